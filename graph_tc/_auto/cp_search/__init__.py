"""Choose the encoding and the setting of the CP model on the hold-outs, and fit that model."""

from .estimate import CPEstimate, PenalizedEstimate
from .fitting import CPFit, CPFitter
from .search import Search
from .setting import Setting
from .trial import CPTrial

__all__ = ["CPEstimate", "CPFit", "CPFitter", "CPTrial", "PenalizedEstimate", "Search", "Setting"]

"""Choose the setting of the CP model on the hold-outs, and fit it."""

from .fitting import CPFit, CPFitter
from .judge import Judge
from .search import Search, Trial
from .setting import Setting

__all__ = ["CPFit", "CPFitter", "Judge", "Search", "Setting", "Trial"]

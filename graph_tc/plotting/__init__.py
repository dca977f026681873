"""Pictures of fitted models, in the style of scikit-learn's displays. Drawing needs matplotlib."""

from ._convergence import ConvergenceDisplay
from ._factors import FactorDisplay
from ._search import SearchDisplay
from ._series import SeriesDisplay
from ._slice import SliceDisplay

__all__ = ["ConvergenceDisplay", "FactorDisplay", "SearchDisplay", "SeriesDisplay", "SliceDisplay"]

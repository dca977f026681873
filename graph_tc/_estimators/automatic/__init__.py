"""The steps by which `TensorCompleter` chooses and fits its model."""

from .options import Options
from .pipeline import Outcome, fit_automatically

__all__ = ["Options", "Outcome", "fit_automatically"]

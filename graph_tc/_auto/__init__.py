"""All of `TensorCompleter`: it holds cells out, fits estimates, blends them and calibrates them."""

from .filler import Filler
from .options import Options
from .pipeline import fit_automatically

__all__ = ["Filler", "Options", "fit_automatically"]

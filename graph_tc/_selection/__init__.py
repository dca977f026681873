"""Hold-outs that look like the gaps, and every choice that is made on them."""

from .folds import make_folds
from .tuning import tune

__all__ = ["make_folds", "tune"]

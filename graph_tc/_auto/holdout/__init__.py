"""Hold out known entries that look like the real gaps."""

from .folds import Holdout, all_entries, make_holdouts

__all__ = ["Holdout", "all_entries", "make_holdouts"]

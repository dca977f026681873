"""Hold out known entries that look like the real gaps."""

from .folds import N_FIRST_FOLDS, Holdout, all_entries, make_holdouts

__all__ = ["N_FIRST_FOLDS", "Holdout", "all_entries", "make_holdouts"]

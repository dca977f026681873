"""The revealed entries, and the sums over them that solvers ask for."""

from .base import Entries, Factors, Holdout
from .local import LocalEntries

__all__ = ["Entries", "Factors", "Holdout", "LocalEntries"]

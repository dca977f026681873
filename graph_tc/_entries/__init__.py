"""The revealed entries, and the sums over them that solvers ask for."""

from .base import Batch, Consumer, Entries, Factors, Holdout, stack_offsets
from .factorize import factorize, factorize_objects, renumber
from .local import LocalEntries
from .moments import Moments, slice_moments, slice_numbers
from .sample import Sample, sample_entries

__all__ = [
    "Batch",
    "Consumer",
    "Entries",
    "Factors",
    "Holdout",
    "LocalEntries",
    "Moments",
    "Sample",
    "factorize",
    "factorize_objects",
    "renumber",
    "sample_entries",
    "slice_moments",
    "slice_numbers",
    "stack_offsets",
]

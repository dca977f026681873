"""The revealed entries, and the sums over them that solvers ask for.

A *cell* is a position in the tensor, and an *entry* is a cell with its value y and its weight w. A
*row* of a mode is one index along it, which is also a row of that mode's factor, and a *code* is
such an index. A *fibre* along a mode is all the cells that differ only in that mode.
"""

from .base import Batch, Consumer, Entries, HashRange
from .factorize import factorize, factorize_objects, renumber
from .factors import Factors, stack_offsets
from .local import LocalEntries
from .moments import Moments, slice_moments, slice_numbers
from .sample import Sample, sample_entries

__all__ = [
    "Batch",
    "Consumer",
    "Entries",
    "Factors",
    "HashRange",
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

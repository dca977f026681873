"""The revealed entries, and the sums over them that solvers ask for."""

from .base import Batch, Entries, Factors, Holdout, stack_offsets
from .dask.entries import DaskEntries
from .dask.exchange import exchange, positions_by_owner
from .dask.runner import Handle, Runner, start_runner
from .dask.shard import Piece, build_shard, changed_input_error
from .factorize import factorize, factorize_objects, renumber
from .local import LocalEntries
from .moments import Moments, slice_moments, slice_numbers
from .sample import Sample, sample_entries

__all__ = [
    "Batch",
    "DaskEntries",
    "Entries",
    "Factors",
    "Handle",
    "Holdout",
    "LocalEntries",
    "Moments",
    "Piece",
    "Runner",
    "Sample",
    "build_shard",
    "changed_input_error",
    "exchange",
    "factorize",
    "factorize_objects",
    "positions_by_owner",
    "renumber",
    "sample_entries",
    "slice_moments",
    "slice_numbers",
    "stack_offsets",
    "start_runner",
]

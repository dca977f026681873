"""From what the user passes to `fit` to what a solver takes."""

import contextlib
import dataclasses
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse

from .._coordinates import (
    GraphSource,
    Mode,
    build_adjacencies,
    fit_modes,
    needs_entries,
    read_columns,
)
from .._entries import Entries, LocalEntries
from .._kernels.layout import padded
from .._memory import require_memory
from .._threads import Threads
from ..solvers._graph import Graph
from .values import read_values, read_weights

_WORKING_COPIES = 8  # of the factors: the iterate, its history, CG's vectors and the result
_WORKING_BLOCKS = 32  # R × R matrices: a vector of rows at a time, on each thread


@dataclasses.dataclass
class Problem:
    """`row_weight` is the mean weight of a row of X, before repeated cells were merged."""

    modes: list[Mode]
    entries: Entries
    sources: list[GraphSource]
    adjacencies: list[sparse.csr_array | None]
    row_weight: float

    def __post_init__(self) -> None:
        self.graphs = [
            Graph.empty(mode.size) if adjacency is None else Graph(adjacency)
            for mode, adjacency in zip(self.modes, self.adjacencies, strict=True)
        ]

    def require_memory(self, rank: int, n_kept: int = 0) -> None:
        """Refuse a rank whose factors, with `n_kept` further copies, cannot fit."""
        shape = self.entries.shape
        rows = (_WORKING_COPIES * padded(rank) + n_kept * rank) * sum(shape)
        require_memory(
            8 * (rows + _WORKING_BLOCKS * rank**2),
            f"A model of shape {shape} and rank {rank}",
            "Lower the rank or n_draws." if n_kept else "Lower the rank.",
        )


@contextlib.contextmanager
def read_problem(
    X: Any, y: Any, sample_weight: Any, graphs: Any, shape: Any, threads: Threads
) -> Iterator[Problem]:
    """Check, encode, merge and sort. The entries last until the context ends."""
    columns = read_columns(X)
    values = read_values(y, len(columns[0]))
    weights = read_weights(sample_weight, len(values))
    if weights is not None and not weights.all():
        # A row of zero weight must leave no trace, not even its labels.
        kept = weights > 0
        columns, values, weights = [c[kept] for c in columns], values[kept], weights[kept]
    modes, codes, sources = fit_modes(columns, graphs, shape)
    del columns
    entries = LocalEntries.from_codes(codes, values, weights, [m.size for m in modes], threads)
    merged = entries.to_codes() if needs_entries(sources) else (None, None, None)
    adjacencies = build_adjacencies(sources, modes, *merged)
    row_weight = 1.0 if weights is None else float(np.mean(weights))
    del merged, values, weights
    yield Problem(modes, entries, sources, adjacencies, row_weight)

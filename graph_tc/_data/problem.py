"""From what the user passes to `fit` to what a solver takes."""

import dataclasses
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from .._checks.inputs import Histogram
from .._entries import Entries, LocalEntries
from .._kernels import padded
from .._memory import require_memory
from .._threads import Threads
from .active import restrict_modes
from .graphs.graph import Graph
from .graphs.sources import GraphSource, build_adjacencies, needs_entries
from .labels.encode import fit_modes
from .labels.mode import Mode
from .values import Tally, read_rows, warn_of_values

_WORKING_COPIES = 8  # of the factors: the iterate, its history, CG's vectors and the result
_WORKING_BLOCKS = 32  # R × R matrices: a vector of rows at a time, on each thread


class Covariates(NamedTuple):
    """The text and categorical columns of a table, which describe its rows and may predict them.

    `mode` is the position of the mode that holds the table's rows, and `names` are the columns'.
    `codes` is an int32 array with a row for each of that mode's labels, in their order, and a
    column for each name. It numbers a column's categories from 0, with -1 for a missing one.
    """

    mode: int
    names: list[Any]
    codes: np.ndarray


@dataclasses.dataclass
class Problem:
    """The entries and the graphs number only the `active` indices of each mode.

    `tally` counts the rows of X, before repeated cells were merged.

    Only `impute` knows the last two fields. `column_mode` is the position of the mode that holds a
    frame's columns or a Dataset's variables, and `covariates` describe a frame's rows.
    """

    modes: list[Mode]
    active: list[np.ndarray]
    entries: Entries
    sources: list[GraphSource]
    adjacencies: list[sparse.csr_array | None]
    tally: Tally
    covariates: Covariates | None = None
    column_mode: int | None = None

    def __post_init__(self) -> None:
        self.graphs = [
            Graph.empty(size) if adjacency is None else Graph(adjacency)
            for size, adjacency in zip(self.entries.shape, self.adjacencies, strict=True)
        ]

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(mode.size for mode in self.modes)

    @property
    def row_weight(self) -> float:
        """The mean weight of a row of X."""
        return self.tally.row_weight

    def require_memory(self, rank: int, n_kept: int = 0) -> None:
        """Refuse a rank whose factors, with `n_kept` further copies, cannot fit."""
        rows = (_WORKING_COPIES * padded(rank) + n_kept * rank) * sum(self.entries.shape)
        rows += rank * sum(self.shape)
        require_memory(
            8 * (rows + _WORKING_BLOCKS * rank**2),
            f"A model of shape {self.shape} and rank {rank}",
            "Lower the rank, n_draws or n_chains." if n_kept else "Lower the rank.",
        )


def read_problem(
    X: Any, y: Any, sample_weight: Any, graphs: Any, shape: Any, threads: Threads
) -> Problem:
    """Check, encode, merge and sort entries that are in memory."""
    columns, values, weights, tally = read_rows(X, y, sample_weight)
    tally.check()
    modes, codes, sources = fit_modes(columns, graphs, shape, threads)
    del columns
    warn_of_values(tally, Histogram.of(values), modes)
    restricted, active = restrict_modes(modes, codes, sources)
    entries = LocalEntries.from_codes(codes, values, weights, list(map(len, active)), threads)
    merged = entries.to_codes() if needs_entries(sources) else (None, None, None)
    adjacencies = build_adjacencies(sources, restricted, *merged)
    del merged, values, weights
    return Problem(modes, active, entries, sources, adjacencies, tally)

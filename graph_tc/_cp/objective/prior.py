"""A mode's quadratic penalty, which is also a normal prior on the rows of its factor."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._data import Graph
from ..._kernels import LANES, cholesky, pad_rows

# Given (rows, blocks, rhs), adds to that run of the right-hand side.
Shift = Callable[[slice, np.ndarray, np.ndarray], None]


class RowPrior(NamedTuple):
    """The matrix ``I ⊗ shared + 𝓛 ⊗ coupling``, where 𝓛 is the Laplacian of `graph`.

    `shared` and `coupling` are R × R, with rows padded like the factors. `free` is 1 for a column
    to solve for, and 0 for one that is held fixed. `lower` bounds each column, if it is not None.
    """

    graph: Graph
    shared: np.ndarray
    coupling: np.ndarray
    free: np.ndarray
    lower: np.ndarray | None = None

    def apply(self, factor: np.ndarray) -> np.ndarray:
        rows = factor[:, : len(self.shared)]
        if not self.graph.has_edges:
            return rows @ self.shared
        return rows @ self.shared + self.graph.laplacian @ rows @ self.coupling

    def diagonal(self) -> np.ndarray:
        """Of the shape of a padded factor."""
        own = pad_rows(np.array([self.shared.diagonal(), self.coupling.diagonal()]))
        return own[0] + self.graph.degrees[:, None] * own[1]

    def draw(self, rng: np.random.Generator, deviation: float, root: np.ndarray) -> Shift:
        """Adds normal noise whose covariance is ``deviation²`` times the subproblem's matrix.

        That is this prior plus the entries' blocks. `root` times its transpose is `coupling`.
        """
        rank, graph = len(self.shared), self.graph
        on_rows = pad_rows(rng.normal(0, deviation, (len(graph.degrees), rank)))
        from_edges = np.zeros_like(on_rows)
        if graph.has_edges:
            on_edges = rng.standard_normal((graph.n_edges, rank))
            from_edges[:, :rank] = graph.incidence @ on_edges @ (deviation * root.T)

        def shift(rows: slice, blocks: np.ndarray, rhs: np.ndarray) -> None:
            own, unused, scratch = blocks.copy(), np.zeros(rhs.shape), np.empty((2 * rank, LANES))
            no_graph = self.shared, self.coupling, np.zeros(1), self.free
            cholesky.factorize(own, unused, unused, *no_graph, scratch)
            cholesky.correlate(own, on_rows[rows], scratch)
            rhs += on_rows[rows] + from_edges[rows]

        return shift

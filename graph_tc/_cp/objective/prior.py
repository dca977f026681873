"""A mode's quadratic penalty, which is also a normal prior on the rows of its factor."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._data import Graph
from ..._kernels import LANES, cholesky, pad_rows

# Called as ``shift(rows, blocks, rhs)`` with the entries' normal equations for a run of rows,
# before they are solved. It adds to `rhs` in place.
Shift = Callable[[slice, np.ndarray, np.ndarray], None]

# As the `degrees` of `cholesky.factorize`, it leaves the graph out of every row's block.
NO_DEGREES = np.zeros(1)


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
        """The product of this matrix with a padded factor, which is the penalty's gradient."""
        rank = len(self.shared)
        rows = factor[:, :rank]
        if not self.graph.has_edges:
            return rows @ self.shared
        return rows @ self.shared + self.graph.laplacian @ rows @ self.coupling

    def diagonal(self) -> np.ndarray:
        """The diagonal of this matrix, in the shape of a padded factor."""
        shared, coupling = pad_rows(np.array([self.shared.diagonal(), self.coupling.diagonal()]))
        return shared + self.graph.degrees[:, None] * coupling

    def draw(self, rng: np.random.Generator, deviation: float, root: np.ndarray) -> Shift:
        """A shift that turns the subproblem's solution into a draw from the factor's posterior.

        It adds normal noise whose covariance is ``deviation²`` times the subproblem's matrix, which
        is this prior plus the entries' blocks. `root` times its transpose must be `coupling`.
        """
        rank = len(self.shared)
        graph = self.graph
        row_noise = pad_rows(rng.normal(0, deviation, (len(graph.degrees), rank)))
        # The incidence matrix times its transpose is 𝓛, so this part has ``𝓛 ⊗ coupling``.
        graph_noise = np.zeros_like(row_noise)
        if graph.has_edges:
            edge_noise = rng.standard_normal((graph.n_edges, rank))
            graph_noise[:, :rank] = graph.incidence @ edge_noise @ (deviation * root.T)

        def shift(rows: slice, blocks: np.ndarray, rhs: np.ndarray) -> None:
            # The rest of the covariance is block diagonal: each row's block, plus `shared`.
            factorized = blocks.copy()
            unused = np.zeros(rhs.shape)
            scratch = np.empty((2 * rank, LANES))
            penalty = (self.shared, self.coupling, NO_DEGREES, self.free)
            cholesky.factorize(factorized, unused, unused, *penalty, scratch)
            cholesky.correlate(factorized, row_noise[rows], scratch)
            rhs += row_noise[rows] + graph_noise[rows]

        return shift

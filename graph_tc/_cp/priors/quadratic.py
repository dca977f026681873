"""The prior as a quadratic in one factor: all that a solver or the sampler needs to know of it."""

from collections.abc import Callable
from typing import NamedTuple, Self

import numpy as np

from ..._data import Graph
from ..._kernels import LANES, cholesky, nonnegative, pad_rows, padded
from .cg import Product
from .normal import standard_normals

# Called as ``shift(rows, blocks, rhs)`` with the entries' normal equations for a run of rows,
# before they are solved. It adds to `rhs` in place.
Shift = Callable[[slice, np.ndarray, np.ndarray], None]

# As the `degrees` of `cholesky.factorize`, it leaves the graph out of every row's block.
_NO_DEGREES = np.zeros(1)


class RowPrior(NamedTuple):
    """The quadratic ``⟨U, P U⟩ / 2 − ⟨pull, U⟩`` in a factor U.

    ``P = I ⊗ shared + 𝓛 ⊗ coupling + 𝓛² ⊗ bending``, where 𝓛 is the Laplacian of `graph`.

    Attributes
    ----------
    shared, coupling, bending
        The R × R coefficients of I, 𝓛 and 𝓛², with rows padded like the factors. `bending` is None
        for the first order.
    free
        1 for a column to solve for, and 0 for one that is held fixed.
    lower
        Each column's lower bound, or None.
    pull
        P times the prior's mean, in the shape of the factor. It is None for a mean of zero.
    """

    graph: Graph
    shared: np.ndarray
    coupling: np.ndarray
    free: np.ndarray
    lower: np.ndarray | None = None
    bending: np.ndarray | None = None
    pull: np.ndarray | None = None

    def centred_on(self, mean: np.ndarray | None) -> Self:
        """The same precision, about a `mean` that has the shape of the factor."""
        return self if mean is None else self._replace(pull=self.apply(mean))

    def apply(self, factor: np.ndarray) -> np.ndarray:
        """The product of P with a padded factor."""
        rows = factor[:, : len(self.shared)]
        product = rows @ self.shared
        if not self.graph.has_edges:
            return product
        differences = self.graph.laplacian @ rows
        product += differences @ self.coupling
        if self.bending is not None:
            product += self.graph.laplacian @ differences @ self.bending
        return product

    def gradient(self, factor: np.ndarray) -> np.ndarray:
        """The quadratic's gradient at a padded factor."""
        product = self.apply(factor)
        return product if self.pull is None else product - self.pull

    def diagonal(self) -> np.ndarray:
        """The diagonal of P, in the shape of a padded factor."""
        diagonal = _diagonal_of(self.shared)
        diagonal = diagonal + self.graph.degrees[:, None] * _diagonal_of(self.coupling)
        if self.bending is not None:
            diagonal += self.graph.diagonal_of_square[:, None] * _diagonal_of(self.bending)
        return diagonal

    def add_pull(self, rows: slice, rhs: np.ndarray) -> None:
        """Add the prior's share to the right-hand side of a run of `rows`."""
        if self.pull is not None:
            rhs += self.pull[rows]

    # Conjugate gradients split P in three: each row's own block, the graph's edges times
    # `coupling`, and a remainder.

    def factorize(
        self, rows: slice | None, blocks: np.ndarray, rhs: np.ndarray, values: np.ndarray
    ) -> None:
        """Add the rows' own blocks of P to `blocks`, and factorize the sums in place.

        Their products with `values` are subtracted from `rhs`. If `rows` is None, only `shared` is
        added, as for rows that no graph links.
        """
        degrees = _NO_DEGREES if rows is None else self.graph.degrees[rows]
        if self.bending is not None and rows is not None:
            multiples = np.zeros(padded(len(degrees)))
            multiples[: len(degrees)] = self.graph.diagonal_of_square[rows]
            triangle = self.bending[np.tril_indices(len(self.bending))]
            blocks += multiples.reshape(-1, 1, LANES) * triangle[:, None]
        scratch = np.empty((2 * len(self.shared), LANES))
        penalty = (self.shared, self.coupling, degrees, self.free)
        cholesky.factorize(blocks, rhs, values, *penalty, scratch)

    def remainder(self) -> Product | None:
        """The product with what ``𝓛² ⊗ bending`` has between different rows, if there is any."""
        bending = self.bending
        if bending is None:
            return None
        laplacian = self.graph.laplacian
        diagonal_of_square = self.graph.diagonal_of_square[:, None]

        def product(factor: np.ndarray) -> np.ndarray:
            bent = factor[:, : len(bending)] @ bending
            return laplacian @ (laplacian @ bent) - diagonal_of_square * bent

        return product

    def descent_pass(
        self, blocks: np.ndarray, rhs: np.ndarray, values: np.ndarray, graph: Graph | None
    ) -> Callable[[], float]:
        """A function that passes once over the rows of `values` by coordinate descent, in place.

        It keeps within `lower`, and returns a lower bound on twice the objective's fall. The
        prior's three matrices must be diagonal.
        `graph` is the prior's, or None for some rows that no graph links.
        """
        rank, width = self.shared.shape
        if graph is None:
            edges = (np.zeros(len(values) + 1, np.int64), np.empty(0, np.int32), np.empty(0))
            degrees = np.zeros(len(values))
        else:
            edges = graph.arrays
            degrees = graph.degrees
        # The kernel keeps ``𝓛 @ values`` up to date, unless that array is empty.
        bending = np.zeros(width)
        differences = np.empty((0, width))
        if self.bending is not None and graph is not None:
            bending = _diagonal_of(self.bending)
            differences = graph.laplacian @ values
        weights = np.array([_diagonal_of(self.shared), _diagonal_of(self.coupling), bending])
        scratch = np.zeros((rank + 3, width))
        prior = (weights, self.free, self.lower, degrees, *edges)
        return lambda: nonnegative.descend(blocks, rhs, values, differences, *prior, scratch)

    def draw(
        self,
        rng: np.random.Generator,
        deviation: float,
        coupling_root: np.ndarray,
        bending_root: np.ndarray | None = None,
    ) -> Shift:
        """A shift that turns the subproblem's solution into a draw from the factor's posterior.

        It adds normal noise whose covariance is ``deviation²`` times the subproblem's matrix, which
        is P plus the entries' blocks. Each root times its transpose must be the matrix it names.
        The shift may be called only once for each row.
        """
        rank = len(self.shared)
        graph = self.graph
        n_rows = len(graph.degrees)
        row_noise = pad_rows(standard_normals(rng, (n_rows, rank)))
        row_noise *= deviation
        graph_noise = np.zeros_like(row_noise)
        if graph.has_edges:
            # The incidence matrix times its transpose is 𝓛, so this part has ``𝓛 ⊗ coupling``.
            edge_noise = standard_normals(rng, (graph.incidence.shape[1], rank))
            graph_noise[:, :rank] = graph.incidence @ edge_noise @ (deviation * coupling_root.T)
        if bending_root is not None:
            node_noise = standard_normals(rng, (n_rows, rank))
            graph_noise[:, :rank] += graph.laplacian @ node_noise @ (deviation * bending_root.T)

        def shift(rows: slice, blocks: np.ndarray, rhs: np.ndarray) -> None:
            # The rest of the covariance is block diagonal: each row's block, plus `shared`.
            factorized = blocks.copy()
            unused = np.zeros(rhs.shape)
            self.factorize(None, factorized, unused, unused)
            cholesky.correlate(factorized, row_noise[rows], np.empty((2 * rank, LANES)))
            rhs += row_noise[rows] + graph_noise[rows]

        return shift


def _diagonal_of(matrix: np.ndarray) -> np.ndarray:
    """The diagonal of a square matrix with padded rows, padded like one of them."""
    diagonal = np.zeros(matrix.shape[1])
    diagonal[: len(matrix)] = matrix.diagonal()
    return diagonal

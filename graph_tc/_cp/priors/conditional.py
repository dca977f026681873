"""The prior's mean for some rows, given all the others.

For the first order and an infinite strength, that is the *harmonic extension*: each unknown row is
the weighted mean of its neighbours. For the second order on a chain, it is a cubic spline.

At the end of a chain, 𝓛 measures a slope and not a curvature, so 𝓛² would flatten the curve there.
The known ends are therefore left out of 𝓛², which makes the spline a natural one.
"""

import functools

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.csgraph import connected_components

from ..._data import Graph, lower_bands
from ..._kernels import pad_rows
from ..._threads import Threads
from .cg import ConjugateGradient

# Conjugate gradients run until the residual has fallen by this factor, which is nearly exact.
_TOLERANCE = 1e-10
_ROUGH_TOLERANCE = 1e-4  # enough to compare two priors
# A long run of unknown rows takes about one iteration for each of them.
_MAX_ITERATIONS = 20_000
# An iteration's time grows with the square of the number of columns that it solves for.
_COLUMNS_PER_SOLVE = 16
_FEW_NODES = 32  # for which an exact solve is cheap, however wide their band is


class Conditional:
    """The equations of the `nodes`: those that are unknown, but joined by a path to a known one.

    `inner_graph` has the edges among those nodes. Beyond the last known node of a chain, a
    second-order curve levels off or, if this `frees_all_ends`, goes on at its slope.
    """

    def __init__(
        self, graph: Graph, is_known: np.ndarray, threads: Threads, frees_all_ends: bool = False
    ) -> None:
        nodes = np.flatnonzero(~is_known)
        if len(nodes):
            nodes = nodes[np.isin(graph.components[nodes], graph.components[is_known])]
        self.nodes = nodes
        self.inner_graph = Graph(graph.adjacency[nodes][:, nodes].sorted_indices())
        self._graph = graph
        self._is_known = is_known
        self._threads = threads
        self._laplacian_rows = graph.laplacian[nodes]
        is_free_end = graph.is_end & (is_known | frees_all_ends)
        self._counts_curvature = np.where(is_free_end, 0.0, 1.0)
        self._bands_by_order: dict[int, np.ndarray] = {}

    def mean(
        self,
        departures: np.ndarray,
        strengths: np.ndarray,
        orders: np.ndarray,
        is_rough: bool = False,
    ) -> np.ndarray:
        """The `nodes`' expected departures from the prior's mean, given those of the known rows.

        `departures` has a row for every node of the graph. Each of its columns has one of the
        `strengths`, which may be infinite, and one of the `orders`.
        """
        known = np.where(self._is_known[:, None], departures, 0)
        means = np.zeros((len(self.nodes), known.shape[1]))
        if len(self.nodes) == 0:
            return means
        for order in np.unique(orders[strengths > 0]):
            columns = np.flatnonzero((orders == order) & (strengths > 0))
            # Divided by β to the power of the order, the precision is a power of shrinkage + 𝓛.
            shrinkages = 1 / strengths[columns]
            values = known[:, columns]
            if order == 2:
                curvatures = self._counts_curvature[:, None] * (self._graph.laplacian @ values)
                values = curvatures + 2 * shrinkages * values
            rhs = -(self._laplacian_rows @ values)
            means[:, columns] = self.solve(rhs, shrinkages, order, is_rough)
        return means

    def solve(
        self, rhs: np.ndarray, shrinkages: np.ndarray, order: int, is_rough: bool = False
    ) -> np.ndarray:
        """Solve ``A x = rhs`` by column. A is ``(shrinkage · I + 𝓛)^order`` on the `nodes`."""
        if self._graph.strip.is_narrow or len(self.nodes) <= _FEW_NODES:
            try:
                return self._solve_in_bands(rhs, shrinkages, order)
            except linalg.LinAlgError:
                pass  # Rounding has made the system singular, as it can behind a very weak edge.
        tol = _ROUGH_TOLERANCE if is_rough else _TOLERANCE
        solution = np.empty(rhs.shape)
        for first in range(0, len(shrinkages), _COLUMNS_PER_SOLVE):
            columns = slice(first, first + _COLUMNS_PER_SOLVE)
            solution[:, columns] = self._iterate(rhs[:, columns], shrinkages[columns], order, tol)
        return solution

    @functools.cached_property
    def _along_strip(self) -> np.ndarray:
        """The permutation that puts the `nodes` in the order of the graph's strip."""
        return np.argsort(self._graph.strip.places[self.nodes])

    def _solve_in_bands(self, rhs: np.ndarray, shrinkages: np.ndarray, order: int) -> np.ndarray:
        """`solve`, exactly, by one banded factorization for each distinct shrinkage."""
        along_strip = self._along_strip
        if order not in self._bands_by_order:
            nodes = self.nodes[along_strip]
            rows = self._laplacian_rows[along_strip]
            matrices = [sparse.eye_array(len(nodes)), rows[:, nodes]]
            if order == 2:
                matrices.append(rows.multiply(self._counts_curvature) @ rows.T)
            self._bands_by_order[order] = lower_bands(matrices)
        powers = self._bands_by_order[order]

        solution = np.empty(rhs.shape)
        for shrinkage in np.unique(shrinkages):
            coefficients = [shrinkage, 1] if order == 1 else [shrinkage**2, 2 * shrinkage, 1]
            band = np.tensordot(coefficients, powers, axes=1).T
            part = np.ix_(along_strip, np.flatnonzero(shrinkages == shrinkage))
            _, solution[part], has_failed = linalg.lapack.dpbsv(band, rhs[part], lower=True)
            if has_failed:
                raise linalg.LinAlgError
        return solution

    def _iterate(
        self, rhs: np.ndarray, shrinkages: np.ndarray, order: int, tol: float
    ) -> np.ndarray:
        """`solve`, by conjugate gradients."""
        n_columns = rhs.shape[1]
        degrees = self._graph.degrees[self.nodes, None]
        diagonal = shrinkages + degrees
        edge_weights = np.ones(n_columns)
        remainder = None
        if order == 2:
            rows = self._laplacian_rows
            columns = sparse.csr_array(rows.multiply(self._counts_curvature).T)
            diagonal_of_square = (rows.power(2) @ self._counts_curvature)[:, None]
            diagonal = shrinkages**2 + 2 * shrinkages * degrees + diagonal_of_square
            edge_weights = 2 * shrinkages

            def remainder(vector: np.ndarray) -> np.ndarray:
                """The product with what 𝓛² has between different nodes."""
                return rows @ (columns @ vector) - diagonal_of_square * vector

        solver = ConjugateGradient(self.inner_graph, n_columns, self._threads, tol, _MAX_ITERATIONS)
        solver.residual[:] = pad_rows(rhs)
        solution = pad_rows(np.zeros(rhs.shape))
        coupling = pad_rows(np.diag(edge_weights))
        solver.solve(solution, coupling, reciprocals=pad_rows(1 / diagonal), remainder=remainder)
        return solution[:, :n_columns]


def harmonic_weights(
    adjacency: sparse.csr_array, warm: np.ndarray
) -> tuple[np.ndarray, sparse.csr_array]:
    """The harmonic extension as a matrix: ``values[cold] = weights @ values[warm]``.

    `warm` lists the nodes that have values. Returns `cold`, the other nodes that a path joins to
    one of them, and `weights`, whose rows sum to 1.
    """
    is_warm = np.zeros(adjacency.shape[0], bool)
    is_warm[warm] = True
    system = Conditional(Graph(adjacency), is_warm, Threads())
    if len(system.nodes) == 0:
        return system.nodes, sparse.csr_array((0, len(warm)))

    # A connected component of cold nodes depends only on the warm nodes adjacent to it, its border.
    # So components can share right-hand sides: column k solves for the k-th border node of every
    # component at once. `borders` maps (component, warm node) to that k.
    _, group = connected_components(system.inner_graph.adjacency, directed=False)
    border_edges = adjacency[system.nodes][:, warm].tocoo()
    edge_group = group[border_edges.row]
    borders = sparse.csr_array(
        (border_edges.data, (edge_group, border_edges.col)), shape=(group.max() + 1, len(warm))
    )
    borders.data = np.arange(borders.nnz) - np.repeat(borders.indptr[:-1], np.diff(borders.indptr))
    edge_column = borders[edge_group, border_edges.col]
    right_sides = np.zeros((len(system.nodes), edge_column.max() + 1))
    right_sides[border_edges.row, edge_column] = border_edges.data

    solution = system.solve(right_sides, np.zeros(right_sides.shape[1]), order=1)

    # The solver's error may leave a weight just below 0, or none at all behind a very weak edge.
    solution = np.maximum(solution, 0)
    totals = solution.sum(axis=1)
    is_reached = totals > 0
    shares = solution[is_reached] / totals[is_reached, None]
    rows, solved_columns = np.nonzero(shares)
    border_starts = borders.indptr[group[is_reached]]
    warm_columns = borders.indices[border_starts[rows] + solved_columns]
    weights = sparse.csr_array(
        (shares[rows, solved_columns], (rows, warm_columns)), shape=(len(shares), len(warm))
    )
    return system.nodes[is_reached], weights

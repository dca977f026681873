"""The prior of a mode's open rows: the distribution of the warm ones, given features and graph."""

import math
from collections.abc import Sequence

import numpy as np
from scipy import sparse

from ..._data import ExtendedMode, Graph
from ..._kernels import pad_rows
from ..._threads import Threads
from ..priors import (
    BorrowingLearner,
    ColumnGroup,
    Conditional,
    FeatureRegression,
    RowPrior,
    offset_of_described,
)
from .layout import RowLayout

_LEAST_VARIANCE = 1e-9  # of a column in the prior, relative to its mean square
# In the precision, β is capped at this value divided by the mean degree.
_HIGHEST_RELATIVE_STRENGTH = 1e4


class _PrecisionAsGraph(Graph):
    """Stands for a graph whose Laplacian is ``root @ root.T``, so that the solvers can take it."""

    def __init__(self, root: sparse.csr_array) -> None:
        matrix = sparse.csr_array(root @ root.T)
        off_diagonal = sparse.csr_array(sparse.diags_array(matrix.diagonal()) - matrix)
        off_diagonal.eliminate_zeros()
        super().__init__(off_diagonal.sorted_indices())
        self.degrees = matrix.diagonal()
        self.has_edges = True
        self.laplacian = matrix
        self.incidence = root


class OpenRowsPrior:
    """The open rows are normal about their `means`, with the precision ``Q ⊗ Σ⁻¹``.

    Q is the open rows' part of ``(I + β𝓛)^order``, and Σ is the covariance of the warm rows under
    that prior. β, the order and the features' ridge are learned from one `factor`, with `gram` and
    `groups` as `BorrowingLearner.learn` takes them, and then serve every draw.
    """

    def __init__(
        self,
        extended: ExtendedMode,
        layout: RowLayout,
        factor: np.ndarray,
        gram: np.ndarray,
        groups: Sequence[ColumnGroup],
        threads: Threads,
    ) -> None:
        self._layout = layout
        self._open_rows = np.flatnonzero(layout.is_open)
        self._graph = extended.graph
        if len(layout.active) < extended.mode.size:
            self._graph = Graph(extended.graph.adjacency[layout.active][:, layout.active])

        self._features = None
        regression = None
        if extended.features is not None:
            features = extended.features.take(layout.active)
            self._features = features.centred_on(np.flatnonzero(layout.is_warm))
            regression = FeatureRegression(self._features)
        self._learner = BorrowingLearner(self._graph, regression, layout.is_warm, threads)
        self._borrowing, self._ridges = self._learner.learn(factor, gram, groups)

        self._is_in_group = np.zeros(factor.shape[1], bool)
        for group in groups:
            self._is_in_group[group.columns] = True

        # The precision follows the graph as the first group of columns does.
        first_column = groups[0].columns.start
        highest_strength = _HIGHEST_RELATIVE_STRENGTH / (self._graph.mean_degree or math.inf)
        self._strength = min(self._borrowing.strengths[first_column], highest_strength)
        self._order = self._borrowing.orders[first_column]
        self._conditional = None
        if self._borrowing.strengths.any():
            self._conditional = Conditional(self._graph, layout.is_warm, threads)
        self._open_graph: Graph | None = None

    def for_draw(
        self, factor: np.ndarray, n_components: int, variance: float, is_nonnegative: bool
    ) -> tuple[np.ndarray, RowPrior, np.ndarray]:
        """The open rows' means under one draw's `factor`, their prior, and its coupling's root.

        The prior is multiplied by the noise `variance`, as the solvers expect.
        """
        means, departures, coefficient_scatter = self._means_and_departures(factor)
        keeps_its_mean = ~self._layout.needs_mean
        means[keeps_its_mean] = factor[keeps_its_mean]
        means = means[self._open_rows]

        warm_rows = factor[self._layout.is_warm]
        n_warm, n_columns = warm_rows.shape
        units = np.sqrt(np.mean(warm_rows**2, axis=0))
        # The groups are the components and the biases. Any other column is constant.
        is_free = self._is_in_group & (units > 0)
        units[~is_free] = 1

        weighted = departures
        if self._strength > 0:
            for _ in range(self._order):
                weighted = weighted + self._strength * (self._graph.laplacian @ weighted)
        covariance = (departures.T @ weighted + coefficient_scatter) / n_warm
        covariance /= np.outer(units, units)
        if is_nonnegative:
            # The solver that keeps to bounds takes independent columns.
            covariance = np.diag(covariance.diagonal())
        # This ridge lets a new row leave the span of a few warm ones, and fades with their number.
        ridge = max(n_warm**-2.0, _LEAST_VARIANCE) * max(covariance.diagonal().max(), 1)
        covariance = covariance * np.outer(is_free, is_free) + ridge * np.eye(n_columns)
        root = np.linalg.inv(np.linalg.cholesky(covariance)).T
        root *= math.sqrt(variance) * (is_free / units)[:, None]

        precision = pad_rows(root @ root.T)
        zeros = np.zeros(precision.shape)
        free = pad_rows(is_free[None])[0]
        lower = None
        if is_nonnegative:
            lower = np.where(np.arange(len(free)) < n_components, 0.0, -np.inf)
            means[:, :n_components] = np.maximum(means[:, :n_components], 0)
        if self._strength > 0:
            graph = self._graph_of_open_rows(departures, weighted, units)
            prior = RowPrior(graph, zeros, precision, free, lower)
        else:
            self._open_graph = self._open_graph or Graph.empty(len(means))
            prior = RowPrior(self._open_graph, precision, zeros, free, lower)
        return means, prior.centred_on(means), root

    def _means_and_departures(
        self, factor: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Every row's expected value if it were cold, its expected departure, and ``ρ BᵀB``.

        A departure is from what the average row and the features predict. B holds the coefficients
        on the features, and ρ is their ridge.
        """
        is_warm = self._layout.is_warm
        means = np.tile(factor[is_warm].mean(axis=0), (len(factor), 1))
        coefficient_scatter = np.zeros((factor.shape[1],) * 2)
        coefficients = self._learner.coefficients(factor, self._ridges)
        if self._features is not None and coefficients is not None:
            means += self._features.times(coefficients)
            is_described = self._features.is_described
            offsets = offset_of_described(factor - means, is_warm, is_described)
            means[is_described] += offsets[is_described]
            scaled = coefficients * np.sqrt(np.where(np.isinf(self._ridges), 0, self._ridges))
            coefficient_scatter = scaled.T @ scaled
        departures = np.where(is_warm[:, None], factor - means, 0)
        if self._conditional is not None:
            nodes = self._conditional.nodes
            strengths, orders, _ = self._borrowing
            departures[nodes] = self._conditional.mean(departures, strengths, orders)
            means[nodes] += departures[nodes]
        return means, departures, coefficient_scatter

    def _graph_of_open_rows(
        self, departures: np.ndarray, weighted: np.ndarray, units: np.ndarray
    ) -> Graph:
        """Q as a graph. The first draw settles it, with its `departures` and their `weighted` form.

        That form is their product with ``(I + β𝓛)^order``.
        """
        if self._open_graph is not None:
            return self._open_graph
        assert self._conditional is not None
        graph = self._graph
        identity = sparse.eye_array(len(departures), format="csr")
        if self._order == 1:
            parts = [identity, math.sqrt(self._strength) * graph.incidence]
            root = sparse.hstack(parts, format="csr")
        else:
            root = identity + self._strength * graph.laplacian

        # Under a strong graph, the prior says next to nothing of a row that no path joins to a warm
        # one. Such a row is given the variance that the warm rows have among themselves.
        plain_square = np.sum((departures / units) ** 2)
        precision = np.sum(departures * weighted / units**2) / plain_square if plain_square else 1
        is_linked = np.isin(self._open_rows, self._conditional.nodes)
        # The identity in `root` already gives each row a precision of 1.
        own_roots = sparse.diags_array(np.where(is_linked, 0, math.sqrt(max(precision - 1, 0))))
        open_root = sparse.hstack([root[self._open_rows], own_roots], format="csc")
        self._open_graph = _PrecisionAsGraph(open_root[:, np.diff(open_root.indptr) > 0].tocsr())
        return self._open_graph

"""Gibbs sampling of a CP model whose priors are the graphs.

The rows of a factor are jointly normal, with a common mean μ and precision ``(I + λ_L𝓛) ⊗ Λ``.
(μ, Λ) has a normal–Wishart prior, and λ_L a log-uniform one. The components share one such prior
in each mode, and every other term has its own.
"""

from collections.abc import Sequence

import numpy as np
from scipy import linalg

from ..._data import Graph
from ..._entries import Entries, Factors
from ..._kernels import pad_rows
from ..objective import Objective, RowPrior, SeparateRows, StoredBlocks
from .likelihoods import Likelihood
from .spectrum import log_determinants

_LAMBDA_GRAPH_GRID = np.geomspace(1e-2, 1e5, 141)  # times the mean degree
_CG_TOL, _CG_MAX_ITER = 1e-2, 200
_PRIOR_SCATTER = 0.1  # the Wishart's inverse scale, for y of unit size
# Adler's overrelaxation: each draw lands across the conditional mean from the last one. It leaves
# the posterior unchanged, and moves along its narrow valleys many times faster.
_OVERRELAXATION = -0.9


class GraphGrid:
    """The values of λ_L that a graph can take, with ``log det(I + λ_L𝓛)`` at each."""

    def __init__(self, graph: Graph, rng: np.random.Generator) -> None:
        self.graph = graph
        if graph.has_edges:
            self.values = _LAMBDA_GRAPH_GRID / graph.mean_degree
            self.log_determinants = log_determinants(graph, self.values, rng)


def draw_hyperparameters(
    factor: np.ndarray, grid: GraphGrid, rng: np.random.Generator
) -> tuple[float, np.ndarray, np.ndarray]:
    """λ_L, with μ and Λ integrated out, which mixes far faster; then a root of Λ; then Λμ."""
    (size, rank), graph, lambda_graph = factor.shape, grid.graph, 0.0
    total, freedom, identity = factor.sum(axis=0), size + rank, np.eye(rank)
    scatter = factor.T @ factor - total[:, None] * (total / (size + 1))
    scatter += (_PRIOR_SCATTER + 1e-12 * scatter.trace()) * identity
    if graph.has_edges:
        roughness = factor.T @ (graph.laplacian @ factor)
        ratios = np.maximum(linalg.lapack.dsygv(roughness, scatter, jobz="N")[0], 0)
        misfit = np.log1p(grid.values[:, None] * ratios).sum(axis=1)
        log_density = (rank * grid.log_determinants - freedom * misfit) / 2
        lambda_graph = grid.values[np.argmax(log_density + rng.gumbel(size=len(misfit)))]
        scatter += lambda_graph * roughness
    # Bartlett's decomposition: Λ = root @ root.T is Wishart.
    bartlett = np.tril(rng.standard_normal((rank, rank)), -1)
    bartlett += identity * np.sqrt(rng.chisquare(freedom - np.arange(rank)))
    root = linalg.lapack.dtrtrs(np.linalg.cholesky(scatter).T, bartlett)[0]
    spread = np.sqrt(size + 1) * rng.standard_normal(rank)
    return lambda_graph, root, root @ (total @ root + spread) / (size + 1)


class ModeSampler:
    """Draws one mode's factor, and a prior for each of its `groups` of free columns."""

    def __init__(
        self, entries: Entries, mode: int, grid: GraphGrid, groups: list[slice], n_columns: int
    ) -> None:
        self._mode, self._grid, self._groups = mode, grid, groups
        self.root = np.zeros((n_columns, n_columns))
        self.lambda_graph, self.weighted_mean = np.zeros((2, n_columns))
        self._free = np.zeros(n_columns)
        for group in groups:
            self._free[group] = 1
        self._subproblem: SeparateRows | StoredBlocks = SeparateRows(mode)
        if grid.graph.has_edges:
            limits = entries.threads, _CG_TOL, _CG_MAX_ITER
            self._subproblem = StoredBlocks(mode, grid.graph, n_columns, *limits)

    def draw_prior(self, factors: Factors, rng: np.random.Generator) -> None:
        for own in self._groups:
            drawn = draw_hyperparameters(factors[self._mode][:, own], self._grid, rng)
            self.lambda_graph[own], self.root[own, own], self.weighted_mean[own] = drawn

    def draw_factor(
        self, entries: Entries, factors: Factors, variance: float, rng: np.random.Generator
    ) -> None:
        """Solve the usual subproblem, with noise of the Hessian's covariance on its right."""
        root = np.sqrt(variance) * self.root
        graph_root = np.sqrt(self.lambda_graph) * root
        matrices = pad_rows(root @ root.T), pad_rows(graph_root @ graph_root.T)
        prior, factor = RowPrior(self._grid.graph, *matrices, self._free), factors[self._mode]
        deviation = np.sqrt(variance * (1 + _OVERRELAXATION) / (1 - _OVERRELAXATION))
        add_noise = prior.draw(rng, deviation, graph_root)

        def shift(rows: slice, blocks: np.ndarray, rhs: np.ndarray) -> None:
            add_noise(rows, blocks, rhs)
            rhs[:, : factors.rank] += variance * self.weighted_mean

        before = factor.copy()
        self._subproblem.solve(entries, factors, prior, shift)
        factor += _OVERRELAXATION * (before - factor)


class Chain:
    """The sampler's state. Each `step` draws every unknown once, and changes `factors` in place."""

    def __init__(
        self,
        objective: Objective,
        grids: Sequence[GraphGrid],
        factors: Factors,
        likelihood: Likelihood,
    ) -> None:
        self.factors, self.likelihood = factors, likelihood
        rank = objective.n_components(factors)
        free = np.hstack([np.zeros((len(grids), rank), bool), *objective.term_masks])
        self.modes = []
        for mode, grid in enumerate(grids):
            groups = [slice(rank)] * (rank > 0) + [
                slice(i, i + 1) for i in np.flatnonzero(free[mode])
            ]
            self.modes.append(ModeSampler(objective.entries, mode, grid, groups, factors.rank))
        self.move_to(objective)

    def move_to(self, objective: Objective) -> None:
        """Go on with other entries."""
        self.objective, self._single = objective, objective.entries.in_precision(single=True)
        self.deviance = objective.in_precision(single=False).deviance(self.factors)

    def step(self, bounds: tuple[float, float], rng: np.random.Generator) -> None:
        """`bounds` confine the variance of the noise, where there is one."""
        entries, factors = self._single, self.factors
        if not self.objective.is_noisy(self.deviance):
            entries = entries.in_precision(single=False)
        working, variance = self.likelihood.draw(entries, factors, self.deviance, bounds, rng)
        for sampler in self.modes:
            sampler.draw_prior(factors, rng)
            sampler.draw_factor(working, factors, variance, rng)
        self.deviance = self.objective.loss.deviance(entries, factors)

"""Gibbs sampling of a CP model whose priors are the graphs.

The rows of a factor are jointly normal, with a common mean μ and precision ``(I + β𝓛) ⊗ Λ``.
(μ, Λ) has a normal–Wishart prior, and β and the noise variance log-uniform ones.
"""

import numpy as np
from scipy import linalg

from .._entries import Entries, Factors
from .._kernels import LANES, cholesky, pad_rows
from .._objective import Graph, SeparateRows, StoredBlocks
from .spectrum import log_determinants

_STRENGTHS = np.geomspace(1e-2, 1e5, 141)  # β times the mean degree
_CG_TOL, _CG_MAX_ITER = 1e-2, 200
_PRIOR_SCATTER = 0.1  # the Wishart's inverse scale, for y of unit size
# Adler's overrelaxation: each draw lands across the conditional mean from the last one. It leaves
# the posterior unchanged, and moves along its narrow valleys many times faster.
_OVERRELAXATION = -0.9
_LEAST_VARIANCE = 1e-12  # so that exact data leave the conditionals proper


class GraphPrior:
    """What all the chains need to know of one graph."""

    def __init__(self, graph: Graph, rng: np.random.Generator) -> None:
        self.graph = graph
        if graph.has_edges:
            self.strengths = _STRENGTHS / graph.mean_degree
            self.log_determinants = log_determinants(graph, self.strengths, rng)
            self.incidence = graph.incidence()


class ModeSampler:
    """The draws of one mode's hyperparameters and its factor."""

    def __init__(
        self, entries: Entries, mode: int, prior: GraphPrior, rank: int, rng: np.random.Generator
    ) -> None:
        self._mode, self._prior, self._graph, self._rng = mode, prior, prior.graph, rng
        self._identity, self._below = np.eye(rank), np.tri(rank, k=-1)
        self.strength = 0.0
        self._subproblem: SeparateRows | StoredBlocks = SeparateRows(entries, mode)
        if self._graph.has_edges:
            self._subproblem = StoredBlocks(entries, mode, self._graph, rank, _CG_TOL, _CG_MAX_ITER)

    def draw_prior(self, factor: np.ndarray) -> None:
        """Draw β with μ and Λ integrated out, which mixes far faster; then Λ; then μ."""
        rng, prior, (size, rank) = self._rng, self._prior, factor.shape
        total, freedom = factor.sum(axis=0), size + rank
        scatter = factor.T @ factor - total[:, None] * (total / (size + 1))
        scatter += (_PRIOR_SCATTER + 1e-12 * scatter.trace()) * self._identity
        if self._graph.has_edges:
            roughness = factor.T @ (self._graph.laplacian @ factor)
            ratios = np.maximum(linalg.lapack.dsygv(roughness, scatter, jobz="N")[0], 0)
            misfit = np.log1p(prior.strengths[:, None] * ratios).sum(axis=1)
            log_density = (rank * prior.log_determinants - freedom * misfit) / 2
            self.strength = prior.strengths[np.argmax(log_density + rng.gumbel(size=len(misfit)))]
            scatter += self.strength * roughness
        # Bartlett's decomposition: Λ = root @ root.T is Wishart.
        bartlett = self._below * rng.standard_normal((rank, rank))
        bartlett += self._identity * np.sqrt(rng.chisquare(freedom - np.arange(rank)))
        self.root = linalg.lapack.dtrtrs(np.linalg.cholesky(scatter).T, bartlett)[0]
        spread = np.sqrt(size + 1) * rng.standard_normal(rank)
        self.weighted_mean = self.root @ (total @ self.root + spread) / (size + 1)  # Λμ

    def draw_factor(self, factors: Factors, noise_variance: float) -> None:
        """Solve the usual subproblem, with noise of the Hessian's covariance on its right."""
        rng, rank, factor = self._rng, factors.rank, factors[self._mode]
        root = np.sqrt(noise_variance) * self.root
        shared = pad_rows(root @ root.T)
        deviation = np.sqrt(noise_variance * (1 + _OVERRELAXATION) / (1 - _OVERRELAXATION))
        noise, pull = np.zeros((2, *factor.shape))
        noise[:, :rank] = rng.normal(0, deviation, (len(factor), rank))
        pull[:, :rank] = noise_variance * self.weighted_mean
        if self._graph.has_edges:
            on_nodes = self._prior.incidence @ rng.standard_normal((self._graph.n_edges, rank))
            pull[:, :rank] += deviation * np.sqrt(self.strength) * on_nodes @ root.T

        def shift(rows: slice, blocks: np.ndarray, rhs: np.ndarray) -> None:
            own, unused = blocks.copy(), np.zeros(rhs.shape)
            scratch = np.empty((2 * rank, LANES))
            cholesky.factorize(own, unused, unused, shared, shared, np.zeros(1), scratch)
            cholesky.correlate(own, noise[rows], scratch)
            rhs += noise[rows] + pull[rows]

        before = factor.copy()
        self._subproblem.solve(factors, shared, self.strength * shared, shift)
        factor += _OVERRELAXATION * (before - factor)


class Chain:
    """The sampler's state. Each `step` draws every unknown once, and changes `factors` in place."""

    def __init__(
        self, entries: Entries, priors: list[GraphPrior], factors: Factors, rng: np.random.Generator
    ) -> None:
        self.entries, self._rng, self.factors = entries, rng, factors
        self.modes = [
            ModeSampler(entries, mode, prior, factors.rank, rng)
            for mode, prior in enumerate(priors)
        ]
        self.squared_error = entries.squared_error(factors)

    def step(self, least_variance: float = 0.0, most_variance: float = np.inf) -> None:
        entries, factors = self.entries, self.factors
        floor = _LEAST_VARIANCE * entries.total_weight / entries.count
        variance = self.squared_error / self._rng.chisquare(entries.count + 1)
        self.noise_variance = min(max(variance, least_variance + floor), most_variance + floor)
        for mode, sampler in enumerate(self.modes):
            sampler.draw_prior(factors[mode][:, : factors.rank])
            sampler.draw_factor(factors, self.noise_variance)
        self.squared_error = entries.squared_error(factors)

    def misfit(self) -> float:
        """The negative log likelihood of an entry, up to a constant."""
        variance = self.noise_variance
        return (self.squared_error / self.entries.count / variance + np.log(variance)) / 2

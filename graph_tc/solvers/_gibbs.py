"""Gibbs sampling of a CP model whose priors are the graphs.

The rows of a factor are jointly normal, with a common mean μ and precision ``(I + β𝓛) ⊗ Λ``.
(μ, Λ) has a normal–Wishart prior, β a log-uniform one, and the noise precision a gamma one.
"""

import numpy as np
from scipy import linalg, sparse

from .._entries import Entries, Factors
from .._kernels import cholesky
from .._kernels.layout import pad_rows
from .._kernels.vector import LANES
from ._graph import Graph
from ._spectrum import log_determinants
from ._subproblem import SeparateRows, StoredBlocks

_STRENGTHS = np.geomspace(1e-2, 1e5, 141)  # β times the mean degree
_CG_TOL, _CG_MAX_ITER = 1e-2, 200
_NOISE_FLOOR = 1e-12  # on the variance, so that exact data leave the conditionals proper
PSI = 1.0
NU = 0
KAPPA = 1.0


class _ModeSampler:
    """One mode's prior, and the draws of its hyperparameters and its factor."""

    def __init__(
        self, entries: Entries, mode: int, graph: Graph, rank: int, rng: np.random.Generator
    ) -> None:
        self._mode, self._graph, self._rank, self._rng = mode, graph, rank, rng
        self.strength = 0.0
        self._subproblem: SeparateRows | StoredBlocks = SeparateRows(entries, mode)
        if graph.has_edges:
            self._subproblem = StoredBlocks(entries, mode, graph, rank, _CG_TOL, _CG_MAX_ITER)
            self._strengths = _STRENGTHS / graph.mean_degree
            self._log_determinants = log_determinants(graph, self._strengths, rng)
            self._incidence = graph.incidence()

    def draw_prior(self, factor: np.ndarray) -> None:
        """Draw β with μ and Λ integrated out, which mixes far faster; then Λ; then μ."""
        rng, (size, rank) = self._rng, factor.shape
        average = factor.mean(axis=0)
        centred, freedom = factor - average, size + rank + NU
        scatter = PSI * np.eye(rank) + centred.T @ centred
        scatter += KAPPA * size / (size + KAPPA) * np.outer(average, average)
        if self._graph.has_edges:
            roughness = centred.T @ (self._graph.laplacian @ centred)
            ratios = np.maximum(linalg.eigh(roughness, scatter, eigvals_only=True), 0)
            misfit = np.log1p(np.outer(self._strengths, ratios)).sum(axis=1)
            log_density = (rank * self._log_determinants - freedom * misfit) / 2
            self.strength = self._strengths[np.argmax(log_density + rng.gumbel(size=len(misfit)))]
            scatter += self.strength * roughness
        # Bartlett's decomposition: Λ = root @ root.T is Wishart.
        bartlett = np.tril(rng.standard_normal((rank, rank)), -1)
        np.fill_diagonal(bartlett, np.sqrt(rng.chisquare(freedom - np.arange(rank))))
        self._root = np.linalg.solve(np.linalg.cholesky(scatter).T, bartlett)
        spread = np.linalg.solve(self._root.T, rng.standard_normal(rank))
        self._mean = (size * average + np.sqrt(size + KAPPA) * spread) / (size + KAPPA)

    def draw_factor(self, factors: Factors, noise_variance: float) -> None:
        """Solve the usual subproblem, with noise of the Hessian's covariance on its right."""
        rng, rank, deviation = self._rng, self._rank, np.sqrt(noise_variance)
        root = deviation * self._root
        shared = root @ root.T
        noise = pad_rows(deviation * rng.standard_normal((len(self._graph.degrees), rank)))
        pull = np.broadcast_to(shared @ self._mean, (len(noise), rank))
        if self._graph.has_edges:
            on_edges = rng.standard_normal((self._incidence.shape[1], rank))
            pull = pull + deviation * np.sqrt(self.strength) * (self._incidence @ on_edges) @ root.T
        shared = pad_rows(shared)

        def shift(rows: slice, blocks: np.ndarray, rhs: np.ndarray) -> None:
            own, unused = blocks.copy(), np.zeros_like(rhs)
            scratch = np.empty((2 * rank, LANES))
            cholesky.factorize(own, unused, unused, shared, shared, np.zeros(1), scratch)
            cholesky.correlate(own, noise[rows], scratch)
            rhs[:, :rank] += noise[rows, :rank] + pull[rows]

        self._subproblem.solve(factors, shared, self.strength * shared, shift)

    def draw_stranger(self, factor: np.ndarray) -> np.ndarray:
        """A row for a label that was never seen: like the others, but for being unlinked."""
        centred = factor - factor.mean(axis=0)
        spread = self._rng.standard_normal(len(factor)) @ centred
        return factor.mean(axis=0) + spread / np.sqrt(max(len(factor) - 1, 1))


class Chain:
    """The sampler's state. Each `step` draws every unknown once."""

    def __init__(
        self, entries: Entries, graphs: list[Graph], start: Factors, rng: np.random.Generator
    ) -> None:
        self._entries, self._rng, self.factors = entries, rng, start.copy()
        self.modes = [
            _ModeSampler(entries, mode, graph, start.rank, rng) for mode, graph in enumerate(graphs)
        ]
        self.squared_error = entries.squared_error(start)

    def step(self) -> None:
        entries, factors = self._entries, self.factors
        floor = _NOISE_FLOOR * entries.total_weight
        self.noise_variance = (self.squared_error + floor) / self._rng.chisquare(entries.count + 1)
        for mode, sampler in enumerate(self.modes):
            sampler.draw_prior(factors[mode][:, : factors.rank])
            sampler.draw_factor(factors, self.noise_variance)
        self.squared_error = entries.squared_error(factors)

    def misfit(self) -> float:
        """The negative log likelihood, up to a constant."""
        variance = self.noise_variance
        return (self.squared_error / variance + self._entries.count * np.log(variance)) / 2

    def factors_and_strangers(self) -> list[np.ndarray]:
        pairs = zip(self.factors.matrices(), self.modes, strict=True)
        return [np.vstack([factor, mode.draw_stranger(factor)]) for factor, mode in pairs]

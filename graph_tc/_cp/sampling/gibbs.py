"""One Markov chain of the Gibbs sampler: each sweep draws the noise variance, then each mode.

Given all else, a factor is normal. Its mean solves the linear system that alternating least
squares solves, ``M u = rhs``, and its covariance is the noise variance times M⁻¹.
"""

import functools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..._entries import Entries, Factors
from ..._kernels import pad_rows, padded
from ..objective import Objective, SeparateRows, StoredBlocks, all_equations
from ..priors import Band, Borrowing, FeatureRegression, RowPrior
from .likelihoods import Likelihood, RowSummary, VarianceBounds
from .priors import (
    LEAST_PRIOR_SCATTER,
    StrengthGrid,
    draw_coefficients,
    draw_feature_ridge,
    draw_prior,
    draw_prior_scatter,
)
from .tridiagonal import solve_with_noise

# Adler's overrelaxation: measured from the conditional mean, a draw has this correlation with the
# previous one. The posterior is unchanged, but its narrow valleys are crossed many times faster.
_OVERRELAXATION = -0.9
# The relative error that conjugate gradients may leave in a step, in the M-norm. Overrelaxation
# magnifies it: in a direction where a step falls short by 1%, the draws lose a sixth of their
# variance.
_STEP_ERROR = 1e-2
_MOST_CG_ITERATIONS = 1000
_FIRST_FEATURE_RIDGE = 1.0  # at which the features are expected to explain half of the variance


class ChainInputs(NamedTuple):
    """What all the chains of one fit share, whichever of its entries they run on.

    `grids` has each mode's graph, and the candidates for its strength. `rows` describes the rows of
    X, and not those of a factor. If the run `is_brief`, small modes are solved by LAPACK, which
    needs no compiling.
    """

    grids: list[StrengthGrid]
    rows: RowSummary
    is_brief: bool = False

    @classmethod
    def of(
        cls,
        objective: Objective,
        rows: RowSummary,
        is_brief: bool = False,
        orders: Sequence[tuple[int, ...]] | None = None,
    ) -> "ChainInputs":
        """`orders` are those that each mode's graph may have: by default, only the first."""
        orders = orders or [(1,)] * len(objective.graphs)
        return cls(list(map(StrengthGrid.for_graph, objective.graphs, orders)), rows, is_brief)


class ModeSampler:
    """Draws one mode's factor, and a prior for each group of its columns.

    Columns in none of the `column_groups` are held fixed. `strengths`, `orders`, `precision_root`
    and `precision_times_mean` hold the groups' current `ColumnPrior`s, side by side, and
    `coefficients` their regression on any features.
    """

    def __init__(
        self,
        mode: int,
        grid: StrengthGrid,
        column_groups: list[slice],
        n_columns: int,
        prefers_lapack: bool = False,
        regression: FeatureRegression | None = None,
    ) -> None:
        self._mode = mode
        self._grid = grid
        self._column_groups = column_groups
        self._prior_scatters = [LEAST_PRIOR_SCATTER] * len(column_groups)
        self._free = np.zeros(n_columns)
        for group in column_groups:
            self._free[group] = 1
        n_free = int(self._free.sum())
        self._is_tiny = prefers_lapack and Band.is_tiny(grid.graph, n_free)
        self.strengths = np.zeros(n_columns)
        self.orders = np.ones(n_columns, int)
        self.precision_root = np.zeros((n_columns, n_columns))
        self.precision_times_mean = np.zeros(n_columns)

        self._regression = regression
        self._feature_ridges = [_FIRST_FEATURE_RIDGE] * len(column_groups)
        self.coefficients: np.ndarray | None = None
        self._means: np.ndarray | None = None  # the features times the coefficients

    def borrowing(self) -> Borrowing:
        """A copy of what the present prior says of rows without entries."""
        coefficients = None if self.coefficients is None else self.coefficients.copy()
        return Borrowing(self.strengths.copy(), self.orders.copy(), coefficients)

    def assume_prior(self, deviations: np.ndarray) -> None:
        """Take independent columns with these `deviations`, and a graph of moderate strength."""
        mean_degree = self._grid.graph.mean_degree or math.inf  # Without edges, the strength is 0.
        self.strengths = self._free / mean_degree
        self.precision_root = np.diag(self._free / deviations)

    def draw_priors(self, factors: Factors, rng: np.random.Generator) -> None:
        """Draw each group's prior, given its columns."""
        factor = factors[self._mode][:, : factors.rank]
        regression = self._regression
        if regression is not None and self.coefficients is None:
            ridges = np.full(factors.rank, _FIRST_FEATURE_RIDGE)
            self.coefficients = regression.fit(factor * self._free, ridges)
            self._means = regression.features.times(self.coefficients)
        departures = factor if self._means is None else factor - self._means

        for index, group in enumerate(self._column_groups):
            ridge = self._feature_ridges[index]
            scaled_coefficients = None
            if self.coefficients is not None:
                scaled_coefficients = math.sqrt(ridge) * self.coefficients[:, group]
            scatter = self._prior_scatters[index]
            prior = draw_prior(departures[:, group], self._grid, scatter, rng, scaled_coefficients)
            self._prior_scatters[index] = draw_prior_scatter(prior.precision_root, rng)
            self.strengths[group] = prior.strength
            self.orders[group] = prior.order
            self.precision_root[group, group] = prior.precision_root
            self.precision_times_mean[group] = prior.precision_times_mean

            if regression is not None and self.coefficients is not None:
                graph = self._grid.graph
                drawn = draw_coefficients(factor[:, group], regression, graph, prior, ridge, rng)
                self.coefficients[:, group] = drawn
                self._feature_ridges[index] = draw_feature_ridge(drawn, prior.precision_root, rng)
        if regression is not None and self.coefficients is not None:
            self._means = regression.features.times(self.coefficients)

    def draw_factor(
        self, entries: Entries, factors: Factors, variance: float, rng: np.random.Generator
    ) -> None:
        """Draw the mode's factor in place, given normal `entries` of this noise `variance`."""
        # Overrelaxation multiplies the step to the conditional mean by `stretch`. The noise is
        # reduced to match, so that the conditional distribution stays invariant.
        stretch = 1 - _OVERRELAXATION
        deviation = math.sqrt(variance * (1 - _OVERRELAXATION**2)) / stretch
        factor = factors[self._mode]
        factor += stretch * self._step(entries, factors, variance, deviation, rng)

    def move_to_mean(
        self, entries: Entries, factors: Factors, variance: float, rng: np.random.Generator
    ) -> None:
        """As `draw_factor`, but with neither noise nor overrelaxation."""
        factor = factors[self._mode]
        factor += self._step(entries, factors, variance, 0.0, rng)

    def _step(
        self,
        entries: Entries,
        factors: Factors,
        variance: float,
        deviation: float,
        rng: np.random.Generator,
    ) -> np.ndarray:
        """The step to the conditional mean, plus noise of covariance ``deviation² M⁻¹``."""
        graph = self._grid.graph
        # The entries' sums are not divided by the variance, so the prior is multiplied by it.
        shared_root = math.sqrt(variance) * self.precision_root
        # A second-order column has ``(I + β𝓛)² = I + 2β𝓛 + β²𝓛²``.
        coupling_root = np.sqrt(self.orders * self.strengths) * shared_root
        is_second_order = self.orders == 2
        bending_root = None
        if is_second_order.any():
            bending_root = is_second_order * self.strengths * shared_root
        prior = self._row_prior(variance, shared_root, coupling_root, bending_root)

        if bending_root is None:
            uses_band = self._is_tiny
        else:
            uses_band = Band.suits_second_order(graph, factors.rank)
        uses_path = graph.is_path and bending_root is None
        factor = factors[self._mode]
        if graph.has_edges and not (uses_band or uses_path):
            add_noise = prior.draw(rng, deviation, coupling_root, bending_root)
            solver = self._conjugate_gradients(entries)
            return _step_made_by(lambda: solver.solve(entries, factors, prior, add_noise), factor)

        noise = rng.normal(0, deviation, (len(factor), factors.rank))
        if uses_band or uses_path:
            blocks, rhs = all_equations(entries, factors, self._mode)
            if uses_band:
                return self._band.step(blocks, rhs, factor, prior, noise)
            return solve_with_noise(blocks, rhs, factor, prior, noise, entries.threads)
        rows = SeparateRows(self._mode)
        noise = pad_rows(noise)
        return _step_made_by(lambda: rows.solve(entries, factors, prior, noise=noise), factor)

    def _row_prior(
        self,
        variance: float,
        shared_root: np.ndarray,
        coupling_root: np.ndarray,
        bending_root: np.ndarray | None,
    ) -> RowPrior:
        """The present prior times the noise `variance`, from the roots of its matrices."""
        graph = self._grid.graph
        n_columns = len(shared_root)
        shared, coupling, bending = np.zeros((3, n_columns, padded(n_columns)))
        shared[:, :n_columns] = shared_root @ shared_root.T
        coupling[:, :n_columns] = coupling_root @ coupling_root.T
        if bending_root is not None:
            bending[:, :n_columns] = bending_root @ bending_root.T
        # The Laplacian makes nothing of the mean μ that all the rows share.
        pull = np.zeros((len(graph.degrees), padded(n_columns)))
        pull[:, :n_columns] = variance * self.precision_times_mean
        any_bending = None if bending_root is None else bending
        prior = RowPrior(graph, shared, coupling, self._free, bending=any_bending, pull=pull)
        if self._means is not None:
            pull += prior.apply(self._means)
        return prior

    @functools.cached_property
    def _band(self) -> Band:
        return Band(self._grid.graph, self._free, uses_lapack=self._is_tiny)

    def _conjugate_gradients(self, entries: Entries) -> StoredBlocks:
        """A solver for any graph. It draws by solving for a right-hand side with noise added.

        That noise has the covariance ``deviation² M``, so the solution's has ``deviation² M⁻¹``.
        """
        graph = self._grid.graph
        # Conjugate gradients stop on the residual, which understates an error that is smooth on
        # the graph by up to the root of the condition number.
        condition_number = np.max((1 + self.strengths * graph.mean_degree) ** self.orders)
        tolerance = _STEP_ERROR / math.sqrt(condition_number)
        n_columns = len(self._free)
        return StoredBlocks(
            self._mode, graph, n_columns, entries.threads, tolerance, _MOST_CG_ITERATIONS
        )


def _step_made_by(solve: Callable[[], None], factor: np.ndarray) -> np.ndarray:
    """How far `solve` moves `factor`. The move is undone, since the caller has yet to scale it."""
    before = factor.copy()
    solve()
    step = factor - before
    factor[:] = before
    return step


class MarkovChain:
    """The state of one chain. Each `sweep` draws every unknown once, changing `factors` in place.

    `deviance` is that of `factors` on the entries of `objective`. Unless the chain
    `has_components`, its CP components are held fixed, and only the terms, such as the biases, are
    drawn.
    """

    def __init__(
        self,
        objective: Objective,
        inputs: ChainInputs,
        factors: Factors,
        likelihood: Likelihood,
        has_components: bool,
    ) -> None:
        self.factors = factors
        self.likelihood = likelihood
        rank = objective.n_components(factors)
        self.has_components = has_components and rank > 0
        self.modes = mode_samplers(objective, inputs, factors, self.has_components)
        self.move_to(objective)

    def move_to(self, objective: Objective) -> None:
        """Go on from the same state, with the entries of another objective."""
        self.objective = objective
        self.deviance = objective.in_precision(single=False).deviance(self.factors)
        self._single_precision_entries = objective.entries.in_precision(single=True)

    def sweep(self, bounds: VarianceBounds, rng: np.random.Generator) -> None:
        """Draw the likelihood's unknowns, then each mode's priors and factor."""
        entries = self._single_precision_entries
        if not self.objective.is_noisy(self.deviance):  # Rounding would swamp so small an error.
            entries = entries.in_precision(single=False)
        # Given the likelihood's unknowns, any loss acts as weighted entries with normal noise.
        normal = self.likelihood.draw(entries, self.factors, self.deviance, bounds, rng)
        for number, mode in enumerate(self.modes):
            # Symmetric entries hold each cell in both orders. A row of either symmetric mode has
            # one of the two, but a row of any other mode has both, and must count them as one.
            n_copies = 2 if entries.symmetric and number not in entries.symmetric else 1
            mode.draw_priors(self.factors, rng)
            mode.draw_factor(normal.entries, self.factors, n_copies * normal.variance, rng)
        self.deviance = self.objective.loss.deviance(entries, self.factors)


def mode_samplers(
    objective: Objective, inputs: ChainInputs, factors: Factors, has_components: bool
) -> list[ModeSampler]:
    """One for each mode. Unless the chain `has_components`, they hold those columns fixed."""
    rank = objective.n_components(factors)
    samplers = []
    for mode, grid in enumerate(inputs.grids):
        # The components share one prior, and each free column of a term has its own.
        column_groups = [slice(0, rank)] if has_components else []
        column_groups += _free_term_columns(objective, mode, first_column=rank)
        regression = objective.regressions[mode]
        samplers.append(
            ModeSampler(mode, grid, column_groups, factors.rank, inputs.is_brief, regression)
        )
    return samplers


def _free_term_columns(objective: Objective, mode: int, first_column: int) -> list[slice]:
    """A slice for each of the terms' columns that is free in `mode`, such as that of its biases."""
    are_free = [is_free for mask in objective.term_masks for is_free in mask[mode]]
    columns = first_column + np.flatnonzero(are_free)
    return [slice(column, column + 1) for column in columns]

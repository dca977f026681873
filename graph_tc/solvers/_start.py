"""The ``"auto"`` initialization: fit surplus components, and prune them by a shrinkage penalty.

From random factors, sweeps on the objective itself often end with a true component missing and a
spurious one fitting noise. Here spare components can find what the others missed. A penalty on the
components' sizes, the *damping*, grows ever more concave, and shrinks the redundant ones before
they are dropped. *Terms* are the model's other parts, such as biases, and are never pruned.
"""

import time
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._cp.objective import Objective, Penalties, Penalty, SquaredError
from .._cp.priors import RowPrior
from .._entries import Entries, Factors
from .._kernels import penalties as penalty_kernels
from ._altmin import AltMinCG
from ._descent import begin_iterate


class _Damping(NamedTuple):
    """The shrinkage in one sweep: the smallest component to be kept loses about `share` of itself.

    The penalty on a component grows as its size to the `power`. Below 1 it is concave, so it
    spares the large components and removes the small.
    """

    share: float
    power: float


_FIRST_DAMPING = _Damping(share=1.0, power=1.0)
_LAST_DAMPING = _Damping(share=0.02, power=0.3)
_SPARES_PER_COMPONENT = 2
_MOST_SPARES = 20  # in all, since a sweep's cost grows with the square of the rank
_LEAST_RANK_WITH_SPARES = 5
_STAGES = 8  # between stages, the weakest components are dropped and the graphs are reweighted
_FEWEST_SWEEPS = 16
_MOST_SWEEPS = 200
_MOMENTUM = 0.9
_CG_STEPS = 20  # the most for one mode in one sweep
_ROW_MEAN = 0.5  # the random factors' mean, in standard deviations, if the model has no intercept
# A graph's level is its `lambda_graph` times its mean degree.
_FIRST_GRAPH_LEVEL = 1.5
_HIGHEST_GRAPH_LEVEL = 1000.0
_TINY = 1e-150


class _DampingPenalty(Penalty):
    """Gives each component a ridge that shrinks it by a share of its size, in any unit of y.

    That share is `damping`'s for the weakest of the `n_wanted` largest components, and more for
    weaker ones. It is larger still for a component that noise of `noise_variance` would hide.
    """

    def __init__(
        self, objective: Objective, factors: Factors, n_wanted: int, noise_variance: float
    ) -> None:
        super().__init__(objective, factors)
        self.damping = _FIRST_DAMPING
        self._n_wanted = int(n_wanted)
        self._noise_variance = float(noise_variance)
        self._total_weight = objective.loss.linearize(objective.entries, factors).total_weight
        self._lambda_graph = Penalties.of(objective).components.graph
        self._rows_in_use = rows_in_use(objective.entries)
        self._scratch = np.empty(self.rank)
        # The terms keep the ridges of the objective. `prior` overwrites those of the components.
        self._ridges = self.identity * self.ridge[:, None]

    def prior(self, mode: int) -> RowPrior:
        """The damping as a quadratic in one factor, at the components' present sizes."""
        settings = (
            self._n_wanted,
            self.damping.share,
            self.damping.power,
            self._noise_variance,
            self._total_weight,
        )
        shared = self._ridges[mode]
        coupling = self.couplings[mode]
        penalty_kernels.damping_ridge(
            self.norms,
            self.roughness,
            self._lambda_graph,
            self._rows_in_use,
            settings,
            mode,
            self._scratch,
            shared,
            coupling,
        )
        graph = self.objective.graphs[mode]
        prior = RowPrior(graph, shared, coupling, self.free[mode], self.lower[mode])
        return prior.centred_on(self.means[mode])


def damped_start(
    objective: Objective,
    base: Factors,
    rank: int,
    rng: np.random.Generator,
    deadline: float,
    is_quick: bool = False,
) -> Factors:
    """`rank` components, fitted on top of the terms in `base`.

    It ignores the components' λs in `objective`, and estimates each graph's weight from the
    factors' smoothness, which is always of the first order. With `is_quick`, it takes only
    `_FEWEST_SWEEPS`.
    """
    n_spares = min(_SPARES_PER_COMPONENT * rank, _MOST_SPARES)
    rank_with_spares = max(rank + n_spares, _LEAST_RANK_WITH_SPARES)
    ranks = np.geomspace(rank_with_spares, rank, _STAGES).round().astype(int)
    entries = objective.entries
    n_sweeps = _FEWEST_SWEEPS if is_quick else _n_sweeps(entries, rank)

    fit = _DampedFit(objective, base, rank_with_spares, rng, deadline)
    for stage, dampings in enumerate(_dampings_by_stage(n_sweeps)):
        # With a link function, an entry of unit weight has a noise variance of 1. Shrinking the
        # components below that noise keeps the predictor finite on separable data. This begins
        # halfway through the stages, once the components have formed.
        noise_variance = 0.0
        if objective.loss.has_link and stage >= _STAGES // 2:
            noise_variance = entries.total_weight / entries.count
        fit.keep_largest(ranks[stage])
        fit.run_sweeps(rank, dampings, noise_variance)
        fit.update_loss()
        fit.learn_graph_levels()
        if time.perf_counter() >= deadline:
            break
    fit.keep_largest(rank)
    return balanced(fit.factors, rank)


class _DampedFit:
    """The state of `damped_start`: the factors, the loss and the graphs' levels."""

    def __init__(
        self,
        objective: Objective,
        base: Factors,
        rank: int,
        rng: np.random.Generator,
        deadline: float,
    ) -> None:
        # Until the fit is exact, the damping is far larger than the rounding of single precision.
        self._given_objective = objective.in_precision(single=True).replace(orders=1)
        self._objective = _as_least_squares(self._given_objective, base)
        self._deadline = deadline
        self._graph_levels = np.array(
            [_FIRST_GRAPH_LEVEL if graph.has_edges else 0.0 for graph in objective.graphs]
        )
        self.factors = _random_components(self._objective, base, rank, rng).join(base)

    @property
    def rank(self) -> int:
        return self._objective.n_components(self.factors)

    def keep_largest(self, rank: int) -> None:
        """Drop all but the `rank` largest components. The terms stay."""
        sizes = component_norms(self.factors, self.rank).prod(axis=0)
        largest = np.argsort(-sizes, kind="stable")[:rank]
        term_columns = np.arange(self.rank, self.factors.rank)
        self.factors = self.factors.select(np.concatenate([largest, term_columns]))

    def run_sweeps(
        self, n_wanted: int, dampings: Sequence[_Damping], noise_variance: float
    ) -> None:
        """One sweep under each of `dampings`, which spare the `n_wanted` largest components."""
        mean_degrees = [graph.mean_degree or 1 for graph in self._objective.graphs]
        lambda_graph = self._graph_levels / mean_degrees
        # The damping takes the place of λ, which only has to be positive for the graphs to count.
        penalties = Penalties.of(self._objective).with_reg(1).with_graph(lambda_graph)
        objective = penalties.applied_to(self._objective)

        # If the fit is exact with components to spare, the weakest are nothing, and so is the ridge
        # on the rest. Rounding would then drive those into huge ones that cancel each other.
        if not objective.is_noisy(objective.deviance(self.factors)):
            objective = objective.in_precision(single=False)

        iterate = begin_iterate(AltMinCG(cg_max_iter=_CG_STEPS), objective, self.factors)
        self.factors = iterate.factors
        penalty = _DampingPenalty(objective, self.factors, n_wanted, noise_variance)
        iterate.penalty = penalty
        for damping in dampings:
            penalty.damping = damping
            iterate.step(_MOMENTUM)
            if time.perf_counter() >= self._deadline:
                break

    def update_loss(self) -> None:
        """Go on under the given loss. A robust one takes its threshold from the present errors."""
        given = self._given_objective
        self._objective = given.replace(loss=given.loss.for_start(given.entries, self.factors))

    def learn_graph_levels(self) -> None:
        """Weigh each graph by how much smoother its factor is than the same rows shuffled."""
        norms = component_norms(self.factors, self.rank)
        for mode, graph in enumerate(self._objective.graphs):
            if not graph.has_edges:
                continue
            # Rows without entries are smooth only because the graph has filled them.
            has_entries = self._objective.entries.row_weights[mode] > 0
            adjacency = graph.adjacency
            if not has_entries.all():
                adjacency = adjacency[has_entries][:, has_entries]
            degrees = adjacency.sum(axis=1)
            rows = self.factors[mode][has_entries, : self.rank]
            centred = rows - rows.mean(axis=0)
            laplacian_product = degrees[:, None] * centred - adjacency @ centred

            # Each column counts as if it had unit length, times the size of its component.
            column_weights = norms.prod(axis=0) / (norms[mode] ** 2 + _TINY)
            roughness = np.sum(centred * laplacian_product, axis=0) @ column_weights
            shuffled_roughness = degrees.mean() * np.sum(centred**2, axis=0) @ column_weights
            if shuffled_roughness > 0:
                roughness = max(roughness, shuffled_roughness / _HIGHEST_GRAPH_LEVEL)
                # A factor that is no smoother than its shuffled rows gets a level of 0.
                self._graph_levels[mode] = max(shuffled_roughness / roughness - 1, 0)


def balanced(model: Factors, rank: int) -> Factors:
    """A copy of `model`, in which each of the first `rank` components has equally long columns."""
    norms = component_norms(model, rank)
    common_norms = norms.prod(axis=0) ** (1 / len(norms))
    scales = common_norms / np.where(norms > 0, norms, 1)
    rescaled = model.copy()
    for mode, mode_scales in enumerate(scales):
        rescaled[mode][:, :rank] *= mode_scales
    return rescaled


def rows_in_use(entries: Entries) -> np.ndarray:
    """For each mode, the number of rows that have entries."""
    return np.array([np.count_nonzero(weights) for weights in entries.row_weights])


def component_norms(factors: Factors, rank: int) -> np.ndarray:
    """The length of each of the first `rank` columns, of shape ``(order, rank)``."""
    return np.array([np.linalg.norm(matrix, axis=0) for matrix in factors.matrices(slice(rank))])


def mean_squares(objective: Objective, model: Factors) -> np.ndarray:
    """The mean square of each component, over the cells whose rows have entries."""
    norms = component_norms(model, objective.n_components(model))
    return np.prod(norms**2 / rows_in_use(objective.entries)[:, None], axis=0)


def residual_variance(objective: Objective, model: Factors) -> float:
    """The mean square of what `model` leaves unexplained, in the unit of the linear predictor."""
    working = objective.loss.linearize(objective.entries, model)
    return max(working.squared_error(model), 0.0) / working.total_weight


def _as_least_squares(objective: Objective, base: Factors) -> Objective:
    """The first stage's objective: least squares, linearized at the terms or at a constant."""
    entries = objective.entries
    baseline = base if objective.terms else objective.loss.constant_model(entries)
    working = objective.loss.for_start(entries, baseline).linearize(entries, baseline)
    return objective.replace(entries=working, loss=SquaredError())


def _random_components(
    objective: Objective, base: Factors, rank: int, rng: np.random.Generator
) -> Factors:
    """`rank` components that together are about as large as what `base` leaves unexplained."""
    shape = objective.entries.shape
    deviation = (residual_variance(objective, base) / rank) ** (0.5 / len(shape))
    # A product of many centred rows is nearly orthogonal to a constant, and would miss the mean.
    mean = 0.0 if objective.terms else _ROW_MEAN
    matrices = [deviation * rng.normal(mean, 1, (n_rows, rank)) for n_rows in shape]
    return Factors.from_matrices(objective.without_forbidden_signs(matrices))


def _dampings_by_stage(n_sweeps: int) -> list[list[_Damping]]:
    """A damping for each sweep of each stage, from the first to the last by even steps."""
    shares = np.geomspace(_FIRST_DAMPING.share, _LAST_DAMPING.share, n_sweeps)
    powers = np.linspace(_FIRST_DAMPING.power, _LAST_DAMPING.power, n_sweeps)
    stages = np.array_split(np.arange(n_sweeps), _STAGES)
    return [[_Damping(shares[sweep], powers[sweep]) for sweep in sweeps] for sweeps in stages]


def _n_sweeps(entries: Entries, rank: int) -> int:
    """More sweeps where entries are scarce and poor minima are common, as far as they are cheap."""
    # With few entries per parameter, spurious components shrink slowly. The sweeps are inversely
    # proportional to that ratio (100 at 1.5), up to a budget of 4 million entries read.
    n_parameters = rank * int(rows_in_use(entries).sum())
    sweeps_for_parameters = min(150 * n_parameters, 4e6) / entries.count
    # At a low n_entries / √n_cells, components with zero-mean factors are hard to find. The sweeps
    # are inversely proportional to that ratio (100 at 13), up to a budget of 20 million.
    sweeps_for_sparsity = min(1300 / entries.per_root_of_cells, 2e7 / entries.count)
    return int(
        np.clip(max(sweeps_for_parameters, sweeps_for_sparsity), _FEWEST_SWEEPS, _MOST_SWEEPS)
    )

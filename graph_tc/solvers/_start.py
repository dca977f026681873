"""The ``"auto"`` start: fit too many components under a damping that prunes them.

Sweeps on the objective itself often end with a true component missing and a false one fitting
noise. Here spare components can find what the others missed, and a penalty on the components'
sizes, ever more concave, makes the redundant ones fade before they are dropped.
"""

import time

import numpy as np

from .._cp.objective import Objective, Penalty, RowPrior, SquaredError
from .._entries import Entries, Factors
from .._kernels import penalties
from ._altmin import AltMinCG
from ._descent import begin_iterate

_SPARE, _MOST_SPARE = 2, 20  # spare components: for each one wanted, and in all
_STAGES = 8
_DAMPINGS = 1.0, 0.02  # first and last: about the share by which the weakest component shrinks
_POWERS = 1.0, 0.3  # first and last: the penalty on a component grows as this power of its size
_MOMENTUM = 0.9
_SWEEPS = 16, 200  # for the easiest or largest problems, and for the hardest
_FIRST_LAMBDA_GRAPH, _MOST_LAMBDA_GRAPH = 1.5, 1000.0  # times the mean degree
_TINY = 1e-150


class _Damping(Penalty):
    """Gives each component a ridge that shrinks it by a share of its size, in any unit of y.

    The share is `damping` for the weakest of the `wanted` largest, and more for weaker ones. A
    `noise` variance adds to it for a component that is too small to be told from noise.
    """

    def __init__(self, objective: Objective, factors: Factors, wanted: int, noise: float) -> None:
        super().__init__(objective, factors)
        self.damping, self.power, self._wanted, self._noise = 0.0, 1.0, wanted, noise
        self._weight = objective.loss.linearize(objective.entries, factors).total_weight
        self._modes = objective.lambdas[0, 1].copy(), _rows_in_use(objective).ravel()
        self._sizes, self._shared = np.empty(self.rank), self.identity * self.ridge[:, None]

    def prior(self, mode: int, ridge: np.ndarray | None = None) -> RowPrior:
        settings = self._wanted, self.damping, self.power, float(self._noise), self._weight
        matrices, measures = (
            (self._shared[mode], self.couplings[mode]),
            (self.norms, self.roughness),
        )
        penalties.damping_ridge(*measures, *self._modes, settings, mode, self._sizes, *matrices)
        return RowPrior(self.objective.graphs[mode], *matrices, self.free[mode], self.lower)


class DampedFit:
    """`rank` components, added to the terms of `base`. It ignores the components' λs.

    It learns its own `lambda_graph`, which it keeps multiplied by each graph's mean degree.
    """

    def __init__(
        self,
        objective: Objective,
        base: Factors,
        rank: int,
        rng: np.random.Generator,
        deadline: float,
        is_quick: bool = False,
    ) -> None:
        # The damping is far larger than the rounding of single precision.
        objective = objective.in_precision(single=True)
        self._deadline, entries = deadline, objective.entries
        self.lambda_graph = _FIRST_LAMBDA_GRAPH * np.array([g.has_edges for g in objective.graphs])
        # The first stage fits the loss as it is linearized at a sensible model, not a random one.
        sensible = base if objective.terms else objective.loss.constant_model(entries)
        working = objective.loss.for_start(entries, sensible).linearize(entries, sensible)
        self._objective = objective.replace(entries=working, loss=SquaredError())
        variance = working.squared_error(base) / working.total_weight
        first_rank = max(rank + min(_SPARE * rank, _MOST_SPARE), 5)
        unit = (variance / first_rank) ** (0.5 / len(entries.shape))
        # Without an intercept, an offset lets the mean show through a product over many modes.
        offset = 0.0 if objective.terms else 0.5
        rows = [unit * rng.normal(offset, 1, (size, first_rank)) for size in entries.shape]
        rows = [np.abs(own) for own in rows] if objective.nonnegative else rows
        self.factors = Factors.from_matrices(rows).join(base)

        # Under a link the noise is known. Without it, separable data would drive η to infinity.
        noise = objective.loss.has_link * entries.total_weight / entries.count
        n_sweeps = _n_sweeps(entries, rank * int(_rows_in_use(objective).sum()))
        n_sweeps = _SWEEPS[0] if is_quick else n_sweeps
        ranks = np.geomspace(first_rank, rank, _STAGES).round().astype(int)
        schedule = np.c_[np.geomspace(*_DAMPINGS, n_sweeps), np.linspace(*_POWERS, n_sweeps)]
        for stage, part in enumerate(np.array_split(schedule, _STAGES)):
            self._keep_largest(ranks[stage])
            # Components that have yet to form would be taken for noise.
            self._sweep(rank, part, noise * (stage >= _STAGES // 2))
            self._objective = objective.replace(
                loss=objective.loss.for_start(entries, self.factors)
            )
            self._learn_lambda_graph()
            if time.perf_counter() >= deadline:
                break
        self._keep_largest(rank)

    @property
    def rank(self) -> int:
        return self._objective.n_components(self.factors)

    def prune(self, noise: float) -> None:
        """Drop an eighth of the components, and all that a `noise` variance would hide."""
        rank = max(self.rank - max(self.rank // 8, 1), 1)
        self._sweep(rank, np.tile([_DAMPINGS[1], _POWERS[1]], (6, 1)), noise)
        self._keep_largest(rank)
        # A spare component is damped in place of the weakest true one. With equal damping, a rank
        # that is one too high would therefore look better than the true one.
        self._sweep(rank, np.tile([_DAMPINGS[1] / 10, _POWERS[1]], (8, 1)), noise)
        n_rows = _rows_in_use(self._objective)
        sizes = (self._norms() ** 2 / n_rows).prod(axis=0)
        row_weight = self._objective.entries.total_weight / n_rows.max()
        self._keep_largest(max(int(np.count_nonzero(row_weight * sizes > noise)), 1))

    def balanced(self) -> Factors:
        """The factors, with each component's columns equally long."""
        norms, factors = self._norms(), self.factors.copy()
        scales = norms.prod(axis=0) ** (1 / len(norms)) / np.where(norms > 0, norms, 1)
        for mode, own in enumerate(scales):
            factors[mode][:, : self.rank] *= own
        return factors

    def _norms(self) -> np.ndarray:
        return component_norms(self.factors, self.rank)

    def _keep_largest(self, rank: int) -> None:
        kept = np.argsort(-self._norms().prod(axis=0), kind="stable")[:rank]
        self.factors = self.factors.select(np.r_[kept, self.rank : self.factors.rank])

    def _sweep(self, wanted: int, schedule: np.ndarray, noise: float = 0.0) -> None:
        """One sweep for each damping and power in `schedule`."""
        lambdas, graphs = self._objective.lambdas.copy(), self._objective.graphs
        lambdas[0, 0], lambdas[0, 1] = 1, self.lambda_graph / [g.mean_degree or 1 for g in graphs]
        objective = self._objective.replace(lambdas=lambdas)
        iterate = begin_iterate(AltMinCG(cg_max_iter=20), objective, self.factors)
        self.factors = iterate.factors
        iterate.penalty = penalty = _Damping(objective, self.factors, int(wanted), noise)
        for damping, power in schedule:
            penalty.damping, penalty.power = damping, power
            iterate.step(_MOMENTUM)
            if time.perf_counter() >= self._deadline:
                break

    def _learn_lambda_graph(self) -> None:
        """Weigh each graph by how much smoother the factor is on it than random rows would be."""
        norms = self._norms()
        for mode, graph in enumerate(self._objective.graphs):
            is_warm = self._objective.entries.row_weights[mode] > 0
            rows = self.factors[mode][is_warm, : self.rank]
            centred = rows - rows.mean(axis=0)
            adjacency = graph.adjacency if is_warm.all() else graph.adjacency[is_warm][:, is_warm]
            degrees, shares = adjacency.sum(axis=1), norms.prod(axis=0) / (norms[mode] ** 2 + _TINY)
            random = degrees.mean() * np.sum(centred**2, axis=0) @ shares
            found = np.sum(centred * (degrees[:, None] * centred - adjacency @ centred), 0) @ shares
            if random > 0:
                self.lambda_graph[mode] = max(
                    random / max(found, random / _MOST_LAMBDA_GRAPH) - 1, 0
                )


def component_norms(factors: Factors, rank: int) -> np.ndarray:
    """The length of each of the first `rank` columns, of shape ``(order, rank)``."""
    return np.array([np.linalg.norm(matrix, axis=0) for matrix in factors.matrices(slice(rank))])


def _rows_in_use(objective: Objective) -> np.ndarray:
    return np.array([[np.count_nonzero(weights)] for weights in objective.entries.row_weights])


def _n_sweeps(entries: Entries, n_parameters: int) -> int:
    """Poor minima are rare with many entries, and large sweeps are dear."""
    for_parameters = min(300 * n_parameters, 4e6) / entries.count
    for_cells = min(1300 / entries.per_root_of_cells, 2e7 / entries.count)
    return int(np.clip(max(for_parameters, for_cells), *_SWEEPS))

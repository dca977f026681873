"""The ``"auto"`` start: fit too many components under a damping that prunes them.

Sweeps on the objective itself often end with a true component missing and a false one fitting
noise. Here spare components can find what the others missed, and a penalty on the components'
sizes, ever more concave, makes the redundant ones fade before they are dropped.
"""

import math
import time

import numpy as np

from .._entries import Factors
from .._kernels import penalties
from .._objective import Objective, Penalty
from ._altmin import AltMinCG
from ._level import has_lost_level, level_start

_OVERSHOOT = 3  # the first rank over the last
_STAGES = 8
_DAMPINGS = 1.0, 0.02  # first and last: about the share by which the weakest component shrinks
_POWERS = 1.0, 0.3  # first and last: the penalty on a component grows as this power of its size
_MOMENTUM = 0.9
_SWEEPS = 16, 200  # for the easiest or largest problems, and for the hardest
_FADED = 1e-4  # a component's squared size over the weakest kept one, below which it may regrow
_FIRST_STIFFNESS, _MOST_STIFFNESS = 1.5, 1000.0
_TINY = 1e-150


class DampedFit:
    """Sweeps under a penalty that depends on neither the unit of y nor how modes share the scale.

    Of the objective's penalties it knows only which graphs are in use. `stiffness` is the weight
    of each graph, at unit mean degree, beside the ridge.
    """

    def __init__(self, objective: Objective, rank: int, rng: np.random.Generator) -> None:
        entries, order = objective.entries, len(objective.graphs)
        self._objective = objective
        self._n_rows = np.array([[np.count_nonzero(weights)] for weights in entries.row_weights])
        self._degrees = np.array([[graph.mean_degree or 1.0] for graph in objective.graphs])
        self._coupled = [mode for mode in range(order) if objective.is_coupled(mode)]
        self.stiffness = np.zeros(order)
        self.stiffness[self._coupled] = _FIRST_STIFFNESS
        unit = (entries.sum_of_squares / entries.total_weight / rank) ** (0.5 / order)
        # The offset lets the mean of the data show through a product over many modes.
        rows = [unit * rng.normal(0.5, 1, (size, rank)) for size in entries.shape]
        if objective.nonnegative:
            rows = [np.abs(matrix) for matrix in rows]
        self.factors = Factors.from_matrices(rows)

    def prune(self, rank: int) -> None:
        """Keep the `rank` largest components."""
        kept = np.argsort(-component_norms(self.factors).prod(axis=0), kind="stable")[:rank]
        self.factors = Factors.from_matrices([rows[:, kept] for rows in self.factors.matrices()])

    def sweep(
        self,
        wanted: int,
        dampings: np.ndarray,
        powers: np.ndarray,
        deadline: float,
        noise: float = 0.0,
    ) -> None:
        """Sweep once for each damping, with components beyond the `wanted` largest fading.

        A `noise` variance also fades those that are too small to be told from it.
        """
        objective, factors, rank = self._objective, self.factors, self.factors.rank
        solver = AltMinCG(cg_max_iter=20)
        subproblems = [solver._subproblem(objective, mode, rank) for mode in range(len(factors))]
        penalty, previous = Penalty(objective, factors), factors.stack.copy()
        identity, smoothing = (
            np.eye(rank, previous.shape[1]),
            self.stiffness[:, None] / self._degrees,
        )
        for damping, power in zip(dampings, powers, strict=True):
            penalties.extrapolate(factors.stack[None], previous[None], _MOMENTUM)
            if objective.nonnegative:
                np.maximum(factors.stack, 0, out=factors.stack)
            penalty.refresh_all()
            for mode, subproblem in enumerate(subproblems):
                squares = (penalty.norms + smoothing * penalty.roughness) / self._n_rows + _TINY
                sizes = squares.prod(axis=0)
                relative = sizes / (np.sort(sizes)[-wanted] + _FADED**3 * sizes.max() + _TINY)
                row_weight = objective.entries.total_weight / self._n_rows[mode]
                curvature = row_weight * sizes / squares[mode]
                shares = damping * (relative + _FADED) ** (power / 2 - 1)
                shares += noise / (row_weight * sizes + _FADED * noise + _TINY)
                shared = identity * (shares * curvature)
                subproblem.solve(factors, shared, smoothing[mode] * shared)
                penalty.refresh(mode)
            if time.perf_counter() >= deadline:
                break

    def learn_stiffness(self) -> None:
        """Weigh each graph by how much smoother the factor is on it than random rows would be."""
        norms = component_norms(self.factors)
        for mode in self._coupled:
            graph, factor = self._objective.graphs[mode], self.factors[mode][:, : self.factors.rank]
            is_warm = self._objective.entries.row_weights[mode] > 0
            centred = factor[is_warm] - factor[is_warm].mean(axis=0)
            adjacency = graph.adjacency if is_warm.all() else graph.adjacency[is_warm][:, is_warm]
            degrees, shares = adjacency.sum(axis=1), norms.prod(axis=0) / (norms[mode] ** 2 + _TINY)
            expected = degrees.mean() * np.sum(centred**2, axis=0) @ shares
            rough = np.sum(centred * (degrees[:, None] * centred - adjacency @ centred), 0) @ shares
            if expected > 0:
                self.stiffness[mode] = max(expected / max(rough, expected / _MOST_STIFFNESS) - 1, 0)

    def anneal(self, rank: int, deadline: float) -> None:
        """Come down to `rank` components, in stages."""
        n_sweeps = _n_sweeps(self._objective.entries.count, rank * int(self._n_rows.sum()))
        ranks = np.geomspace(self.factors.rank, rank, _STAGES).round().astype(int)
        dampings = np.array_split(np.geomspace(*_DAMPINGS, n_sweeps), _STAGES)
        powers = np.array_split(np.linspace(*_POWERS, n_sweeps), _STAGES)
        for stage in range(_STAGES):
            self.prune(int(ranks[stage]))
            self.sweep(rank, dampings[stage], powers[stage], deadline)
            self.learn_stiffness()
            if time.perf_counter() >= deadline:
                break
        self.prune(rank)

    def shed(self, noise: float, deadline: float) -> None:
        """Go below the rank that `anneal` reached: drop an eighth, and all that `noise` hides."""
        rank = max(self.factors.rank - max(self.factors.rank // 8, 1), 1)
        schedule = np.full(6, _DAMPINGS[1]), np.full(6, _POWERS[1])
        self.sweep(rank, *schedule, deadline, noise)
        self.prune(rank)
        self.sweep(rank, *schedule, deadline, noise)
        sizes = (component_norms(self.factors) ** 2 / self._n_rows).prod(axis=0)
        row_weight = self._objective.entries.total_weight / self._n_rows.max()
        self.prune(max(int(np.count_nonzero(row_weight * sizes > noise)), 1))

    def balanced(self) -> Factors:
        """The factors, with each component's columns equally long."""
        norms = component_norms(self.factors)
        scales = norms.prod(axis=0) ** (1 / len(norms)) / np.where(norms > 0, norms, 1)
        return Factors.from_matrices(list(map(np.multiply, self.factors.matrices(), scales)))


def component_norms(factors: Factors) -> np.ndarray:
    """The length of each column, of shape ``(order, rank)``."""
    return np.array([np.linalg.norm(matrix, axis=0) for matrix in factors.matrices()])


def _n_sweeps(n_entries: int, n_parameters: int) -> int:
    """Poor minima are rare with many entries for each parameter, and large sweeps are dear."""
    return int(np.clip(min(600 * n_parameters / n_entries, 1e7 / n_entries), *_SWEEPS))


def damped_fit(
    objective: Objective, rank: int, rng: np.random.Generator, deadline: float = math.inf
) -> DampedFit:
    fit = DampedFit(objective, max(_OVERSHOOT * rank, 5), rng)
    fit.anneal(rank, deadline)
    return fit


def find_start(
    objective: Objective, rank: int, rng: np.random.Generator, deadline: float = math.inf
) -> Factors:
    start, entries = damped_fit(objective, rank, rng, deadline).balanced(), objective.entries
    # Over very many modes, random components fade before they find even the mean of the data.
    if time.perf_counter() < deadline and has_lost_level(start, entries, entries):
        return level_start(entries, rank, objective.nonnegative)
    return start

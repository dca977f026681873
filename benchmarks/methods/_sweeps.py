"""The loop and the algebra of the methods that take one cheap step on each factor in turn."""

from abc import abstractmethod
from collections.abc import Callable, Sequence

import numpy as np
from scipy.linalg import lapack
from scipy.stats import loguniform
from sklearn.utils import check_random_state

from graph_tc._cp.objective.cg import ConjugateGradient
from graph_tc._data.graphs.graph import Graph
from graph_tc._entries import Factors
from graph_tc._kernels.layout import padded
from graph_tc._threads import Threads

from ._base import Method, Record
from ._revealed import Revealed

_CG_TOL, _CG_MAX_ITER = 0.1, 100  # on the fall in the residual, from the last sweep's solution


class PerMode:
    """A log-uniform weight for three modes, of which a random one gets only a log-uniform share.

    One graph may deserve less trust, but independent draws would seldom get all three right.
    """

    def __init__(self, low: float, high: float, least_share: float) -> None:
        self._common, self._share = loguniform(low, high), loguniform(least_share, 1)

    def rvs(self, random_state: np.random.RandomState | int | None = None) -> tuple[float, ...]:
        state = check_random_state(random_state)
        weights = np.full(3, self._common.rvs(random_state=state))
        weights[state.randint(3)] *= self._share.rvs(random_state=state)
        return tuple(weights.tolist())


def laplacian_weights(alpha: float | Sequence[float], graphs: Sequence[Graph]) -> np.ndarray:
    """`alpha` for each mode, divided by its graph's mean degree so that units of weight cancel."""
    return np.asarray(alpha) / [graph.mean_degree or 1.0 for graph in graphs]


class SweepingMethod(Method):
    """Updates each factor in turn, until a sweep changes them by less than `tol` of their norm.

    A step on a filled-in tensor goes only about as far as the share of entries revealed, so at
    0.3% the published iterations need many thousands of sweeps. With `momentum`, each sweep starts
    from Nesterov's extrapolation of the last two, and the momentum is dropped whenever the sweep
    opposes it. That leaves the fixed points as they are, and reaches them sooner.
    """

    momentum: bool
    tol: float

    @abstractmethod
    def _updater(self, entries: Revealed, factors: Factors) -> Callable[[int], None]:
        """A function that updates ``factors[mode]`` in place."""

    def _extrapolate(self, stack: np.ndarray, step: np.ndarray) -> None:
        stack += step

    def _solve(
        self, entries: Revealed, factors: Factors, rng: np.random.Generator, record: Record
    ) -> Sequence[Factors]:
        update, stack = self._updater(entries, factors), factors.stack
        velocity, streak = np.zeros_like(stack), 0
        for _ in range(self.max_iter):
            previous = stack.copy()
            if self.momentum:
                self._extrapolate(stack, streak / (streak + 3) * velocity)
            ahead = stack.copy()
            for mode in range(len(factors)):
                update(mode)
            velocity = stack - previous
            streak = streak + 1 if np.vdot(stack - ahead, velocity) > 0 else 0
            record([factors])
            if np.vdot(velocity, velocity) <= self.tol**2 * np.vdot(stack, stack):
                break
        return [factors]


def filled_equations(
    entries: Revealed, factors: Factors, mode: int
) -> tuple[np.ndarray, np.ndarray]:
    """``KᵀK`` and ``X₍ₙ₎ K``, for the other factors' Khatri–Rao product K and the filled tensor X.

    X is y where revealed and the model elsewhere, that is the model plus the sparse residual. So
    ``X₍ₙ₎ K = U KᵀK − gradient`` exactly, and neither X nor K is formed.
    """
    rank, gram = factors.rank, np.ones(())
    for other in range(len(factors)):
        if other != mode:
            factor = factors[other][:, :rank]
            gram = gram * (factor.T @ factor)
    return gram, factors[mode][:, :rank] @ gram - entries.gradient(factors, mode)


def solve_ridge(gram: np.ndarray, ridge: float, rhs: np.ndarray) -> np.ndarray:
    """The U with ``U (gram + ridge · I) = rhs``."""
    identity = np.eye(len(gram))
    return rhs @ lapack.dposv(gram + ridge * identity, identity)[1]


def eigh(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Of a positive semidefinite matrix so small that NumPy's checks would double the time."""
    values, vectors, _ = lapack.dsyev(matrix)
    return np.maximum(values, 0), vectors


class ShiftedLaplacian:
    """Solves ``weight · 𝓛 U + U diag(shifts) = rhs`` by CG, at a cost that follows the edges."""

    def __init__(self, graph: Graph, weight: float, rank: int) -> None:
        self._degrees, self._rank = weight * graph.degrees[:, None], rank
        self._coupling = weight * np.eye(rank, padded(rank))
        self._cg = ConjugateGradient(graph, rank, Threads(), _CG_TOL, _CG_MAX_ITER)
        self._point, self._reciprocals = np.zeros((2, len(graph.degrees), padded(rank)))

    def solve(self, shifts: np.ndarray | float, rhs: np.ndarray, start: np.ndarray) -> np.ndarray:
        rank, diagonal = self._rank, self._degrees + shifts
        self._point[:, :rank], self._reciprocals[:, :rank] = start, 1 / diagonal
        self._cg.residual[:, :rank], self._cg.residual[:, rank:] = rhs - diagonal * start, 0
        self._cg.solve(self._point, self._coupling, reciprocals=self._reciprocals)
        return self._point[:, :rank].copy()

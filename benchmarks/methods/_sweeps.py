"""The loop and the algebra of the methods that take one cheap step on each factor in turn."""

from abc import abstractmethod
from collections.abc import Callable, Sequence

import numpy as np
from scipy.linalg import lapack
from scipy.stats import loguniform
from sklearn.utils import check_random_state

from graph_tc._cp.priors import ConjugateGradient
from graph_tc._data.graphs.graph import Graph
from graph_tc._entries import Factors
from graph_tc._kernels.layout import padded
from graph_tc._threads import Threads

from ._base import Method, Record
from ._revealed import Revealed

# CG starts from the last sweep's solution, and stops once its residual has fallen to this share.
_CG_TOL = 0.1
_CG_MAX_ITER = 100


class WeightsByMode:
    """A distribution for a search, of one graph weight for each of three modes.

    All three get the same weight, log-uniform from `low` to `high`. A random one then keeps only a
    share of it, log-uniform from `least_share` to 1. So one graph can get less trust than the
    others, whereas three independent draws would seldom all be right.
    """

    def __init__(self, low: float, high: float, least_share: float) -> None:
        self._common_weight = loguniform(low, high)
        self._share = loguniform(least_share, 1)

    def rvs(self, random_state: np.random.RandomState | int | None = None) -> tuple[float, ...]:
        """Draw the three weights. scikit-learn's searches call this."""
        state = check_random_state(random_state)
        weights = np.full(3, self._common_weight.rvs(random_state=state))
        weakened_mode = state.randint(3)
        weights[weakened_mode] *= self._share.rvs(random_state=state)
        return tuple(weights.tolist())


def laplacian_weights(alpha: float | Sequence[float], graphs: Sequence[Graph]) -> np.ndarray:
    """`alpha` for each mode, divided by its graph's mean degree, so the edges' unit cancels."""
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
        """Move the factors by the momentum's `step`, in place."""
        stack += step

    def _solve(
        self, entries: Revealed, factors: Factors, rng: np.random.Generator, record: Record
    ) -> Sequence[Factors]:
        update = self._updater(entries, factors)
        stack = factors.stack
        velocity = np.zeros_like(stack)
        n_since_restart = 0
        for _ in range(self.max_iter):
            previous = stack.copy()
            if self.momentum:
                self._extrapolate(stack, n_since_restart / (n_since_restart + 3) * velocity)
            extrapolated = stack.copy()
            for mode in range(len(factors)):
                update(mode)

            velocity = stack - previous
            sweep_agrees = np.vdot(stack - extrapolated, velocity) > 0
            n_since_restart = n_since_restart + 1 if sweep_agrees else 0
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
    rank = factors.rank
    gram = np.ones(())
    for other in range(len(factors)):
        if other != mode:
            factor = factors[other][:, :rank]
            gram = gram * (factor.T @ factor)
    return gram, factors[mode][:, :rank] @ gram - entries.gradient(factors, mode)


def solve_ridge(gram: np.ndarray, ridge: float, rhs: np.ndarray) -> np.ndarray:
    """The U with ``U (gram + ridge · I) = rhs``."""
    identity = np.eye(len(gram))
    _, inverse, _ = lapack.dposv(gram + ridge * identity, identity)
    return rhs @ inverse


def eigh(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The eigenvalues and eigenvectors of a small positive semidefinite matrix.

    It calls LAPACK directly, since at this size NumPy's checks would double the time.
    """
    values, vectors, _ = lapack.dsyev(matrix)
    return np.maximum(values, 0), vectors


class ShiftedLaplacian:
    """Solves ``weight · 𝓛 U + U diag(shifts) = rhs`` by CG, at a cost that follows the edges."""

    def __init__(self, graph: Graph, weight: float, rank: int) -> None:
        self._rank = rank
        self._weighted_degrees = weight * graph.degrees[:, None]
        self._coupling = weight * np.eye(rank, padded(rank))
        self._cg = ConjugateGradient(graph, rank, Threads(), _CG_TOL, _CG_MAX_ITER)
        padded_shape = len(graph.degrees), padded(rank)
        self._solution = np.zeros(padded_shape)
        self._inverse_diagonal = np.zeros(padded_shape)

    def solve(self, shifts: np.ndarray | float, rhs: np.ndarray, start: np.ndarray) -> np.ndarray:
        """The approximate U, from the first guess `start`."""
        rank = self._rank
        diagonal = self._weighted_degrees + shifts
        self._solution[:, :rank] = start
        self._inverse_diagonal[:, :rank] = 1 / diagonal
        # CG adds the edges' part of the residual itself.
        self._cg.residual[:, :rank] = rhs - diagonal * start
        self._cg.residual[:, rank:] = 0
        self._cg.solve(self._solution, self._coupling, reciprocals=self._inverse_diagonal)
        return self._solution[:, :rank].copy()

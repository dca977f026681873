"""The outer loop of both solvers: sweep, accelerate, record, and decide when to stop."""

import dataclasses
import math
import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import ClassVar, Literal, NamedTuple

import numpy as np
from sklearn.base import BaseEstimator

from .._entries import Factors
from .._kernels import aligned, penalties
from .._objective import Objective, Penalty

Reason = Literal["tol", "max_iter", "max_time", "callback"]
_TEST_INTERVAL = 5  # sweeps between tests of the gradient, each of which costs about a sweep
_ROUNDING = 1e-13


class Sweep(NamedTuple):
    """What is recorded of a sweep. `time` is a reading of `time.perf_counter`."""

    objective: float
    training_error: float
    time: float


@dataclasses.dataclass
class Result:
    factors: Factors
    reason: Reason
    history: list[Sweep]


class Iterate(ABC):
    """A solver's variables. `state` stacks them, the factors first, so that they move as one."""

    n_variables: ClassVar[int] = 1
    is_monotone: ClassVar[bool] = True

    def __init__(self, objective: Objective, start: Factors) -> None:
        self.objective = objective
        self.state = aligned(self.n_variables, *start.stack.shape)
        self.state[:] = start.stack
        self.factors = Factors(self.state[0], start.offsets, start.rank)
        self.penalty = Penalty(objective, self.factors)
        self.identity = np.eye(start.rank, start.stack.shape[1])

    @abstractmethod
    def sweep(self) -> None:
        """Update every mode once, and keep `penalty` fresh."""


class Solver(BaseEstimator, ABC):
    """The settings of an algorithm."""

    accelerate: bool

    @abstractmethod
    def _begin(self, objective: Objective, start: Factors) -> Iterate: ...


class _Accelerated:
    """Sweeps from a point extrapolated by Nesterov's rule, restarted when the objective rises."""

    def __init__(self, iterate: Iterate, enabled: bool) -> None:
        self._iterate, self._enabled = iterate, enabled
        self._previous = iterate.state.copy()
        self._streak, self._value = 0, math.inf

    def step(self) -> tuple[float, float]:
        """One sweep's objective and squared error."""
        iterate = self._iterate
        momentum = max(self._streak - 1, 0) / (self._streak + 2) if self._enabled else 0.0
        penalties.extrapolate(iterate.state, self._previous, momentum)
        if momentum and iterate.objective.nonnegative:
            np.maximum(iterate.factors.stack, 0, out=iterate.factors.stack)
        value, error = self._sweep(moved=momentum > 0)
        self._streak += 1
        if not value <= self._value * (1 + _ROUNDING):
            self._streak = 0
            if momentum and (iterate.is_monotone or not value < 2 * self._value):
                iterate.state[:] = self._previous
                value, error = self._sweep(moved=True)
        self._value = value
        return value, error

    def _sweep(self, moved: bool) -> tuple[float, float]:
        iterate = self._iterate
        if moved:
            iterate.penalty.refresh_all()
        iterate.sweep()
        if self._enabled:
            iterate.penalty.rebalance(iterate.state)
        error = iterate.objective.entries.squared_error(iterate.factors)
        return error / 2 + iterate.penalty.value(), error


def minimize(
    solver: Solver,
    objective: Objective,
    start: Factors,
    max_iter: int,
    tol: float,
    deadline: float = math.inf,
    observer: Callable[[Factors, list[Sweep]], bool] | None = None,
) -> Result:
    """Sweep from `start`, which is not changed. `observer` may stop the run by returning True.

    The run has converged once the objective has levelled off *and* the gradient is small. The
    first alone also holds on a plateau, and when ADMM's η has frozen the iterates.
    """
    if solver.accelerate:
        start = start.copy()
        Penalty(objective, start).rebalance(start.stack[None])
    iterate = solver._begin(objective, start)
    sweeps, factors = _Accelerated(iterate, solver.accelerate), iterate.factors
    history: list[Sweep] = []
    energy, previous, next_test = objective.entries.sum_of_squares or 1.0, math.inf, 0
    for count in range(1, max_iter + 1):
        value, error = sweeps.step()
        if not math.isfinite(value):
            raise FloatingPointError(
                "The objective overflowed. Use scale=True, or bring y, the weights and the "
                "penalties nearer to 1."
            )
        history.append(Sweep(value, math.sqrt(error / energy), time.perf_counter()))
        interrupted = observer is not None and observer(factors, history)
        reference = objective.reference(value)
        level = abs(previous - value) <= max(tol**2, _ROUNDING) * reference
        if tol > 0 and level and (count >= next_test or count == max_iter):
            limit = tol * math.sqrt(reference) + _ROUNDING * math.sqrt(energy)
            if objective.gradient_norm(factors) <= limit:
                return Result(factors, "tol", history)
            next_test = count + _TEST_INTERVAL
        if interrupted:
            return Result(factors, "callback", history)
        if history[-1].time >= deadline:
            return Result(factors, "max_time", history)
        previous = value
    return Result(factors, "max_iter", history)

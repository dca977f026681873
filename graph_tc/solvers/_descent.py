"""The outer loop of both solvers: sweep, accelerate, record, and decide when to stop."""

import dataclasses
import functools
import math
import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import ClassVar, Literal, NamedTuple

import numpy as np
from sklearn.base import BaseEstimator

from .._cp.objective import Objective, Penalty
from .._entries import Entries, Factors
from .._kernels import aligned, penalties

Reason = Literal["tol", "max_iter", "max_time", "callback"]
_TEST_INTERVAL = 5  # sweeps between tests of the gradient, each of which costs about a sweep
_ROUNDING = 1e-13
_MOST_HALVINGS = 12  # of a sweep that overshot
# Single precision serves while the objective falls by this share in a sweep.
_SINGLE_FALL = 1e-7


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
        self.previous = self.state.copy()
        self.factors = Factors(self.state[0], start.offsets, start.rank)
        self.penalty = Penalty(objective, self.factors)

    def step(self, momentum: float) -> None:
        """Extrapolate, make the loss a least-squares problem there, and sweep."""
        penalties.extrapolate(self.state, self.previous, momentum)
        if momentum:
            if self.penalty.lower is not None:
                np.maximum(self.factors.stack, self.penalty.lower, out=self.factors.stack)
            self.penalty.refresh_all()
        self.sweep(self.objective.loss.linearize(self.objective.entries, self.factors))
        # ADMM's multipliers come third, and are no copy of the factors.
        self.penalty.normalize_terms(self.state[:2])

    def go_back(self, halfway: bool = False) -> None:
        """Undo the last step, or half of it."""
        self.state[:] = (self.previous + self.state) / 2 if halfway else self.previous
        self.penalty.refresh_all()

    @abstractmethod
    def sweep(self, entries: Entries) -> None:
        """Update every mode once, and keep `penalty` fresh."""


class Solver(BaseEstimator):
    """The settings of an algorithm."""

    accelerate: bool


@functools.singledispatch
def begin_iterate(solver: Solver, objective: Objective, start: Factors) -> Iterate:
    """The variables of `solver`'s algorithm, at a copy of `start`. Each solver registers its own.

    It is no method of the solvers, because they are public and hold nothing but settings.
    """
    raise TypeError(f"{type(solver).__name__} is not one of the solvers.")


class _Accelerated:
    """Sweeps from a point extrapolated by Nesterov's rule, restarted when the objective rises."""

    def __init__(self, iterate: Iterate, enabled: bool) -> None:
        self._iterate, self._enabled = iterate, enabled
        self._streak, self._value = 0, math.inf
        # A link's least-squares problem is no upper bound, so even a plain sweep can overshoot.
        self._may_overshoot = iterate.objective.loss.has_link
        if self._may_overshoot:
            self._value = self._measure()[0]
        if iterate.objective.entries.is_single:
            self._check_precision(math.inf, self._measure()[1])

    def step(self) -> tuple[float, float]:
        """One sweep's objective and deviance."""
        iterate = self._iterate
        momentum = max(self._streak - 1, 0) / (self._streak + 2) if self._enabled else 0.0
        allowed = self._value * (1 + _ROUNDING if iterate.is_monotone else 2)
        value, deviance = self._sweep(momentum)
        self._streak = self._streak + 1 if value <= self._value * (1 + _ROUNDING) else 0
        if momentum and not value <= allowed:
            iterate.go_back()
            value, deviance = self._sweep(0.0)
        for _ in range(_MOST_HALVINGS if self._may_overshoot else 0):
            if value <= allowed:
                break
            iterate.go_back(halfway=True)
            value, deviance = self._measure()
        fall, self._value = abs(self._value / (value or 1) - 1), value
        if iterate.objective.entries.is_single:
            self._check_precision(fall, deviance)
        return value, deviance

    def _check_precision(self, fall: float, deviance: float) -> None:
        """Go on in double precision once rounding could hide the error, or its fall."""
        objective = self._iterate.objective
        if fall < _SINGLE_FALL or not objective.is_noisy(deviance):
            self._iterate.objective = objective.in_precision(single=False)
            if math.isfinite(self._value):
                self._value = self._measure()[0]

    def _sweep(self, momentum: float) -> tuple[float, float]:
        self._iterate.step(momentum)
        if self._enabled:
            self._iterate.penalty.rebalance(self._iterate.state)
        return self._measure()

    def _measure(self) -> tuple[float, float]:
        deviance = max(self._iterate.objective.deviance(self._iterate.factors), 0.0)
        return deviance / 2 + self._iterate.penalty.value(), deviance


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
    first alone also holds on a plateau, and when ADMM's η has frozen the iterates. Entries in
    single precision are used so only for as long as that does no harm.
    """
    if solver.accelerate:
        start = start.copy()
        Penalty(objective, start).rebalance(start.stack[None])
    iterate = begin_iterate(solver, objective, start)
    sweeps, factors = _Accelerated(iterate, solver.accelerate), iterate.factors
    history: list[Sweep] = []
    energy, previous, next_test = objective.energy or 1.0, math.inf, 0
    for count in range(1, max_iter + 1):
        value, deviance = sweeps.step()
        if not math.isfinite(value):
            raise FloatingPointError(
                "The objective overflowed. Use scale=True, or bring y, the weights and the "
                "penalties nearer to 1."
            )
        history.append(Sweep(value, math.sqrt(deviance / energy), time.perf_counter()))
        interrupted = observer is not None and observer(factors, history)
        reference = objective.reference(value)
        is_flat = abs(previous - value) <= max(tol**2, _ROUNDING) * reference
        if tol > 0 and is_flat and (count >= next_test or count == max_iter):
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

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

# Why a run ended.
Reason = Literal["tol", "max_iter", "max_time", "callback"]
# Called after each sweep with the factors and the history so far. True stops the run.
Observer = Callable[[Factors, list["Sweep"]], bool]

_SWEEPS_BETWEEN_TESTS = 5  # between checks of the gradient's norm, which cost about a sweep each
_ROUNDING = 1e-13  # the relative change in the objective that rounding alone may cause
_MOST_HALVINGS = 12  # backtracking steps after a sweep that raised the objective too far
# A solver whose objective may rise keeps an extrapolated sweep unless it rises by this factor.
_LARGEST_RISE = 2
# A run switches to double precision once the objective's relative change falls below this.
_LEAST_CHANGE_IN_SINGLE = 1e-7


class Sweep(NamedTuple):
    """The record of a sweep, which is one update of every mode's factor.

    `training_error` is ``√(deviance / deviance of the all-zero model)``, and `time` is a reading of
    `time.perf_counter`.
    """

    objective: float
    training_error: float
    time: float


@dataclasses.dataclass
class Result:
    """The end of a run: its factors, why it ended, and a record of each sweep."""

    factors: Factors
    reason: Reason
    history: list[Sweep]


class Solver(BaseEstimator):
    """The settings of an algorithm."""

    accelerate: bool


class Iterate(ABC):
    """A solver's variables, each shaped like the factor matrices stacked on top of each other.

    `state` holds them all, the factors first, so that they are extrapolated and rescaled as one.
    `previous` is the state before the last step.
    """

    n_variables: ClassVar[int] = 1
    # Whether a plain sweep never raises the objective.
    is_monotone: ClassVar[bool] = True

    def __init__(self, objective: Objective, start: Factors) -> None:
        self.objective = objective
        self.state = aligned(self.n_variables, *start.stack.shape)
        self.state[:] = start.stack
        self.previous = self.state.copy()
        self.factors = Factors(self.state[0], start.offsets, start.rank)
        self.penalty = Penalty(objective, self.factors)

    def step(self, momentum: float) -> None:
        """Extrapolate by `momentum`, approximate the loss there by least squares, and sweep."""
        penalties.extrapolate(self.state, self.previous, momentum)
        if momentum:
            for mode, lower in enumerate(self.penalty.lower):
                if lower is not None:
                    np.maximum(self.factors[mode], lower, out=self.factors[mode])
            self.penalty.refresh_all()
        working_entries = self.objective.loss.linearize(self.objective.entries, self.factors)
        self.sweep(working_entries)
        self.normalize_terms()

    def normalize_terms(self) -> None:
        """Lower the penalty on the terms, such as the biases, without changing the tensor."""
        self.penalty.normalize_terms(self.state)

    def undo_step(self) -> None:
        """Return to the state before the last step."""
        self.state[:] = self.previous
        self.penalty.refresh_all()

    def halve_step(self) -> None:
        """Return halfway to the state before the last step."""
        self.state[:] = (self.previous + self.state) / 2
        self.penalty.refresh_all()

    @abstractmethod
    def sweep(self, entries: Entries) -> None:
        """Update every mode once for the squared error of `entries`, and refresh `penalty`."""


@functools.singledispatch
def begin_iterate(solver: Solver, objective: Objective, start: Factors) -> Iterate:
    """The variables of `solver`'s algorithm, at a copy of `start`. Each solver registers its own.

    This is not a method, because the solver classes are public and hold nothing but settings.
    """
    raise TypeError(f"{type(solver).__name__} is not one of the solvers.")


def minimize(
    solver: Solver,
    objective: Objective,
    start: Factors,
    max_iter: int,
    tol: float,
    deadline: float = math.inf,
    observer: Observer | None = None,
) -> Result:
    """Sweep from `start`, which is not changed, until the run converges or is stopped.

    `deadline` is a reading of `time.perf_counter`. If the objective's entries are in single
    precision, the run goes over to double precision once it needs to.
    """
    if solver.accelerate:
        start = start.copy()
        Penalty(objective, start).rebalance(start.stack[None])
    iterate = begin_iterate(solver, objective, start)
    descent = _Descent(iterate, solver.accelerate)
    convergence = _ConvergenceTest(objective, tol, max_iter)
    factors = iterate.factors
    energy = objective.energy or 1.0
    history: list[Sweep] = []
    for _ in range(max_iter):
        value, deviance = descent.step()
        if not math.isfinite(value):
            raise FloatingPointError(
                "The objective overflowed. Use scale=True, or bring y, the weights and the "
                "penalties nearer to 1."
            )
        sweep = Sweep(value, math.sqrt(deviance / energy), time.perf_counter())
        history.append(sweep)
        is_stopped = observer is not None and observer(factors, history)
        if convergence.is_met(factors, history):
            return Result(factors, "tol", history)
        if is_stopped:
            return Result(factors, "callback", history)
        if sweep.time >= deadline:
            return Result(factors, "max_time", history)
    return Result(factors, "max_iter", history)


class _ConvergenceTest:
    """A run has converged once the objective has levelled off *and* the gradient is small.

    A flat objective alone could be a plateau, or a large ADMM η that has frozen the iterates. The
    gradient is expensive, so it is checked only when the objective is flat, and not on every sweep.
    """

    def __init__(self, objective: Objective, tol: float, max_iter: int) -> None:
        self._objective = objective
        self._tol = tol
        self._max_iter = max_iter
        self._next_test = 0

    def is_met(self, factors: Factors, history: list[Sweep]) -> bool:
        """Whether the run has converged with the last sweep. At a `tol` of 0 it never has."""
        n_sweeps = len(history)
        if self._tol == 0 or n_sweeps < 2:
            return False
        value = history[-1].objective
        reference = self._objective.reference(value)
        change = abs(history[-2].objective - value)
        is_flat = change <= max(self._tol**2, _ROUNDING) * reference
        is_due = n_sweeps >= self._next_test or n_sweeps == self._max_iter
        if not (is_flat and is_due):
            return False
        self._next_test = n_sweeps + _SWEEPS_BETWEEN_TESTS
        rounding = _ROUNDING * math.sqrt(self._objective.energy or 1.0)
        return self._objective.gradient_norm(factors) <= self._tol * math.sqrt(reference) + rounding


class _Measures(NamedTuple):
    """The objective's value at some factors, and the deviance that is part of it."""

    value: float
    deviance: float


class _Descent:
    """Takes an iterate's steps, and takes back those that go wrong.

    With `accelerate`, a step begins at a point extrapolated by Nesterov's rule, whose momentum
    starts again from 0 whenever the objective rises, and it ends by rebalancing the components.
    """

    def __init__(self, iterate: Iterate, accelerate: bool) -> None:
        self._iterate = iterate
        self._accelerate = accelerate
        self._n_falls = 0  # steps in a row in which the objective has not risen
        self._last_value = math.inf
        # With a link function, the quadratic approximation does not majorize the loss, so even a
        # sweep without momentum can raise the objective.
        self._may_overshoot = iterate.objective.loss.has_link
        if self._may_overshoot:
            self._last_value = self._measure().value
        if iterate.objective.entries.is_single:
            self._check_precision(math.inf, self._measure().deviance)

    def step(self) -> _Measures:
        """Take one step, and return the measures at its end."""
        iterate = self._iterate
        # Up to this value, the objective counts as not having risen.
        no_rise_limit = self._last_value * (1 + _ROUNDING)
        highest_allowed = no_rise_limit if iterate.is_monotone else self._last_value * _LARGEST_RISE

        momentum = 0.0
        if self._accelerate:
            momentum = max(self._n_falls - 1, 0) / (self._n_falls + 2)
        measures = self._sweep(momentum)
        self._n_falls = self._n_falls + 1 if measures.value <= no_rise_limit else 0

        # The comparisons are written so that a value of NaN counts as too high.
        if momentum and not measures.value <= highest_allowed:
            iterate.undo_step()
            measures = self._sweep(momentum=0.0)
        if self._may_overshoot:
            for _ in range(_MOST_HALVINGS):
                if measures.value <= highest_allowed:
                    break
                iterate.halve_step()
                measures = self._measure()

        relative_change = abs(self._last_value / (measures.value or 1) - 1)
        self._last_value = measures.value
        if iterate.objective.entries.is_single:
            self._check_precision(relative_change, measures.deviance)
        return measures

    def _check_precision(self, relative_change: float, deviance: float) -> None:
        """Go on in double precision once rounding could hide the error, or the progress."""
        objective = self._iterate.objective
        if relative_change < _LEAST_CHANGE_IN_SINGLE or not objective.is_noisy(deviance):
            self._iterate.objective = objective.in_precision(single=False)
            # The next value must be compared with one of the same precision.
            if math.isfinite(self._last_value):
                self._last_value = self._measure().value

    def _sweep(self, momentum: float) -> _Measures:
        """Step with this `momentum`, whatever it does to the objective."""
        self._iterate.step(momentum)
        if self._accelerate:
            self._iterate.penalty.rebalance(self._iterate.state)
        return self._measure()

    def _measure(self) -> _Measures:
        """The measures at the present factors. It costs a pass over the entries."""
        iterate = self._iterate
        # Rounding can take the deviance of a perfect fit below zero.
        deviance = max(iterate.objective.deviance(iterate.factors), 0.0)
        return _Measures(deviance / 2 + iterate.penalty.value(), deviance)

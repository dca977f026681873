"""A `TensorCompleter`'s parameters, checked against the data, and the clock of its fit."""

import datetime
import math
import time
from collections.abc import Mapping
from numbers import Integral, Real
from typing import Any, NamedTuple

import numpy as np

from .._cp.fitting import check_values, standardized_mode
from .._cp.objective import LOSSES
from .._data import Problem, position_of

AUTO = "auto"


class Options(NamedTuple):
    """Modes are positions here. `period` is "auto", None, or a mode and its cycle's length."""

    rank: Any
    loss: str
    standardize: Any
    period: Any
    local: Any
    bounds: tuple[float, float]
    verbose: int
    began: float
    deadline: float

    @classmethod
    def read(cls, estimator: Any, problem: Problem, began: float, deadline: float) -> "Options":
        standardize, loss = estimator.standardize, estimator.loss
        if standardize != AUTO:
            standardize = standardized_mode(problem, standardize)
        if loss != AUTO:
            check_values(problem, LOSSES[loss](), None if standardize == AUTO else standardize)
        if estimator.rank != AUTO:
            problem.require_memory(int(estimator.rank))
        period, bounds = (
            _read_period(estimator.period, problem),
            _read_bounds(estimator.bounds, problem),
        )
        if loss != AUTO:
            bounds = max(bounds[0], LOSSES[loss].domain[0]), min(bounds[1], LOSSES[loss].domain[1])
        local = estimator.local if estimator.local == AUTO else bool(estimator.local)
        return cls(
            estimator.rank,
            loss,
            standardize,
            period,
            local,
            bounds,
            estimator.verbose,
            began,
            deadline,
        )

    def at(self, share: float) -> float:
        """The time by which this share of the allowed time has passed."""
        return self.began + share * (self.deadline - self.began)

    def is_past(self, share: float) -> bool:
        return time.perf_counter() >= self.at(share)

    def report(self, message: str) -> None:
        if self.verbose:
            print(
                f"[TensorCompleter] {time.perf_counter() - self.began:6.1f} s  {message}",
                flush=True,
            )


def _read_period(period: Any, problem: Problem) -> Any:
    if not isinstance(period, Mapping):
        return period
    if len(period) > 1:
        raise ValueError(f"period can fold one mode, but it names {list(period)}.")
    for key, length in period.items():
        if isinstance(length, datetime.timedelta):
            length = np.timedelta64(length)
        is_count = isinstance(length, Integral) and not isinstance(length, np.timedelta64)
        if not (isinstance(length, np.timedelta64) or (is_count and length >= 2)):
            raise ValueError(
                f"The period of mode {key!r} must be a timedelta, or a number of steps from 2 up, "
                f"but it is {length!r}."
            )
        return position_of(key, [mode.name for mode in problem.modes], "period"), length
    return None


def _read_bounds(bounds: Any, problem: Problem) -> tuple[float, float]:
    tally = problem.tally
    if isinstance(bounds, str):
        is_binary = tally.n_zeros + tally.n_ones == tally.n_kept
        return -math.inf if tally.n_negative else 0.0, 1.0 if is_binary else math.inf
    ends = [None, None] if bounds is None else list(bounds)
    if len(ends) == 2 and all(end is None or isinstance(end, Real) for end in ends):
        low, high = (
            default if end is None else float(end)
            for end, default in zip(ends, (-math.inf, math.inf), strict=True)
        )
        if low < high:
            return low, high
    raise ValueError(
        'bounds must be "auto", None, or (low, high) with low below high and None for no end, '
        f"but it is {bounds!r}."
    )

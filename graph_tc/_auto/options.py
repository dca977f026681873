"""A `TensorCompleter`'s parameters, checked against the data."""

import dataclasses
import datetime
from collections.abc import Mapping
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np

from .._cp.fitting import check_values, standardized_mode
from .._cp.objective import LOSSES
from .._data import Problem, has_order, position_of
from .bounds import Bounds, read_bounds

AUTO = "auto"


class Period(NamedTuple):
    """A cycle that the user has given: its `mode`, and its `length` in steps or as a duration."""

    mode: int
    length: Any


class Options(NamedTuple):
    """Each but the `bounds` may be `AUTO`. `standardize` and `time` are positions, or None.

    `local` says whether to blend the CP model with the estimates that work on a grid.
    """

    rank: Any
    loss: str
    standardize: Any
    period: Period | str | None
    local: bool | str
    bounds: Bounds
    time: Any = AUTO


def read_options(parameters: Mapping[str, Any], problem: Problem) -> Options:
    rank = parameters["rank"]
    if rank != AUTO:
        rank = int(rank)
        problem.require_memory(rank)

    standardize = parameters["standardize"]
    if standardize != AUTO:
        standardize = standardized_mode(problem, standardize)

    loss = parameters["loss"]
    time = _read_time(parameters["time"], problem)
    bounds = _read_bounds(parameters["bounds"], problem, time)
    if loss != AUTO:
        check_values(problem.tally, LOSSES[loss](), None if standardize == AUTO else standardize)
        bounds = bounds.within(*LOSSES[loss].domain)
        if (bounds.lows > bounds.highs).any():
            raise ValueError(
                f'bounds leave out every value that loss="{loss}" can predict, which are those in '
                f"{LOSSES[loss].domain}."
            )

    period = _read_period(parameters["period"], problem)
    local = AUTO if parameters["local"] == AUTO else bool(parameters["local"])
    if isinstance(period, Period) and time not in (AUTO, period.mode):
        raise ValueError(
            f"period folds the mode of time, but it names {problem.names[period.mode]!r}, and "
            f"time is {parameters['time']!r}."
        )
    return Options(rank, loss, standardize, period, local, bounds, time)


def _read_time(time: Any, problem: Problem) -> Any:
    if time is None or time == AUTO:
        return time
    position = position_of(time, problem.names, "time")
    mode = problem.modes[position]
    if not has_order(mode):
        raise ValueError(
            f"time needs labels with an order, but mode {mode.name!r} holds text. Convert it to "
            "dates, numbers or ordered categories."
        )
    return position


def _read_bounds(bounds: Any, problem: Problem, time: Any) -> Bounds:
    """In a long table with one column of values, a key names the variables that bounds go by."""
    is_long = problem.column_mode is not None and problem.shape[problem.column_mode] == 1
    if is_long and isinstance(bounds, str) and isinstance(time, int):
        keys = [mode for mode, size in enumerate(problem.shape) if size > 1 and mode != time]
        if keys:
            variables = min(keys, key=problem.shape.__getitem__)
            problem = dataclasses.replace(problem, column_mode=variables)
    return read_bounds(bounds, problem)


def _read_period(period: Any, problem: Problem) -> Period | str | None:
    if not isinstance(period, Mapping):
        return period
    if not period:
        return None
    if len(period) > 1:
        raise ValueError(f"period can fold one mode, but it names {list(period)}.")
    ((key, length),) = period.items()
    if isinstance(length, datetime.timedelta):
        length = np.timedelta64(length)
    is_duration = isinstance(length, np.timedelta64)
    if not (is_duration or (isinstance(length, Integral) and int(length) >= 2)):
        raise ValueError(
            f"The period of mode {key!r} must be a timedelta, or a number of steps from 2 up, "
            f"but it is {length!r}."
        )
    names = [mode.name for mode in problem.modes]
    return Period(position_of(key, names, "period"), length)

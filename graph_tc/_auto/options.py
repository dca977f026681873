"""A `TensorCompleter`'s parameters, checked against the data."""

import datetime
from collections.abc import Mapping
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np

from .._cp.fitting import check_values, standardized_mode
from .._cp.objective import LOSSES
from .._data import Problem, position_of
from .bounds import Bounds, read_bounds

AUTO = "auto"


class Period(NamedTuple):
    """A cycle that the user has given: its `mode`, and its `length` in steps or as a duration."""

    mode: int
    length: Any


class Options(NamedTuple):
    """Each but the `bounds` may be `AUTO`. `standardize` is the position of a mode, or None."""

    rank: Any
    loss: str
    standardize: Any
    period: Period | str | None
    local: bool | str
    bounds: Bounds


def read_options(parameters: Mapping[str, Any], problem: Problem) -> Options:
    rank = parameters["rank"]
    if rank != AUTO:
        rank = int(rank)
        problem.require_memory(rank)

    standardize = parameters["standardize"]
    if standardize != AUTO:
        standardize = standardized_mode(problem, standardize)

    loss = parameters["loss"]
    bounds = read_bounds(parameters["bounds"], problem)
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
    return Options(rank, loss, standardize, period, local, bounds)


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

"""Search a frame for the columns that identify its rows: a time, and the units that share it."""

import dataclasses
import functools
import itertools
import math
from collections.abc import Sequence

import numpy as np

from ..._checks.inputs import warn_of_unused_keys
from ..containers.grid import FrameColumns
from .candidates import (
    possible_key_columns,
    time_candidates,
    unit_candidates,
    units_apart_from,
    unread_times,
)
from .clashes import beat_chance, form_panel, is_dense
from .doubts import doubt_of_incomplete_time, doubt_of_mixed_series, doubt_of_rival_units
from .keys import FoundKeys, Key, column_names, joint_codes
from .repeats import has_many_repeats
from .smoothness import SMOOTH, columns_with_gaps, mark_smoothest_as_time, may_be_time, roughness
from .split_times import with_time_of_day
from .time_keys import is_evenly_spaced

# Numbers are not taken for the time of a lone series that has fewer rows than this.
_MIN_SERIES_LENGTH = 4

# Several unit columns are a mode each if this share of their combinations occur, as with stores and
# products. Otherwise they are nested, as counties are in states, and together make one mode.
_MIN_SHARE_OF_CROSSED_UNITS = 0.5

# No more columns than this are combined to name a unit.
_MAX_UNIT_COLUMNS = 3


def find_keys(frame: FrameColumns, values: np.ndarray) -> FoundKeys:
    """Search a frame for its keys. `values` are those of its columns of numbers."""
    columns = possible_key_columns(frame, values)
    incomplete_columns = columns_with_gaps(values)
    units = unit_candidates(columns)

    times = list(time_candidates(columns))
    dates = [time for time in times if time.is_date]
    numeric_times = [time for time in times if not time.is_date]
    for candidates in (dates, numeric_times):
        series_keys = _find_series(candidates, units, incomplete_columns)
        if series_keys is not None:
            return series_keys._replace(keys=_with_longer_parts(series_keys.keys, times))

    if not dates:
        panel = _find_panel_by_smoothness(
            [*units, *unread_times(columns, times)], incomplete_columns
        )
        if panel is not None:
            return panel
    if not times:
        return FoundKeys([], doubt_of_incomplete_time(frame.numbers, units))
    # No combination of columns identifies the rows. A date is still kept as a key, to order them,
    # but a numeric time such as a year is treated as an ordinary measurement.
    time = times[0]
    if time.is_date:
        time = with_time_of_day(time, columns) or time
    else:  # Use the finest time that includes this column, such as year + month + day.
        refinements = [other for other in times if time.columns[0] in other.columns]
        time = max(refinements, key=lambda other: other.size)
    doubt = doubt_of_mixed_series(time, units, incomplete_columns)
    return FoundKeys([time] if time.is_date else [], doubt)


def _is_one_series(time: Key, values: np.ndarray) -> bool:
    """Whether `time` alone identifies the rows.

    Distinct numbers could as well be a measurement, such as a time of survival. So they must be
    evenly spaced, or else be the order of the rows, with values that are smooth in that order.
    """
    n_rows = len(time.codes)
    if has_many_repeats(time.codes):
        return False
    if time.is_date:
        return True
    labels = time.axis.labels()
    if n_rows < _MIN_SERIES_LENGTH or labels.dtype.kind not in "iufmM":
        return False
    if time.size == n_rows and is_evenly_spaced(time):
        return True
    steps = np.diff(time.codes)
    is_sorted = bool((steps >= 0).all() or (steps <= 0).all())
    return is_sorted and roughness(values, time) < SMOOTH


def _find_series(times: list[Key], units: list[Key], values: np.ndarray) -> FoundKeys | None:
    """One of the `times`, plus the fewest `units` that identify the rows with it, or else None."""
    for time in times:
        if _is_one_series(time, values):
            return FoundKeys([time], doubt_of_mixed_series(time, units, values))
    for n_unit_columns in range(1, _MAX_UNIT_COLUMNS + 1):
        for time in times:
            panel = _find_panel(time, units_apart_from(time, units), n_unit_columns)
            if panel is not None:
                return panel
    return None


def _with_longer_parts(keys: list[Key], times: list[Key]) -> list[Key]:
    """The keys, with a time that wraps round replaced by a multi-column time that ends with it.

    For example, the day of the month can identify a few weeks of rows, but misorders them across
    the end of a month. It is then replaced by month + day.
    """
    *units, time = keys
    unit_codes = joint_codes(units) if units else np.zeros_like(time.codes)
    order = np.lexsort((time.codes, unit_codes))
    is_within_unit = np.diff(unit_codes[order]) == 0
    for joined in times:
        ends_with_time = joined.columns[-1:] == time.columns
        if ends_with_time and (np.diff(joined.codes[order])[is_within_unit] < 0).any():
            return [*units, joined]
    return keys


def _find_panel(time: Key, candidates: list[Key], n_unit_columns: int) -> FoundKeys | None:
    """`time` plus `n_unit_columns` of the `candidates` that identify the rows with it, or None."""
    if n_unit_columns > 1:
        for units in itertools.combinations(candidates, n_unit_columns):
            if beat_chance(time, units) and has_many_repeats(joint_codes(units)):
                return FoundKeys([*_join_if_nested(units), time])
        return None
    matches = [unit for unit in candidates if form_panel(time, unit)]
    if not matches:
        return None
    unit, *rivals = matches
    return FoundKeys([unit, time], doubt_of_rival_units(unit, rivals, time))


def _find_panel_by_smoothness(candidates: list[Key], values: np.ndarray) -> FoundKeys | None:
    """Find two `candidates` that identify the rows, and use smoothness to tell which is the time.

    If the values are smooth along neither, but most of their combinations have a row, the result
    has no keys and a warning. It is None if no pair qualifies.
    """
    for first, second in itertools.combinations(candidates, 2):
        if not (may_be_time(first) or may_be_time(second)) or not beat_chance(first, [second]):
            continue
        keys = mark_smoothest_as_time([first, second], values)
        if any(key.is_time for key in keys):
            return FoundKeys(sorted(keys, key=lambda key: key.is_time))
        if is_dense(first, second):
            return FoundKeys([], functools.partial(warn_of_unused_keys, column_names(keys)))
    return None


def _join_if_nested(units: Sequence[Key]) -> list[Key]:
    """The unit keys as they are if they cross, and otherwise one key for their combinations."""
    joint = Key.numbered(", ".join(str(unit.name) for unit in units), joint_codes(units))
    if joint.size >= _MIN_SHARE_OF_CROSSED_UNITS * math.prod(unit.size for unit in units):
        return list(units)
    columns = tuple(column for unit in units for column in unit.columns)
    return [dataclasses.replace(joint, columns=columns)]

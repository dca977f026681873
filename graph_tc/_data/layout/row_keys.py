"""Find the keys of a frame's rows, and the time among them."""

import dataclasses
import functools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._checks.inputs import warn_of_incomplete_keys, warn_of_other_keys
from ..containers.columns import FrameColumn
from ..containers.grid import FrameColumns
from .candidates import group_alike, possible_key_columns, time_candidates, unit_candidates
from .clashes import Clashes
from .keys import Doubt, FoundKeys, Key, column_names, joint_codes
from .names import has_time_name, is_numbered_time, is_row_counter
from .options import ModeOptions
from .own_steps import on_own_steps
from .readings import Hints, Reading, best_readings, list_readings
from .scoring import Scorer
from .split_times import is_part_of_time
from .time_keys import as_given_time, as_possible_time, column_as_time

# Several unit columns are a mode each if this share of their combinations occur, as with stores and
# products. Otherwise they are nested, as counties are in states, and together make one mode.
_MIN_SHARE_OF_CROSSED_UNITS = 0.5
# A numeric column is suspected of being the time only if it has a value in at least this share of
# the rows.
_MIN_SHARE_WITH_TIME = 0.9


def find_keys(frame: FrameColumns, values: np.ndarray, options: ModeOptions) -> FoundKeys:
    """Search a frame for its keys. `values` are those of its columns of numbers."""
    is_scored = _are_values_for_certain(frame, values)
    scorer = Scorer(values[:, is_scored])
    scored_columns = {frame.numbers[position] for position in np.flatnonzero(is_scored)}
    columns = [one for one in possible_key_columns(frame, values) if one not in scored_columns]
    given_time = _given_time(frame, options)
    # A column that `kinds` or `bounds` names is one of values. A month or an hour names no unit,
    # unless the user has said that another column is the time.
    units = unit_candidates(
        [
            column
            for column in columns
            if column.name not in options.column_names
            and (given_time is not None or not is_part_of_time(column))
        ]
    )
    if given_time is not None:
        times = [time for time in time_candidates(columns) if _refines(time, given_time)]
        times = [given_time, *(dataclasses.replace(time, is_guess=False) for time in times)]
    elif options.time in ("auto", *options.names_of_rows):
        times = [time for time in time_candidates(columns) if _may_be_key(time, options)]
    else:
        times = []

    hints = Hints(options.mode_names, options.expects_time)
    readings = list_readings(times, units, scorer, hints, may_cross=given_time is None)
    if given_time is None:
        readings = _unless_records_are_better(readings, frame, values, is_scored, scorer, hints)
    if not readings and given_time is not None:
        return FoundKeys([given_time])
    if not readings:
        return FoundKeys([], _doubt_of_incomplete_time(frame.numbers, units))

    best, *rivals = best_readings(readings, scorer, hints)
    if best.time is None:
        return FoundKeys(best.keys, _doubt_of_incomplete_time(frame.numbers, units))
    keys = with_own_steps([*_join_if_nested(best.units), best.time])
    return FoundKeys(keys, _doubt_of_rival_units(best, rivals))


def mark_time(keys: list[Key], values: np.ndarray, time: Any) -> list[Key]:
    """The user's own `keys`, of which at most one is marked as the time. `time` is the option."""
    plain_keys = [dataclasses.replace(key, is_time=False) for key in keys]
    if time != "auto":
        pairs = zip(keys, plain_keys, strict=True)
        return [as_given_time(key) if key.name == time else plain for key, plain in pairs]

    scorer = Scorer(values[:, np.isnan(values).any(axis=0)])
    has_dates = any(key.is_date for key in keys)
    keys_by_reading = {}
    for place, key in enumerate(keys):
        candidate = key if key.is_time else as_possible_time(key)
        if candidate is None or (has_dates and not key.is_date):
            continue
        before = plain_keys[:place]
        after = plain_keys[place + 1 :]
        units = (*before, *after)
        reading = Reading(units, candidate, scorer.errors(units, candidate))
        if reading.has_credible_time:
            keys_by_reading[reading] = [*before, candidate, *after]
    best = best_readings(list(keys_by_reading), scorer, Hints())
    return keys_by_reading[best[0]] if best else plain_keys


def with_own_steps(keys: list[Key]) -> list[Key]:
    """The keys, with the time on common steps if each unit has times of its own."""
    units = [key for key in keys if not key.is_time]
    if not units:
        return keys
    return [on_own_steps(key, joint_codes(units)) if key.is_time else key for key in keys]


def _are_values_for_certain(frame: FrameColumns, values: np.ndarray) -> np.ndarray:
    """Which columns of numbers are no keys: those with gaps or, if none has any, with fractions."""
    has_gaps: np.ndarray = np.isnan(values).any(axis=0)
    if has_gaps.any():
        return has_gaps
    is_named_time = np.array([has_time_name(column.name) for column in frame.numbers])
    return (values % 1 != 0).any(axis=0) & ~is_named_time


def _given_time(frame: FrameColumns, options: ModeOptions) -> Key | None:
    """The key of the column that the option `time` names, if it names one."""
    for column in frame.all_columns():
        if options.time != "auto" and column.name == options.time:
            time = column_as_time(column)
            if time is None and column.is_missing.any():
                raise ValueError(
                    f"time names {column.name!r}, which has no value in "
                    f"{column.is_missing.sum()} row(s). Fill them in, or drop those rows."
                )
            return as_given_time(time or Key.of_column(column))
    return None


def _refines(time: Key, given_time: Key) -> bool:
    """Whether `time` joins the user's column with others, such as an hour."""
    return len(time.columns) > 1 and given_time.columns[0] in time.columns


def _may_be_key(time: Key, options: ModeOptions) -> bool:
    """False for a guess that is a column of values, or that says no more than the rows' axis."""
    if not time.is_guess:
        return True
    column = time.columns[0]
    is_distinct = len(time.columns) == 1 and time.size == len(time.codes)
    only_numbers_rows = is_distinct and (column.is_level or is_row_counter(column.name, time.codes))
    return not only_numbers_rows and column.name not in options.column_names


def _unless_records_are_better(
    readings: list[Reading],
    frame: FrameColumns,
    values: np.ndarray,
    is_scored: np.ndarray,
    scorer: Scorer,
    hints: Hints,
) -> list[Reading]:
    """Drop each reading by units that says less of a value than the rest of its own row does.

    A lone series is always kept, since it leaves each row whole.
    """
    kept = []
    for reading in readings:
        is_asked_for = not hints.names.isdisjoint(column_names(reading.keys)) or (
            hints.expects_time and reading.time is not None
        )
        if reading.units and scorer.can_judge and not (reading.errors.is_smooth or is_asked_for):
            key_columns = {column for key in reading.keys for column in key.columns}
            is_key = np.array([column in key_columns for column in frame.numbers])
            error_of_records = scorer.error_of_records(values, ~is_scored & ~is_key)
            if scorer.is_far_better(error_of_records, reading.errors.ordered):
                continue
        kept.append(reading)
    return kept


def _join_if_nested(units: Sequence[Key]) -> list[Key]:
    """The unit keys as they are if they cross, and otherwise one key for their combinations."""
    if len(units) < 2:
        return list(units)
    joint = Key.numbered(", ".join(str(unit.name) for unit in units), joint_codes(units))
    if joint.size >= _MIN_SHARE_OF_CROSSED_UNITS * math.prod(unit.size for unit in units):
        return list(units)
    columns = tuple(column for unit in units for column in unit.columns)
    return [dataclasses.replace(joint, columns=columns)]


def _doubt_of_rival_units(best: Reading, rivals: list[Reading]) -> Doubt | None:
    """A warning, if a reading that is just as good groups the rows into other series."""
    for rival in rivals:
        if rival.time is best.time and best.units:
            series = [Key.numbered("series", joint_codes(one.units)) for one in (best, rival)]
            if not group_alike(*series):
                names = column_names(best.keys)
                return functools.partial(warn_of_other_keys, names, column_names(rival.keys))
    return None


def _doubt_of_incomplete_time(numbers: list[FrameColumn], units: list[Key]) -> Doubt | None:
    """A warning, if the rows would be a panel but for some gaps in a column such as "year"."""
    for column in numbers:
        if not has_time_name(column.name) or is_numbered_time(str(column.name)):
            continue
        is_present = ~column.is_missing
        if is_present.all() or is_present.mean() < _MIN_SHARE_WITH_TIME:
            continue
        clashes = Clashes(Key.numbered(str(column.name), column.coded.codes[is_present]))
        for unit in units:
            if clashes.beat_chance([dataclasses.replace(unit, codes=unit.codes[is_present])]):
                names = [*column_names([unit]), column.name]
                n_missing = int(np.count_nonzero(~is_present))
                return functools.partial(warn_of_incomplete_keys, names, column.name, n_missing)
    return None

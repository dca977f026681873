"""The columns of a frame that may be its time, and those that may name its units.

A *unit* is whatever has a series of its own, such as a country or a sensor.
"""

import dataclasses
import math
from collections.abc import Sequence

import numpy as np

from ..containers.columns import Content, FrameColumn
from ..containers.grid import FrameColumns
from .keys import Key
from .names import has_id_name, has_time_name, split_number
from .split_times import joined_times, with_times_of_day
from .time_keys import as_possible_time, column_as_time

# Limits on the number of numeric columns examined, and on the numbers of time candidates and of
# unit candidates kept. They keep the search cheap compared with a fit.
_MAX_COLUMNS_EXAMINED = 40
_MAX_CANDIDATES = 20


def possible_key_columns(frame: FrameColumns, values: np.ndarray) -> list[FrameColumn]:
    """The columns that may be keys: index levels, non-numeric labels, and complete numeric columns.

    `values` holds the frame's numeric columns. In a wide table, only some of them are considered.
    """
    has_gaps = np.isnan(values).any(axis=0)
    # If "score2" has gaps, it holds values, and then so does "score1".
    value_prefixes = {_prefix(frame.numbers[position]) for position in np.flatnonzero(has_gaps)}
    value_prefixes.discard(None)
    complete_numbers = [
        column
        for column, is_incomplete in zip(frame.numbers, has_gaps, strict=True)
        if not is_incomplete and _prefix(column) not in value_prefixes
    ]
    labels = [column for column in frame.others if column.content is not Content.OTHER]
    return [*frame.levels, *labels, *_worth_examining(complete_numbers)]


def time_candidates(columns: Sequence[FrameColumn]) -> list[Key]:
    """The keys that may be the table's time, with the likeliest first."""
    times = [time for time in map(_as_time, columns) if time is not None]
    times.sort(key=lambda time: (time.is_guess, not time.is_date))
    times = times[:_MAX_CANDIDATES]
    dates = [time for time in times if time.is_date]
    return [*times, *with_times_of_day(dates, columns), *joined_times(columns)]


def unit_candidates(columns: Sequence[FrameColumn]) -> list[Key]:
    """The keys of the columns that may name units, with the likeliest first.

    Of several that group the rows alike, such as a country's name and its code, one is kept.
    """
    candidates = []
    for column in columns:
        if column.content in (Content.DATES, Content.DURATIONS):
            continue
        key = Key.of_column(column)
        if 2 <= key.size <= len(key.codes) / 2:
            candidates.append(key)

    def precedence(key: Key) -> tuple[bool, bool]:
        """Complete columns go before those with gaps, and names before plain numbers."""
        return key.columns[0].coded.has_gaps, not is_name_or_id(key)

    kept: list[Key] = []
    for key in sorted(candidates, key=precedence):
        if len(kept) < _MAX_CANDIDATES and not any(group_alike(key, other) for other in kept):
            kept.append(key)
    return kept


def group_alike(first: Key, second: Key) -> bool:
    """Whether two keys put the same rows together."""
    if first.size != second.size or not math.isclose(first.clash_rate, second.clash_rate):
        return False
    second_by_first = np.empty(first.size, second.codes.dtype)
    second_by_first[first.codes] = second.codes
    return np.array_equal(second_by_first[first.codes], second.codes)


def is_name_or_id(key: Key) -> bool:
    """Whether a column's key holds labels for certain, and not a measurement."""
    column = key.columns[0]
    return column.content is not Content.NUMBERS or column.is_level or has_id_name(column.name)


def _as_time(column: FrameColumn) -> Key | None:
    """The column as a time, if it is one or its labels would let it be."""
    time = column_as_time(column)
    if column.content in (Content.DURATIONS, Content.TIMES_OF_DAY) and not column.is_level:
        if time is None or time.doubt is not None:
            return None
        # A duration may be a measurement, so it has to pass the same tests as a number.
        time = dataclasses.replace(time, is_date=False, is_guess=not has_time_name(column.name))
    time = time or as_possible_time(Key.of_column(column))
    if time is None or not time.is_guess:
        return time
    # Unlike a measurement, a time has a step, or else is shared by several units.
    return time if 2 * time.size <= len(time.codes) or time.regularity else None


def _prefix(column: FrameColumn) -> str | None:
    """What stands before the number at the end of a column's name, if there is one."""
    split = split_number(column.name)
    return None if split is None else split[0]


def _worth_examining(numbers: list[FrameColumn]) -> list[FrameColumn]:
    """The first `_MAX_COLUMNS_EXAMINED` columns, and a few later ones named like a time or id."""
    named_like_keys = [
        column
        for column in numbers[_MAX_COLUMNS_EXAMINED:]
        if has_time_name(column.name) or has_id_name(column.name)
    ]
    return numbers[:_MAX_COLUMNS_EXAMINED] + named_like_keys[:_MAX_CANDIDATES]

"""The columns of a frame that may be its time, and those that may name its units.

A *unit* is whatever has a series of its own, such as a country or a sensor.
"""

import dataclasses
from collections.abc import Iterator, Sequence

import numpy as np

from ..containers.columns import Content, FrameColumn
from ..containers.grid import FrameColumns
from .keys import Key
from .names import has_id_name, has_time_name, split_number
from .split_times import is_part_of_time, joined_times, with_time_of_day
from .time_keys import column_as_time

# Limits on the number of numeric columns examined, and on the numbers of time candidates and of
# unit candidates kept. They keep the search cheap compared with a fit.
_MAX_COLUMNS_EXAMINED = 40
_MAX_CANDIDATES = 10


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


def time_candidates(columns: Sequence[FrameColumn]) -> Iterator[Key]:
    """The keys that may be the table's time, with the likeliest first."""
    times = []
    for column in columns:
        time = column_as_time(column)
        if time is None:
            continue
        if column.content in (Content.DURATIONS, Content.TIMES_OF_DAY) and not column.is_level:
            # A duration may be a measurement, so it has to pass the same tests as a number.
            if not has_time_name(column.name) or time.doubt is not None:
                continue
            time = dataclasses.replace(time, is_date=False)
        times.append(time)

    def precedence(time: Key) -> tuple[bool, bool, bool]:
        """Prefer dates to numbers, then times with no warning, then those needing no parsing."""
        return not time.is_date, time.doubt is not None, time.as_written is not None

    times = sorted(times, key=precedence)[:_MAX_CANDIDATES]
    for time in times:
        yield time
        finer_time = with_time_of_day(time, columns) if time.is_date else None
        if finer_time is not None:
            yield finer_time
    yield from joined_times(columns)


def unit_candidates(columns: Sequence[FrameColumn]) -> list[Key]:
    """The keys of the columns that may name units, with the likeliest first."""
    candidates = []
    for column in columns:
        if column.content in (Content.DATES, Content.DURATIONS) or is_part_of_time(column):
            continue
        key = Key.of_column(column)
        if 2 <= key.size <= len(key.codes) / 2:
            candidates.append(key)

    def precedence(key: Key) -> tuple[bool, bool]:
        """Complete columns go before those with gaps, and names before plain numbers."""
        return key.columns[0].coded.has_gaps, not is_name_or_id(key)

    return sorted(candidates, key=precedence)[:_MAX_CANDIDATES]


def unread_times(columns: Sequence[FrameColumn], times: list[Key]) -> list[Key]:
    """Keys for the columns such as "month" or "week" that are not part of any of the `times`."""
    read_columns = {column for time in times for column in time.columns}
    return [
        Key.of_column(column)
        for column in columns
        if column not in read_columns and is_part_of_time(column)
    ]


def is_name_or_id(key: Key) -> bool:
    """Whether a column's key holds labels for certain, and not a measurement."""
    column = key.columns[0]
    return column.content is not Content.NUMBERS or column.is_level or has_id_name(column.name)


def units_apart_from(time: Key, units: list[Key]) -> list[Key]:
    """The `units` whose column is not one of those that `time` is made of."""
    return [unit for unit in units if unit.columns[0] not in time.columns]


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

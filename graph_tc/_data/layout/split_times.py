"""Join a time that is split over several columns, such as year, month and day, or date and hour."""

import dataclasses
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..containers.columns import Content, FrameColumn
from ..labels.column import Column
from ..labels.kinds import DATE, NUMBER, TEXT, TIME
from .keys import Key
from .text_dates import YEARS, parse_clock, parse_month


class _Unit(NamedTuple):
    """A part of a date: the names of its column in lower case, and the values that it may have."""

    names: tuple[str, ...]
    values: range


# From the longest to the shortest.
_UNITS = {
    "year": _Unit(("year", "yr", "yyyy"), YEARS),
    "quarter": _Unit(("quarter", "qtr"), range(1, 5)),
    "month": _Unit(("month", "mon", "mo", "mnth"), range(1, 13)),
    "week": _Unit(("week", "wk"), range(54)),
    "day": _Unit(("day", "dy", "doy", "dayofyear", "day_of_year"), range(367)),
    "hour": _Unit(("hour", "hr"), range(25)),
    "minute": _Unit(("minute",), range(60)),
}
_LONGEST_MONTH = 31
_MINUTES_PER_UNIT = {"day": 24 * 60, "hour": 60, "minute": 1}


class _Part(NamedTuple):
    """A column that holds a part of a time, such as the month, and its value in each row."""

    column: FrameColumn
    values: np.ndarray


def is_part_of_time(column: FrameColumn) -> bool:
    """Whether the column holds something like the month or the time of day."""
    return _unit_named(column) is not None or _times_of_day(column) is not None


def joined_times(columns: Sequence[FrameColumn]) -> Iterator[Key]:
    """Yield the time made of the two coarsest parts (say year and month), then three, and so on."""
    parts = _find_parts(columns)
    units = list(parts)
    for n_units in range(2, len(units) + 1):
        used_parts = {unit: parts[unit] for unit in units[:n_units]}
        are_dates = units[0] == "year" and units[1] in ("quarter", "month")
        labels = _as_dates(used_parts) if are_dates else _as_count(used_parts)
        yield _time_key(labels, [part.column for part in used_parts.values()], is_date=False)


def with_time_of_day(date: Key, columns: Sequence[FrameColumn]) -> Key | None:
    """The key of `date` plus the time of day that `columns` give, or None if they give none."""
    clocks = _find_clocks([column for column in columns if column not in date.columns])
    dates = date.axis.take(date.codes)
    moments = dates.to_array()
    if date.doubt is not None:  # Unreadable dates were numbered 0, 1, …. Treat those as days.
        moments = moments.astype("timedelta64[D]") + np.datetime64(0, "D")
        dates = Column(date.name, DATE, moments)
    if not clocks or moments.dtype.kind != "M":
        return None
    for clock in clocks:
        moments = moments + clock.values
    all_columns = [*date.columns, *(clock.column for clock in clocks)]
    key = _time_key(Column(date.name, dates.kind, moments), all_columns, is_date=True)
    return dataclasses.replace(key, doubt=date.doubt) if key.size > date.size else None


def _find_clocks(columns: Sequence[FrameColumn]) -> list[_Part]:
    """The durations that add up to the time of day: one column's, or an hour's and a minute's."""
    for column in columns:
        times = _times_of_day(column)
        if times is not None:
            return [_Part(column, times)]
    return [
        _Part(part.column, part.values * np.timedelta64(_MINUTES_PER_UNIT[unit], "m"))
        for unit, part in _find_parts(columns).items()
        if unit in ("hour", "minute")
    ]


def _time_key(labels: Column, columns: list[FrameColumn], *, is_date: bool) -> Key:
    """The key of a time for each row. It takes the name of the first of its columns."""
    key = Key.of_labels(str(columns[0].name), labels)
    return dataclasses.replace(key, is_time=True, is_date=is_date, columns=tuple(columns))


def _unit_named(column: FrameColumn) -> str | None:
    """The one of the `_UNITS` that the column's name stands for, if any."""
    name = str(column.name).strip().lower()
    return next((unit for unit in _UNITS if name in _UNITS[unit].names), None)


def _find_parts(columns: Sequence[FrameColumn]) -> dict[str, _Part]:
    """The parts of a date among `columns`, by unit and from the longest to the shortest."""
    parts = {}
    for column in columns:
        unit = _unit_named(column)
        if unit is None or column.coded.has_gaps:
            continue
        labels, codes = column.coded
        numbers = _part_numbers(labels, unit)
        if numbers is not None:
            parts[unit] = _Part(column, numbers[codes])
    if "day" in parts and parts["day"].values.max() > _LONGEST_MONTH:
        # These are days of the year, which already hold the month and the week.
        parts.pop("month", None)
        parts.pop("week", None)
    if "month" in parts:
        # The month determines the quarter, and adding a week to a month would count days twice.
        parts.pop("quarter", None)
        parts.pop("week", None)
    if "quarter" in parts and ("week" in parts or "day" in parts):
        del parts["quarter"]
    return {unit: parts[unit] for unit in _UNITS if unit in parts}


def _part_numbers(labels: Column, unit: str) -> np.ndarray | None:
    """Distinct labels such as 3, "Mar" or "Q3" as integers, or None unless all suit the `unit`."""
    items = labels.to_array().tolist()
    if labels.kind == TEXT:
        items = [_number_in_text(text, unit) for text in items]
    elif labels.kind != NUMBER:
        return None
    if not all(item in _UNITS[unit].values for item in items):
        return None
    return np.array(items, dtype=np.int64)


def _number_in_text(text: str, unit: str) -> int | None:
    """The number in a label such as "Q3" or "M03", or that of a month's name."""
    match = re.fullmatch(r"\D*(\d+)", text.strip())
    if match is not None:
        return int(match[1])
    return parse_month(text) if unit == "month" else None


def _as_dates(parts: dict[str, _Part]) -> Column:
    """The dates that a year, a month or a quarter, and any shorter parts give."""
    if "month" in parts:
        months_into_year = parts["month"].values - 1
    else:
        months_into_year = 3 * (parts["quarter"].values - 1)
    months_since_1970 = 12 * (parts["year"].values - 1970) + months_into_year
    dates = months_since_1970.astype("datetime64[M]").astype("datetime64[m]")
    for unit, minutes_per_unit in _MINUTES_PER_UNIT.items():
        if unit in parts:
            # Days count from 1, and hours and minutes from 0.
            elapsed = parts[unit].values - 1 if unit == "day" else parts[unit].values
            dates = dates + elapsed * np.timedelta64(minutes_per_unit, "m")
    return Column("dates", DATE, dates.astype("datetime64[s]"))


def _as_count(parts: dict[str, _Part]) -> Column:
    """Combine the parts into one mixed-radix integer, such as 24 × day + hour.

    Each part's radix is the number of steps in its observed range.
    """
    longest, *shorter = parts.values()
    count = longest.values
    for part in shorter:
        distinct = np.unique(part.values)
        # A part that moves in even steps, as minutes do in quarters of an hour, counts those steps.
        step = max(np.gcd.reduce(np.diff(distinct)), 1)
        n_steps = np.ptp(distinct) // step + 1
        count = count * n_steps + (part.values - distinct[0]) // step
    return Column("count", NUMBER, count)


def _times_of_day(column: FrameColumn) -> np.ndarray | None:
    """Each row's time since midnight, if the column holds times of day or text such as "13:45"."""
    if column.content not in (Content.TEXT, Content.TIMES_OF_DAY) or column.coded.has_gaps:
        return None
    labels, codes = column.coded
    if labels.kind == TIME:
        return labels.to_array()[codes]
    times = []
    for text in labels.to_array():
        # With a single point, "13.45" is more likely a number.
        is_clock = ":" in str(text) or str(text).count(".") == 2
        time = parse_clock(str(text)) if is_clock else None
        if time is None:
            return None
        times.append(time)
    return np.array(times, dtype="timedelta64[us]")[codes]

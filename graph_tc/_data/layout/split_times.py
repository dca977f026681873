"""Join a time that is split over several columns, such as year, month and day, or date and hour."""

import dataclasses
import itertools
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..containers.columns import Content, FrameColumn
from ..labels.column import Column
from ..labels.kinds import DATE, NUMBER, TEXT, TIME
from .keys import Key
from .names import has_id_name, has_time_name
from .text_dates import YEARS, parse_clock, parse_month


class _Unit(NamedTuple):
    """A part of a date: the names of its column in lower case, and the values that it may have.

    A column under another name may be this part if it has all the values of one of the `spans`.
    """

    names: tuple[str, ...]
    values: range
    spans: tuple[range, ...] = ()


# From the longest to the shortest.
_UNITS = {
    "year": _Unit(("year", "yr", "yyyy"), YEARS),
    "quarter": _Unit(("quarter", "qtr"), range(1, 5), (range(1, 5),)),
    "month": _Unit(("month", "mon", "mo", "mnth"), range(1, 13), (range(1, 13),)),
    "week": _Unit(("week", "wk"), range(54), (range(1, 53), range(1, 54))),
    "day": _Unit(
        ("day", "dy", "doy", "dayofyear", "day_of_year"),
        range(367),
        (range(1, 32), range(1, 366), range(1, 367)),
    ),
    "hour": _Unit(("hour", "hr"), range(25), (range(24), range(1, 25))),
    "minute": _Unit(("minute",), range(60), (range(60),)),
}
_LONGEST_MONTH = 31
_MINUTES_PER_UNIT = {"day": 24 * 60, "hour": 60, "minute": 1}
# The numbers of equal periods into which markets and loggers divide a day, beside 24 hours.
_PERIODS_PER_DAY = (48, 96, 144, 288)
_LEAP_YEAR = 2000


class _TimePart(NamedTuple):
    """A column that holds a part of a time, such as the month, and its value in each row."""

    column: FrameColumn
    values: np.ndarray


def is_part_of_time(column: FrameColumn) -> bool:
    """Whether the column holds something like the month or the time of day."""
    return _unit_named(column) is not None or _times_of_day(column) is not None


def joined_times(columns: Sequence[FrameColumn]) -> Iterator[Key]:
    """Yield the time made of the two coarsest parts (say year and month), then three, and so on.

    The parts are found by their names, and then once more by their values too.
    """
    yielded = set()
    for by_values in (False, True):
        parts = _find_parts(columns, by_values=by_values)
        for n_units in range(2, len(parts) + 1):
            used_parts = dict(itertools.islice(parts.items(), n_units))
            used_columns = tuple(part.column for part in used_parts.values())
            if used_columns not in yielded:
                yielded.add(used_columns)
                yield from (_time_key(labels, used_columns) for labels in _join(used_parts))


def with_times_of_day(dates: list[Key], columns: Sequence[FrameColumn]) -> list[Key]:
    """The keys of each of the `dates` plus each time of day that the `columns` may give."""
    shared_dates = [date for date in dates if date.size < len(date.codes)]
    all_clocks = list(_find_clocks(columns)) if shared_dates else []
    return [finer for date in shared_dates for finer in _add_clocks(date, all_clocks)]


def _add_clocks(date: Key, all_clocks: list[list[_TimePart]]) -> Iterator[Key]:
    """Yield the key of `date` plus each of the clocks that tells more of its rows apart."""
    dates = date.axis.take(date.codes)
    days = dates.to_array()
    if date.doubt is not None:  # Unreadable dates were numbered 0, 1, …. Treat those as days.
        days = days.astype("timedelta64[D]") + np.datetime64(0, "D")
        dates = Column(date.name, DATE, days)
    if days.dtype.kind != "M":
        return
    for clocks in all_clocks:
        moments = days + sum(clock.values for clock in clocks)
        all_columns = (*date.columns, *(clock.column for clock in clocks))
        key = _time_key(Column(date.name, dates.kind, moments), all_columns)
        if key.size > date.size:
            yield dataclasses.replace(key, is_date=True, doubt=date.doubt)


def _find_clocks(columns: Sequence[FrameColumn]) -> Iterator[list[_TimePart]]:
    """Yield lists of durations that may add up to the time of day."""
    for column in columns:
        times = _times_of_day(column)
        if times is None:
            times = _numbers_as_times_of_day(column)
        if times is not None:
            yield [_TimePart(column, times)]
    # Columns of hours and minutes are sought by name, and then by their values if that adds one.
    n_clocks_by_name = 0
    for by_values in (False, True):
        clocks = [
            _TimePart(part.column, part.values * np.timedelta64(_MINUTES_PER_UNIT[unit], "m"))
            for unit, part in _find_parts(columns, by_values=by_values).items()
            if unit in ("hour", "minute")
        ]
        if len(clocks) > n_clocks_by_name:
            n_clocks_by_name = len(clocks)
            yield clocks


def _numbers_as_times_of_day(column: FrameColumn) -> np.ndarray | None:
    """Each row's time since midnight, if the numbers are like 1345, or count a day's periods."""
    labels, codes = column.coded
    if labels.kind != NUMBER or not 2 < len(labels) <= 24 * 60 or column.coded.has_gaps:
        return None
    numbers = labels.to_array().astype(float)
    if len(numbers) in _PERIODS_PER_DAY and np.allclose(np.diff(numbers, 2), 0):
        minutes = np.arange(len(numbers)) * (24 * 60 // len(numbers))
        return minutes.astype("timedelta64[m]")[codes]
    hours, minutes = np.divmod(numbers, 100)
    steps = np.diff(60 * hours + minutes)
    is_clock = hours[0] >= 0 and 12 <= hours[-1] <= 24 and (minutes < 60).all()
    if not (is_clock and (numbers % 1 == 0).all() and (steps == steps[0]).all()):
        return None
    return (60 * hours + minutes).astype(int).astype("timedelta64[m]")[codes]


def _time_key(labels: Column, columns: tuple[FrameColumn, ...]) -> Key:
    """The key of a time for each row. It takes the name of the first of its columns."""
    key = Key.of_labels(str(columns[0].name), labels)
    is_named = all(is_part_of_time(column) or has_time_name(column.name) for column in columns[1:])
    return dataclasses.replace(key, is_time=True, is_guess=not is_named, columns=columns)


def _unit_named(column: FrameColumn) -> str | None:
    """The one of the `_UNITS` that the column's name stands for, if any."""
    name = str(column.name).strip().lower()
    return next((unit for unit in _UNITS if name in _UNITS[unit].names), None)


def _unit_spanned(column: FrameColumn) -> str | None:
    """The one of the `_UNITS` that the column's numbers suggest, if any."""
    labels = column.coded.labels
    if labels.kind != NUMBER or not 0 < len(labels) <= len(YEARS) or has_id_name(column.name):
        return None
    numbers = labels.to_array().tolist()
    if YEARS.start <= numbers[0] and numbers[-1] < YEARS.stop:
        return "year"
    for name, unit in _UNITS.items():
        if any(numbers == list(span) for span in unit.spans):
            return name
    return None


def _find_parts(columns: Sequence[FrameColumn], *, by_values: bool) -> dict[str, _TimePart]:
    """The parts of a date among `columns`, by unit and from the longest to the shortest."""
    units = [(column, _unit_named(column)) for column in columns]
    if by_values:
        units += [(column, _unit_spanned(column)) for column, unit in units if unit is None]
    parts = {}
    for column, unit in units:
        if unit is None or unit in parts or column.coded.has_gaps:
            continue
        labels, codes = column.coded
        numbers = _part_numbers(labels, unit)
        if numbers is not None:
            parts[unit] = _TimePart(column, numbers[codes])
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


def _join(parts: dict[str, _TimePart]) -> list[Column]:
    """The times that the `parts` may stand for. Without a year, there are several."""
    longest, second, *_ = parts
    if longest == "year":
        return [_as_dates(parts) if second in ("quarter", "month") else _as_count(parts)]
    if (longest, second) != ("month", "day"):
        return [_as_count(parts)]

    # The season may begin in January, in the month of the first row, or after the longest break.
    month = parts["month"]
    months = np.unique(month.values)
    after_break = months[np.diff(months, prepend=months[-1] - 12).argmax()]
    has_leap_day = ((month.values == 2) & (parts["day"].values == 29)).any()
    year_of_february = _LEAP_YEAR if has_leap_day else _LEAP_YEAR + 1
    seasons = []
    for first_month in sorted({months[0], month.values[0], after_break}):
        is_after_new_year = month.values < first_month
        years = year_of_february - int(first_month > 2) + is_after_new_year
        seasons.append(_as_dates({"year": month._replace(values=years)} | parts))
    return seasons


def _as_dates(parts: dict[str, _TimePart]) -> Column:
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


def _as_count(parts: dict[str, _TimePart]) -> Column:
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

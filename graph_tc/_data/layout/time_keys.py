"""Recognize the keys that are times, and read their text or numbers as dates."""

import dataclasses
import functools
import re

import numpy as np

from ..._checks.inputs import warn_of_ambiguous_dates, warn_of_missing_times, warn_of_unread_date
from ..containers.columns import FrameColumn
from ..labels.cells import Axis
from ..labels.column import Column
from ..labels.kinds import NUMBER, TEXT, instant_kind
from ..labels.series import read_labels
from ..libraries import is_from
from .keys import Doubt, Key
from .names import has_id_name, has_time_name, is_numbered_time, numbers_in_names
from .text_dates import YEARS, parse_dates, parse_years, zone_with_offsets

# A column counts as dates, despite missing or unreadable cells, if at least this share of its rows
# hold a date.
_MIN_SHARE_OF_DATES = 0.8


def keys_of_axis(axis: Axis) -> list[Key]:
    """The keys in an axis's own labels: the levels of a MultiIndex, or labels that are times.

    The list is empty for any other axis, which is a mode as it stands.
    """
    if is_from("pandas", axis.index, "MultiIndex"):
        levels = [_level_key(axis, level) for level in range(axis.index.nlevels)]
        return [_as_time(key) or key for key in levels]
    if axis.index is None:
        key = Key(axis, np.arange(axis.size))
    else:
        try:
            key = Key.of_labels(axis.name, read_labels(axis.index, f"axis {axis.name!r}"))
        except (TypeError, ValueError):
            return []
    time = _as_time(key)
    if time is None or (time.size < axis.size and not time.is_date):
        return []
    return [time]


def is_time_axis(axis: Axis) -> bool:
    """Whether an axis's name or its labels say that it holds times."""
    return any(key.is_time for key in keys_of_axis(axis))


def column_as_time(column: FrameColumn) -> Key | None:
    """The time key of a frame's column, or None if its name and labels do not suggest one."""
    key = Key.of_column(column)
    if not column.coded.has_gaps:
        return _as_time(key)
    # A few rows may lack a date. Decide from the remaining rows whether the column holds dates.
    labels, codes = column.coded
    if np.mean(codes >= 0) < _MIN_SHARE_OF_DATES:
        return None
    time_without_gaps = _as_time(Key(Axis(key.name, len(labels), labels), codes[codes >= 0]))
    if time_without_gaps is None or not time_without_gaps.is_date:
        return None
    n_missing = int(np.count_nonzero(codes < 0))
    doubt = functools.partial(warn_of_missing_times, key.name, n_missing)
    # Each row without a date is a time of its own.
    row_codes = np.where(codes < 0, len(labels) + np.arange(len(codes)), codes)
    return _as_doubtful_dates(dataclasses.replace(key, codes=row_codes), doubt)


def column_names_as_time(axis: Axis) -> tuple[Key, np.ndarray] | None:
    """The time key of the columns that are named after times, and their positions.

    It is None unless those are most of the columns, and all of different times.
    """
    names = [] if axis.index is None else [str(name) for name in axis.index]
    positions = np.flatnonzero([_may_name_a_time(name) for name in names])
    if len(positions) < 2 or 2 * len(positions) <= axis.size:
        return None
    dated_names = [names[position] for position in positions]
    written_axis = Axis(axis.name, len(positions), axis.index[positions])
    written = Key(written_axis, np.arange(len(positions)))
    numbers = parse_years(dated_names, with_words=True)
    if numbers is None and is_numbered_time(dated_names[0]):
        numbers = numbers_in_names(dated_names)
    if numbers is None:
        time = _text_as_dates(written, dated_names)
    else:
        time = _relabelled(written, read_labels(numbers, "times"))
    if time is None or time.size < len(positions):
        return None
    return time, positions


def as_possible_time(key: Key) -> Key | None:
    """A key that is not plainly a time, as the one that it may be. None if it has no order.

    Text such as "Semaine 3" goes by its numbers. Other text goes in the order of its first use,
    but only under the name of a time.
    """
    labels = key.axis.column
    if labels is None or key.size < 3:
        return None
    if not labels.is_unordered_text:
        return dataclasses.replace(key, is_time=True, is_guess=True)
    texts = labels.to_array().tolist()
    numbers = numbers_in_names(texts)
    if numbers is not None and len(set(numbers)) == len(numbers):
        is_named = has_time_name(key.name) or is_numbered_time(texts[0])
        time = _relabelled(key, read_labels(numbers, "times"))
        return dataclasses.replace(time, is_guess=not is_named)
    if has_time_name(key.name):
        return dataclasses.replace(key.in_order_of_appearance(), is_time=True, is_guess=True)
    return None


def as_given_time(key: Key) -> Key:
    """The key that the user has named as the time, whatever its labels."""
    time = key if key.is_time else as_possible_time(key)
    if time is None:
        has_order = not key.axis.to_column().is_unordered_text
        time = key if has_order else key.in_order_of_appearance()
    return dataclasses.replace(time, is_time=True, is_guess=False)


def _may_name_a_time(name: str) -> bool:
    """Whether a column's name has digits enough for a date, or is one such as "week 1"."""
    return re.search(r"\d\d", name) is not None or is_numbered_time(name)


def _level_key(axis: Axis, level: int) -> Key:
    """The key of one level of a MultiIndex, with its labels in the order of their first use."""
    level_name = axis.index.names[level]
    name = f"{axis.name}_{level}" if level_name is None else str(level_name)
    codes, labels = axis.index.get_level_values(level).factorize(use_na_sentinel=False)
    level_axis = Axis(name, len(labels), labels)
    if level_axis.column is None:  # Some labels are missing, or they are of mixed types.
        level_axis = Axis(name, len(labels))
    return Key(level_axis, codes)


def _as_time(key: Key) -> Key | None:
    """The key as a time, with any text read as dates, or None if nothing says that it is one."""
    column = key.axis.to_column()
    if column.kind == NUMBER:
        return _numbers_as_time(key, column.to_array())
    if column.kind != TEXT:
        return dataclasses.replace(key, is_time=True, is_date=True)
    if column.ordered:
        return dataclasses.replace(key, is_time=True) if has_time_name(key.name) else None
    texts = column.to_array().tolist()
    years = parse_years(texts, with_words=False)
    if years is not None:
        return _relabelled(key, read_labels(years, "years"))
    return _text_as_dates(key, texts)


def _relabelled(key: Key, times: Column) -> Key:
    """The time key in which each label of `key` is replaced by the one in its place in `times`."""
    time = Key.of_labels(key.name, times)
    return Key(
        time.axis,
        time.codes[key.codes],
        is_time=True,
        is_date=times.kind != NUMBER,
        columns=key.columns,
        as_written=key,
    )


def _numbers_as_time(key: Key, numbers: np.ndarray) -> Key | None:
    """Numbers are times if their name says so, or if they are all years or all dates."""
    if numbers.dtype.kind not in "iuf" or key.size < 2:
        return None
    are_integers = bool((numbers % 1 == 0).all())
    are_years = are_integers and YEARS.start <= numbers.min() and numbers.max() < YEARS.stop
    is_time = has_time_name(key.name) or (are_years and not has_id_name(key.name))
    # Integers such as 20240331 are dates: as numbers, they would jump at the end of each month.
    # Shorter ones, such as 202403, are read so only under the name of a time.
    least_date = YEARS.start * (100 if is_time else 10_000)
    if are_integers and numbers.min() >= least_date:
        parsed = parse_dates([str(int(number)) for number in numbers])
        if parsed is not None and None not in parsed.dates:
            return _relabelled(key, read_labels(parsed.dates, "dates"))
    return dataclasses.replace(key, is_time=True) if is_time else None


def _text_as_dates(key: Key, texts: list[str]) -> Key | None:
    """Parse a key's distinct `texts` as dates, or return None if too few rows hold one.

    If some are unreadable or the format is ambiguous, the times are numbered in order of first
    appearance, with a deferred warning.
    """
    parsed = parse_dates(texts)
    if parsed is None:
        return None
    dates = parsed.dates
    # Dates with a time zone cannot be compared with dates that have none.
    first_date = next(date for date in dates if date is not None)
    has_zone = first_date.tzinfo is not None
    read_dates = [date for date in dates if date and (date.tzinfo is not None) == has_zone]
    is_read = np.array(
        [date is not None and (date.tzinfo is not None) == has_zone for date in dates]
    )
    if is_read[key.codes].mean() < _MIN_SHARE_OF_DATES:
        return None
    if not is_read.all():
        unread_text = texts[is_read.argmin()]
        doubt = functools.partial(warn_of_unread_date, key.name, unread_text)
        return _as_doubtful_dates(key, doubt)
    if parsed.are_ambiguous:
        doubt = functools.partial(warn_of_ambiguous_dates, key.name, texts[-1])
        return _as_doubtful_dates(key, doubt)
    times = read_labels(dates, "dates")
    if has_zone:  # Cycles follow the local clock, which takes a zone to keep.
        times = dataclasses.replace(times, kind=instant_kind(zone_with_offsets(read_dates)))
    return _relabelled(key, times)


def _as_doubtful_dates(key: Key, doubt: Doubt) -> Key:
    """A time key that numbers the labels in order of first appearance, and carries a warning."""
    steps = key.in_order_of_appearance()
    return dataclasses.replace(steps, is_time=True, is_date=True, doubt=doubt)

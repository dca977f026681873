"""Find the columns that identify the rows of a frame: a time, and the units that share the times.

A *unit* is whatever has a series of its own, such as a country or a sensor. The evidence for keys
is that they tell the rows apart far better than chance would. A table of cars has a year and a
maker too, but there many rows agree in both, so it stays a table of records.
"""

import dataclasses
import functools
import itertools
import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..._checks.inputs import warn_of_other_keys, warn_of_unused_keys
from ..containers.columns import Content, FrameColumn
from ..containers.grid import FrameColumns
from ..labels.kinds import NUMBER
from .keys import Doubt, Key, column_as_time, has_time_name, is_evenly_spaced, joint_codes, words_of
from .repeats import MAX_ROWS_PER_LABEL, has_many_repeats
from .smoothness import SMOOTH, are_smoother_apart, columns_with_gaps, roughness
from .split_times import is_part_of_time, joined_times, with_time_of_day

# Numbers are not taken for the time of a lone series that has fewer rows than this.
_MIN_SERIES_LENGTH = 4

# A *clash* is a pair of rows that agree in all the keys. Columns are keys if independent ones would
# give at least this many clashes, so that having none by luck has a probability of e⁻¹², and if
# they have at most this share of that number, which allows for a few rows that were entered twice.
_MIN_EXPECTED_CLASHES = 12
_MAX_SHARE_OF_EXPECTED_CLASHES = 0.05
# A table that is too small for that test must have a row for this share of its units × times.
_MIN_DENSITY = 0.5
# Several unit columns are a mode each if this share of their combinations occur, as with stores and
# products. Otherwise they are nested, as counties are in states, and together make one mode.
_MIN_SHARE_OF_CROSSED_UNITS = 0.5

# Limits on the search, so that it costs little beside a fit.
_MAX_COLUMNS_EXAMINED = 40
_MAX_CANDIDATES = 10
_MAX_UNIT_COLUMNS = 3
_MAX_ROWS_COMPARED = 10_000

# Numbers are labels, and not measurements, in a column whose name has one of these words.
# Those of the second set may also count something in order, as a "visit number" does.
_WORDS_OF_UNORDERED_IDS = {
    *("id", "code", "key"),
    *("station", "site", "sensor", "unit", "subject", "patient", "firm", "store"),
}
_WORDS_OF_SERIAL_NUMBERS = {"no", "nr", "num", "number"}


class FoundKeys(NamedTuple):
    """The units, if any, and then the time. Records have no keys.

    `doubt` gives a warning, if the table could well be meant in another way.
    """

    keys: list[Key]
    doubt: Doubt | None = None


def read_given_keys(frame: FrameColumns, values: np.ndarray, index: Any) -> list[Key]:
    """The keys that the user named in `index`, in their order, with any times recognized."""
    names = [index] if isinstance(index, str) or not np.iterable(index) else list(index)
    keys = []
    for name in names:
        column = _column_named(frame, name)
        if names.count(name) > 1:
            raise ValueError(f"index names {name!r} twice.")
        if column.is_missing.any():
            raise ValueError(
                f"index names {name!r}, which has no value in {column.is_missing.sum()} row(s). "
                "Every row needs its keys: fill them in, or drop those rows."
            )
        keys.append(column_as_time(column) or Key.of_column(column))
    if not any(key.is_time for key in keys):
        return _mark_smoothest_as_time(keys, columns_with_gaps(values))
    return keys


def find_keys(frame: FrameColumns, values: np.ndarray) -> FoundKeys:
    """Search a frame for its keys. `values` are those of its columns of numbers."""
    has_gaps = np.isnan(values).any(axis=0)
    complete_numbers = [frame.numbers[position] for position in np.flatnonzero(~has_gaps)]
    labels = [column for column in frame.others if column.content is not Content.OTHER]
    columns = [*frame.levels, *labels, *_worth_examining(complete_numbers)]
    gappy_values = columns_with_gaps(values)
    units = _unit_candidates(columns)

    times = list(_time_candidates(columns))
    dates = [time for time in times if time.is_date]
    numbers = [time for time in times if not time.is_date]
    for candidates in (dates, numbers):
        found = _find_series(candidates, units, gappy_values)
        if found is not None:
            return found

    if not dates:
        panel = _find_panel_with_unnamed_time(units, gappy_values)
        if panel is not None:
            return panel
    if not times:
        return FoundKeys([])
    # Rows share their times, and no column tells them apart. Dates still put the rows in order,
    # but a number such as a year is then one more measurement.
    time = times[0]
    if time.is_date:
        time = with_time_of_day(time, columns) or time
    doubt = _doubt_of_mixed_series(time, units, gappy_values)
    return FoundKeys([time] if time.is_date else [], doubt)


def _column_named(frame: FrameColumns, name: Any) -> FrameColumn:
    """The one column or level of the index that has this name."""
    all_columns = [*frame.others, *frame.numbers, *frame.levels]
    matches = [column for column in all_columns if column.name == name]
    if not matches:
        names = [column.name for column in all_columns]
        raise ValueError(f"index names {name!r}, which is not a column of data. It has {names}.")
    if len([column for column in matches if column not in frame.levels]) > 1:
        raise ValueError(f"index names {name!r}, but data has several columns of that name.")
    return matches[0]


def _worth_examining(numbers: list[FrameColumn]) -> list[FrameColumn]:
    """All the columns of a narrow table. In a wide one, the first, and any named like keys."""
    named_like_keys = [
        column
        for column in numbers[_MAX_COLUMNS_EXAMINED:]
        if has_time_name(column.name) or _has_id_name(column)
    ]
    return numbers[:_MAX_COLUMNS_EXAMINED] + named_like_keys[:_MAX_CANDIDATES]


def _has_id_name(column: FrameColumn) -> bool:
    id_words = _WORDS_OF_UNORDERED_IDS | _WORDS_OF_SERIAL_NUMBERS
    return not id_words.isdisjoint(words_of(column.name))


def _time_candidates(columns: Sequence[FrameColumn]) -> Iterator[Key]:
    """The keys that may be the table's time, with the likeliest first."""
    times = []
    for column in columns:
        time = column_as_time(column)
        if time is None:
            continue
        is_date = time.is_date
        if column.content in (Content.DURATIONS, Content.TIMES_OF_DAY) and not column.is_level:
            # Like numbers, these may as well be measurements.
            if not has_time_name(column.name) or time.doubt is not None:
                continue
            is_date = False
        times.append(dataclasses.replace(time, is_date=is_date))

    def rank(time: Key) -> tuple[bool, bool, bool]:
        """Dates go before numbers, sound before doubtful, and typed before text."""
        return not time.is_date, time.doubt is not None, time.as_written is not None

    times = sorted(times, key=rank)[:_MAX_CANDIDATES]
    for time in times:
        yield time
        finer_time = with_time_of_day(time, columns) if time.is_date else None
        if finer_time is not None:
            yield finer_time
    yield from joined_times(columns)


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


def _unit_candidates(columns: Sequence[FrameColumn]) -> list[Key]:
    """The keys of the columns that may name units, with the likeliest first."""
    candidates = []
    for column in columns:
        if column.content in (Content.DATES, Content.DURATIONS) or is_part_of_time(column):
            continue
        key = Key.of_column(column)
        if 2 <= key.size <= len(key.codes) / 2:
            candidates.append(key)

    def rank(key: Key) -> tuple[bool, bool]:
        return key.columns[0].coded.has_gaps, not _is_name_or_id(key)

    return sorted(candidates, key=rank)[:_MAX_CANDIDATES]


def _is_name_or_id(key: Key) -> bool:
    """Whether a column's key holds labels for certain, and not a measurement."""
    column = key.columns[0]
    return column.content is not Content.NUMBERS or column.is_level or _has_id_name(column)


def _find_series(times: list[Key], units: list[Key], values: np.ndarray) -> FoundKeys | None:
    """One of the `times`, and as few of the `units` as identify the rows with it, if any do."""
    for time in times:
        if _is_one_series(time, values):
            return FoundKeys([time], _doubt_of_mixed_series(time, units, values))
    for n_unit_columns in range(1, _MAX_UNIT_COLUMNS + 1):
        for time in times:
            panel = _find_panel(time, _other_than(time, units), n_unit_columns)
            if panel is not None:
                return panel
    return None


def _other_than(time: Key, units: list[Key]) -> list[Key]:
    """The `units` whose columns are no part of `time`."""
    return [unit for unit in units if unit.columns[0] not in time.columns]


def _find_panel(time: Key, candidates: list[Key], n_unit_columns: int) -> FoundKeys | None:
    """`time` and so many of the unit `candidates`, if any such keys identify the rows."""
    if n_unit_columns > 1:
        for units in itertools.combinations(candidates, n_unit_columns):
            if _beat_chance(time, units) and has_many_repeats(joint_codes(units)):
                return FoundKeys([*_join_if_nested(units), time])
        return None
    matches = [
        unit for unit in candidates if _beat_chance(time, [unit]) or _is_small_panel(time, unit)
    ]
    if not matches:
        return None
    unit, *rivals = matches
    return FoundKeys([unit, time], _doubt_of_rival_units(unit, rivals, time))


def _find_panel_with_unnamed_time(candidates: list[Key], values: np.ndarray) -> FoundKeys | None:
    """Two of the `candidates` that identify the rows, with numbers in at least one, if any do.

    They are keys if the values are smooth along the numbers. If not, but the rows fill most of
    their combinations, there is a doubt.
    """
    for first, second in itertools.combinations(candidates, 2):
        has_numbers = any(key.columns[0].content is Content.NUMBERS for key in (first, second))
        if not has_numbers or not _beat_chance(first, [second]):
            continue
        keys = _mark_smoothest_as_time([first, second], values)
        if any(key.is_time for key in keys):
            return FoundKeys(sorted(keys, key=lambda key: key.is_time))
        if _is_dense(first, second):
            return FoundKeys([], functools.partial(warn_of_unused_keys, _column_names(keys)))
    return None


def _count_clashes(codes: np.ndarray) -> int:
    """The number of pairs of rows that have the same code."""
    _, counts = np.unique(codes, return_counts=True)
    return int((counts * (counts - 1) // 2).sum())


def _beat_chance(time: Key, units: Sequence[Key]) -> bool:
    """Whether the keys have far fewer clashes than they would have if they were independent."""
    n_rows = len(time.codes)
    n_cells = time.size * math.prod(unit.size for unit in units)
    if n_rows > MAX_ROWS_PER_LABEL * n_cells:
        return False
    # Only rows of the same time can clash, so a sample of whole times will do.
    stride = math.ceil(n_rows / _MAX_ROWS_COMPARED)
    rows = np.flatnonzero(time.codes % stride == 0)
    keys = [dataclasses.replace(key, codes=key.codes[rows]) for key in (time, *units)]
    n_pairs = max(len(rows) * (len(rows) - 1) // 2, 1)
    expected = n_pairs * math.prod(_count_clashes(key.codes) / n_pairs for key in keys)
    if expected < _MIN_EXPECTED_CLASHES:
        return False
    return _count_clashes(joint_codes(keys)) <= _MAX_SHARE_OF_EXPECTED_CLASHES * expected


def _is_dense(first: Key, second: Key) -> bool:
    """Whether there are rows enough for most combinations of the two keys' labels."""
    return len(first.codes) >= _MIN_DENSITY * first.size * second.size


def _is_small_panel(time: Key, unit: Key) -> bool:
    """Whether a name and a time identify the rows, and most names have a row at most times."""
    if not (_is_name_or_id(unit) and _is_dense(time, unit) and has_many_repeats(time.codes)):
        return False
    return _count_clashes(joint_codes([time, unit])) == 0


def _join_if_nested(units: Sequence[Key]) -> list[Key]:
    """The unit keys as they are if they cross, and otherwise one key for their combinations."""
    joint = Key.numbered(", ".join(str(unit.name) for unit in units), joint_codes(units))
    if joint.size >= _MIN_SHARE_OF_CROSSED_UNITS * math.prod(unit.size for unit in units):
        return list(units)
    columns = tuple(column for unit in units for column in unit.columns)
    return [dataclasses.replace(joint, columns=columns)]


def _column_names(keys: Sequence[Key]) -> list[Any]:
    """The `index` that would name these keys."""
    return [column.name for key in keys for column in key.columns]


def _doubt_of_rival_units(unit: Key, rivals: list[Key], time: Key) -> Doubt | None:
    """A warning, if a column that is as likely to be the unit groups the rows in another way."""
    for rival in rivals:
        n_combinations = joint_codes([unit, rival]).max() + 1
        is_other_grouping = n_combinations > max(unit.size, rival.size)
        if is_other_grouping and _is_name_or_id(rival) == _is_name_or_id(unit):
            chosen_names = _column_names([unit, time])
            rival_names = _column_names([rival, time])
            return functools.partial(warn_of_other_keys, chosen_names, rival_names)
    return None


def _doubt_of_mixed_series(time: Key, candidates: list[Key], values: np.ndarray) -> Doubt | None:
    """A warning, if the rows seem to be several series although they form no panel.

    That is so when sensors report at times of their own. The values are then smooth in time
    within each sensor, and much rougher with all the sensors' rows mixed.
    """
    for unit in filter(_is_name_or_id, _other_than(time, candidates)):
        if has_many_repeats(joint_codes([unit, time])):
            continue
        if (
            are_smoother_apart(values, time, unit.codes)
            and roughness(values, time, [unit]) < SMOOTH
        ):
            return functools.partial(warn_of_unused_keys, _column_names([unit, time]))
    return None


def _mark_smoothest_as_time(keys: list[Key], values: np.ndarray) -> list[Key]:
    """The keys, in which the numbers along which the values are smoothest, if any, are the time."""
    time = None
    least_roughness = SMOOTH
    for key in keys:
        holds_numbers = key.axis.column is not None and key.axis.column.kind == NUMBER
        # A table that is sorted by its values is smooth along its ids too.
        is_id = not _WORDS_OF_UNORDERED_IDS.isdisjoint(words_of(key.name))
        if not holds_numbers or is_id:
            continue
        key_roughness = roughness(values, key, [other for other in keys if other is not key])
        if key_roughness < least_roughness:
            time = key
            least_roughness = key_roughness
    return [dataclasses.replace(key, is_time=True) if key is time else key for key in keys]

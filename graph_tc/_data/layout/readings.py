"""The readings that a table's columns allow, and the choice among them.

A reading is a candidate if its keys tell the rows apart and something speaks for it: a pattern of
labels that chance would not give, or values that it predicts. The candidate with the least error
wins, and the shape of its grid and then its names only break ties. Without a candidate, the rows
are independent records.
"""

import dataclasses
import functools
import itertools
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from .candidates import is_name_or_id
from .clashes import Clashes, density, has_many_repeats
from .keys import Key, column_names, joint_codes
from .names import has_age_name, has_id_name, has_time_name
from .repeats import unnamed_series
from .scoring import Errors, Scorer

# No more columns than this are combined to name a unit.
_MAX_UNIT_COLUMNS = 3
# Keys form a grid if at least this share of their combinations have a row.
_MIN_DENSITY = 0.5
# Keys are exact if at most this share of the rows repeat another's, as rows entered twice do.
_MAX_SHARE_REPEATED = 0.02
# Times follow a clock if they have at least this share of its steps.
_MIN_REGULARITY = 0.25
# The error of a unit's estimated level, as a share of the variance about it.
_ERROR_OF_LEVELS = 0.05
# Numbers are not taken for the time of a lone series that has fewer rows than this.
_MIN_SERIES_LENGTH = 4


class Hints(NamedTuple):
    """What the user's options say: the `names` of modes, and whether they expect a time."""

    names: frozenset[Any] = frozenset()
    expects_time: bool = False


@dataclasses.dataclass(frozen=True, eq=False)
class Reading:
    """A series along `time` for each combination of the `units`, or crossed units with no time."""

    units: tuple[Key, ...]
    time: Key | None
    errors: Errors
    share_repeated: float = 0.0

    @property
    def keys(self) -> list[Key]:
        return [*self.units] if self.time is None else [*self.units, self.time]

    @property
    def has_credible_time(self) -> bool:
        """Whether the labels or the name say that the time is one, or else the values do.

        Ids that were given out in order of value make the values smooth, so they need more.
        """
        if self.time is None:
            return False
        if self._is_time_named:
            return True
        if has_id_name(self.time.columns[-1].name if self.time.columns else self.time.name):
            return self.errors.is_smooth and 2 * self.errors.ordered < self.errors.unordered
        return self.errors.is_smooth

    @property
    def _is_time_named(self) -> bool:
        assert self.time is not None
        return not self.time.is_guess or (bool(self.units) and has_age_name(self.time.name))

    @functools.cached_property
    def merits(self) -> tuple[Any, ...]:
        """What decides between readings whose errors are tied, from the weightiest."""
        of_grid = (self.share_repeated <= _MAX_SHARE_REPEATED, density(self.keys) >= _MIN_DENSITY)
        if self.time is None:
            of_time: tuple[Any, ...] = (0,)
        else:
            # Ids may lie in the range of years. That alone does not make them a time.
            is_only_like_years = self.time.as_written is None and not (
                self.time.is_date or has_time_name(self.time.name) or self.time.is_guess
            )
            of_time = (
                -1 if is_only_like_years and self.errors.is_random else 1,
                self.time.doubt is None,
                self._is_time_named,
                any(column.is_level for column in self.time.columns),
                self.time.regularity >= _MIN_REGULARITY,
                self.time.is_date,
                round(self.time.regularity, 1),
            )
        return of_grid, of_time, -len(self.keys), sum(map(_is_label, self.units))


def best_readings(readings: Sequence[Reading], scorer: Scorer, hints: Hints) -> list[Reading]:
    """The best reading, followed by any that nothing tells from it. Empty if there are none."""
    if not readings:
        return []
    most_named = max(_count_named(reading.keys, hints) for reading in readings)
    readings = [reading for reading in readings if _count_named(reading.keys, hints) == most_named]
    if hints.expects_time:
        readings = [reading for reading in readings if reading.time is not None] or readings
    least_error = min(reading.errors.ordered for reading in readings)
    tied = [one for one in readings if not scorer.beats(least_error, one.errors.ordered)]
    best_merits = max(reading.merits for reading in tied)
    best = [reading for reading in tied if reading.merits == best_merits]
    return sorted(best, key=lambda reading: reading.errors.ordered)


def list_readings(
    times: list[Key], units: list[Key], scorer: Scorer, hints: Hints, *, may_cross: bool
) -> list[Reading]:
    """The candidates that these `times` and `units` give. `may_cross` admits those with no time."""
    clashes_by_time = {time: Clashes(time) for time in times}
    units_by_time = {
        time: [unit for unit in units if unit.columns[0] not in time.columns] for time in times
    }
    # A key with many labels gives a small sample of rows that holds all their clashes.
    by_size = sorted(units, key=lambda unit: -unit.size) if may_cross else []
    clashes_by_unit = [Clashes(unit) for unit in by_size]

    readings: list[Reading] = []
    for clashes in clashes_by_time.values():
        readings += _lone_series(clashes.key, clashes, scorer, hints)
    for n_others in range(1, _MAX_UNIT_COLUMNS + 1):
        found: list[Reading] = []
        for time, clashes in clashes_by_time.items():
            found += _panels(units_by_time[time], n_others, clashes, scorer)
        if n_others < _MAX_UNIT_COLUMNS:
            found += _crossings(clashes_by_unit, n_others, units, scorer)
        readings += found
        # With any further column, keys that identify the rows would identify them again.
        if any(reading.share_repeated <= _MAX_SHARE_REPEATED for reading in found):
            break

    if not any(reading.units and reading.errors.is_smooth for reading in readings):
        for time, clashes in clashes_by_time.items():
            for unit in [] if time.is_guess else units_by_time[time]:
                readings += _series_at_own_times(unit, time, clashes, scorer, hints)
    return readings


def _crossings(
    clashes_by_unit: list[Clashes], n_others: int, units: list[Key], scorer: Scorer
) -> Iterator[Reading]:
    """The readings with no time, in which a key and `n_others` after it identify the rows.

    A reading lists its keys in the order of `units`.
    """
    keys = [clashes.key for clashes in clashes_by_unit]
    for place, clashes in enumerate(clashes_by_unit):
        for others in itertools.combinations(keys[place + 1 :], n_others):
            if _identify(others, clashes):
                crossed = [clashes.key, *others]
                in_order = tuple(sorted(crossed, key=units.index))
                errors = scorer.errors(crossed, None)
                yield Reading(in_order, None, errors, clashes.share_repeated(others))


def _panels(units: list[Key], n_units: int, clashes: Clashes, scorer: Scorer) -> Iterator[Reading]:
    """The candidates in which `n_units` of the `units` share the time of these `clashes`."""
    for combination in itertools.combinations(units, n_units):
        if _identify(combination, clashes) and has_many_repeats(joint_codes(combination)):
            reading = _score(combination, clashes.key, clashes, scorer)
            if reading.has_credible_time:
                yield reading


def _lone_series(time: Key, clashes: Clashes, scorer: Scorer, hints: Hints) -> Iterator[Reading]:
    """The candidates whose only column is `time`."""
    has_many = has_many_repeats(time.codes)
    if not time.is_date and (has_many or scorer.n_rows < _MIN_SERIES_LENGTH):
        return
    series = unnamed_series(time, scorer) if has_many else None
    if series is not None:
        # Its rows count as repeated, so that a column which names the series is preferred.
        yield Reading((series,), time, scorer.errors([series], time), share_repeated=1.0)
        return

    reading = _score((), time, clashes, scorer)
    if time.is_guess or not (time.is_date or time.regularity):
        # The values follow any measurement that they depend on, so it takes more to show a time.
        is_credible = reading.has_credible_time and reading.errors.is_smooth
        is_credible |= _is_clock(time, clashes) and scorer.beats(reading.errors.ordered, 1.0)
    elif scorer.beats(reading.errors.ordered, 1.0) or _count_named([time], hints):
        is_credible = True
    else:
        # The values say nothing for this time, so it stands only if they say nothing against it.
        is_expected = time.is_date and (hints.expects_time or not scorer.can_judge)
        is_refuted = scorer.is_far_better(scorer.error_in_row_order, reading.errors.ordered)
        is_credible = (is_expected or _is_clock(time, clashes)) and not is_refuted
    if is_credible:
        yield reading


def _series_at_own_times(
    unit: Key, time: Key, clashes: Clashes, scorer: Scorer, hints: Hints
) -> Iterator[Reading]:
    """The candidate of a `unit` and a `time` that would tell the rows apart even if unrelated."""
    if not clashes.are_few([unit]):
        return
    reading = _score((unit,), time, clashes, scorer)
    if _count_named([unit], hints):
        yield reading
    elif _is_clock(time, clashes):
        # The days of the week would split a daily series into seven that are each a little
        # smoother, since the levels that they are compared with are only estimates.
        error = reading.errors.ordered + _ERROR_OF_LEVELS * reading.errors.unordered
        error_as_one_series = scorer.error_with_levels(time, unit)
        if reading.errors.is_smooth and scorer.is_far_better(error, error_as_one_series):
            yield reading
    elif reading.errors.is_smooth:
        yield reading


def _identify(others: Sequence[Key], clashes: Clashes) -> bool:
    """Whether keys identify the rows by more than chance, or are a small grid of plain labels."""
    if clashes.beat_chance(others):
        return True
    first = clashes.key
    is_small_grid = len(others) == 1 and _MIN_DENSITY <= density([first, *others]) <= 1
    if not (is_small_grid and _is_label(others[0]) and has_many_repeats(first.codes)):
        return False
    is_plain = not first.is_guess if first.is_time else _is_label(first)
    return is_plain and clashes.share_repeated(others) == 0


def _score(units: tuple[Key, ...], time: Key, clashes: Clashes, scorer: Scorer) -> Reading:
    return Reading(units, time, scorer.errors(units, time), clashes.share_repeated(units))


def _is_clock(time: Key, clashes: Clashes) -> bool:
    """Whether `time` alone has one row at most steps of a clock."""
    is_exact = clashes.share_repeated([]) <= _MAX_SHARE_REPEATED
    return is_exact and time.doubt is None and time.regularity >= _MIN_REGULARITY


def _is_label(key: Key) -> bool:
    return bool(key.columns) and is_name_or_id(key)


def _count_named(keys: Sequence[Key], hints: Hints) -> int:
    return len(hints.names.intersection(column_names(keys)))

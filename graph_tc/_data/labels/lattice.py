"""Evenly spaced steps for a mode of numbers or times, whose labels may be irregular or absent."""

import dataclasses
import datetime
import re
import zoneinfo
from typing import NamedTuple

import numpy as np

from .column import Column
from .kinds import NUMBER, TEXT, Kind, show
from .mode import Mode
from .spacing import gaps_between

# A lattice has at most `_MAX_STEPS_PER_LABEL` steps per label plus `_SPARE_STEPS`, so that its
# memory is proportional to the data. Long stretches without labels are shortened to fit.
_MAX_STEPS_PER_LABEL = 4
_SPARE_STEPS = 1000
# A gap between labels may be off by this fraction of a step and still count as whole steps.
_JITTER = 0.25
# A tighter tolerance, which allows only for rounding error.
_ROUNDING = 1e-3

# The limit on the span of a regular time axis, in steps: this many for each label, but never less
# than the lowest limit or more than the highest. A week of readings by the minute, once a year,
# spans 52 steps for each label. A clock that was reset to 1970 among seconds spans over 10⁹ steps.
_MAX_SPAN_PER_LABEL = 10_000
_LOWEST_SPAN_LIMIT = 10**7
_HIGHEST_SPAN_LIMIT = 10**9

_SECONDS_PER_HOUR = 3600
_SECONDS_PER_DAY = 86_400.0
_MEAN_DAYS_PER_YEAR = 365.25
# The cftime calendars whose years have another length.
_DAYS_PER_YEAR = {"360_day": 360.0, "noleap": 365.0, "all_leap": 366.0}
# The time from one ordinal of pandas' periods to the next, by the letters of their frequency.
_SECONDS_PER_ORDINAL = {
    "ns": 1e-9,
    "us": 1e-6,
    "ms": 1e-3,
    "s": 1.0,
    "min": 60.0,
    "h": 3600.0,
    "D": _SECONDS_PER_DAY,
    "W": 7 * _SECONDS_PER_DAY,
    "M": _MEAN_DAYS_PER_YEAR / 12 * _SECONDS_PER_DAY,
    "Q": _MEAN_DAYS_PER_YEAR / 4 * _SECONDS_PER_DAY,
    "Y": _MEAN_DAYS_PER_YEAR * _SECONDS_PER_DAY,
}
# Seconds from 1970 to about the years 70 and 8300, which Python's dates can hold.
_EARLIEST_SECOND = -6e10
_LATEST_SECOND = 2e11


def has_order(mode: Mode) -> bool:
    """Whether the labels have an order of their own. Text has one only as ordered categories."""
    return mode.kind != TEXT or mode.categories is not None


class Lattice(NamedTuple):
    """A row of `length` evenly spaced steps, in which label i of `mode` lies at ``places[i]``.

    `step` is the distance between steps in the labels' own unit, or 0 if the labels are taken by
    position. The lattice `is_regular` if every label lies on a step, and no stretch was shortened.

    A step's *tick* is its local time, measured in steps. Ticks keep a cycle in phase across
    shortened stretches and daylight saving changes.
    """

    mode: Mode
    places: np.ndarray
    length: int
    step: float
    is_regular: bool

    @classmethod
    def by_position(cls, mode: Mode) -> "Lattice":
        """One step for each label, whatever their values."""
        unordered = dataclasses.replace(mode, layout=None)
        return cls(unordered, np.arange(mode.size), length=mode.size, step=0.0, is_regular=True)

    @classmethod
    def of(cls, mode: Mode) -> "Lattice":
        """The lattice whose step is the usual gap between the labels.

        It refuses a regular time axis whose span is far too long for its number of labels.
        """
        gaps = gaps_between(mode.positions)
        step = usual_step(gaps)
        _check_span(mode, gaps / step)

        steps_per_gap = np.maximum(np.rint(gaps / step), 1)
        max_steps = _MAX_STEPS_PER_LABEL * mode.size + _SPARE_STEPS
        is_regular = are_whole_steps(gaps / step) and steps_per_gap.sum() <= max_steps
        while steps_per_gap.sum() > max_steps:
            steps_per_gap = np.minimum(steps_per_gap, steps_per_gap.max() // 2)
        places = np.concatenate([[0], np.cumsum(steps_per_gap)]).astype(np.int64)
        chain = dataclasses.replace(mode, layout="chain")
        return cls(
            chain, places, length=int(places[-1]) + 1, step=step, is_regular=bool(is_regular)
        )

    def extended(self, n_steps: int) -> "Lattice":
        """The same, with `n_steps` empty steps before the first label and after the last."""
        return self._replace(places=self.places + n_steps, length=self.length + 2 * n_steps)

    def opened(self) -> "Lattice":
        """A copy that also accepts labels outside those that a shape or a graph declared."""
        return self._replace(mode=dataclasses.replace(self.mode, declared=False))

    def locate(self, column: Column) -> np.ndarray:
        """Each row's step, which may be a fraction or lie outside. NaN if it has no place."""
        codes = self.mode.locate(column).codes
        unseen = self.mode.unseen_labels(column)
        unseen_steps = np.full(len(unseen), np.nan)
        if self.step and len(unseen):
            offsets = self.mode.offsets_of(unseen)
            overshoot = offsets - np.clip(offsets, 0, self.mode.offsets[-1])
            unseen_steps = np.interp(offsets, self.mode.offsets, self.places)
            unseen_steps += overshoot / self.step
            unseen_steps[self.mode.is_unplaced(unseen)] = np.nan
        # The codes of unseen labels follow those of the mode's own.
        return np.concatenate([self.places, unseen_steps])[codes]

    def offsets_at(self, steps: np.ndarray) -> np.ndarray:
        """How far each step lies from the first label, in the labels' own unit."""
        overshoot = steps - np.clip(steps, self.places[0], self.places[-1])
        return np.interp(steps, self.places, self.mode.offsets) + overshoot * self.step

    def ticks(self, steps: np.ndarray) -> np.ndarray:
        """The local time of each step, as a whole number of steps from a fixed origin."""
        ticks = steps if self.is_regular else self.offsets_at(steps) / self.step
        if self.mode.kind.name == "instant" and self.step:
            unit = seconds_per_unit(self.mode.labels, self.mode.kind)
            assert unit is not None
            first_time = self.mode.labels[:1].view(np.int64)
            seconds_since_1970 = (first_time + self.offsets_at(steps)) * unit
            ticks = ticks + _utc_offsets(seconds_since_1970, self.mode.kind) / (self.step * unit)
        return np.rint(ticks).astype(np.int64)

    @property
    def seconds_per_step(self) -> float | None:
        """The duration of a step, or None if the labels are not times."""
        unit = seconds_per_unit(self.mode.positions, self.mode.kind)
        return self.step * unit if unit and self.step else None

    def calendar_cycles(self) -> list[float]:
        """The numbers of steps in a day, a week and a year. Empty if the labels are not times."""
        step_seconds = self.seconds_per_step
        if step_seconds is None:
            return []
        days_per_year = _DAYS_PER_YEAR.get(self.mode.kind.detail or "", _MEAN_DAYS_PER_YEAR)
        return [n_days * _SECONDS_PER_DAY / step_seconds for n_days in (1, 7, days_per_year)]

    def steps_in(self, duration: np.timedelta64) -> float | None:
        """How many steps make `duration`, or None if the labels are not times."""
        step_seconds = self.seconds_per_step
        if step_seconds is None:
            return None
        return float(duration / np.timedelta64(1, "s")) / step_seconds

    def as_mode(self) -> Mode:
        """A mode with a label for every step. The given labels keep their places.

        Where no label can be made up for a step, as between categories, the steps are numbered.
        """
        mode = self.mode
        if self.length == mode.size:
            return mode
        positions = mode.positions
        offsets = self.offsets_at(np.arange(self.length))
        are_times = positions.dtype.kind in "mM" or mode.kind.name == "period"
        if mode.categories is None and are_times:
            counts = positions[:1].view(np.int64) + np.rint(offsets).astype(np.int64)
            labels = counts.view(positions.dtype)
        elif mode.categories is None and mode.kind == NUMBER:
            labels = float(positions[0]) + offsets
        else:
            return Mode(mode.name, NUMBER, np.arange(self.length), layout="chain")
        labels[self.places] = positions
        return Mode(mode.name, mode.kind, labels, layout="chain")


def usual_step(gaps: np.ndarray) -> float:
    """The step of an axis that has these gaps between its labels."""
    if len(gaps) == 0:
        return 1.0
    if np.ptp(gaps) == 0:
        return float(gaps[0])
    step = np.quantile(gaps, 0.5, method="lower")
    # With most rows absent, the median gap is a multiple of the true step, which is the smallest.
    smallest = gaps.min()
    if step <= _MAX_STEPS_PER_LABEL * smallest and are_whole_steps(gaps / smallest, _ROUNDING):
        step = smallest
    # Months have several lengths, and the step is their mean.
    one_step_gaps = gaps[np.abs(gaps / step - 1) < _JITTER]
    return float(one_step_gaps.mean() if np.ptp(one_step_gaps) > 0 else step)


def are_whole_steps(steps_per_gap: np.ndarray, tolerance: float = _JITTER) -> bool:
    """Whether each gap is within `tolerance` of a whole number of steps, from 1 up."""
    nearest = np.maximum(np.rint(steps_per_gap), 1)
    return bool((np.abs(steps_per_gap - nearest) < tolerance).all())


def is_mostly_regular(steps_per_gap: np.ndarray) -> bool:
    """Whether most gaps are one step long, as with regular sampling but not with random events."""
    n_single_steps = np.count_nonzero(np.abs(steps_per_gap - 1) < _JITTER)
    return bool(n_single_steps > len(steps_per_gap) / 2)


def seconds_per_unit(labels: np.ndarray, kind: Kind) -> float | None:
    """The seconds in one unit of the stored `labels`, or None if they are not times."""
    if labels.dtype.kind in "mM":
        unit, _ = np.datetime_data(labels.dtype)
        return float(np.array(1, f"m8[{unit}]") / np.array(1, "m8[s]"))
    if kind.name == "period":
        # The ordinals of "30min" count minutes, and those of "Q-DEC" quarters.
        letters = re.sub(r"^\d+|-.*", "", kind.detail or "")
        return _SECONDS_PER_ORDINAL.get(letters)
    return None


def _check_span(mode: Mode, steps_per_gap: np.ndarray) -> None:
    """Refuse a regular time axis that is nearly all empty, as one wrong timestamp makes it."""
    is_time_axis = mode.kind != NUMBER or mode.layout == "chain"
    span = steps_per_gap.sum()
    limit = np.clip(_MAX_SPAN_PER_LABEL * mode.size, _LOWEST_SPAN_LIMIT, _HIGHEST_SPAN_LIMIT)
    if span <= limit or not is_time_axis or not is_mostly_regular(steps_per_gap):
        return
    widest = int(steps_per_gap.argmax())
    start = show(mode.labels[[widest]], mode.kind)
    end = show(mode.labels[[widest + 1]], mode.kind)
    raise ValueError(
        f"The {mode.size:,} times of mode {mode.name!r} span {span:,.0f} of their usual steps, and "
        f"the limit for so many is {limit:,}. The widest gap runs from {start} to {end}. If one of "
        "these is a wrong timestamp, correct it or drop its row. Otherwise fill each stretch of "
        "time by itself or, if the rows are independent records, pass time=None."
    )


def _utc_offsets(seconds_since_1970: np.ndarray, kind: Kind) -> np.ndarray:
    """How far the clocks of the kind's time zone are ahead of UTC at each time, in seconds."""
    try:
        zone = zoneinfo.ZoneInfo(kind.detail or "UTC")
    except (KeyError, ValueError, OSError):
        # The zone is a fixed UTC offset, which shifts all times equally and so can be ignored.
        return np.zeros(len(seconds_since_1970))
    seconds = np.clip(seconds_since_1970, _EARLIEST_SECOND, _LATEST_SECOND)
    # Asking the zone is slow, so it is asked once for each hour.
    hours, hour_of_each_time = np.unique(seconds // _SECONDS_PER_HOUR, return_inverse=True)
    epoch = datetime.datetime(1970, 1, 1, tzinfo=datetime.UTC)
    offsets = np.empty(len(hours))
    for position, hour in enumerate(hours.tolist()):
        local_time = (epoch + datetime.timedelta(hours=hour)).astimezone(zone)
        offsets[position] = (local_time.utcoffset() or datetime.timedelta()).total_seconds()
    return offsets[hour_of_each_time]

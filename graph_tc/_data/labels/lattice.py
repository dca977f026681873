"""Evenly spaced steps for a mode of numbers or times, whose labels may be irregular or absent."""

import dataclasses
import datetime
import zoneinfo
from typing import NamedTuple

import numpy as np

from .axis import gaps_between, typical_gap
from .column import Column
from .kinds import NUMBER, TEXT, Kind
from .mode import Mode

_MOST_STEPS = 4  # for each label: long stretches without any are shortened to keep to this
_JITTER = 0.25  # of a step, up to which gaps count as whole numbers of steps
_DAY = 86_400.0  # seconds
_CALENDAR = _DAY, 7 * _DAY, 365.25 * _DAY


def has_order(mode: Mode) -> bool:
    return mode.kind != TEXT or mode.categories is not None


class Lattice(NamedTuple):
    """Label i of `mode` lies at step ``places[i]`` of `length`, and each step is `step` long.

    A step's *tick* counts steps on the wall clock, so that a cycle keeps its phase across
    missing rows and clock changes.
    """

    mode: Mode
    places: np.ndarray
    length: int
    step: float
    is_regular: bool

    @classmethod
    def by_position(cls, mode: Mode) -> "Lattice":
        return cls(
            dataclasses.replace(mode, layout=None), np.arange(mode.size), mode.size, 0.0, True
        )

    @classmethod
    def of(cls, mode: Mode) -> "Lattice":
        gaps = gaps_between(mode.positions)
        median = np.quantile(gaps, 0.5, method="lower") if len(gaps) else typical_gap(gaps)
        # With most rows absent, the usual gap is a multiple of the step.
        if len(gaps) and median <= _MOST_STEPS * gaps.min() and _are_whole(gaps / gaps.min(), 1e-3):
            median = gaps.min()
        usual = gaps[np.abs(gaps / median - 1) < _JITTER]  # Months are of several lengths.
        step = float(usual.mean() if np.ptp(usual if len(usual) else 0) > 0 else median)
        steps, room = np.maximum(np.rint(gaps / step), 1), _MOST_STEPS * mode.size + 1000
        is_regular = _are_whole(gaps / step, _JITTER) and steps.sum() <= room
        while steps.sum() > room:
            steps = np.minimum(steps, steps.max() // 2)
        places = np.r_[0, np.cumsum(steps)].astype(np.int64)
        chain = dataclasses.replace(mode, layout="chain")
        return cls(chain, places, int(places[-1]) + 1, step, bool(is_regular))

    def extended(self, n_steps: int) -> "Lattice":
        """With empty steps before the first label and after the last."""
        return self._replace(places=self.places + n_steps, length=self.length + 2 * n_steps)

    def opened(self) -> "Lattice":
        """Taking labels beyond those that a shape or a graph declared."""
        return self._replace(mode=dataclasses.replace(self.mode, declared=False))

    def locate(self, column: Column) -> np.ndarray:
        """Each row's step, which may be a fraction or lie outside. NaN if it has no place."""
        labels = column.used_labels()[0]
        codes, unseen = self.mode.locate(column).codes, labels[self.mode.find(labels) < 0]
        found = np.full(len(unseen), np.nan)
        if self.step and len(unseen):
            offsets, wanted = self.mode.offsets, self.mode.offsets_of(unseen)
            beyond = (wanted - np.clip(wanted, 0, offsets[-1])) / self.step
            found = np.interp(wanted, offsets, self.places) + beyond
            found[self.mode.is_unplaced(unseen)] = np.nan
        return np.r_[self.places, found][codes]

    def offsets_at(self, steps: np.ndarray) -> np.ndarray:
        """How far each step lies from the first label, in the labels' own unit."""
        beyond = steps - np.clip(steps, self.places[0], self.places[-1])
        return np.interp(steps, self.places, self.mode.offsets) + beyond * self.step

    def ticks(self, steps: np.ndarray) -> np.ndarray:
        if self.is_regular and self.mode.kind.name != "instant":
            return np.rint(steps).astype(np.int64)
        offsets = self.offsets_at(steps)
        ticks = steps if self.is_regular else offsets / self.step
        if self.mode.kind.name == "instant":
            first, unit = self.mode.labels[:1], self._seconds_per_unit()
            seconds = (first.view(np.int64) + offsets) * unit
            ticks = ticks + _clock_offsets(seconds, self.mode.kind) / (self.step * unit)
        return np.rint(ticks).astype(np.int64)

    def calendar_periods(self) -> list[int]:
        """The steps in a day, a week and a year, where those are whole numbers."""
        if not self.step or self.mode.kind.name not in ("date", "instant", "duration"):
            return []
        counts = np.array(_CALENDAR) / (self.step * self._seconds_per_unit())
        return [round(own) for own in counts if own > 2.5 and abs(own / round(own) - 1) < 0.005]

    def steps_in(self, duration: np.timedelta64) -> float | None:
        if self.mode.positions.dtype.kind not in "mM":
            return None
        return float(duration / np.timedelta64(1, "s") / (self.step * self._seconds_per_unit()))

    def as_mode(self) -> Mode:
        """A mode with a label for every step. The given labels keep their places."""
        mode = self.mode
        if self.length == mode.size:
            return mode
        offsets, positions = self.offsets_at(np.arange(self.length)), mode.positions
        if mode.categories is None and positions.dtype.kind in "mM":
            labels = (positions[:1].view(np.int64) + np.rint(offsets).astype(np.int64)).view(
                positions.dtype
            )
        elif mode.kind == NUMBER and mode.categories is None:
            labels = float(positions[0]) + offsets
        else:
            return Mode(mode.name, NUMBER, np.arange(self.length), layout="chain")
        labels[self.places] = positions
        return Mode(mode.name, mode.kind, labels, layout="chain")

    def _seconds_per_unit(self) -> float:
        tick = np.array(1, f"m8[{np.datetime_data(self.mode.positions.dtype)[0]}]")
        return float(tick.astype("m8[s]").view(np.int64) or tick / np.timedelta64(1, "s"))


def _are_whole(ratios: np.ndarray, slack: float) -> bool:
    return bool((np.abs(ratios - np.maximum(np.rint(ratios), 1)) < slack).all())


def _clock_offsets(seconds: np.ndarray, kind: Kind) -> np.ndarray:
    """How far the zone's clock is ahead of UTC at each time, in seconds."""
    try:
        zone = zoneinfo.ZoneInfo(kind.detail or "UTC")
    except (KeyError, ValueError, OSError):  # a fixed offset, which moves no phase
        return np.zeros(len(seconds))
    hours, codes = np.unique(np.clip(seconds, -6e10, 2e11) // 3600, return_inverse=True)
    epoch = datetime.datetime(1970, 1, 1, tzinfo=datetime.UTC)
    moments = ((epoch + datetime.timedelta(hours=hour)).astimezone(zone) for hour in hours.tolist())
    return np.array([(own.utcoffset() or datetime.timedelta()).total_seconds() for own in moments])[
        codes
    ]

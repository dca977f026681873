"""Readings of a meter, which never fall."""

import dataclasses

import numpy as np

from .series_kind import Estimated, SeriesKind

# Independent values rise this many times in a row once in 720 series.
_FEWEST_RISES = 5
# Among many series, some rise that often by chance. So unless this share of them do, it takes more.
_COMMON = 0.25
_FEWEST_RISES_IF_RARE = 12


@dataclasses.dataclass(frozen=True)
class Cumulative(SeriesKind):
    """A gap's readings rise from the known one before it to the known one after it.

    If the later one is the lower, the meter was reset, and that gap is left as it was estimated.
    """

    name = "cumulative"
    constrains_series = True

    @classmethod
    def is_evident(cls, known: np.ndarray) -> np.ndarray:
        highest_before = np.fmax.accumulate(known, axis=0)[:-1]
        n_falls = np.count_nonzero(known[1:] < highest_before, axis=0)
        n_rises = np.count_nonzero(known[1:] > highest_before, axis=0)
        only_rises = (n_falls == 0) & (n_rises >= _FEWEST_RISES)
        if only_rises.mean() >= _COMMON:
            return only_rises
        return only_rises & (n_rises >= _FEWEST_RISES_IF_RARE)

    def constrain(self, known: np.ndarray, estimated: Estimated) -> Estimated:
        floors = _latest_known(known, before_any=-np.inf)
        ceilings = _latest_known(known[::-1], before_any=np.inf)[::-1]
        was_reset = floors > ceilings
        floors[was_reset] = -np.inf
        ceilings[was_reset] = np.inf

        means = np.clip(estimated.means, floors, ceilings)
        for series in range(known.shape[1]):
            is_usual = ~was_reset[:, series]
            means[is_usual, series] = _rising(means[is_usual, series], floors[is_usual, series])
        quantiles = estimated.quantiles + (means - estimated.means)[..., None]
        return Estimated(means, np.clip(quantiles, floors[..., None], ceilings[..., None]))


def _latest_known(known: np.ndarray, before_any: float) -> np.ndarray:
    """At each time, each series' last known value up to then."""
    times = np.arange(len(known))[:, None]
    latest_times = np.maximum.accumulate(np.where(np.isnan(known), 0, times), axis=0)
    latest = np.take_along_axis(known, latest_times, axis=0)
    return np.where(np.isnan(latest), before_any, latest)


def _rising(readings: np.ndarray, floors: np.ndarray) -> np.ndarray:
    """The `readings` without their dips, except where the `floors` fall, which is at a reset."""
    resets = np.flatnonzero(floors[1:] < floors[:-1]) + 1
    stretches = []
    for stretch in np.split(readings, resets):
        highest_so_far = np.maximum.accumulate(stretch)
        lowest_to_come = np.minimum.accumulate(stretch[::-1])[::-1]
        stretches.append((highest_so_far + lowest_to_come) / 2)
    return np.concatenate(stretches)

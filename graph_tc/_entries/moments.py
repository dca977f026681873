"""The mean and the spread of y, overall or in each slice of a mode, with or without outliers."""

import functools
from typing import NamedTuple

import numpy as np

from .base import Batch, Entries, Factors

_OUTLYING = 4.0  # standard deviations
_MOST_TRIMMED = 0.1  # of a slice's weight: any more is no outlier, but the shape of the data
_MOST_ROUNDS = 10


class Moments(NamedTuple):
    """One value for each slice. The deviation of a constant is exactly 0."""

    weight: np.ndarray
    mean: np.ndarray
    deviation: np.ndarray

    def spreads(self) -> np.ndarray:
        """The deviations, with a typical one in place of 0."""
        varies = self.deviation > 0
        return np.where(
            varies, self.deviation, np.median(self.deviation[varies]) if varies.any() else 1
        )

    def unlikeness(self) -> float:
        """How many of a narrow slice's deviations a wide one spans, or the slices' means do."""
        deviations = self.deviation[self.deviation > 0]
        if len(deviations) < 2:
            return 1.0
        narrow = np.quantile(deviations, 0.1, method="lower")
        return float(max(deviations.max(), self.mean[self.weight > 0].std() / 10) / narrow)


def slice_numbers(entries: Entries, mode: int | None) -> Factors:
    """The model whose value is a cell's index in `mode`, or 0 everywhere for None."""
    return Factors.along(
        entries.shape, mode or 0, 0 if mode is None else range(entries.shape[mode])
    )


def slice_moments(entries: Entries, mode: int | None, trim: bool = False) -> Moments:
    """A `mode` of None makes all the entries one slice. `trim` leaves out gross outliers."""
    numbers, size = slice_numbers(entries, mode), 1 if mode is None else entries.shape[mode]
    unit = np.ldexp(1.0, np.frexp(entries.largest_value())[1] - 1)  # It keeps the squares in range.

    def within(centre: np.ndarray, reach: np.ndarray) -> Moments:
        # Two passes, since one would lose a small spread about a large mean.
        sums = functools.partial(_sums, unit, centre, reach)
        weight, total, _ = entries.sum(functools.partial(sums, np.zeros(size)), [numbers])
        divisor = np.where(weight > 0, weight, 1)
        mean = total / divisor
        _, shift, square = entries.sum(functools.partial(sums, mean), [numbers]) / divisor
        deviation = np.sqrt(np.maximum(square - shift**2, 0))
        return Moments(weight, mean + shift, deviation * (deviation > 1e-14 * np.abs(mean)))

    whole = found = within(np.zeros(size), np.full(size, np.inf))
    for _ in range(_MOST_ROUNDS if trim else 0):
        inner = within(found.mean, _OUTLYING * found.deviation)
        is_better = (inner.weight >= (1 - _MOST_TRIMMED) * whole.weight) & (inner.deviation > 0)
        is_better &= inner.weight < found.weight
        if not is_better.any():
            break
        found = Moments(*np.where(is_better, inner, found))
    return Moments(found.weight, unit * found.mean, unit * found.deviation)


def _sums(
    unit: float, centre: np.ndarray, reach: np.ndarray, origin: np.ndarray, batch: Batch
) -> np.ndarray:
    slices, values = batch.predictions[0].astype(int), batch.values / unit
    weights = batch.weights * (np.abs(values - centre[slices]) <= reach[slices])
    gaps = values - origin[slices]
    terms = weights, weights * gaps, weights * gaps**2
    return np.array([np.bincount(slices, own, len(centre)) for own in terms])

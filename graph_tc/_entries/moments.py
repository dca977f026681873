"""The mean and the spread of y, overall or in each slice of a mode, with or without outliers."""

import functools
from typing import NamedTuple

import numpy as np

from .base import Batch, Entries, power_of_two_below
from .factors import Factors

_OUTLYING_DEVIATIONS = 4.0  # from the mean, beyond which a value is a gross outlier
# Trimming takes at most this share of a slice's weight. More is a heavy tail, not outliers.
_MOST_TRIMMED = 0.1
_MOST_TRIMMING_ROUNDS = 10
_ROUNDING = 1e-14  # A deviation below this share of the mean is rounding, and counts as 0.
# `unlikeness` divides by this quantile of the slices' standard deviations, not by their minimum.
_NARROW_QUANTILE = 0.1
# `unlikeness` divides the standard deviation of the slices' means by this.
_MEANS_DISCOUNT = 10


class Moments(NamedTuple):
    """The total weight, mean and standard deviation of each slice. A constant's deviation is 0."""

    weight: np.ndarray
    mean: np.ndarray
    deviation: np.ndarray

    def spreads(self) -> np.ndarray:
        """The standard deviations as safe divisors: 0 becomes the median of the positive ones."""
        varies = self.deviation > 0
        typical = np.median(self.deviation[varies]) if varies.any() else 1
        return np.where(varies, self.deviation, typical)

    def unlikeness(self) -> float:
        """How much the slices differ in scale or location: about 1 if they are alike.

        It is the largest standard deviation of a slice, or the discounted standard deviation of the
        slices' means if that is larger, divided by a low quantile of the slices' standard
        deviations.
        """
        deviations = self.deviation[self.deviation > 0]
        if len(deviations) < 2:
            return 1.0
        narrow = np.quantile(deviations, _NARROW_QUANTILE, method="lower")
        means = self.mean[self.weight > 0]
        size = np.abs(means).max() or 1.0  # Dividing by it keeps squares in range.
        scatter_of_means = size * (means / size).std()
        wide = max(deviations.max(), scatter_of_means / _MEANS_DISCOUNT)
        return float(wide / narrow)


def slice_numbers(entries: Entries, mode: int | None) -> Factors:
    """A rank-1 model whose prediction is a cell's index in `mode`, or 0 everywhere for None.

    A `Batch` holds no indices. A function that needs them reads them as this model's predictions.
    """
    if mode is None:
        return Factors.along(entries.shape, 0, 0)
    return Factors.along(entries.shape, mode, range(entries.shape[mode]))


def slice_moments(entries: Entries, mode: int | None, trim: bool = False) -> Moments:
    """The moments of each index of `mode`, or for None of all the entries as one slice.

    `trim` leaves out gross outliers.
    """
    indexer = slice_numbers(entries, mode)
    n_slices = 1 if mode is None else entries.shape[mode]
    # The sums are in this unit, which keeps the squares from overflowing.
    unit = power_of_two_below(entries.largest_value())

    def moments_within(centre: np.ndarray, reach: np.ndarray) -> Moments:
        """The moments of the values that are within `reach` of their slice's `centre`."""
        sums_about = functools.partial(_sums_about, unit, centre, reach)
        # Two passes, since one would lose a small spread about a large mean.
        weight, total, _ = entries.sum(functools.partial(sums_about, np.zeros(n_slices)), [indexer])
        divisor = np.where(weight > 0, weight, 1)
        rough_mean = total / divisor
        second_sums = entries.sum(functools.partial(sums_about, rough_mean), [indexer])
        _, correction, mean_square = second_sums / divisor
        deviation = np.sqrt(np.maximum(mean_square - correction**2, 0))
        varies = deviation > _ROUNDING * np.abs(rough_mean)
        return Moments(weight, rough_mean + correction, deviation * varies)

    moments = moments_within(np.zeros(n_slices), np.full(n_slices, np.inf))
    if trim:
        least_weight = (1 - _MOST_TRIMMED) * moments.weight
        # Dropping the worst outliers shrinks the deviation, which can expose others.
        for _ in range(_MOST_TRIMMING_ROUNDS):
            trimmed = moments_within(moments.mean, _OUTLYING_DEVIATIONS * moments.deviation)
            has_dropped_some = trimmed.weight < moments.weight
            keeps_enough = (trimmed.weight >= least_weight) & (trimmed.deviation > 0)
            is_accepted = has_dropped_some & keeps_enough
            if not is_accepted.any():
                break
            moments = Moments(*np.where(is_accepted, trimmed, moments))
    return Moments(moments.weight, unit * moments.mean, unit * moments.deviation)


def _sums_about(
    unit: float, centre: np.ndarray, reach: np.ndarray, origin: np.ndarray, batch: Batch
) -> np.ndarray:
    """``Σ w``, ``Σ w d`` and ``Σ w d²`` for each slice, where d is ``y / unit − origin``.

    Only the entries within `reach` of `centre` count. The batch's model is `slice_numbers`.
    """
    slices = batch.predictions[0].astype(int)
    values = batch.values / unit
    is_within = np.abs(values - centre[slices]) <= reach[slices]
    weights = batch.weights * is_within
    distances = values - origin[slices]
    terms = (weights, weights * distances, weights * distances**2)
    return np.array([np.bincount(slices, term, minlength=len(centre)) for term in terms])

"""Huber's loss: squared for small errors, and linear beyond a threshold.

It is redescending: beyond ``reach * threshold`` the slope decays as 1 / error², so the loss is
bounded. With a constant slope, it would always pay to spend a component on each gross outlier.
"""

import dataclasses
import functools
from typing import Self

import numpy as np

from ...._entries import Batch, Entries, Factors
from .base import Loss

# The threshold is this quantile of the absolute errors: 1.645 standard deviations of normal noise.
_QUANTILE = 0.9
# The threshold is at most this many median absolute errors, in case over a tenth are outliers.
_MOST_MEDIANS = 8.0
# The threshold is at least this share of the size of y, so noiseless data keep a quadratic zone.
_LEAST_THRESHOLD_SHARE = 1e-4
_CONVEX_REACH = 1e6  # so far that, in effect, the slope never falls
_CONSTANT_ROUNDS = 8  # of reweighting, to find the best constant
# Quantiles come from a histogram, since it can be summed over batches. Its bins are equally wide on
# a logarithmic scale, from ``2**-_OCTAVES`` to ``2**_OCTAVES``.
_OCTAVES = 210
_BINS_PER_OCTAVE = 8


@dataclasses.dataclass(frozen=True)
class Huber(Loss):
    """`threshold` is in the unit of y, and `for_noise` never sets it below `least_threshold`."""

    name = "huber"
    is_robust = True
    threshold: float = 1.0
    least_threshold: float = 0.0
    reach: float = 8.0

    def unit_deviance(self, y: np.ndarray, eta: np.ndarray) -> np.ndarray:
        error = np.abs(y - eta)
        far = self.reach * self.threshold
        # Beyond `far`, the error that counts grows ever more slowly, towards twice `far`.
        tail = far * (1 - far / np.maximum(error, far))
        counted_error = np.minimum(error, far) + tail
        clipped_error = np.minimum(error, self.threshold)
        return clipped_error * (2 * counted_error - clipped_error)

    def working(self, y: np.ndarray, eta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        huber_weight = self.threshold / np.maximum(np.abs(y - eta), self.threshold)
        tail_weight = np.minimum(self.reach * huber_weight, 1) ** 2
        return y, huber_weight * tail_weight

    def relaxed(self) -> Self:
        return dataclasses.replace(self, reach=_CONVEX_REACH)

    def best_constant(self, entries: Entries) -> float:
        working_sums = functools.partial(_working_sums, self.relaxed())
        constant = 0.0
        for _ in range(_CONSTANT_ROUNDS):
            model = Factors.along(entries.shape, 0, constant)
            weighted_total, total_weight = entries.sum(working_sums, [model])
            constant = float(weighted_total / total_weight)
        return constant

    def for_data(self, entries: Entries) -> Self:
        zero_model = Factors.along(entries.shape, 0, 0.0)
        size_of_y = self.for_noise(entries, zero_model).threshold
        least_threshold = _LEAST_THRESHOLD_SHARE * size_of_y
        return dataclasses.replace(self, threshold=size_of_y, least_threshold=least_threshold)

    def for_noise(self, entries: Entries, factors: Factors) -> Self:
        histogram = entries.sum(_error_histogram, [factors])
        # The first bin has the errors of exactly 0, as among sparse counts. They say nothing of the
        # size of the rest.
        cumulative = np.cumsum(histogram[1:])
        if cumulative[-1] == 0:
            return self
        bins = 1 + cumulative.searchsorted(cumulative[-1] * np.array([0.5, _QUANTILE]))
        upper_edges = 2.0 ** ((bins + 1) / _BINS_PER_OCTAVE - _OCTAVES)
        median, quantile = upper_edges
        threshold = max(min(quantile, _MOST_MEDIANS * median), self.least_threshold)
        return dataclasses.replace(self, threshold=float(threshold))

    def for_start(self, entries: Entries, factors: Factors) -> Self:
        # The initialization fits extra components, which must gain nothing by fitting an outlier.
        return dataclasses.replace(self.for_noise(entries, factors), reach=1.0)

    def for_noise_like(self, other: Self) -> Self:
        return dataclasses.replace(self, threshold=other.threshold)


def _working_sums(loss: Huber, batch: Batch) -> np.ndarray:
    """The weighted total of a batch's working values, and the total of their weights."""
    y, eta = batch.pair()
    values, weights = loss.working(y, eta)
    weights = weights * batch.weights
    return np.array([weights @ values, weights.sum()])


def _error_histogram(batch: Batch) -> np.ndarray:
    """The weight of a batch's absolute errors in each bin."""
    errors = np.abs(batch.values - batch.predictions[0])
    errors = np.clip(errors, 2.0**-_OCTAVES, 2.0**_OCTAVES)
    bins = ((np.log2(errors) + _OCTAVES) * _BINS_PER_OCTAVE).astype(int)
    return np.bincount(bins, batch.weights, minlength=2 * _OCTAVES * _BINS_PER_OCTAVE + 1)

"""Huber's loss: squared for small errors, and linear beyond a threshold.

Beyond `reach` thresholds its slope falls with the square of the error, so that it is bounded. With
a constant slope, it would always pay to spend a component on each gross error.
"""

import dataclasses
from typing import Self

import numpy as np

from ...._entries import Batch, Entries, Factors
from .base import Loss

_QUANTILE = 0.9  # of the absolute errors: 1.645 standard deviations for normal noise
_MOST_MEDIANS = 8.0  # caps the threshold where more than a tenth of the errors are gross
_LEAST = 1e-4  # beside the size of y, so that exact data keep a loss with a curvature
_CONSTANT_ROUNDS = 8
_OCTAVES, _BINS_PER_OCTAVE = 210, 8  # of the histogram of errors, on each side of 1


@dataclasses.dataclass(frozen=True)
class Huber(Loss):
    name = "huber"
    is_robust = True
    threshold: float = 1.0
    least_threshold: float = 0.0
    reach: float = 8.0

    def unit_deviance(self, y: np.ndarray, eta: np.ndarray) -> np.ndarray:
        size, far = np.abs(y - eta), self.reach * self.threshold
        within, clipped = np.minimum(size, far), np.minimum(size, self.threshold)
        tail = far * (1 - far / np.maximum(size, far))
        return clipped * (2 * (within + tail) - clipped)

    def working(self, y: np.ndarray, eta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        linear = self.threshold / np.maximum(np.abs(y - eta), self.threshold)
        return y, linear * np.minimum(self.reach * linear, 1) ** 2

    def relaxed(self) -> Self:
        return dataclasses.replace(self, reach=1e6)

    def best_constant(self, entries: Entries) -> float:
        constant = 0.0
        for _ in range(_CONSTANT_ROUNDS):
            total, weight = entries.sum(
                self.relaxed()._sums, [Factors.along(entries.shape, 0, constant)]
            )
            constant = float(total / weight)
        return constant

    def for_data(self, entries: Entries) -> Self:
        size = self.for_noise(entries, Factors.along(entries.shape, 0, 0.0)).threshold
        return dataclasses.replace(self, threshold=size, least_threshold=_LEAST * size)

    def for_noise(self, entries: Entries, factors: Factors) -> Self:
        # Errors of exactly 0, as among sparse counts, say nothing of the size of the rest.
        totals = np.cumsum(entries.sum(_histogram, [factors])[1:])
        if totals[-1] == 0:
            return self
        bins = totals.searchsorted(totals[-1] * np.array([0.5, _QUANTILE])) + 2
        median, high = 2.0 ** (bins / _BINS_PER_OCTAVE - _OCTAVES)
        threshold = max(min(high, _MOST_MEDIANS * median), self.least_threshold)
        return dataclasses.replace(self, threshold=float(threshold))

    def for_start(self, entries: Entries, factors: Factors) -> Self:
        return dataclasses.replace(self.for_noise(entries, factors), reach=1.0)

    def for_noise_like(self, other: Self) -> Self:
        return dataclasses.replace(self, threshold=other.threshold)

    def _sums(self, batch: Batch) -> np.ndarray:
        values, weights = self._batch_working(batch)
        return np.array([weights @ values, weights.sum()])


def _histogram(batch: Batch) -> np.ndarray:
    sizes = np.clip(np.abs(batch.values - batch.predictions[0]), 2.0**-_OCTAVES, 2.0**_OCTAVES)
    bins = ((np.log2(sizes) + _OCTAVES) * _BINS_PER_OCTAVE).astype(int)
    return np.bincount(bins, batch.weights, 2 * _OCTAVES * _BINS_PER_OCTAVE + 1)

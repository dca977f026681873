"""Huber's loss: squared for small errors, and linear beyond a threshold."""

import dataclasses
from typing import Self

import numpy as np

from ..._entries import Batch, Entries, Factors
from .base import Loss

_QUANTILE = 0.9  # of the absolute errors: 1.645 standard deviations for normal noise
_MOST_MEDIANS = 8.0  # caps the threshold where more than a tenth of the errors are gross
_LEAST = 1e-4  # beside the size of y, so that exact data keep a loss with a curvature
_GROSS = 6.0  # thresholds
_CONSTANT_ROUNDS = 8
_OCTAVES, _BINS_PER_OCTAVE = 210, 8  # of the histogram of errors, on each side of 1


@dataclasses.dataclass(frozen=True)
class Huber(Loss):
    name = "huber"
    is_robust = True
    threshold: float = 1.0
    least_threshold: float = 0.0

    def unit_deviance(self, y: np.ndarray, eta: np.ndarray) -> np.ndarray:
        size = np.abs(y - eta)
        clipped = np.minimum(size, self.threshold)
        return clipped * (2 * size - clipped)

    def working(self, y: np.ndarray, eta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return y, self.threshold / np.maximum(np.abs(y - eta), self.threshold)

    def best_constant(self, entries: Entries) -> float:
        constant = 0.0
        for _ in range(_CONSTANT_ROUNDS):
            total, weight = entries.sum(self._sums, [Factors.along(entries.shape, 0, constant)])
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

    def for_start(self, entries: Entries, factors: Factors) -> Loss:
        return _Redescending(**vars(self.for_noise(entries, factors)))

    def for_noise_like(self, other: Self) -> Self:
        return dataclasses.replace(self, threshold=other.threshold)

    def batch_error(self, batch: Batch) -> float:
        """Gross errors are capped, or their sum would swamp the differences between models."""
        deviances = self.unit_deviance(batch.values, batch.predictions[0])
        return batch.weights @ np.minimum(deviances, (2 * _GROSS - 1) * self.threshold**2)

    def _sums(self, batch: Batch) -> np.ndarray:
        values, weights = self._batch_working(batch)
        return np.array([weights @ values, weights.sum()])


class _Redescending(Huber):
    """Under Huber's weights a spike still pulls, and a spare component is soon spent on it."""

    def working(self, y: np.ndarray, eta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return y, super().working(y, eta)[1] ** 3


def _histogram(batch: Batch) -> np.ndarray:
    sizes = np.clip(np.abs(batch.values - batch.predictions[0]), 2.0**-_OCTAVES, 2.0**_OCTAVES)
    bins = ((np.log2(sizes) + _OCTAVES) * _BINS_PER_OCTAVE).astype(int)
    return np.bincount(bins, batch.weights, 2 * _OCTAVES * _BINS_PER_OCTAVE + 1)

"""The Poisson deviance, with a log link."""

import dataclasses
import math
from typing import Self

import numpy as np

from ...._entries import Batch, Entries
from .base import Loss, mean_value

_HEADROOM = 10.0  # a prediction is at most this many times the largest count
_LEAST_WEIGHT = 0.02  # beside the mean count, or 1 if that is less


@dataclasses.dataclass(frozen=True)
class Poisson(Loss):
    """Above `ceiling`, a prediction stops growing, and the loss goes on along its tangent."""

    name = "poisson"
    has_link = True
    domain = (0.0, math.inf)
    ceiling: float = 300.0
    least_weight: float = 1e-12

    def mean(self, eta: np.ndarray) -> np.ndarray:
        return np.exp(np.clip(eta, -300, self.ceiling))

    def link(self, mean: np.ndarray) -> np.ndarray:
        return np.log(mean)

    def unit_deviance(self, y: np.ndarray, eta: np.ndarray) -> np.ndarray:
        mean = self.mean(eta) * (1 + np.maximum(eta - self.ceiling, 0))
        return 2 * (y * (np.log(np.maximum(y, 1e-37)) - eta - 1) + mean)

    def working(self, y: np.ndarray, eta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        # Newton's weight is the mean. Where that is far below y, its step would overshoot, and
        # where it is nearly 0, nothing would stop η from leaping up.
        mean = self.mean(eta)
        weights = np.maximum(mean, (mean + y) / 2) + self.least_weight
        return eta + (y - mean) / weights, weights

    def best_constant(self, entries: Entries) -> float:
        return math.log(mean_value(entries) or 0.01 / entries.count)

    def for_data(self, entries: Entries) -> Self:
        largest, mean = entries.map(_unweighted).largest_value(), self.best_constant(entries)
        least_weight = _LEAST_WEIGHT * math.exp(min(mean, 0))
        ceiling = math.log(_HEADROOM * max(largest, 1))
        return dataclasses.replace(self, ceiling=ceiling, least_weight=least_weight)


def _unweighted(batch: Batch) -> tuple[np.ndarray, np.ndarray]:
    return batch.values, np.ones_like(batch.values)

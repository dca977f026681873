"""The Poisson deviance, with a log link."""

import dataclasses
import math
from typing import Self

import numpy as np

from ...._entries import Batch, Entries
from .base import Loss, mean_value

_HEADROOM = 10.0  # A prediction is at most this many times the largest count.
_LEAST_WEIGHT_SHARE = 0.02  # The least working weight is this times min(mean count, 1).
_LEAST_ETA = -300  # keeps the mean from underflowing in double precision
_LEAST_COUNT = 1e-37  # stands for 0 in a logarithm, and is a normal number in single precision


@dataclasses.dataclass(frozen=True)
class Poisson(Loss):
    """For counts. η is the logarithm of the mean.

    Where η is above `ceiling`, a prediction stops growing, and the loss goes on along its tangent.
    `least_weight` is added to every working weight.
    """

    name = "poisson"
    has_link = True
    domain = (0.0, math.inf)
    ceiling: float = 300.0
    least_weight: float = 1e-12

    def mean(self, eta: np.ndarray) -> np.ndarray:
        return np.exp(np.clip(eta, _LEAST_ETA, self.ceiling))

    def link(self, mean: np.ndarray) -> np.ndarray:
        return np.log(mean)

    def unit_deviance(self, y: np.ndarray, eta: np.ndarray) -> np.ndarray:
        mean = self.mean(eta) * (1 + np.maximum(eta - self.ceiling, 0))
        log_y = np.log(np.maximum(y, _LEAST_COUNT))
        return 2 * (y * (log_y - eta - 1) + mean)

    def working(self, y: np.ndarray, eta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        # Newton's weight is the mean. Where that is far below y, its step would overshoot, and
        # where it is nearly 0, nothing would stop η from leaping up.
        mean = self.mean(eta)
        weights = np.maximum(mean, (mean + y) / 2) + self.least_weight
        return eta + (y - mean) / weights, weights

    def best_constant(self, entries: Entries) -> float:
        # If all the counts are 0, pretend that they add up to a hundredth.
        return math.log(mean_value(entries) or 0.01 / entries.count)

    def for_data(self, entries: Entries) -> Self:
        largest_count = entries.map(_unweighted).largest_value()
        ceiling = math.log(_HEADROOM * max(largest_count, 1))
        log_mean = self.best_constant(entries)
        least_weight = _LEAST_WEIGHT_SHARE * math.exp(min(log_mean, 0))
        return dataclasses.replace(self, ceiling=ceiling, least_weight=least_weight)


def _unweighted(batch: Batch) -> tuple[np.ndarray, np.ndarray]:
    """The same values with weights of 1, since `largest_value` counts the weights in."""
    return batch.values, np.ones_like(batch.values)

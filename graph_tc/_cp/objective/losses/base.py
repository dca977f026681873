"""What every loss provides."""

import dataclasses
import math
from abc import ABC, abstractmethod
from typing import ClassVar, Self

import numpy as np

from ...._entries import Batch, Entries, Factors


@dataclasses.dataclass(frozen=True)
class Loss(ABC):
    """A function of y and of the linear predictor η, which is the sum of the model's terms.

    Its fields are numbers, and pickles hold them by name.
    """

    name: ClassVar[str]
    has_link: ClassVar[bool] = False  # whether the expected y is anything but η
    is_robust: ClassVar[bool] = False  # whether gross errors are expected
    domain: ClassVar[tuple[float, float]] = (-math.inf, math.inf)

    @abstractmethod
    def unit_deviance(self, y: np.ndarray, eta: np.ndarray) -> np.ndarray:
        """Twice the loss, which is 0 at a perfect prediction."""

    @abstractmethod
    def working(self, y: np.ndarray, eta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The value z and the weight w for which ``w (z − η)² / 2`` has the loss's slope at `eta`.

        Any positive weight gives the same minimum. A larger one takes shorter, safer steps.
        """

    def mean(self, eta: np.ndarray) -> np.ndarray:
        """The inverse of the link."""
        return eta

    def link(self, mean: np.ndarray) -> np.ndarray:
        return mean

    def constant_model(self, entries: Entries) -> Factors:
        return Factors.along(entries.shape, 0, self.best_constant(entries))

    def best_constant(self, entries: Entries) -> float:
        """The η that fits all the entries best, kept finite."""
        return mean_value(entries)

    def for_data(self, entries: Entries) -> Self:
        """This loss, with any parameter set that depends on y alone."""
        return self

    def for_noise(self, entries: Entries, factors: Factors) -> Self:
        """This loss, with any parameter set that follows a model's errors on `entries`."""
        return self

    def relaxed(self) -> Self:
        """A convex form of this loss, which leads from a poor start to a good one."""
        return self

    def for_start(self, entries: Entries, factors: Factors) -> Self:
        """The loss under which spare components are fitted, from `factors` on."""
        return self

    def for_noise_like(self, other: Self) -> Self:
        """This loss, with those parameters as they are in `other`."""
        return self

    def deviance(self, entries: Entries, factors: Factors) -> float:
        return float(entries.sum(self.batch_deviance, [factors]))

    def energy(self, entries: Entries) -> float:
        """The deviance at η = 0."""
        return self.deviance(entries, Factors.along(entries.shape, 0, 0.0))

    def linearize(self, entries: Entries, factors: Factors) -> Entries:
        """Entries whose squared error has this loss's gradient at `factors`."""
        return entries.map(self._batch_working, [factors])

    def batch_deviance(self, batch: Batch) -> float:
        return batch.weights @ self.unit_deviance(*batch.pair()).astype(float, copy=False)

    def _batch_working(self, batch: Batch) -> tuple[np.ndarray, np.ndarray]:
        values, weights = self.working(*batch.pair())
        return values, weights * batch.weights


def mean_value(entries: Entries) -> float:
    """The weighted mean of y."""
    return float(entries.sum(_weighted_total)) / entries.total_weight


def _weighted_total(batch: Batch) -> float:
    return batch.weights @ batch.values

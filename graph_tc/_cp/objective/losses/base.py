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

    Its fields are numbers, and pickles hold them by name. It never changes: the methods whose names
    begin with ``for_`` return the loss with its fields set to suit some data.
    """

    name: ClassVar[str]
    has_link: ClassVar[bool] = False  # whether the expected y is a function of η, and not η itself
    is_robust: ClassVar[bool] = False  # whether gross errors are expected
    domain: ClassVar[tuple[float, float]] = (-math.inf, math.inf)  # the least and greatest y

    @abstractmethod
    def unit_deviance(self, y: np.ndarray, eta: np.ndarray) -> np.ndarray:
        """Twice the loss of each entry. It is 0 at a perfect prediction."""

    @abstractmethod
    def working(self, y: np.ndarray, eta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The working response z and weight w of iteratively reweighted least squares.

        ``w (z − η)² / 2`` has the loss's slope at `eta`. Any positive weight gives the same
        minimum. A larger one takes shorter, safer steps.
        """

    def mean(self, eta: np.ndarray) -> np.ndarray:
        """The expected y: the inverse of the link."""
        return eta

    def link(self, mean: np.ndarray) -> np.ndarray:
        """The η at which the expected y is `mean`."""
        return mean

    def constant_model(self, entries: Entries) -> Factors:
        """The model that is `best_constant` everywhere."""
        return Factors.along(entries.shape, 0, self.best_constant(entries))

    def best_constant(self, entries: Entries) -> float:
        """The η that fits all the entries best, kept finite."""
        return mean_value(entries)

    def for_data(self, entries: Entries) -> Self:
        """A copy in which the parameters that depend only on y are estimated from `entries`."""
        return self

    def for_noise(self, entries: Entries, factors: Factors) -> Self:
        """A copy in which any noise scale is estimated from the residuals of `factors`."""
        return self

    def relaxed(self) -> Self:
        """A convex version of this loss, to minimize first when the initial point may be poor."""
        return self

    def for_start(self, entries: Entries, factors: Factors) -> Self:
        """The loss for the next stage of the initialization, given its current `factors`."""
        return self

    def for_noise_like(self, other: Self) -> Self:
        """This loss, with the parameters that `for_noise` sets taken from `other`."""
        return self

    def deviance(self, entries: Entries, factors: Factors) -> float:
        """The weighted sum of `unit_deviance` over the entries."""
        return float(entries.sum(self.batch_deviance, [factors]))

    def energy(self, entries: Entries) -> float:
        """The deviance at η = 0."""
        return self.deviance(entries, Factors.along(entries.shape, 0, 0.0))

    def linearize(self, entries: Entries, factors: Factors) -> Entries:
        """Entries whose squared error has this loss's gradient at `factors`."""
        return entries.map(self._batch_working, [factors])

    def batch_deviance(self, batch: Batch) -> float:
        """One batch's share of `deviance`."""
        y, eta = batch.pair()
        return batch.weights @ self.unit_deviance(y, eta).astype(float, copy=False)

    def _batch_working(self, batch: Batch) -> tuple[np.ndarray, np.ndarray]:
        """`working` for one batch, with the entries' own weights multiplied in."""
        y, eta = batch.pair()
        values, weights = self.working(y, eta)
        return values, weights * batch.weights


def mean_value(entries: Entries) -> float:
    """The weighted mean of y."""
    return float(entries.sum(Batch.weighted_total)) / entries.total_weight

"""What every likelihood provides."""

from abc import ABC, abstractmethod
from typing import ClassVar

import numpy as np
from scipy import stats

from ...._entries import Batch, Entries, Factors
from ...objective import Loss


class Likelihood(ABC):
    """One chain's law of y given η. `dispersion` is its one parameter, in a sense of its own."""

    loss_name: ClassVar[str]
    dispersion: float

    def __init__(self, loss: Loss) -> None:
        self.loss = loss

    @abstractmethod
    def draw(
        self,
        entries: Entries,
        factors: Factors,
        deviance: float,
        bounds: tuple[float, float],
        rng: np.random.Generator,
    ) -> tuple[Entries, float]:
        """Update the dispersion and any latent weights, given which the entries are normal.

        Returns those entries, and the variance of one of unit weight.
        """

    def misfit(self, mean_deviance: float) -> float:
        """The negative log likelihood of an entry, up to a constant."""
        return mean_deviance / 2

    @staticmethod
    @abstractmethod
    def deviation(mean: np.ndarray, spread: np.ndarray, noise: np.ndarray) -> np.ndarray:
        """That of a new observation, whose expected value has this posterior mean and spread.

        `noise` is the square root of the dispersion, in the unit of y.
        """

    @staticmethod
    def quantiles(mean: np.ndarray, deviation: np.ndarray, levels: np.ndarray) -> np.ndarray:
        """Those of new observations with these moments, of shape ``(n, len(levels))``."""
        return mean[:, None] + deviation[:, None] * stats.norm.ppf(levels)

    @classmethod
    def interval(
        cls, mean: np.ndarray, deviation: np.ndarray, coverage: float, error_counts: np.ndarray
    ) -> np.ndarray:
        """A discrete law's quantiles can lie on one side of its mean. They widen to hold it."""
        low, high = cls.quantiles(mean, deviation, np.array([1 - coverage, 1 + coverage]) / 2).T
        return np.c_[np.minimum(low, mean), np.maximum(high, mean)]


def batch_generator(seed: int, batch: Batch) -> np.random.Generator:
    """A stream for each batch, so that draws depend on neither threads nor workers' timing."""
    return np.random.default_rng([seed, *batch.key])


def polya_gamma(counts: np.ndarray, tilts: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Draws from the gamma distribution with the mean and variance of PG(`counts`, `tilts`)."""
    tilts = np.maximum(np.abs(tilts), 0.05)  # Below this the variance would be lost in rounding.
    slopes = np.tanh(tilts / 2)
    means = counts * slopes / (2 * tilts)
    scales = (1 - tilts * (1 - slopes**2) / (2 * slopes)) / tilts**2
    return np.maximum(rng.standard_gamma(means / scales) * scales, 1e-8 * means)

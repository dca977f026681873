"""What every likelihood provides."""

from abc import ABC, abstractmethod
from typing import ClassVar, NamedTuple

import numpy as np
from scipy import stats

from ...._entries import Batch, Entries, Factors
from ...objective import Loss


class RowSummary(NamedTuple):
    """A summary of the input's observations (rows of X), before repeats of a cell were merged.

    Intervals are for one new observation of weight `mean_weight`, and not for a cell's mean.
    """

    mean_weight: float
    are_whole_numbers: bool


class VarianceBounds(NamedTuple):
    """The range of the noise variance's prior, for an entry of unit weight."""

    lowest: float
    highest: float


class NormalEntries(NamedTuple):
    """Pseudo-observations, each normal with mean η and variance ``variance / weight``."""

    entries: Entries
    variance: float


class Likelihood(ABC):
    """The distribution of y given the linear predictor η, with one chain's current parameters.

    `dispersion` is the noise parameter of one new observation. Each subclass defines it.
    Without a link, the factors are drawn under `temperature` times the noise variance.
    """

    loss_name: ClassVar[str]

    def __init__(self, loss: Loss, rows: RowSummary) -> None:
        self.loss = loss
        self.rows = rows
        self.dispersion = 0.0
        self.temperature = 1.0

    @abstractmethod
    def draw(
        self,
        entries: Entries,
        factors: Factors,
        deviance: float,
        bounds: VarianceBounds,
        rng: np.random.Generator,
    ) -> NormalEntries:
        """Update the dispersion, and draw any latent weights that make the entries normal.

        `deviance` is that of `factors` on `entries`, which the caller knows already.
        """

    def negative_log_likelihood(self, mean_deviance: float) -> float:
        """The mean negative log-likelihood of an entry, up to a constant."""
        return mean_deviance / 2

    @staticmethod
    @abstractmethod
    def deviation(mean: np.ndarray, spread: np.ndarray, noise: np.ndarray) -> np.ndarray:
        """The standard deviation of a new observation.

        Its expected value has this posterior `mean` and standard deviation, `spread`. `noise` is
        the square root of the dispersion, in the unit of y.
        """

    @staticmethod
    def quantiles(mean: np.ndarray, deviation: np.ndarray, levels: np.ndarray) -> np.ndarray:
        """The quantiles of new observations with these moments, of shape ``(n, len(levels))``."""
        return mean[:, None] + deviation[:, None] * stats.norm.ppf(levels)

    @staticmethod
    @abstractmethod
    def observe(mean: np.ndarray, noise: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Draw a new observation of each expected value. `noise` is as in `deviation`."""


def draw_seed(rng: np.random.Generator) -> int:
    """A seed for `batch_generator`."""
    return int(rng.integers(2**63))


def batch_generator(seed: int, batch: Batch) -> np.random.Generator:
    """A stream for each batch, so that draws depend on neither threads nor workers' timing."""
    return np.random.default_rng([seed, *batch.key])

"""Normal noise, and Student's t as a mixture of normal distributions of various scales."""

import functools
import math

import numpy as np

from ...._entries import Batch, Entries, Factors
from ..distributions import draw_precision
from .base import Likelihood, NormalEntries, VarianceBounds, batch_generator, draw_seed

_LEAST_VARIANCE = 1e-12  # for y of unit size, so that exact data leave the conditionals proper
_T_DEGREES_OF_FREEDOM = 4.0  # the usual choice for robust regression: heavy tails, finite variance


class Normal(Likelihood):
    """The dispersion is the noise variance of an observation of average weight.

    `variance` is σ², that of an entry of unit weight.
    """

    loss_name = "squared_error"
    variance = 0.0

    def draw(
        self,
        entries: Entries,
        factors: Factors,
        deviance: float,
        bounds: VarianceBounds,
        rng: np.random.Generator,
    ) -> NormalEntries:
        floor = _LEAST_VARIANCE * entries.total_weight / entries.count
        highest = bounds.highest + floor
        lowest = min(bounds.lowest + floor, highest)
        self.variance = 1 / draw_precision(deviance, entries.count, 1 / highest, 1 / lowest, rng)
        self.dispersion = self.variance / self.rows.mean_weight
        return NormalEntries(entries, self.temperature * self.variance)

    def negative_log_likelihood(self, mean_deviance: float) -> float:
        return (mean_deviance / self.variance + math.log(self.variance)) / 2

    @staticmethod
    def deviation(mean: np.ndarray, spread: np.ndarray, noise: np.ndarray) -> np.ndarray:
        return np.hypot(spread, noise)

    @staticmethod
    def observe(mean: np.ndarray, noise: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        return mean + noise * rng.standard_normal(len(mean))


class Student(Normal):
    """The dispersion and the variance are squared scales of the t distribution."""

    loss_name = "huber"

    def draw(
        self,
        entries: Entries,
        factors: Factors,
        deviance: float,
        bounds: VarianceBounds,
        rng: np.random.Generator,
    ) -> NormalEntries:
        if not self.variance:
            # The first weights need a scale. Huber's deviance gives one that resists outliers.
            super().draw(entries, factors, deviance, bounds, rng)
        reweight = functools.partial(_draw_mixing_weights, self.variance, draw_seed(rng))
        reweighted = entries.map(reweight, [factors])
        return super().draw(reweighted, factors, reweighted.squared_error(factors), bounds, rng)

    @staticmethod
    def observe(mean: np.ndarray, noise: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        return mean + noise * rng.standard_t(_T_DEGREES_OF_FREEDOM, len(mean))


def _draw_mixing_weights(variance: float, seed: int, batch: Batch) -> tuple[np.ndarray, np.ndarray]:
    """The values, and latent precision weights of the t's scale mixture: small for large errors."""
    squared_errors = batch.weights * (batch.values - batch.predictions[0]) ** 2 / variance
    rng = batch_generator(seed, batch)
    chi_squares = rng.chisquare(_T_DEGREES_OF_FREEDOM + 1, len(squared_errors))
    return batch.values, batch.weights * chi_squares / (_T_DEGREES_OF_FREEDOM + squared_errors)

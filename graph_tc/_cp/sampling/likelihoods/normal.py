"""Normal noise, and Student's t as its scale mixture. The dispersion is the squared scale."""

import functools

import numpy as np

from ...._entries import Batch, Entries, Factors
from ..calibration import half_width
from .base import Likelihood, batch_generator

_LEAST_VARIANCE = 1e-12  # so that exact data leave the conditionals proper
_FREEDOM = 4.0  # of the t distribution


class Normal(Likelihood):
    loss_name = "squared_error"

    def draw(
        self,
        entries: Entries,
        factors: Factors,
        deviance: float,
        bounds: tuple[float, float],
        rng: np.random.Generator,
    ) -> tuple[Entries, float]:
        floor = _LEAST_VARIANCE * entries.total_weight / entries.count
        variance = deviance / rng.chisquare(entries.count + 1)
        self.dispersion = min(max(variance, bounds[0] + floor), bounds[1] + floor)
        return entries, self.dispersion

    def misfit(self, mean_deviance: float) -> float:
        return (mean_deviance / self.dispersion + np.log(self.dispersion)) / 2

    @staticmethod
    def deviation(mean: np.ndarray, spread: np.ndarray, noise: np.ndarray) -> np.ndarray:
        return np.hypot(spread, noise)

    @classmethod
    def interval(
        cls, mean: np.ndarray, deviation: np.ndarray, coverage: float, error_counts: np.ndarray
    ) -> np.ndarray:
        widths = deviation * half_width(error_counts, coverage)
        return np.stack([mean - widths, mean + widths], axis=-1)


class Student(Normal):
    loss_name = "huber"

    def draw(
        self,
        entries: Entries,
        factors: Factors,
        deviance: float,
        bounds: tuple[float, float],
        rng: np.random.Generator,
    ) -> tuple[Entries, float]:
        if not hasattr(self, "dispersion"):
            super().draw(entries, factors, self.loss.deviance(entries, factors), bounds, rng)
        mixing = functools.partial(_mixing_weights, self.dispersion, int(rng.integers(2**63)))
        working = entries.map(mixing, [factors])
        return working, super().draw(entries, factors, working.squared_error(factors), bounds, rng)[
            1
        ]


def _mixing_weights(variance: float, seed: int, batch: Batch) -> tuple[np.ndarray, np.ndarray]:
    squares = batch.weights * (batch.values - batch.predictions[0]) ** 2 / variance
    gammas = batch_generator(seed, batch).standard_gamma((_FREEDOM + 1) / 2, len(squares))
    return batch.values, batch.weights * 2 * gammas / (_FREEDOM + squares)

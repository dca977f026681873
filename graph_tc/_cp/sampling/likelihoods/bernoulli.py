"""Outcomes of 0 or 1, by Pólya–Gamma weights.

The dispersion is the variance of y over ``p (1 − p)``: 1 for such outcomes, and less for shares.
It sets the width of the intervals, and has no part in the draws.
"""

import functools

import numpy as np
from scipy import stats

from ...._entries import Batch, Entries, Factors
from .base import Likelihood, batch_generator, polya_gamma

_LEAST_TOTAL = 0.01  # of its two parameters, below which a beta distribution is Bernoulli's
_UPDATE_INTERVAL = 10  # sweeps


class Bernoulli(Likelihood):
    loss_name = "log_loss"
    _n_sweeps = 0

    def draw(
        self,
        entries: Entries,
        factors: Factors,
        deviance: float,
        bounds: tuple[float, float],
        rng: np.random.Generator,
    ) -> tuple[Entries, float]:
        if self._n_sweeps % _UPDATE_INTERVAL == 0:
            between, possible = entries.sum(self._moments, [factors])
            self.dispersion = float(np.clip(1 - between / possible, 1e-6, 1))
        self._n_sweeps += 1
        return entries.map(functools.partial(_working, int(rng.integers(2**63))), [factors]), 1.0

    def _moments(self, batch: Batch) -> np.ndarray:
        """The mean of ``y (1 − y)`` falls short of ``p (1 − p)`` by the variance of y."""
        y, mean = batch.values, self.loss.mean(batch.predictions[0])
        between = batch.weights @ (y * (1 - y))
        return np.array([between, between + batch.weights @ (y - mean) ** 2 + 1e-300])

    @staticmethod
    def deviation(mean: np.ndarray, spread: np.ndarray, noise: np.ndarray) -> np.ndarray:
        return np.sqrt(noise**2 * np.maximum(mean * (1 - mean) - spread**2, 0) + spread**2)

    @staticmethod
    def quantiles(mean: np.ndarray, deviation: np.ndarray, levels: np.ndarray) -> np.ndarray:
        total, mean = (mean * (1 - mean) / deviation**2 - 1)[:, None], mean[:, None]
        found = (levels > 1 - mean).astype(float)
        own = total[:, 0] > _LEAST_TOTAL
        found[own] = stats.beta.ppf(levels, (total * mean)[own], (total * (1 - mean))[own])
        return found


def _working(seed: int, batch: Batch) -> tuple[np.ndarray, np.ndarray]:
    weights = polya_gamma(batch.weights, batch.pair()[1], batch_generator(seed, batch))
    return batch.weights * (batch.values - 0.5) / weights, weights

"""Counts of variance ``μ + α μ²``, by Pólya–Gamma weights. The dispersion is α."""

import functools
import math

import numpy as np
from scipy import stats

from ...._entries import Batch, Entries, Factors
from .base import Likelihood, batch_generator, polya_gamma

# As α falls to 0 the weights grow without bound and the chain stops moving. So the weights are
# drawn for an α at which a count of typical size has at least this much variance above Poisson's.
_LEAST_EXCESS = 0.2
_MOST_DISPERSION = 10.0
_UPDATE_INTERVAL = 4  # sweeps


class NegativeBinomial(Likelihood):
    loss_name = "poisson"
    dispersion, _n_sweeps = 0.0, 0

    def draw(
        self,
        entries: Entries,
        factors: Factors,
        deviance: float,
        bounds: tuple[float, float],
        rng: np.random.Generator,
    ) -> tuple[Entries, float]:
        if self._n_sweeps % _UPDATE_INTERVAL == 0:
            excess, scale, squares, total = entries.sum(self._moments, [factors])
            self.dispersion = float(np.clip(excess / scale, 0, _MOST_DISPERSION))
            self._size = 1 / max(self.dispersion, _LEAST_EXCESS / max(squares / (total or 1), 1))
        self._n_sweeps += 1
        weights = functools.partial(_working, self._size, int(rng.integers(2**63)))
        return entries.map(weights, [factors]), 1.0

    def _moments(self, batch: Batch) -> np.ndarray:
        """A step towards the α at which Pearson's residuals have unit variance."""
        y, mean = batch.values, self.loss.mean(batch.predictions[0])
        weights = batch.weights / (1 + self.dispersion * mean) ** 2
        excess, scale = weights @ ((y - mean) ** 2 - mean), weights @ mean**2 + 1e-300
        return np.array([excess, scale, batch.weights @ y**2, batch.weights @ y])

    @staticmethod
    def deviation(mean: np.ndarray, spread: np.ndarray, noise: np.ndarray) -> np.ndarray:
        return np.sqrt(mean + noise**2 * (mean**2 + spread**2) + spread**2)

    @staticmethod
    def quantiles(mean: np.ndarray, deviation: np.ndarray, levels: np.ndarray) -> np.ndarray:
        excess = np.maximum(deviation**2 / mean - 1, 1e-6)[:, None]
        return stats.nbinom.ppf(levels, mean[:, None] / excess, 1 / (1 + excess))


def _working(size: float, seed: int, batch: Batch) -> tuple[np.ndarray, np.ndarray]:
    y, offset, rng = batch.values, math.log(size), batch_generator(seed, batch)
    weights = polya_gamma(batch.weights * (y + size), batch.pair()[1] - offset, rng)
    return offset + batch.weights * (y - size) / (2 * weights), weights

"""Negative binomial counts, of variance ``μ + α μ²``, by Pólya–Gamma weights."""

import functools
import math

import numpy as np
from scipy import stats

from ...._entries import Batch, Entries, Factors
from ..distributions import polya_gamma
from .base import Likelihood, NormalEntries, VarianceBounds, batch_generator, draw_seed

# As α falls to 0 the weights grow without bound and the chain stops moving. So the weights are
# drawn for an α at which a count of typical size has at least this share more variance than
# Poisson's.
_LEAST_EXCESS = 0.2
_MOST_DISPERSION = 10.0  # A poor start could give any α, under which the counts would say nothing.
_UPDATE_INTERVAL = 4  # sweeps between estimates of α, which take a pass each
_NEARLY_POISSON = 1e-6  # the excess variance that stands for none, which SciPy does not take
_LEAST_DISPERSION = 1e-20  # the α that stands for 0, at which a gamma variable is undefined
_VAST_RATE = 1e18


class NegativeBinomial(Likelihood):
    """The dispersion is α for one new observation. It is a moment estimate at the current draw.

    The sampler treats an entry of weight w as the mean of w counts, so it uses a separate `_alpha`.
    Apart from that one's floor, the two agree if the observations' weights average 1.
    """

    loss_name = "poisson"
    _n_sweeps = 0
    _alpha = 0.0

    def draw(
        self,
        entries: Entries,
        factors: Factors,
        deviance: float,
        bounds: VarianceBounds,
        rng: np.random.Generator,
    ) -> NormalEntries:
        if self._n_sweeps % _UPDATE_INTERVAL == 0:
            self._estimate_dispersion(entries, factors)
        self._n_sweeps += 1
        as_normal = functools.partial(_as_normal, 1 / self._alpha, draw_seed(rng))
        return NormalEntries(entries.map(as_normal, [factors]), 1.0)

    def _estimate_dispersion(self, entries: Entries, factors: Factors) -> None:
        """Take a step towards the α at which Pearson's residuals have unit variance."""
        squared_errors, means, squared_means, counts, squared_counts = entries.sum(
            self._moments, [factors]
        )

        def alpha_for(variances: float) -> float:
            return float(np.clip((variances - means) / squared_means, 0, _MOST_DISPERSION))

        self.dispersion = alpha_for(squared_errors / self.rows.mean_weight)
        typical_count = max(squared_counts / counts, 1) if counts else 1
        self._alpha = max(alpha_for(squared_errors), _LEAST_EXCESS / typical_count)

    def _moments(self, batch: Batch) -> np.ndarray:
        """Sums for `_estimate_dispersion`. The first three are weighted by ``1 / (1 + α μ)²``."""
        counts = batch.values
        means = self.loss.mean(batch.predictions[0])
        precisions = 1 / (1 + self._alpha * means) ** 2
        return np.array(
            [
                precisions @ (batch.weights * (counts - means) ** 2),
                precisions @ means,
                precisions @ means**2 + np.finfo(float).tiny,
                batch.weights @ counts,
                batch.weights @ counts**2,
            ]
        )

    @staticmethod
    def deviation(mean: np.ndarray, spread: np.ndarray, noise: np.ndarray) -> np.ndarray:
        return np.sqrt(mean + noise**2 * (mean**2 + spread**2) + spread**2)

    @staticmethod
    def quantiles(mean: np.ndarray, deviation: np.ndarray, levels: np.ndarray) -> np.ndarray:
        """Quantiles of the negative binomial distribution with these moments."""
        excess = np.maximum(deviation**2 / mean - 1, _NEARLY_POISSON)[:, None]
        return stats.nbinom.ppf(levels, mean[:, None] / excess, 1 / (1 + excess))

    @staticmethod
    def observe(mean: np.ndarray, noise: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        alpha = np.maximum(noise**2, _LEAST_DISPERSION)
        rates = mean * rng.gamma(1 / alpha, alpha)
        # NumPy refuses a vast rate, beside which Poisson's noise is nothing.
        return np.where(rates < _VAST_RATE, rng.poisson(np.minimum(rates, _VAST_RATE)), rates)


def _as_normal(size: float, seed: int, batch: Batch) -> tuple[np.ndarray, np.ndarray]:
    """Normal pseudo-observations of the log mean, and their drawn weights. `size` is 1 / α."""
    counts = batch.values
    _, log_means = batch.pair()
    logits = log_means - math.log(size)
    weights = polya_gamma(batch.weights * (counts + size), logits, batch_generator(seed, batch))
    return math.log(size) + batch.weights * (counts - size) / (2 * weights), weights

"""Outcomes of 0 or 1, and shares between them, by Pólya–Gamma weights."""

import functools

import numpy as np
from scipy import stats

from ...._entries import Batch, Entries, Factors
from ..distributions import polya_gamma
from .base import Likelihood, NormalEntries, VarianceBounds, batch_generator, draw_seed

# If its two parameters add up to less than this, a beta distribution is taken as Bernoulli's.
_LEAST_CONCENTRATION = 0.01
_LEAST_DISPERSION = 1e-6  # so that shares which are fitted exactly still have quantiles
_UPDATE_INTERVAL = 10  # sweeps between estimates of the dispersion, which take a pass each


class Bernoulli(Likelihood):
    """The dispersion is a row's variance over ``p (1 − p)``: 1 for outcomes, less for shares.

    It sets the width of the intervals, and has no part in the draws.
    """

    loss_name = "log_loss"
    _n_sweeps = 0

    def draw(
        self,
        entries: Entries,
        factors: Factors,
        deviance: float,
        bounds: VarianceBounds,
        rng: np.random.Generator,
    ) -> NormalEntries:
        if self._n_sweeps % _UPDATE_INTERVAL == 0:
            self.dispersion = self._estimate_dispersion(entries, factors)
        self._n_sweeps += 1
        as_normal = functools.partial(_as_normal, draw_seed(rng))
        return NormalEntries(entries.map(as_normal, [factors]), 1.0)

    def _estimate_dispersion(self, entries: Entries, factors: Factors) -> float:
        """A moment estimate, in which each cell's error counts once for each of its rows."""
        if self.rows.are_whole_numbers:
            return 1.0
        row_variance, outcome_variance = entries.sum(self._variances, [factors])
        if row_variance >= outcome_variance:
            return 1.0
        return max(float(row_variance / outcome_variance), _LEAST_DISPERSION)

    def _variances(self, batch: Batch) -> np.ndarray:
        """Sums over the cells that estimate the variance of one row, and ``p (1 − p)``."""
        shares = batch.values
        squared_errors = (shares - self.loss.mean(batch.predictions[0])) ** 2
        rows_in_cell = batch.weights / self.rows.mean_weight
        # The mean of y (1 − y) falls short of p (1 − p) by the variance of y.
        outcome_variances = shares * (1 - shares) + squared_errors
        return np.array([rows_in_cell @ squared_errors, outcome_variances.sum()])

    @staticmethod
    def deviation(mean: np.ndarray, spread: np.ndarray, noise: np.ndarray) -> np.ndarray:
        outcome_variance = np.maximum(mean * (1 - mean) - spread**2, 0)
        return np.sqrt(noise**2 * outcome_variance + spread**2)

    @staticmethod
    def quantiles(mean: np.ndarray, deviation: np.ndarray, levels: np.ndarray) -> np.ndarray:
        """Those of the beta distribution with these moments, whose limit is Bernoulli's."""
        quantiles = (levels > 1 - mean[:, None]).astype(float)
        concentration = mean * (1 - mean) / deviation**2 - 1
        is_share = concentration > _LEAST_CONCENTRATION
        successes = (concentration * mean)[is_share, None]
        failures = (concentration * (1 - mean))[is_share, None]
        quantiles[is_share] = stats.beta.ppf(levels, successes, failures)
        return quantiles


def _as_normal(seed: int, batch: Batch) -> tuple[np.ndarray, np.ndarray]:
    """Values and drawn weights that are normal about the logit (Polson, Scott and Windle, 2013)."""
    _, logits = batch.pair()
    weights = polya_gamma(batch.weights, logits, batch_generator(seed, batch))
    return batch.weights * (batch.values - 0.5) / weights, weights

"""Binary outcomes and proportions, by Pólya–Gamma data augmentation."""

import functools

import numpy as np
from scipy import stats

from ...._entries import Batch, Entries, Factors
from ..distributions import polya_gamma
from .base import Likelihood, NormalEntries, VarianceBounds, batch_generator, draw_seed

# If its two parameters add up to less than this, a beta distribution is taken as Bernoulli's.
_LEAST_CONCENTRATION = 0.01
_LEAST_DISPERSION = 1e-6  # so that proportions which are fitted exactly still have quantiles
_UPDATE_INTERVAL = 10  # sweeps between estimates of the dispersion, which take a pass each


class Bernoulli(Likelihood):
    """The dispersion is ``Var(y) / (p (1 − p))``: 1 for binary outcomes, less for proportions.

    It sets the spread of new observations, and has no part in the draws of the factors.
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
        """A moment estimate, in which a cell's error counts once for each observation of it."""
        if self.rows.are_whole_numbers:
            return 1.0
        row_variance, outcome_variance = entries.sum(self._variances, [factors])
        if row_variance >= outcome_variance:
            return 1.0
        return max(float(row_variance / outcome_variance), _LEAST_DISPERSION)

    def _variances(self, batch: Batch) -> np.ndarray:
        """Sums over the cells that estimate one observation's variance, and ``p (1 − p)``."""
        proportions = batch.values
        squared_errors = (proportions - self.loss.mean(batch.predictions[0])) ** 2
        rows_in_cell = batch.weights / self.rows.mean_weight
        # The mean of y (1 − y) falls short of p (1 − p) by the variance of y.
        outcome_variances = proportions * (1 - proportions) + squared_errors
        return np.array([rows_in_cell @ squared_errors, outcome_variances.sum()])

    @staticmethod
    def deviation(mean: np.ndarray, spread: np.ndarray, noise: np.ndarray) -> np.ndarray:
        outcome_variance = np.maximum(mean * (1 - mean) - spread**2, 0)
        return np.sqrt(noise**2 * outcome_variance + spread**2)

    @staticmethod
    def quantiles(mean: np.ndarray, deviation: np.ndarray, levels: np.ndarray) -> np.ndarray:
        """Quantiles of the beta distribution with these moments, or of its Bernoulli limit."""
        quantiles = (levels > 1 - mean[:, None]).astype(float)
        concentration = mean * (1 - mean) / deviation**2 - 1
        is_proportion = concentration > _LEAST_CONCENTRATION
        successes = (concentration * mean)[is_proportion, None]
        failures = (concentration * (1 - mean))[is_proportion, None]
        levels = np.broadcast_to(levels, quantiles.shape)[is_proportion]
        quantiles[is_proportion] = stats.beta.ppf(levels, successes, failures)
        return quantiles

    @staticmethod
    def observe(mean: np.ndarray, noise: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        observed = (rng.random(len(mean)) < mean).astype(float)
        concentration = 1 / np.maximum(noise**2, _LEAST_DISPERSION) - 1
        is_proportion = (concentration > _LEAST_CONCENTRATION) & (mean > 0) & (mean < 1)
        successes = (concentration * mean)[is_proportion]
        failures = (concentration * (1 - mean))[is_proportion]
        observed[is_proportion] = rng.beta(successes, failures)
        return observed


def _as_normal(seed: int, batch: Batch) -> tuple[np.ndarray, np.ndarray]:
    """Normal pseudo-observations of the logit, and weights (Polson, Scott and Windle, 2013)."""
    _, logits = batch.pair()
    weights = polya_gamma(batch.weights, logits, batch_generator(seed, batch))
    return batch.weights * (batch.values - 0.5) / weights, weights

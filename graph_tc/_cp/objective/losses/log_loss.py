"""The log loss, with a logit link."""

import numpy as np
from scipy.special import logit

from ...._entries import Entries
from .base import Loss, mean_value

_LARGEST_ETA = 30.0  # Beyond it, a probability would round to 1, whose log loss is infinite.
_LEAST_WEIGHT = 0.005  # keeps η from drifting where a prediction is confident and correct
_LARGEST_STEP = 3  # in η, from the prediction to an entry's working value


class LogLoss(Loss):
    """For y of 0 or 1, or a proportion. η is the logit of the probability."""

    name = "log_loss"
    has_link = True
    domain = (0.0, 1.0)

    def mean(self, eta: np.ndarray) -> np.ndarray:
        return 1 / (1 + np.exp(-np.clip(eta, -_LARGEST_ETA, _LARGEST_ETA)))

    def link(self, mean: np.ndarray) -> np.ndarray:
        return logit(mean)

    def unit_deviance(self, y: np.ndarray, eta: np.ndarray) -> np.ndarray:
        # This is log(1 + exp(η)) − y η, in a form that cannot overflow.
        loss = np.log(1 + np.exp(-np.abs(eta))) + np.maximum(eta, 0) - y * eta
        # A proportion, unlike an outcome of 0 or 1, has a loss even when it is predicted exactly.
        # That least loss, its entropy, is taken off.
        is_proportion = (y > 0) & (y < 1)
        if is_proportion.any():
            p = y[is_proportion]
            loss[is_proportion] += p * np.log(p) + (1 - p) * np.log1p(-p)
        return 2 * loss

    def working(self, y: np.ndarray, eta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        # Newton's weight is p (1 − p). Where p is confidently wrong, its step would overshoot.
        mean = self.mean(eta)
        error = y - mean
        weights = np.maximum(mean * (1 - mean), np.abs(error) / _LARGEST_STEP) + _LEAST_WEIGHT
        return eta + error / weights, weights

    def best_constant(self, entries: Entries) -> float:
        # If all y are 0, or all are 1, count a hundredth of an entry on the other side.
        margin = 0.01 / entries.count
        return float(logit(np.clip(mean_value(entries), margin, 1 - margin)))

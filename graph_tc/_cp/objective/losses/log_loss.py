"""The log loss, with a logit link."""

import numpy as np
from scipy.special import logit

from ...._entries import Entries
from .base import Loss, mean_value

_SURE = 30.0  # beyond this η, a probability would round to 0 or 1, whose log loss is infinite
_LEAST_WEIGHT = 0.005


class LogLoss(Loss):
    name = "log_loss"
    has_link = True
    domain = (0.0, 1.0)

    def mean(self, eta: np.ndarray) -> np.ndarray:
        return 1 / (1 + np.exp(-np.clip(eta, -_SURE, _SURE)))

    def link(self, mean: np.ndarray) -> np.ndarray:
        return logit(mean)

    def unit_deviance(self, y: np.ndarray, eta: np.ndarray) -> np.ndarray:
        loss = np.log(1 + np.exp(-np.abs(eta))) + np.maximum(eta, 0) - y * eta
        # A share, unlike an outcome of 0 or 1, has a loss even when it is predicted exactly.
        if (is_share := (y > 0) & (y < 1)).any():
            shares = y[is_share]
            loss[is_share] += shares * np.log(shares) + (1 - shares) * np.log1p(-shares)
        return 2 * loss

    def working(self, y: np.ndarray, eta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        # Newton's weight is p (1 − p). Where p is sure and wrong, its step would overshoot.
        mean = self.mean(eta)
        error = y - mean
        weights = np.maximum(mean * (1 - mean), np.abs(error) / 3) + _LEAST_WEIGHT
        return eta + error / weights, weights

    def best_constant(self, entries: Entries) -> float:
        margin = 0.01 / entries.count
        return float(logit(np.clip(mean_value(entries), margin, 1 - margin)))

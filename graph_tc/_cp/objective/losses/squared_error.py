"""Squared error, which is its own least-squares problem."""

import numpy as np

from ...._entries import Entries, Factors
from .base import Loss


class SquaredError(Loss):
    """Half the squared error. The entries compute its sums themselves, with no batches."""

    name = "squared_error"

    def unit_deviance(self, y: np.ndarray, eta: np.ndarray) -> np.ndarray:
        return (y - eta) ** 2

    def working(self, y: np.ndarray, eta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return y, np.ones_like(y)

    def deviance(self, entries: Entries, factors: Factors) -> float:
        return entries.squared_error(factors)

    def energy(self, entries: Entries) -> float:
        return entries.sum_of_squares

    def linearize(self, entries: Entries, factors: Factors) -> Entries:
        return entries

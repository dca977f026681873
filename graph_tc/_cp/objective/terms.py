"""The model's terms beside its components.

A term is a group of further columns of the factors, some of them held fixed. So the sum of the
terms is one CP model, and a mode's update fits each of them to what the others leave.
"""

from abc import ABC, abstractmethod

import numpy as np

from ..._entries import Factors


class Term(ABC):
    """Columns that follow the components. The free ones have the penalty ``λ (I + λ_L 𝓛)``."""

    @abstractmethod
    def free(self, order: int) -> np.ndarray:
        """For each mode and column, whether it is solved for."""

    @abstractmethod
    def start(self, shape: tuple[int, ...], mean: float) -> Factors:
        """The columns to begin with, for data whose linear predictor is about `mean`."""

    @abstractmethod
    def normalize(self, columns: np.ndarray, offsets: np.ndarray) -> None:
        """Lower the penalty and keep the tensor, in stacked copies of this term's columns."""


class Biases(Term):
    """An intercept, and a bias for each label of each mode.

    Column i holds the biases in mode i, and ones in the others. The last column holds the
    intercept in the first mode, and ones in the others.
    """

    def free(self, order: int) -> np.ndarray:
        return np.eye(order, order + 1, dtype=bool)

    def start(self, shape: tuple[int, ...], mean: float) -> Factors:
        rows = 1.0 - self.free(len(shape))
        rows[0, -1] = mean
        return Factors.from_matrices(np.split(rows.repeat(shape, axis=0), np.cumsum(shape[:-1])))

    def normalize(self, columns: np.ndarray, offsets: np.ndarray) -> None:
        """The intercept has no penalty, so it takes each mode's mean bias. That is its update."""
        for mode in range(len(offsets) - 1):
            biases = columns[:, offsets[mode] : offsets[mode + 1], mode]
            mean = biases[0].sum() / biases.shape[1]
            biases -= mean
            columns[:, : offsets[1], -1] += mean

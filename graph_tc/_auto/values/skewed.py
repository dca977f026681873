"""Amounts with a long upper tail, whose noise a square root or a logarithm evens out."""

import dataclasses
from typing import Self

import numpy as np

from .base import Evidence, ValueKind

_SKEWED = 1.0  # the usual rule of thumb for a highly skewed distribution
_LARGEST_EXPONENT = 200  # which keeps an exponential finite


@dataclasses.dataclass(frozen=True)
class SquareRoot(ValueKind):
    name = "square root"
    transform = "sqrt"
    error_power = 1.0

    @classmethod
    def offer(cls, evidence: Evidence) -> Self | None:
        if evidence.tally.n_negative or _skewness(evidence.sample) <= _SKEWED:
            return None
        return cls()

    def encode(self, values: np.ndarray) -> np.ndarray:
        return np.sqrt(np.maximum(values, 0))

    def decode(self, encoded: np.ndarray) -> np.ndarray:
        return np.maximum(encoded, 0) ** 2

    def slope(self, encoded: np.ndarray) -> np.ndarray:
        return np.maximum(encoded, 0)


@dataclasses.dataclass(frozen=True)
class Logarithm(ValueKind):
    """``log(1 + y / shift)``, which is defined at y = 0."""

    name = "logarithm"
    transform = "log"
    error_power = 1.5
    shift: float

    @classmethod
    def offer(cls, evidence: Evidence) -> Self | None:
        """Where even the square root is very skewed."""
        sample = evidence.sample
        if evidence.tally.n_negative or _skewness(np.sqrt(sample)) <= 2 * _SKEWED:
            return None
        return cls(shift=float(np.quantile(sample[sample > 0], 0.1)))

    def encode(self, values: np.ndarray) -> np.ndarray:
        return np.log1p(np.maximum(values, 0) / self.shift)

    def decode(self, encoded: np.ndarray) -> np.ndarray:
        return self.shift * np.expm1(np.clip(encoded, 0, _LARGEST_EXPONENT))

    def slope(self, encoded: np.ndarray) -> np.ndarray:
        return np.exp(np.clip(encoded, 0, _LARGEST_EXPONENT))


def _skewness(values: np.ndarray) -> float:
    """0 for values that are too few, or too nearly equal, to tell."""
    scaled = values / (np.abs(values).max(initial=0) or 1.0)
    if len(scaled) <= 10 or np.ptp(scaled) <= 1e-6:
        return 0.0
    return float(np.mean((scaled - scaled.mean()) ** 3) / scaled.std() ** 3)

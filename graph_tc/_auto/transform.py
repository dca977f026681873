"""A change of variable that evens out the noise of skewed data."""

from typing import NamedTuple

import numpy as np

from .._entries import Batch


class Transform(NamedTuple):
    """``"identity"``, ``"sqrt"``, or ``"log"`` of y plus `shift`. The last two need y ≥ 0."""

    name: str = "identity"
    shift: float = 0.0

    def forward(self, y: np.ndarray) -> np.ndarray:
        if self.name == "identity":
            return y
        y = np.maximum(y, 0)
        return np.sqrt(y) if self.name == "sqrt" else np.log1p(y / self.shift)

    def backward(self, z: np.ndarray) -> np.ndarray:
        if self.name == "identity":
            return z
        return (
            np.maximum(z, 0) ** 2
            if self.name == "sqrt"
            else self.shift * np.expm1(np.clip(z, 0, 200))
        )

    def slope(self, z: np.ndarray) -> np.ndarray:
        """That of `backward`, up to a constant."""
        if self.name == "identity":
            return np.ones_like(z)
        return np.maximum(z, 0) if self.name == "sqrt" else np.exp(np.clip(z, 0, 200))

    def of_batch(self, batch: Batch) -> tuple[np.ndarray, np.ndarray]:
        return self.forward(batch.values), batch.weights

"""The revealed entries, and the sums over them that first-order methods need."""

import functools

import numpy as np

from graph_tc._entries import Factors, LocalEntries, stack_offsets
from graph_tc._kernels.compilation import kernel
from graph_tc._kernels.vector import LANES, add, add_scaled, at, load, multiply, splat, store, total
from graph_tc._threads import Threads


class Revealed:
    """Values, and their `cells`: each entry's row in the stack of factors, one row a mode."""

    def __init__(self, cells: np.ndarray, values: np.ndarray, shape: tuple[int, ...]) -> None:
        self.cells, self.values, self.shape = cells, values, shape
        self._others = [(*cells[:mode], *cells[mode + 1 :]) for mode in range(len(shape))]

    @functools.cached_property
    def sorted(self) -> LocalEntries:
        """For the methods that need normal equations."""
        codes = list(self.cells - stack_offsets(self.shape)[:-1, None])
        return LocalEntries.from_codes(codes, self.values, None, self.shape, Threads())

    def gradient(
        self, factors: Factors, mode: int, model_weight: float = 1.0, value_weight: float = 1.0
    ) -> np.ndarray:
        """Of ``½ Σ (⟦U⟧ − y)²`` in one factor. The weights multiply ⟦U⟧ and y, to give one part."""
        out = np.zeros_like(factors.stack)
        self._add(factors, mode, model_weight, value_weight, out)
        return out[factors.offsets[mode] : factors.offsets[mode + 1], : factors.rank]

    def loss_and_gradient(self, factors: Factors) -> tuple[float, np.ndarray]:
        """``½ Σ (⟦U⟧ − y)²``, and its gradient laid out like the stack."""
        out = np.zeros_like(factors.stack)
        for mode in range(len(factors)):
            squared_error = self._add(factors, mode, 1.0, 1.0, out)
        return squared_error / 2, out

    def _add(
        self, factors: Factors, mode: int, model_weight: float, value_weight: float, out: np.ndarray
    ) -> float:
        entries = self.cells[mode], self._others[mode], self.values
        return _add_gradient(factors.stack, *entries, model_weight, value_weight, out)


@kernel
def _add_gradient(
    stack: np.ndarray,
    own: np.ndarray,
    others: tuple[np.ndarray, ...],
    values: np.ndarray,
    model_weight: float,
    value_weight: float,
    out: np.ndarray,
) -> float:
    # These methods do little else, and `LocalEntries.residual_product` also sums a diagonal.
    width, squared_error = stack.shape[1], 0.0
    for entry in range(len(values)):
        row, terms = at(own, entry) * width, splat(0.0)
        for r in range(0, width, LANES):
            product = load(stack, row + r)
            for other in range(len(others)):
                product = multiply(product, load(stack, at(others[other], entry) * width + r))
            terms = add(terms, product)
        residual = model_weight * total(terms) - value_weight * at(values, entry)
        squared_error += residual * residual
        for r in range(0, width, LANES):
            product = load(stack, at(others[0], entry) * width + r)
            for other in range(1, len(others)):
                product = multiply(product, load(stack, at(others[other], entry) * width + r))
            store(out, row + r, add_scaled(load(out, row + r), residual, product))
    return squared_error

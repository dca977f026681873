"""The model's value at given cells."""

import numpy as np

from .compilation import kernel
from .vector import LANES, add, at, load, multiply, put, splat, total


@kernel
def evaluate(stack: np.ndarray, cells: np.ndarray, out: np.ndarray) -> None:
    """Fill `out`, given each cell's row in the stack for every mode: shape ``(order, n)``."""
    width, (n_modes, n_cells) = stack.shape[1], cells.shape
    for cell in range(n_cells):
        terms = splat(0.0)
        for column in range(0, width, LANES):
            product = load(stack, at(cells, cell) * width + column)
            for mode in range(1, n_modes):
                row = at(cells, mode * n_cells + cell)
                product = multiply(product, load(stack, row * width + column))
            terms = add(terms, product)
        put(out, cell, total(terms))

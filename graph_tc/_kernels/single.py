"""To single precision and back, for the sums that need few digits."""

import numpy as np

from .compilation import kernel
from .vector import LANES, add, add_scaled, at, load, multiply, put, splat, store

Array = np.ndarray
# Each block's diagonal is raised by this share, so that rounding leaves it positive definite.
_DAMPING = 4e-6


@kernel
def to_single(stack: Array, offsets: Array, mode: int, units: Array, out: Array) -> None:
    """Copy the factors of all modes but `mode` to `out`, with columns of unit mean square.

    So no product of them overflows or is subnormal, however the scale is shared between modes.
    ``units[0]`` becomes each column's product of the divisors, and ``units[1]`` is scratch.
    """
    width, out_width = stack.shape[1], out.shape[1]
    for column in range(width):
        put(units, column, 1.0)
    for other in range(len(offsets) - 1):
        if other == mode:
            continue
        first, last = at(offsets, other), at(offsets, other + 1)
        for column in range(0, width, LANES):
            store(units, width + column, splat(0.0))
        for row in range(first, last):
            for column in range(0, width, LANES):
                u = load(stack, row * width + column)
                store(units, width + column, add(load(units, width + column), multiply(u, u)))
        for column in range(width):
            size = np.sqrt(at(units, width + column) / (last - first))
            put(units, column, at(units, column) * size)
            put(units, width + column, 1 / size if size else 0.0)
        for row in range(first, last):
            for column in range(width):
                value = at(stack, row * width + column) * at(units, width + column)
                put(out, row * out_width + column, value)
            for column in range(width, out_width):
                put(out, row * out_width + column, 0.0)


@kernel
def restore_units(blocks: Array, rhs: Array, factor: Array, units: Array, rank: int) -> None:
    """Undo `to_single`'s scaling in a mode's sums, and damp them towards the rows of `factor`."""
    width, n_packed = rhs.shape[1], blocks.shape[1]
    for group in range(len(blocks)):
        here = group * n_packed * LANES
        for i in range(rank):
            for j in range(i + 1):
                unit = splat(at(units, i) * at(units, j))
                store(blocks, here, multiply(load(blocks, here), unit))
                here += LANES
            for lane in range(min(LANES, len(rhs) - group * LANES)):
                own = (group * LANES + lane) * width + i
                pull = _DAMPING * at(blocks, here - LANES + lane) * at(factor, own)
                put(rhs, own, at(rhs, own) * at(units, i) + pull)
            diagonal = load(blocks, here - LANES)
            store(blocks, here - LANES, add_scaled(diagonal, _DAMPING, diagonal))

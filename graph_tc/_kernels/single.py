"""Scale the factors into float32 for faster sums, and undo the scaling in the results."""

import numpy as np

from .compilation import kernel
from .vector import LANES, add, add_scaled, at, load, multiply, put, splat, store

Array = np.ndarray
# Each block's diagonal is raised by this share, so that the rounding of singles, about 1e-7 for
# each operation, leaves it positive definite.
_DAMPING = 4e-6


@kernel
def to_single(
    stack: Array, offsets: Array, skipped_mode: int, scratch: Array, units: Array, out: Array
) -> None:
    """Copy all the factors but one to `out`, with each column divided by its root mean square.

    So no product of them overflows or is subnormal, however the scale is shared between modes.
    `units` gets each column's divisors, multiplied over the modes. It and `scratch` are as long as
    a row of `stack`. The rows of `out` may be longer, and are filled up with zeros.
    """
    width = stack.shape[1]
    out_width = out.shape[1]
    for column in range(width):
        put(units, column, 1.0)
    for mode in range(len(offsets) - 1):
        if mode == skipped_mode:
            continue
        first = at(offsets, mode)
        last = at(offsets, mode + 1)

        sums_of_squares = scratch
        for column in range(0, width, LANES):
            store(sums_of_squares, column, splat(0.0))
        for row in range(first, last):
            for column in range(0, width, LANES):
                u = load(stack, row * width + column)
                store(sums_of_squares, column, add(load(sums_of_squares, column), multiply(u, u)))

        reciprocals = scratch
        for column in range(width):
            divisor = np.sqrt(at(sums_of_squares, column) / (last - first))
            put(units, column, at(units, column) * divisor)
            put(reciprocals, column, 1 / divisor if divisor else 0.0)

        for row in range(first, last):
            for column in range(width):
                value = at(stack, row * width + column) * at(reciprocals, column)
                put(out, row * out_width + column, value)
            for column in range(width, out_width):
                put(out, row * out_width + column, 0.0)


@kernel
def restore_units(blocks: Array, rhs: Array, factor: Array, units: Array, rank: int) -> None:
    """Undo the scaling of `to_single` in a mode's normal equations, and damp them.

    The damping is added to both sides, so it pulls towards the present rows of `factor`, and not
    towards zero. It therefore slows the sweeps a little, and does not move their limit.
    """
    width = rhs.shape[1]
    triangle_size = blocks.shape[1]
    for group in range(len(blocks)):
        offset = group * triangle_size * LANES
        n_rows = min(LANES, len(rhs) - group * LANES)
        for i in range(rank):
            for j in range(i + 1):
                unit = splat(at(units, i) * at(units, j))
                store(blocks, offset, multiply(load(blocks, offset), unit))
                offset += LANES
            diagonal_offset = offset - LANES
            for lane in range(n_rows):
                rhs_offset = (group * LANES + lane) * width + i
                proximal_term = (
                    _DAMPING * at(blocks, diagonal_offset + lane) * at(factor, rhs_offset)
                )
                put(rhs, rhs_offset, at(rhs, rhs_offset) * at(units, i) + proximal_term)
            diagonal = load(blocks, diagonal_offset)
            store(blocks, diagonal_offset, add_scaled(diagonal, _DAMPING, diagonal))

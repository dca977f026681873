"""The Cholesky factorization ``M = Uᵀ U`` of a band of blocks, and the solves with it.

The unknowns are the free columns of each node, node by node. Row j of `band` holds row j of M, and
later of U, from the diagonal on. It ends with the last block that its node reaches, and at least
`SPARE_COLUMNS` zeros follow, so that a vector may run past the end.
"""

import numpy as np

from .compilation import kernel
from .vector import LANES, add, add_scaled, at, load, multiply, put, splat, store, total

Array = np.ndarray
SPARE_COLUMNS = 2 * LANES


@kernel
def assemble(
    nodes: Array,
    blocks: Array,
    powers: Array,
    matrices: Array,
    free: Array,
    rank: int,
    factor: Array,
    rhs: Array,
    band: Array,
    residual: Array,
) -> None:
    """Fill `band` with M, and `residual` with ``rhs − blocks · factor`` in the `free` columns.

    M's block between the s-th of the `nodes` and the k-th after it is the sum over p of
    ``powers[p, s, k] · matrices[p]``, plus the node's own item of `blocks` if k is 0. `matrices`
    have the free columns only, with padded rows.
    """
    n_powers, n_nodes, n_blocks_across = powers.shape
    n_free = len(free)
    stride = band.shape[1]
    matrix_width = matrices.shape[2]
    for position in range(n_nodes):
        node = nodes[position]
        block_start = node // LANES * blocks.shape[1] * LANES + node % LANES
        for row in range(n_free):
            unknown = position * n_free + row
            start = unknown * stride
            for across in range(n_blocks_across):
                # The node's own block is cut off at the diagonal.
                first_column = row if across == 0 else 0
                for column in range(first_column, n_free, LANES):
                    elements = splat(0.0)
                    for power in range(n_powers):
                        matrix_row = load(matrices, (power * n_free + row) * matrix_width + column)
                        elements = add_scaled(elements, powers[power, position, across], matrix_row)
                    store(band, start + across * n_free + column - row, elements)
            for column in range(n_blocks_across * n_free - row, stride):
                put(band, start + column, 0.0)

            i = free[row]
            value = rhs[node, i]
            for j in range(rank):
                in_triangle = max(i, j) * (max(i, j) + 1) // 2 + min(i, j)
                value -= at(blocks, block_start + in_triangle * LANES) * factor[node, j]
            residual[unknown] = value
            for column in range(row, n_free):
                j = free[column]
                element = at(blocks, block_start + (j * (j + 1) // 2 + i) * LANES)
                band[unknown, column - row] += element


@kernel
def eliminate(band: Array, n_free: int, width: int, damping: float, residual: Array) -> bool:
    """Replace M by U, and `residual` by ``U⁻ᵀ residual``. Return False at a pivot of 0 or less.

    `width` is the length of a node's first row. The diagonal is raised by the share `damping`.
    """
    stride = band.shape[1]
    for unknown in range(len(band)):
        start = unknown * stride
        length = width - unknown % n_free
        put(band, start, at(band, start) * (1 + damping))
        # Two vectors at a time, and the earlier rows in pairs, so that four sums can overlap.
        for column in range(0, length, 2 * LANES):
            left = load(band, start + column)
            right = load(band, start + column + LANES)
            other_left = splat(0.0)
            other_right = splat(0.0)
            # The row that lies `back` rows up has this unknown's column at `back`.
            n_rows = min(unknown, width - 1 - column)
            for back in range(1, n_rows, 2):
                above = start - back * (stride - 1)
                multiple = -at(band, above)
                left = add_scaled(left, multiple, load(band, above + column))
                right = add_scaled(right, multiple, load(band, above + column + LANES))
                above -= stride - 1
                multiple = -at(band, above)
                other_left = add_scaled(other_left, multiple, load(band, above + column))
                other_right = add_scaled(other_right, multiple, load(band, above + column + LANES))
            if n_rows % 2:
                above = start - n_rows * (stride - 1)
                multiple = -at(band, above)
                left = add_scaled(left, multiple, load(band, above + column))
                right = add_scaled(right, multiple, load(band, above + column + LANES))
            store(band, start + column, add(left, other_left))
            store(band, start + column + LANES, add(right, other_right))

        pivot = at(band, start)
        if not pivot > 0:
            return False
        reciprocal = 1 / np.sqrt(pivot)
        value = at(residual, unknown) * reciprocal
        for column in range(0, length, LANES):
            elements = add_scaled(splat(0.0), reciprocal, load(band, start + column))
            store(band, start + column, elements)
            following = load(residual, unknown + column)
            store(residual, unknown + column, add_scaled(following, -value, elements))
        put(residual, unknown, value)
    return True


@kernel
def substitute(band: Array, width: int, residual: Array) -> None:
    """Replace `residual` by ``U⁻¹ residual``. A row's length of zeros must follow it."""
    stride = band.shape[1]
    for unknown in range(len(band) - 1, -1, -1):
        start = unknown * stride
        products = splat(0.0)
        for column in range(1, width, LANES):
            solved = load(residual, unknown + column)
            products = add(products, multiply(load(band, start + column), solved))
        put(residual, unknown, (at(residual, unknown) - total(products)) / at(band, start))

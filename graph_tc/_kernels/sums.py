"""Sums over the revealed entries of each row of one mode.

The entries are sorted by that mode: row ``s`` owns ``starts[s]:starts[s + 1]``. `others` holds
each entry's rows in the stack for the other modes, and their product ``z`` is the entry's row of
the Khatri–Rao product. `roots` holds the square roots of the weights, or is empty for unit
weights; `values` is already multiplied by them, and ``z`` is here. `normal_equations` and
`squared_error` compute in the precision of the stack.
"""

import numpy as np

from .compilation import helper, kernel
from .vector import (
    LANES,
    add,
    add_scaled,
    at,
    lanes,
    load,
    multiply,
    prefetch,
    put,
    splat,
    splat_like,
    store,
    total,
)

Array = np.ndarray
TILE = 64  # entries gathered at a time: few enough to stay in the first-level cache
_AHEAD = 16  # entries by which a prefetch leads its use


@helper
def _khatri_rao(stack: Array, others: Array, roots: Array, entry: int, column: int) -> object:
    """A vector of columns of an entry's ``z``."""
    width, n_others = stack.shape[1], others.shape[1]
    here = entry * n_others
    product = load(stack, at(others, here) * width + column)
    if n_others > 1:
        product = multiply(product, load(stack, at(others, here + 1) * width + column))
    other = 2
    while other < n_others:
        product = multiply(product, load(stack, at(others, here + other) * width + column))
        other += 1
    if len(roots):
        product = multiply(product, splat_like(stack, at(roots, entry)))
    return product


@helper
def _add_panel(
    gram: Array,
    tile: Array,
    count: int,
    row: int,
    column: int,
    stack: Array,
    upcoming: Array,
    other: int,
    line: int,
) -> None:
    """Add four rows and a vector of columns of ``tile.T @ tile`` to `gram`.

    The memory bus is idle meanwhile, so fetch one cache line for each of the `upcoming` entries.
    """
    width, n_others, n_lanes = gram.shape[1], upcoming.shape[1], lanes(tile)
    left, right = row // n_lanes * TILE * n_lanes + row % n_lanes, column * TILE
    a = b = c = d = splat_like(tile, 0.0)
    for entry in range(count):
        if line < width:
            prefetch(stack, at(upcoming, entry * n_others + other) * width + line)
        step = entry * n_lanes
        z = load(tile, right + step)
        a = add_scaled(a, at(tile, left + step), z)
        b = add_scaled(b, at(tile, left + step + 1), z)
        c = add_scaled(c, at(tile, left + step + 2), z)
        d = add_scaled(d, at(tile, left + step + 3), z)
    corner = row * width + column
    store(gram, corner, add(load(gram, corner), a))
    store(gram, corner + width, add(load(gram, corner + width), b))
    store(gram, corner + 2 * width, add(load(gram, corner + 2 * width), c))
    store(gram, corner + 3 * width, add(load(gram, corner + 3 * width), d))


@kernel
def normal_equations(
    starts: Array,
    others: Array,
    values: Array,
    roots: Array,
    stack: Array,
    rank: int,
    scratch: Array,
    blocks: Array,
    rhs: Array,
) -> None:
    """Fill `blocks` with each row's ``Σ z zᵀ`` (the paper's A_s), and `rhs` with ``Σ y z`` (Q).

    `scratch` has the stack's type and width, and that many rows plus `TILE` plus 1.
    """
    width, n_rows, n_packed = stack.shape[1], len(starts) - 1, blocks.shape[1]
    gram, tile, n_lanes = scratch[: width + 1], scratch[width + 1 :], lanes(stack)
    moments = width * width  # where the last row of `gram` begins, which holds Σ y z
    for row in range(len(blocks) * LANES):
        for offset in range(0, moments + width, n_lanes):
            store(gram, offset, splat_like(gram, 0.0))
        if row < n_rows:
            for first in range(starts[row], starts[row + 1], TILE):
                count = min(TILE, starts[row + 1] - first)
                for column in range(0, width, n_lanes):
                    moment = load(gram, moments + column)
                    for step in range(count):
                        z = _khatri_rao(stack, others, roots, first + step, column)
                        store(tile, column * TILE + step * n_lanes, z)
                        moment = add_scaled(moment, at(values, first + step), z)
                    store(gram, moments + column, moment)
                upcoming = others[min(first + count, len(others) - count) :]
                other = line = 0
                for top in range(0, rank, 4):
                    for column in range(0, top + 1, n_lanes):
                        _add_panel(gram, tile, count, top, column, stack, upcoming, other, line)
                        other += 1
                        if other == others.shape[1]:
                            other, line = 0, line + n_lanes
            for column in range(rhs.shape[1]):
                put(rhs, row * rhs.shape[1] + column, at(gram, moments + column))
        target = row // LANES * n_packed * LANES + row % LANES
        # One flat loop: as two, it is compiled to scatter instructions, which are slower.
        i = j = 0
        for packed in range(n_packed):
            put(blocks, target + packed * LANES, at(gram, i * width + j))
            i, j = (i + 1, 0) if j == i else (i, j + 1)


@kernel
def squared_error(
    starts: Array, others: Array, values: Array, roots: Array, stack: Array, factor: Array
) -> float:
    """``Σ (z · u − y)²``, where ``u`` is the entry's row of `factor`."""
    width, error, last = stack.shape[1], 0.0, others.size - 1
    for row in range(len(starts) - 1):
        for entry in range(starts[row], starts[row + 1]):
            terms = splat_like(stack, 0.0)
            upcoming = at(others, min((entry + _AHEAD) * others.shape[1], last)) * width
            for column in range(0, width, lanes(stack)):
                prefetch(stack, upcoming + column)
                z = _khatri_rao(stack, others, roots, entry, column)
                terms = add(terms, multiply(z, load(factor, row * width + column)))
            error += (total(terms) - at(values, entry)) ** 2
    return error


@kernel
def predict(starts: Array, others: Array, stack: Array, factor: Array, out: Array) -> None:
    """Fill `out` with ``z · u`` for the entries from ``starts[0]`` on, without their weights."""
    width, no_roots = stack.shape[1], out[:0]
    for row in range(len(starts) - 1):
        for entry in range(starts[row], starts[row + 1]):
            terms = splat(0.0)
            for column in range(0, width, LANES):
                z = _khatri_rao(stack, others, no_roots, entry, column)
                terms = add(terms, multiply(z, load(factor, row * width + column)))
            put(out, entry - at(starts, 0), total(terms))


@kernel
def residual_product(
    starts: Array,
    others: Array,
    values: Array,
    roots: Array,
    stack: Array,
    factor: Array,
    value_weight: float,
    row_of_z: Array,
    product: Array,
    diagonal: Array,
) -> None:
    """Add ``Σ (z · u − value_weight · y) z`` to `product`, and ``Σ z²`` to `diagonal`.

    With a `value_weight` of 0 that is the paper's matrix-free ``A u``, and with 1 the gradient.
    """
    width = stack.shape[1]
    for row in range(len(starts) - 1):
        for entry in range(starts[row], starts[row + 1]):
            terms = splat(0.0)
            for column in range(0, width, LANES):
                z = _khatri_rao(stack, others, roots, entry, column)
                store(row_of_z, column, z)
                terms = add(terms, multiply(z, load(factor, row * width + column)))
            residual = total(terms) - value_weight * at(values, entry)
            for column in range(0, width, LANES):
                z, offset = load(row_of_z, column), row * width + column
                store(product, offset, add_scaled(load(product, offset), residual, z))
                store(diagonal, offset, add(load(diagonal, offset), multiply(z, z)))

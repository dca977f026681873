"""Sums over the revealed entries of each row of one mode, and the model's values at cells.

The entries are sorted by that mode, so that row ``s`` has the entries ``starts[s]:starts[s + 1]``.
`stack` is all the factor matrices, one below another. For each entry, `others` holds one row index
into `stack` for each of the other modes. The elementwise product of those rows, ``z``, is the
entry's row of the Khatri–Rao product. The model's value there is ``z · u``, where ``u`` is the
entry's row of this mode's `factor`.

`roots` holds the square roots of the weights, or is empty if all are 1. Multiplying y and z by them
makes plain sums of squares weighted ones. `values` holds y already multiplied.

`normal_equations` and `squared_error` compute in the precision of the stack, single or double.
"""

import numpy as np

from .compilation import helper, kernel
from .vector import (
    LANES,
    add,
    add_scaled,
    add_to,
    at,
    lanes,
    load,
    load_short,
    multiply,
    prefetch,
    put,
    splat,
    splat_like,
    store,
    total,
    zeros_like,
)

Array = np.ndarray
TILE = 64  # entries whose z are gathered at a time: few enough to stay in the first-level cache
_PANEL_ROWS = 4  # rows of a block that `_add_panel` sums at once, each in a register
# How many entries ahead to prefetch: the factors' rows that they name, and the entries themselves.
_ROW_DISTANCE = 16
_ENTRY_DISTANCE = 256


@helper
def _prefetch_entry(others: Array, values: Array, roots: Array, entry: int) -> None:
    """Ask for an entry well after this one. Left to itself, the processor fetches it too late."""
    later = entry + _ENTRY_DISTANCE  # It may lie past the end, where a prefetch does nothing.
    prefetch(others, later * others.shape[1])
    prefetch(values, later)
    if len(roots):
        prefetch(roots, later)


@helper
def _khatri_rao(stack: Array, others: Array, roots: Array, entry: int, column: int) -> object:
    """One SIMD vector of an entry's ``z``, from `column` on, times the root of its weight."""
    width = stack.shape[1]
    n_others = others.shape[1]
    first_other = entry * n_others
    product = load(stack, at(others, first_other) * width + column)
    # The second row has a branch of its own, so that tensors of three modes never enter the loop.
    if n_others > 1:
        product = multiply(product, load(stack, at(others, first_other + 1) * width + column))
    other = 2
    while other < n_others:
        product = multiply(product, load(stack, at(others, first_other + other) * width + column))
        other += 1
    if len(roots):
        product = multiply(product, splat_like(stack, at(roots, entry)))
    return product


@helper
def _add_panel(
    gram: Array,
    tile: Array,
    n_entries: int,
    top: int,
    left: int,
    stack: Array,
    upcoming: Array,
    line: int,
) -> None:
    """Add a submatrix of ``Σ z zᵀ`` to `gram`: 4 rows by one SIMD vector, at ``(top, left)``.

    `tile` holds the first vector of z for each of `TILE` entries, then the second, and so on.

    The tile is in cache, so the loop uses the idle memory bus to prefetch for the next tile, whose
    part of `others` is `upcoming`. For each of those entries it fetches cache line
    ``line // n_others`` of the factor row in column ``line % n_others`` of `upcoming`.
    """
    width = gram.shape[1]
    n_lanes = lanes(tile)
    # Offsets of ``z[top]`` and ``z[left]`` for the first entry. Each later entry adds `n_lanes`.
    top_offset = top // n_lanes * TILE * n_lanes + top % n_lanes
    left_offset = left * TILE
    sum_0 = sum_1 = sum_2 = sum_3 = splat_like(tile, 0.0)
    n_others = upcoming.shape[1]
    prefetch_mode = line % n_others
    prefetch_column = line // n_others * n_lanes
    for entry in range(n_entries):
        if prefetch_column < width:
            upcoming_row = at(upcoming, entry * n_others + prefetch_mode)
            prefetch(stack, upcoming_row * width + prefetch_column)
        step = entry * n_lanes
        z = load(tile, left_offset + step)
        sum_0 = add_scaled(sum_0, at(tile, top_offset + step), z)
        sum_1 = add_scaled(sum_1, at(tile, top_offset + step + 1), z)
        sum_2 = add_scaled(sum_2, at(tile, top_offset + step + 2), z)
        sum_3 = add_scaled(sum_3, at(tile, top_offset + step + 3), z)
    corner = top * width + left
    add_to(gram, corner, sum_0)
    add_to(gram, corner + width, sum_1)
    add_to(gram, corner + 2 * width, sum_2)
    add_to(gram, corner + 3 * width, sum_3)


@helper
def _add_square(
    gram: Array, tile: Array, n_entries: int, top: int, stack: Array, upcoming: Array, line: int
) -> None:
    """As `_add_panel`, for the square of `LANES` rows and columns that begins at ``(top, top)``."""
    width = gram.shape[1]
    n_lanes = lanes(tile)
    sum_0 = sum_1 = sum_2 = sum_3 = sum_4 = sum_5 = sum_6 = sum_7 = zeros_like(load_short(gram, 0))
    n_others = upcoming.shape[1]
    prefetch_mode = line % n_others
    prefetch_column = line // n_others * n_lanes
    for entry in range(n_entries):
        if prefetch_column < width:
            upcoming_row = at(upcoming, entry * n_others + prefetch_mode)
            prefetch(stack, upcoming_row * width + prefetch_column)
        offset = top * TILE + entry * n_lanes
        z = load_short(tile, offset)
        sum_0 = add_scaled(sum_0, at(tile, offset), z)
        sum_1 = add_scaled(sum_1, at(tile, offset + 1), z)
        sum_2 = add_scaled(sum_2, at(tile, offset + 2), z)
        sum_3 = add_scaled(sum_3, at(tile, offset + 3), z)
        sum_4 = add_scaled(sum_4, at(tile, offset + 4), z)
        sum_5 = add_scaled(sum_5, at(tile, offset + 5), z)
        sum_6 = add_scaled(sum_6, at(tile, offset + 6), z)
        sum_7 = add_scaled(sum_7, at(tile, offset + 7), z)
    corner = top * width + top
    add_to(gram, corner, sum_0)
    add_to(gram, corner + width, sum_1)
    add_to(gram, corner + 2 * width, sum_2)
    add_to(gram, corner + 3 * width, sum_3)
    add_to(gram, corner + 4 * width, sum_4)
    add_to(gram, corner + 5 * width, sum_5)
    add_to(gram, corner + 6 * width, sum_6)
    add_to(gram, corner + 7 * width, sum_7)


@helper
def _pack_group(grams: Array, rank: int, group: int, blocks: Array) -> None:
    """Copy the lower triangles of `LANES` matrices to the blocks of one group of rows."""
    _, height, width = grams.shape
    offset = group * blocks.shape[1] * LANES
    for i in range(rank):
        for j in range(i + 1):
            for lane in range(LANES):
                put(blocks, offset + lane, at(grams, (lane * height + i) * width + j))
            offset += LANES


@kernel
def normal_equations(
    starts: Array,
    others: Array,
    values: Array,
    roots: Array,
    stack: Array,
    rank: int,
    tile: Array,
    grams: Array,
    blocks: Array,
    rhs: Array,
) -> None:
    """Fill `blocks` with each row's ``Σ z zᵀ`` (the paper's A_s), and `rhs` with ``Σ y z`` (Q).

    `tile` and `grams` are scratch of the stack's type. `tile` has the shape ``(TILE, width)``.
    `grams` has the shape ``(LANES, width + 1, width)``, and takes the sums of one group of rows:
    for each, ``Σ z zᵀ`` with ``Σ y z`` below it.
    """
    width = stack.shape[1]
    n_lanes = lanes(stack)
    n_rows = len(starts) - 1
    rhs_width = rhs.shape[1]
    rhs_offset = width * width

    # The rows that fill up the last group get blocks of zeros.
    for row in range(len(blocks) * LANES):
        gram = grams[row % LANES]
        for offset in range(0, rhs_offset + width, n_lanes):
            store(gram, offset, splat_like(gram, 0.0))
        if row < n_rows:
            row_end = at(starts, row + 1)
            for first in range(at(starts, row), row_end, TILE):
                n_entries = min(TILE, row_end - first)

                # Gather the z of these entries in the tile, and add up y z on the way.
                for column in range(0, width, n_lanes):
                    sum_y_z = load(gram, rhs_offset + column)
                    for step in range(n_entries):
                        _prefetch_entry(others, values, roots, first + step)
                        z = _khatri_rao(stack, others, roots, first + step, column)
                        store(tile, column * TILE + step * n_lanes, z)
                        sum_y_z = add_scaled(sum_y_z, at(values, first + step), z)
                    store(gram, rhs_offset + column, sum_y_z)

                # Cover the lower triangle with panels. Each prefetches another line of the rows
                # that the next entries need.
                upcoming = others[min(first + n_entries, len(others) - n_entries) :]
                line = np.int64(0)  # A literal 0 would compile the helpers twice.
                for left in range(0, rank, n_lanes):
                    first_top = left
                    # In single precision, the top two panels would lie mostly above the diagonal.
                    # A square covers their part of the triangle with half the arithmetic.
                    if n_lanes > LANES:
                        _add_square(gram, tile, n_entries, left, stack, upcoming, line)
                        first_top += LANES
                        line += 1
                    for top in range(first_top, rank, _PANEL_ROWS):
                        _add_panel(gram, tile, n_entries, top, left, stack, upcoming, line)
                        line += 1
            for column in range(rhs_width):
                put(rhs, row * rhs_width + column, at(gram, rhs_offset + column))
        if row % LANES == LANES - 1:
            _pack_group(grams, rank, row // LANES, blocks)


@kernel
def squared_error(
    starts: Array, others: Array, values: Array, roots: Array, stack: Array, factor: Array
) -> float:
    """``Σ (z · u − y)²``."""
    width = stack.shape[1]
    n_others = others.shape[1]
    last_offset = others.size - 1
    error = 0.0
    for row in range(len(starts) - 1):
        for entry in range(at(starts, row), at(starts, row + 1)):
            upcoming_row = at(others, min((entry + _ROW_DISTANCE) * n_others, last_offset))
            terms = splat_like(stack, 0.0)
            for column in range(0, width, lanes(stack)):
                prefetch(stack, upcoming_row * width + column)
                z = _khatri_rao(stack, others, roots, entry, column)
                terms = add(terms, multiply(z, load(factor, row * width + column)))
            residual = total(terms) - at(values, entry)
            error += residual * residual
    return error


@kernel
def residual_product(
    starts: Array,
    others: Array,
    values: Array,
    roots: Array,
    stack: Array,
    factor: Array,
    value_weight: float,
    scratch: Array,
    product: Array,
    diagonal: Array,
) -> None:
    """For each row, add ``Σ (z · u − value_weight · y) z`` to `product`, ``Σ z²`` to `diagonal`.

    With a `value_weight` of 0 that is the paper's matrix-free ``A u``, and with 1 the gradient.
    `scratch` is as long as a row, and keeps z between its two uses.
    """
    width = stack.shape[1]
    for row in range(len(starts) - 1):
        for entry in range(at(starts, row), at(starts, row + 1)):
            terms = splat(0.0)
            for column in range(0, width, LANES):
                z = _khatri_rao(stack, others, roots, entry, column)
                store(scratch, column, z)
                terms = add(terms, multiply(z, load(factor, row * width + column)))
            residual = total(terms) - value_weight * at(values, entry)
            for column in range(0, width, LANES):
                z = load(scratch, column)
                offset = row * width + column
                store(product, offset, add_scaled(load(product, offset), residual, z))
                store(diagonal, offset, add(load(diagonal, offset), multiply(z, z)))


@kernel
def predict(starts: Array, others: Array, stack: Array, factor: Array, out: Array) -> None:
    """Fill `out` with ``z · u`` for the entries from ``starts[0]`` on, without their weights."""
    width = stack.shape[1]
    no_roots = out[:0]
    for row in range(len(starts) - 1):
        for entry in range(at(starts, row), at(starts, row + 1)):
            terms = splat(0.0)
            for column in range(0, width, LANES):
                z = _khatri_rao(stack, others, no_roots, entry, column)
                terms = add(terms, multiply(z, load(factor, row * width + column)))
            put(out, entry - at(starts, 0), total(terms))


@kernel
def evaluate(stack: Array, cells: Array, out: Array) -> None:
    """Fill `out` with the model's value at cells that are in no order.

    ``cells[mode, k]`` is the row of the stack that cell k has in that mode.
    """
    width = stack.shape[1]
    n_modes, n_cells = cells.shape
    for cell in range(n_cells):
        terms = splat(0.0)
        for column in range(0, width, LANES):
            product = load(stack, at(cells, cell) * width + column)
            for mode in range(1, n_modes):
                row = at(cells, mode * n_cells + cell)
                product = multiply(product, load(stack, row * width + column))
            terms = add(terms, product)
        put(out, cell, total(terms))

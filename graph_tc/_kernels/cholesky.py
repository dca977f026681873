"""Factorize and solve the R × R systems of a mode, for a group of `LANES` rows at a time.

Each loop is the textbook one for a single matrix, with a vector in place of every number: lane k
belongs to the group's row k. So element ``(i, j)`` of a group's blocks is the vector at
``_row_start(i) + j * LANES``. Every `scratch` has the shape ``(2 * rank, LANES)``.
The blocks must have just as many groups as the rows need.
"""

import numpy as np

from .compilation import helper, kernel
from .vector import (
    LANES,
    add,
    add_scaled,
    at,
    divide_or_zero,
    load,
    load_column,
    multiply,
    positive_part,
    put,
    splat,
    square_root,
    store,
    store_column,
    subtract,
    total,
)

Array = np.ndarray
# Each diagonal element is raised by this share of itself. Callers solve for a step, not for the
# point, so this keeps singular blocks solvable without moving the solution.
DAMPING = 1e-11
_LEAST_PIVOT = 1e-200  # prevents division by zero in a block of zeros


@helper
def _row_start(row: int) -> int:
    """The offset at which a row of the lower triangle begins, in a group's blocks."""
    return row * (row + 1) // 2 * LANES


@helper
def _rows_to_lanes(rows: Array, first_row: int, rank: int, vectors: Array) -> None:
    """Transpose a group of `rows` into a vector for each column, with zeros past the last row."""
    width = rows.shape[1]
    n_rows = min(LANES, len(rows) - first_row)
    for column in range(rank):
        store(vectors, column * LANES, load_column(rows, first_row * width + column, width, n_rows))


@helper
def _lanes_to_rows(vectors: Array, first_row: int, rank: int, rows: Array) -> None:
    """The inverse of `_rows_to_lanes`."""
    width = rows.shape[1]
    n_rows = min(LANES, len(rows) - first_row)
    for column in range(rank):
        store_column(rows, first_row * width + column, width, n_rows, load(vectors, column * LANES))


@helper
def _decompose(block: Array, rank: int, free: Array) -> None:
    """Overwrite a group's blocks with their Cholesky factors, whose diagonals hold reciprocals.

    A column that is not `free` gets a reciprocal of 0, which eliminates it: `solve` gives 0 there.
    """
    for j in range(rank):
        row_j = _row_start(j)
        column_j = j * LANES
        diagonal = row_j + column_j

        pivot = load(block, diagonal)
        damping = add_scaled(splat(_LEAST_PIVOT), DAMPING, pivot)
        for offset in range(row_j, diagonal, LANES):
            element = load(block, offset)
            pivot = subtract(pivot, multiply(element, element))
        damped_pivot = add(positive_part(pivot), damping)
        reciprocal = divide_or_zero(splat(at(free, j)), square_root(damped_pivot))
        store(block, diagonal, reciprocal)

        # The rest of column j, four rows at a time, so that the processor has four independent
        # sums to overlap. If fewer than four are left, the last row is computed repeatedly.
        for i in range(j + 1, rank, 4):
            row_a = _row_start(i)
            row_b = _row_start(min(i + 1, rank - 1))
            row_c = _row_start(min(i + 2, rank - 1))
            row_d = _row_start(min(i + 3, rank - 1))
            sum_a = load(block, row_a + column_j)
            sum_b = load(block, row_b + column_j)
            sum_c = load(block, row_c + column_j)
            sum_d = load(block, row_d + column_j)
            for column in range(0, column_j, LANES):
                element = load(block, row_j + column)
                sum_a = subtract(sum_a, multiply(load(block, row_a + column), element))
                sum_b = subtract(sum_b, multiply(load(block, row_b + column), element))
                sum_c = subtract(sum_c, multiply(load(block, row_c + column), element))
                sum_d = subtract(sum_d, multiply(load(block, row_d + column), element))
            store(block, row_a + column_j, multiply(sum_a, reciprocal))
            store(block, row_b + column_j, multiply(sum_b, reciprocal))
            store(block, row_c + column_j, multiply(sum_c, reciprocal))
            store(block, row_d + column_j, multiply(sum_d, reciprocal))


@kernel
def factorize(
    blocks: Array,
    residual: Array,
    factor: Array,
    shared: Array,
    coupling: Array,
    degrees: Array,
    free: Array,
    scratch: Array,
) -> None:
    """For each row s, factorize ``D_s = blocks_s + shared + degrees_s · coupling`` in place.

    Also subtract ``D_s u_s`` from that row of `residual`, where ``u_s`` is that row of `factor`.
    So a right-hand side becomes the residual at `factor`, and `solve` then gives the step.
    `degrees` may hold one number for all the rows. `free` is 1 for a column to solve for, and 0 for
    one that is held fixed.
    """
    rank, width = shared.shape
    factor_lanes = scratch[:rank]
    residual_lanes = scratch[rank:]
    for group in range(len(blocks)):
        block = blocks[group]
        first_row = group * LANES
        for lane in range(LANES):
            put(scratch, lane, at(degrees, min(first_row + lane, len(degrees) - 1)))
        degree = load(scratch, 0)
        _rows_to_lanes(factor, first_row, rank, factor_lanes)
        _rows_to_lanes(residual, first_row, rank, residual_lanes)

        for i in range(rank):
            u_i = load(factor_lanes, i * LANES)
            product_i = splat(0.0)
            for j in range(i + 1):
                offset = _row_start(i) + j * LANES
                element = add(load(block, offset), splat(at(shared, i * width + j)))
                element = add_scaled(element, at(coupling, i * width + j), degree)
                store(block, offset, element)
                product_i = add(product_i, multiply(element, load(factor_lanes, j * LANES)))
                if j < i:
                    # The element stands for its mirror image (j, i) too.
                    residual_j = load(residual_lanes, j * LANES)
                    store(residual_lanes, j * LANES, subtract(residual_j, multiply(element, u_i)))
            residual_i = load(residual_lanes, i * LANES)
            store(residual_lanes, i * LANES, subtract(residual_i, product_i))

        _lanes_to_rows(residual_lanes, first_row, rank, residual)
        _decompose(block, rank, free)


@helper
def substitute(factorized: Array, rhs: Array, solution: Array, scratch: Array) -> float:
    """The body of `solve`, forward and back substitution, as a helper that kernels can inline."""
    rank = len(scratch) // 2
    inner_product = splat(0.0)
    for group in range(len(factorized)):
        block = factorized[group]
        _rows_to_lanes(rhs, group * LANES, rank, scratch)

        # With D = L Lᵀ, first solve L w = rhs. The squares of w add up to ⟨rhs, solution⟩.
        for i in range(rank):
            row_i = _row_start(i)
            value = load(scratch, i * LANES)
            for column in range(0, i * LANES, LANES):
                term = multiply(load(block, row_i + column), load(scratch, column))
                value = subtract(value, term)
            value = multiply(value, load(block, row_i + i * LANES))
            store(scratch, i * LANES, value)
            inner_product = add(inner_product, multiply(value, value))

        # Then solve Lᵀ solution = w.
        for i in range(rank - 1, -1, -1):
            row_i = _row_start(i)
            value = multiply(load(scratch, i * LANES), load(block, row_i + i * LANES))
            store(scratch, i * LANES, value)
            for column in range(0, i * LANES, LANES):
                term = multiply(load(block, row_i + column), value)
                store(scratch, column, subtract(load(scratch, column), term))

        _lanes_to_rows(scratch, group * LANES, rank, solution)
    return total(inner_product)


@kernel
def solve(factorized: Array, rhs: Array, solution: Array, scratch: Array) -> float:
    """Set ``solution_s = D_s⁻¹ rhs_s``, and return ``⟨rhs, solution⟩``. They may be one array."""
    return substitute(factorized, rhs, solution, scratch)


@kernel
def correlate(factorized: Array, noise: Array, scratch: Array) -> None:
    """Turn rows of standard normal `noise` into draws with covariance ``D_s``, in place."""
    rank = len(scratch) // 2
    for group in range(len(factorized)):
        block = factorized[group]
        _rows_to_lanes(noise, group * LANES, rank, scratch)
        # Multiply by the Cholesky factor, from the last row up, so that it can be done in place.
        for i in range(rank - 1, -1, -1):
            row_i = _row_start(i)
            reciprocal = load(block, row_i + i * LANES)
            value = divide_or_zero(load(scratch, i * LANES), reciprocal)
            for column in range(0, i * LANES, LANES):
                value = add(value, multiply(load(block, row_i + column), load(scratch, column)))
            store(scratch, i * LANES, value)
        _lanes_to_rows(scratch, group * LANES, rank, noise)

"""Factorize and solve the R × R systems of a mode, `LANES` rows at a time."""

import numpy as np

from .compilation import helper, kernel
from .vector import LANES, add, add_scaled, at, load, multiply, put, splat, store, subtract, total

Array = np.ndarray
# Each diagonal is raised by this share of itself. Callers solve for a step, not for the point, so
# this keeps singular blocks solvable without moving the solution.
DAMPING = 1e-11
_TINY = 1e-200


@helper
def _to_lanes(rows: Array, first: int, rank: int, lanes: Array) -> None:
    width, last = rows.shape[1], len(rows) - 1
    for index in range(rank * LANES):
        row = first + index % LANES
        value = at(rows, min(row, last) * width + index // LANES)
        put(lanes, index, value if row <= last else 0.0)


@helper
def _from_lanes(lanes: Array, first: int, rank: int, rows: Array) -> None:
    width = rows.shape[1]
    lane = column = 0
    for _ in range(min(LANES, len(rows) - first) * rank):
        put(rows, (first + lane) * width + column, at(lanes, column * LANES + lane))
        lane, column = (lane + 1, 0) if column == rank - 1 else (lane, column + 1)


@helper
def _row_start(row: int) -> int:
    return row * (row + 1) // 2 * LANES


@helper
def _decompose(block: Array, rank: int, free: Array, floor: Array) -> None:
    """Overwrite a block with its Cholesky factor, whose diagonal is stored as reciprocals.

    A reciprocal of 0 eliminates a column that is not free: `solve` gives 0 there.
    """
    for j in range(rank):
        row_j = _row_start(j)
        pivot = row_j + j * LANES
        store(floor, 0, add_scaled(splat(_TINY), DAMPING, load(block, pivot)))
        rest = load(block, pivot)
        for step in range(row_j, pivot, LANES):
            rest = subtract(rest, multiply(load(block, step), load(block, step)))
        store(block, pivot, rest)
        for lane in range(LANES):
            damped = max(at(block, pivot + lane), 0.0) + at(floor, lane)
            put(block, pivot + lane, at(free, j) / np.sqrt(damped))
        # Four rows at a time, so that no sum waits for its last term. The last row may be repeated.
        here, reciprocal = j * LANES, load(block, pivot)
        for i in range(j + 1, rank, 4):
            row_a, row_b = _row_start(i), _row_start(min(i + 1, rank - 1))
            row_c, row_d = _row_start(min(i + 2, rank - 1)), _row_start(min(i + 3, rank - 1))
            a, b = load(block, row_a + here), load(block, row_b + here)
            c, d = load(block, row_c + here), load(block, row_d + here)
            for step in range(0, here, LANES):
                known = load(block, row_j + step)
                a = subtract(a, multiply(load(block, row_a + step), known))
                b = subtract(b, multiply(load(block, row_b + step), known))
                c = subtract(c, multiply(load(block, row_c + step), known))
                d = subtract(d, multiply(load(block, row_d + step), known))
            store(block, row_a + here, multiply(a, reciprocal))
            store(block, row_b + here, multiply(b, reciprocal))
            store(block, row_c + here, multiply(c, reciprocal))
            store(block, row_d + here, multiply(d, reciprocal))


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
    """Factorize ``D_s = blocks_s + shared + degrees_s · coupling`` in place.

    Also subtract ``D_s u_s`` from each row of `residual`, where ``u_s`` is that row of `factor`.
    `free` is 1 for a column to solve for, and 0 for one that is held fixed.
    `scratch` has shape ``(2 · rank, LANES)``.
    """
    rank, width = shared.shape
    point, rest = scratch[:rank], scratch[rank:]
    for group in range(len(blocks)):
        block, first = blocks[group], group * LANES
        for lane in range(LANES):
            put(point, lane, at(degrees, min(first + lane, len(degrees) - 1)))
        degree = load(point, 0)
        _to_lanes(factor, first, rank, point)
        _to_lanes(residual, first, rank, rest)
        for i in range(rank):
            u, product = load(point, i * LANES), splat(0.0)
            for j in range(i + 1):
                here = _row_start(i) + j * LANES
                element = add(load(block, here), splat(at(shared, i * width + j)))
                element = add_scaled(element, at(coupling, i * width + j), degree)
                store(block, here, element)
                product = add(product, multiply(element, load(point, j * LANES)))
                if j < i:
                    store(rest, j * LANES, subtract(load(rest, j * LANES), multiply(element, u)))
            store(rest, i * LANES, subtract(load(rest, i * LANES), product))
        _from_lanes(rest, first, rank, residual)
        _decompose(block, rank, free, point)


@kernel
def solve(factorized: Array, rhs: Array, solution: Array, scratch: Array) -> float:
    """Set ``solution_s = D_s⁻¹ rhs_s``, and return ``⟨rhs, solution⟩``."""
    rank = len(scratch) // 2
    inner = splat(0.0)
    for group in range(len(factorized)):
        block = factorized[group]
        _to_lanes(rhs, group * LANES, rank, scratch)
        for i in range(rank):
            row, value = _row_start(i), load(scratch, i * LANES)
            for step in range(0, i * LANES, LANES):
                value = subtract(value, multiply(load(block, row + step), load(scratch, step)))
            value = multiply(value, load(block, row + i * LANES))
            store(scratch, i * LANES, value)
            inner = add(inner, multiply(value, value))
        for i in range(rank - 1, -1, -1):
            row = _row_start(i)
            value = multiply(load(scratch, i * LANES), load(block, row + i * LANES))
            store(scratch, i * LANES, value)
            for step in range(0, i * LANES, LANES):
                known = multiply(load(block, row + step), value)
                store(scratch, step, subtract(load(scratch, step), known))
        _from_lanes(scratch, group * LANES, rank, solution)
    return total(inner)


@kernel
def correlate(factorized: Array, noise: Array, scratch: Array) -> None:
    """Turn rows of standard normal `noise` into draws with covariance ``D_s``, in place."""
    rank = len(scratch) // 2
    for group in range(len(factorized)):
        block = factorized[group]
        _to_lanes(noise, group * LANES, rank, scratch)
        for i in range(rank - 1, -1, -1):
            row = _row_start(i)
            for here in range(i * LANES, (i + 1) * LANES):
                reciprocal = at(block, row + here)
                put(scratch, here, at(scratch, here) / reciprocal if reciprocal else 0.0)
            value = load(scratch, i * LANES)
            for step in range(0, i * LANES, LANES):
                value = add(value, multiply(load(block, row + step), load(scratch, step)))
            store(scratch, i * LANES, value)
        _from_lanes(scratch, group * LANES, rank, noise)

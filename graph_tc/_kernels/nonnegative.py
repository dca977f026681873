"""Coordinate descent for one mode's subproblem under a lower bound on each column."""

import numpy as np

from .compilation import helper, kernel
from .vector import LANES, add_scaled, at, load, multiply, put, store

Array = np.ndarray
_PASSES_PER_ROW = 10  # Once a row's block is unpacked and in cache, more passes come cheap.


@helper
def _unpack_matrix(
    blocks: Array, row: int, diagonal: Array, coupling: Array, degree: float, matrix: Array
) -> None:
    """Fill `matrix` with the block of `row`, plus ``diag(diagonal + degree · coupling)``."""
    triangle_size = blocks.shape[1]
    width = matrix.shape[1]
    block_start = row // LANES * triangle_size * LANES + row % LANES
    i = 0
    j = 0
    for position in range(triangle_size):
        element = at(blocks, block_start + position * LANES)
        if i == j:
            element += at(diagonal, i) + degree * at(coupling, i)
        put(matrix, i * width + j, element)
        put(matrix, j * width + i, element)
        j += 1
        if j > i:
            i += 1
            j = 0


@helper
def _subtract_row(residual: Array, multiple: float, matrix: Array, i: int) -> None:
    """Subtract a `multiple` of ``matrix[i]`` from `residual`."""
    width = matrix.shape[1]
    for column in range(0, width, LANES):
        matrix_row = load(matrix, i * width + column)
        store(residual, column, add_scaled(load(residual, column), -multiple, matrix_row))


@kernel
def descend(
    blocks: Array,
    rhs: Array,
    factor: Array,
    diagonal: Array,
    coupling: Array,
    free: Array,
    lower: Array,
    indptr: Array,
    indices: Array,
    weights: Array,
    scratch: Array,
) -> float:
    """Update each row of `factor` in turn. Return a lower bound on twice the objective's decrease.

    The objective is the quadratic with the matrix ``A + I ⊗ diag(diagonal) + 𝓛 ⊗ diag(coupling)``,
    where A is `blocks`, and with the right-hand side `rhs`. Only `free` columns change, and none
    goes below `lower`. `scratch` has the shape ``(rank + 1, width)``, and begins as zeros.
    """
    rank = len(scratch) - 1
    width = factor.shape[1]
    matrix = scratch[:rank]
    residual = scratch[rank]
    decrease = 0.0
    for row in range(len(factor)):
        # With the other rows fixed, the neighbours' terms move to this row's right-hand side.
        for column in range(0, width, LANES):
            store(residual, column, load(rhs, row * width + column))
        degree = 0.0
        for edge in range(at(indptr, row), at(indptr, row + 1)):
            weight = at(weights, edge)
            degree += weight
            for column in range(0, width, LANES):
                neighbour = load(factor, at(indices, edge) * width + column)
                neighbour_term = multiply(neighbour, load(coupling, column))
                store(residual, column, add_scaled(load(residual, column), weight, neighbour_term))

        _unpack_matrix(blocks, row, diagonal, coupling, degree, matrix)
        for i in range(rank):
            _subtract_row(residual, at(factor, row * width + i), matrix, i)

        for _ in range(_PASSES_PER_ROW):
            for i in range(rank):
                curvature = at(matrix, i * width + i)
                if curvature <= 0 or at(free, i) == 0:
                    continue
                value = at(factor, row * width + i)
                change = max(at(residual, i) / curvature, at(lower, i) - value)
                put(factor, row * width + i, value + change)
                decrease += curvature * change * change
                _subtract_row(residual, change, matrix, i)
    return decrease

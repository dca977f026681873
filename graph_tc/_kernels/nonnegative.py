"""Coordinate descent for one mode's subproblem under a lower bound on each column."""

import numpy as np

from .compilation import helper, kernel
from .vector import LANES, add, add_scaled, at, load, multiply, put, splat, store

Array = np.ndarray
_PASSES_PER_ROW = 10  # Once a row's block is unpacked and in cache, more passes come cheap.


@helper
def _unpack_matrix(blocks: Array, row: int, diagonal: Array, matrix: Array) -> None:
    """Fill `matrix` with the block of `row`, plus ``diag(diagonal)``."""
    triangle_size = blocks.shape[1]
    width = matrix.shape[1]
    block_start = row // LANES * triangle_size * LANES + row % LANES
    i = 0
    j = 0
    for position in range(triangle_size):
        element = at(blocks, block_start + position * LANES)
        if i == j:
            element += at(diagonal, i)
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
    differences: Array,
    prior: Array,
    free: Array,
    lower: Array,
    degrees: Array,
    indptr: Array,
    indices: Array,
    weights: Array,
    scratch: Array,
) -> float:
    """Update each row of `factor` in turn. Return a lower bound on twice the objective's decrease.

    The objective is the quadratic with the right-hand side `rhs`, and the matrix
    ``A + I ⊗ diag(prior[0]) + 𝓛 ⊗ diag(prior[1]) + 𝓛² ⊗ diag(prior[2])``, where A is `blocks`.
    `differences` is ``𝓛 @ factor``, and is kept so. If it is empty, the last term is left out.

    Only `free` columns change, and none goes below `lower`. `scratch` has the shape
    ``(rank + 3, width)``, and begins as zeros.
    """
    rank = len(scratch) - 3
    width = factor.shape[1]
    matrix = scratch[:rank]
    residual = scratch[rank]
    diagonal = scratch[rank + 1]
    before = scratch[rank + 2]
    is_second_order = len(differences) > 0
    decrease = 0.0
    for row in range(len(factor)):
        degree = at(degrees, row)
        edges = range(at(indptr, row), at(indptr, row + 1))

        # With the other rows fixed, the neighbours' terms move to this row's right-hand side.
        for column in range(0, width, LANES):
            neighbours = splat(0.0)
            for edge in edges:
                neighbour = load(factor, at(indices, edge) * width + column)
                neighbours = add_scaled(neighbours, at(weights, edge), neighbour)
            pull = multiply(neighbours, load(prior, width + column))
            store(residual, column, add(load(rhs, row * width + column), pull))

        for i in range(rank):
            before[i] = factor[row, i]
            diagonal[i] = prior[0, i] + prior[1, i] * degree
            if is_second_order:
                # This row of ``𝓛² @ factor``, and the diagonal element of 𝓛².
                second_difference = degree * differences[row, i]
                own_share = degree * degree
                for edge in edges:
                    second_difference -= weights[edge] * differences[indices[edge], i]
                    own_share += weights[edge] * weights[edge]
                residual[i] -= prior[2, i] * (second_difference - own_share * before[i])
                diagonal[i] += prior[2, i] * own_share

        _unpack_matrix(blocks, row, diagonal, matrix)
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

        if is_second_order:
            for i in range(rank):
                change = factor[row, i] - before[i]
                differences[row, i] += degree * change
                for edge in edges:
                    differences[indices[edge], i] -= weights[edge] * change
    return decrease

"""Coordinate descent for one mode's subproblem under a lower bound on each column."""

import numpy as np

from .compilation import kernel
from .vector import LANES, add_scaled, at, load, multiply, put, store

Array = np.ndarray
_ROW_PASSES = 10  # a row's block is in cache, so more passes over it come cheap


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
    """Visit each row of ``A + I ⊗ diag(diagonal) + 𝓛 ⊗ diag(coupling)`` once.

    Returns twice the fall in the objective. `scratch` has shape ``(rank + 1, width)``.
    """
    rank, width = len(scratch) - 1, factor.shape[1]
    slope, fall = rank * width, 0.0
    for row in range(len(factor)):
        degree = 0.0
        for column in range(0, width, LANES):
            store(scratch, slope + column, load(rhs, row * width + column))
        for edge in range(at(indptr, row), at(indptr, row + 1)):
            weight = at(weights, edge)
            degree += weight
            for column in range(0, width, LANES):
                neighbour = load(factor, at(indices, edge) * width + column)
                neighbour = multiply(neighbour, load(coupling, column))
                pulled = add_scaled(load(scratch, slope + column), weight, neighbour)
                store(scratch, slope + column, pulled)
        origin = row // LANES * blocks.shape[1] * LANES + row % LANES
        i = j = 0
        for packed in range(blocks.shape[1]):
            element = at(blocks, origin + packed * LANES)
            if i == j:
                element += at(diagonal, i) + degree * at(coupling, i)
            put(scratch, i * width + j, element)
            put(scratch, j * width + i, element)
            i, j = (i + 1, 0) if j == i else (i, j + 1)
        # The first pass only subtracts the current row's share from the right-hand side.
        for sweep in range(_ROW_PASSES + 1):
            for i in range(rank):
                change = value = at(factor, row * width + i)
                if sweep:
                    curvature = at(scratch, i * width + i)
                    if curvature <= 0 or at(free, i) == 0:
                        continue
                    change = max(at(scratch, slope + i) / curvature, at(lower, i) - value)
                    put(factor, row * width + i, value + change)
                    fall += curvature * change * change
                for column in range(0, width, LANES):
                    line = load(scratch, i * width + column)
                    rest = add_scaled(load(scratch, slope + column), -change, line)
                    store(scratch, slope + column, rest)
    return fall

"""The nearest known cells along the fibres of a grid, in which NaN marks a gap."""

import numpy as np

from .compilation import kernel

Array = np.ndarray


@kernel
def nearest_known(
    grid: Array, cells: Array, stride: int, length: int, reach: int, direction: int, out: Array
) -> None:
    """For each cell of the flat `grid`, the steps to the next known one in a `direction` of ±1.

    A fibre has `length` cells, `stride` apart. 0 stands for none within `reach`.
    """
    for index in range(len(cells)):
        cell = cells[index]
        position = cell // stride % length
        out[index] = 0
        for step in range(1, min(reach, position if direction < 0 else length - 1 - position) + 1):
            if not np.isnan(grid[cell + direction * step * stride]):
                out[index] = step
                break


@kernel
def interpolate(grid: Array) -> None:
    """Fill the gaps of a three-way grid linearly along its middle axis. An empty fibre gets 0."""
    n_outer, length, n_inner = grid.shape
    for i in range(n_outer):
        for k in range(n_inner):
            last = -1
            for j in range(length + 1):
                if j < length and np.isnan(grid[i, j, k]):
                    continue
                right = grid[i, j, k] if j < length else grid[i, last, k] if last >= 0 else 0.0
                left = grid[i, last, k] if last >= 0 else right
                for gap in range(last + 1, j):
                    grid[i, gap, k] = left + (right - left) * (gap - last) / (j - last)
                last = j

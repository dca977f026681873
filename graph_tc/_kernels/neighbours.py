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
        steps_to_end = position if direction < 0 else length - 1 - position
        for step in range(1, min(reach, steps_to_end) + 1):
            if not np.isnan(grid[cell + direction * step * stride]):
                out[index] = step
                break


@kernel
def interpolate(grid: Array) -> None:
    """Fill the gaps of a three-way grid linearly along its middle axis. An empty fibre gets 0."""
    n_outer, length, n_inner = grid.shape
    for i in range(n_outer):
        for k in range(n_inner):
            last_known = -1
            left = 0.0
            # One more position, past the end, closes a final gap.
            for j in range(length + 1):
                # A gap at either end of the fibre takes the value of its one known neighbour.
                right = grid[i, j, k] if j < length else left
                if np.isnan(right):
                    continue
                if last_known < 0:
                    left = right
                for gap in range(last_known + 1, j):
                    grid[i, gap, k] = left + (right - left) * (gap - last_known) / (j - last_known)
                last_known = j
                left = right

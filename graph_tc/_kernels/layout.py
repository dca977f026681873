"""Allocate and convert the two layouts that the kernels share."""

import ctypes
import math

import numpy as np

from .vector import LANES

_CACHE_LINE = 64


def padded(count: int) -> int:
    return -(-count // LANES) * LANES


def aligned(*shape: int, dtype: type = np.float64) -> np.ndarray:
    """An uninitialized array whose vectors never straddle two cache lines."""
    size = math.prod(shape)
    buffer: np.ndarray = np.empty(size + 2 * LANES, dtype)
    start = (
        -ctypes.addressof(ctypes.c_char.from_buffer(buffer.data)) % _CACHE_LINE // buffer.itemsize
    )
    return buffer[start : start + size].reshape(shape)


def pad_rows(matrix: np.ndarray) -> np.ndarray:
    rows = aligned(len(matrix), padded(matrix.shape[1]))
    rows[:, : matrix.shape[1]] = matrix
    rows[:, matrix.shape[1] :] = 0
    return rows


def blocks_shape(n_rows: int, rank: int) -> tuple[int, int, int]:
    return padded(n_rows) // LANES, rank * (rank + 1) // 2, LANES


def groups(rows: slice) -> slice:
    """The part of a blocks array that holds `rows`, which start on a multiple of `LANES`."""
    return slice(rows.start // LANES, -(-rows.stop // LANES))

"""Allocate and convert the layouts of rows and of blocks, which the package's docstring defines."""

import ctypes
import math

import numpy as np

from .vector import LANES

_CACHE_LINE_BYTES = 64


def padded(count: int) -> int:
    """`count` rounded up to a multiple of `LANES`."""
    return (count + LANES - 1) // LANES * LANES


def aligned(*shape: int, dtype: type = np.float64) -> np.ndarray:
    """An uninitialized array that begins on a cache line, so that no vector straddles two."""
    size = math.prod(shape)
    # The spare elements fill a cache line even in single precision.
    buffer: np.ndarray = np.empty(size + 2 * LANES, dtype)
    # This is several times faster than `buffer.ctypes.data`.
    address = ctypes.addressof(ctypes.c_char.from_buffer(buffer.data))
    bytes_to_next_line = -address % _CACHE_LINE_BYTES
    start = bytes_to_next_line // buffer.itemsize
    return buffer[start : start + size].reshape(shape)


def pad_rows(matrix: np.ndarray) -> np.ndarray:
    """An aligned copy of `matrix`, with columns of zeros up to a multiple of `LANES`."""
    n_rows, n_columns = matrix.shape
    rows = aligned(n_rows, padded(n_columns))
    rows[:, :n_columns] = matrix
    rows[:, n_columns:] = 0
    return rows


def blocks_shape(n_rows: int, rank: int) -> tuple[int, int, int]:
    """The shape of the array that holds an R × R block for each of `n_rows`."""
    n_groups = padded(n_rows) // LANES
    triangle_size = rank * (rank + 1) // 2
    return n_groups, triangle_size, LANES


def groups(rows: slice) -> slice:
    """The part of a blocks array that holds `rows`, which start on a multiple of `LANES`."""
    return slice(rows.start // LANES, padded(rows.stop) // LANES)

"""The operations of `vector` in plain Python, which replace them under ``NUMBA_DISABLE_JIT=1``.

A vector is an array of 64 bytes. Unlike the compiled ones, these fail beyond an array's end.
"""

from typing import Any

import numpy as np

Array = np.ndarray
LANES = 8


def lanes(array: Array) -> int:
    return LANES * 8 // array.itemsize


def load(array: Array, offset: int) -> Array:
    return array.flat[offset : offset + lanes(array)].reshape(lanes(array))


def store(array: Array, offset: int, vector: Array) -> None:
    array.reshape(-1)[offset : offset + lanes(array)] = vector


def prefetch(array: Array, offset: int) -> None:
    pass


def at(array: Array, offset: int) -> Any:
    element = array.flat[offset]
    # Numba widens integers before it computes with them, and NumPy does not.
    return int(element) if array.dtype.kind in "iu" else element


def put(array: Array, offset: int, value: Any) -> None:
    array.flat[offset] = value


def splat(value: float) -> Array:
    return np.full(LANES, value, dtype=np.float64)


def splat_like(array: Array, value: float) -> Array:
    return np.full(lanes(array), value, dtype=array.dtype)


def total(vector: Array) -> float:
    return vector.sum()


def add_scaled(vector: Array, scalar: float, other: Array) -> Array:
    return vector + vector.dtype.type(scalar) * other


add, subtract, multiply = np.add, np.subtract, np.multiply

"""The operations of `vector` in plain Python, which replace them under ``NUMBA_DISABLE_JIT=1``.

A vector is here an array of 64 bytes. Unlike the compiled operations, these raise an error beyond
the end of an array. Each is described in `vector`.
"""

from typing import Any

import numpy as np

Array = np.ndarray
VECTOR_BYTES = 64  # a cache line, and the widest register of any common processor
LANES = VECTOR_BYTES // 8  # doubles in a vector


def lanes(array: Array) -> int:
    return VECTOR_BYTES // array.itemsize


def load(array: Array, offset: int) -> Array:
    elements = array.flat[offset : offset + lanes(array)]
    # The reshaping fails if the end of the array has cut the slice short.
    return elements.reshape(lanes(array))


def load_short(array: Array, offset: int) -> Array:
    return array.flat[offset : offset + LANES].reshape(LANES)


def store(array: Array, offset: int, vector: Array) -> None:
    array.reshape(-1)[offset : offset + lanes(array)] = vector


def add_to(array: Array, offset: int, vector: Array) -> None:
    array.reshape(-1)[offset : offset + len(vector)] += vector


def load_column(array: Array, offset: int, stride: int, count: int) -> Array:
    column = np.zeros(lanes(array), array.dtype)
    column[:count] = array.flat[offset + stride * np.arange(count)]
    return column


def store_column(array: Array, offset: int, stride: int, count: int, vector: Array) -> None:
    array.flat[offset + stride * np.arange(count)] = vector[:count]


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


def divide_or_zero(left: Array, right: Array) -> Array:
    return np.divide(left, right, out=np.zeros_like(left), where=right != 0)


def positive_part(vector: Array) -> Array:
    return np.maximum(vector, 0)


zeros_like = np.zeros_like
add = np.add
subtract = np.subtract
multiply = np.multiply
square_root = np.sqrt

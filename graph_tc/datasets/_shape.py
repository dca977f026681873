"""Check a tensor's shape."""

import operator
from collections.abc import Iterable


def check_shape(shape: Iterable[int]) -> tuple[int, ...]:
    """Return the sizes as Python integers, whose product cannot overflow."""
    message = f"shape must hold two or more positive integers, not {shape!r}."
    try:
        sizes = tuple(operator.index(size) for size in shape)
    except TypeError:
        raise ValueError(message) from None
    if len(sizes) < 2 or min(sizes) < 1:
        raise ValueError(message)
    return sizes

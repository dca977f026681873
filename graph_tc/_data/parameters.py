"""Spread the `graphs` and `shape` parameters over the modes."""

import numbers
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .._memory import require_memory
from .labels.tables import plain_name

# A label, an entry count and one row of the smallest factor with its working copy.
_BYTES_PER_INDEX = 32
_MAX_SIZE = 2**31 - 1


def graph_for_each_mode(graphs: Any, names: list[str | int]) -> list[Any]:
    if graphs is not None and not isinstance(graphs, Mapping | list | tuple):
        found = repr(graphs) if isinstance(graphs, str) else f"a single {type(graphs).__name__}"
        raise ValueError(
            f"graphs must be a list with one item for each mode, or a dict, but it is {found}. "
            f"Say which mode it belongs to, as in graphs={{{names[0]!r}: graph}}."
        )
    if isinstance(graphs, list | tuple) and graphs and all(map(_is_matrix_row, graphs)):
        raise ValueError(
            "graphs must be a list with one item for each mode, but it looks like a single "
            f"matrix. Say which mode it belongs to, as in graphs={{{names[0]!r}: graph}}."
        )
    return _spread(graphs, names, "graphs")


def size_for_each_mode(shape: Any, names: list[str | int]) -> list[int | None]:
    if isinstance(shape, np.ndarray):
        shape = shape.tolist()
    if isinstance(shape, str) or not isinstance(shape, Mapping | Sequence | None):
        raise ValueError(f"shape must hold one size, or None, for each mode, but it is {shape!r}.")
    items = _spread(shape, names, "shape")
    sizes = [_check_size(size, name) for size, name in zip(items, names, strict=True)]
    advice = "Leave shape out, and only the labels that occur in X get an index."
    n_indices = sum(size or 0 for size in sizes)
    require_memory(_BYTES_PER_INDEX * n_indices, f"A model of shape {tuple(sizes)}", advice)
    if any(size and size > _MAX_SIZE for size in sizes):
        raise ValueError(f"A mode has at most {_MAX_SIZE} indices, but shape is {shape}. {advice}")
    return sizes


def _is_matrix_row(item: Any) -> bool:
    is_sequence = isinstance(item, list | tuple) or (
        isinstance(item, np.ndarray) and item.ndim == 1
    )
    return is_sequence and all(isinstance(weight, numbers.Real) for weight in item)


def _check_size(size: Any, name: str | int) -> int | None:
    if size is None:
        return None
    if isinstance(size, bool) or not isinstance(size, numbers.Integral) or int(size) < 1:
        raise ValueError(
            f"The shape of mode {name!r} must be a positive integer or None, but it is {size!r}."
        )
    return int(size)


def _spread(parameter: Any, names: list[str | int], what: str) -> list[Any]:
    if parameter is None:
        return [None] * len(names)
    if not isinstance(parameter, Mapping):
        if len(parameter) != len(names):
            raise ValueError(
                f"{what} has {len(parameter)} item(s), but X has {len(names)} columns. Give one "
                "item for each mode, with None where there is nothing to say, or use a dict."
            )
        return list(parameter)
    items: dict[int, Any] = {}
    for key, item in parameter.items():
        position = position_of(key, names, what)
        if position in items:
            raise ValueError(f"{what} names mode {names[position]!r} twice.")
        items[position] = item
    return [items.get(position) for position in range(len(names))]


def position_of(key: Any, names: list[str | int], what: str) -> int:
    key = plain_name(key)
    positions = {position for position, name in enumerate(names) if name == key}
    if isinstance(key, int) and -len(names) <= key < len(names):
        positions.add(key % len(names))
    if len(positions) == 1:
        return positions.pop()
    if positions:
        raise ValueError(
            f"The key {key!r} of {what} could mean any of the columns at positions "
            f"{sorted(positions)}, since X has the columns {names}. Use a list instead."
        )
    known = f"The columns of X are {names}, at positions 0 to {len(names) - 1}."
    if names == list(range(len(names))):
        known = (
            f"X has no column names, so use the positions 0 to {len(names) - 1}. In a pipeline, "
            'set_output(transform="pandas") keeps the names.'
        )
    raise ValueError(f"{what} has the key {key!r}, which is not a column of X. {known}")

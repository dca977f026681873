"""Turn the `graphs` and `shape` parameters, as lists or as dicts, into one item for each mode."""

import numbers
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .._memory import require_memory
from .graphs.edges import is_networkx_view
from .labels.tables import plain_name

# The least that an index of a mode costs: a label, a count of entries, and one row of a factor of
# rank 1 with its working copy.
_BYTES_PER_INDEX = 32
# Codes are 32-bit integers.
_MAX_MODE_SIZE = 2**31 - 1


def graph_for_each_mode(graphs: Any, names: list[str | int]) -> list[Any]:
    """The graph, recipe or None that `graphs` gives each of the modes called `names`."""
    advice = f"Say which mode it belongs to, as in graphs={{{names[0]!r}: graph}}."
    if not isinstance(graphs, Mapping | list | tuple | None) or is_networkx_view(graphs):
        given = repr(graphs) if isinstance(graphs, str) else f"a single {type(graphs).__name__}"
        raise ValueError(
            f"graphs must be a list with one item for each mode, or a dict, but it is {given}. "
            + advice
        )
    if isinstance(graphs, list | tuple) and graphs and all(map(_is_row_of_graph, graphs)):
        raise ValueError(
            "graphs must be a list with one item for each mode, but it looks like a single "
            f"matrix or list of edges. {advice}"
        )
    return item_for_each_mode(graphs, names, "graphs")


def size_for_each_mode(shape: Any, names: list[str | int]) -> list[int | None]:
    """The size or None that `shape` gives each of the modes called `names`."""
    if isinstance(shape, np.ndarray):
        shape = shape.tolist()
    if isinstance(shape, str) or not isinstance(shape, Mapping | Sequence | None):
        raise ValueError(f"shape must hold one size, or None, for each mode, but it is {shape!r}.")
    items = item_for_each_mode(shape, names, "shape")
    sizes = [_read_size(item, name) for item, name in zip(items, names, strict=True)]

    given_sizes = [size for size in sizes if size is not None]
    advice = "Leave shape out, and only the labels that occur in X get an index."
    require_memory(_BYTES_PER_INDEX * sum(given_sizes), f"A model of shape {tuple(sizes)}", advice)
    if max(given_sizes, default=0) > _MAX_MODE_SIZE:
        raise ValueError(
            f"A mode has at most {_MAX_MODE_SIZE} indices, but shape is {shape}. {advice}"
        )
    return sizes


def position_of(key: Any, names: list[str | int], parameter_name: str) -> int:
    """The position of the mode that `key` stands for: a name, or a position from either end."""
    key = plain_name(key)
    n_modes = len(names)
    positions = {position for position, name in enumerate(names) if name == key}
    if isinstance(key, int) and -n_modes <= key < n_modes:
        positions.add(key % n_modes)
    if len(positions) == 1:
        return positions.pop()
    if positions:
        raise ValueError(
            f"The key {key!r} of {parameter_name} could mean any of the columns at positions "
            f"{sorted(positions)}, since X has the columns {names}. Use a list instead."
        )
    if names == list(range(n_modes)):
        advice = (
            f"X has no column names, so use the positions 0 to {n_modes - 1}. In a pipeline, "
            'set_output(transform="pandas") keeps the names.'
        )
    else:
        advice = f"The columns of X are {names}, at positions 0 to {n_modes - 1}."
    raise ValueError(f"{parameter_name} has the key {key!r}, which is not a column of X. {advice}")


def item_for_each_mode(parameter: Any, names: list[str | int], parameter_name: str) -> list[Any]:
    """A list from a list, a dict or None. A mode that a dict leaves out gets None."""
    if parameter is None:
        return [None] * len(names)
    if not isinstance(parameter, Mapping):
        if len(parameter) != len(names):
            raise ValueError(
                f"{parameter_name} has {len(parameter)} item(s), but X has {len(names)} columns. "
                "Give one item for each mode, with None where there is nothing to say, or use a "
                "dict."
            )
        return list(parameter)
    items_by_position: dict[int, Any] = {}
    for key, item in parameter.items():
        position = position_of(key, names, parameter_name)
        if position in items_by_position:
            raise ValueError(f"{parameter_name} names mode {names[position]!r} twice.")
        items_by_position[position] = item
    return [items_by_position.get(position) for position in range(len(names))]


def _is_row_of_graph(item: Any) -> bool:
    """Whether `item` is a flat sequence, as a row of a matrix or one edge is, and no graph is."""
    if isinstance(item, np.ndarray):
        return item.ndim == 1 and item.dtype.names is None
    if not isinstance(item, list | tuple):
        return False
    return not any(isinstance(part, list | tuple) or np.ndim(part) > 0 for part in item)


def _read_size(size: Any, mode_name: str | int) -> int | None:
    """One item of `shape`, as a builtin."""
    if size is None:
        return None
    if isinstance(size, bool) or not isinstance(size, numbers.Integral) or int(size) < 1:
        raise ValueError(
            f"The shape of mode {mode_name!r} must be a positive integer or None, but it is "
            f"{size!r}."
        )
    return int(size)

"""Tell a completer of every slice of an array, and line the user's graphs up with its axes."""

from types import SimpleNamespace
from typing import Any

import numpy as np

from ..graphs.read_graph import read_graph
from ..graphs.sources import build_adjacencies
from ..labels.encode import fit_modes
from ..parameters import graph_for_each_mode, size_for_each_mode
from .arrays import Axis


def declare_axes(
    axes: list[Axis], is_seen: list[np.ndarray], graphs: Any, shape: Any
) -> tuple[list[Any], tuple[int | None, ...]]:
    """The `graphs` and `shape` that tell a completer of every slice, with entries or without."""
    names = [axis.name for axis in axes]
    for axis, size in zip(axes, size_for_each_mode(shape, names), strict=True):
        if size not in (None, axis.size):
            raise ValueError(
                f"The completer's shape gives mode {axis.name!r} size {size}, but in X it has size "
                f"{axis.size}. Leave shape out: the imputer takes it from X."
            )
    items, sizes = zip(
        *map(_declare, axes, is_seen, graph_for_each_mode(graphs, names)), strict=True
    )
    return list(items), sizes


def _declare(axis: Axis, is_seen: np.ndarray, graph: Any) -> tuple[Any, int | None]:
    size = axis.size if axis.only_counts() else None
    if graph is None or (isinstance(graph, str) and graph not in ("chain", "cycle")):
        return graph, size
    if not isinstance(graph, str):
        adjacency, nodes = read_graph(graph, f"the graph of mode {axis.name!r}")
        if nodes is None:
            return _follow_axis(adjacency, axis), size
    if axis.column is None and axis.index is not None:
        raise ValueError(
            f"The graph of mode {axis.name!r} goes by label, but X's labels along it are repeated, "
            "missing, nested or of mixed types. Make them distinct, or drop them to go by position."
        )
    if not isinstance(graph, str):
        return graph, axis.size if axis.column is None else None
    if axis.column is None or size is not None or is_seen.all():
        return graph, size
    # From the entries alone, a cycle would close before the empty slices at its ends.
    modes, _, sources = fit_modes([axis.column], [graph], None)
    (adjacency,) = build_adjacencies(sources, modes, None, None, None)
    return SimpleNamespace(adjacency=adjacency, labels=modes[0].display_labels()), None


def _follow_axis(adjacency: Any, axis: Axis) -> Any:
    """A bare matrix is in the order of the array, whatever its labels."""
    if (n_nodes := adjacency.shape[0]) != axis.size:
        raise ValueError(
            f"The graph of mode {axis.name!r} has {n_nodes} nodes, but X has size {axis.size} "
            "along it. To fit on some of a graph's nodes, as cross-validation does, label both X "
            "and the graph."
        )
    if axis.only_counts():
        return adjacency
    labels = axis.labels()
    if labels.dtype.kind in "iuf" and np.array_equal(np.sort(labels), np.arange(axis.size)):
        raise ValueError(
            f"The labels of mode {axis.name!r} are shuffled indices, so its bare graph could go by "
            "label or by position. Say which with graph_tc.graphs.LabelledGraph(matrix, labels)."
        )
    return SimpleNamespace(adjacency=adjacency, labels=axis.index)

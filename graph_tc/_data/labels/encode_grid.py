"""Make the modes of a grid from its axes, so that only the axes' labels need encoding."""

import dataclasses
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ..._entries import renumber
from ..graphs.read_graph import read_graph
from ..parameters import graph_for_each_mode, size_for_each_mode
from .cells import Axis, GridCells
from .column import Column
from .encode import EncodedLabels, fit_modes, is_given_graph


@dataclasses.dataclass
class _LabelledMatrix:
    """Stands in for a LabelledGraph, which is defined in the public layer above this one."""

    adjacency: sparse.csr_array
    labels: Column


class _ModeRequest(NamedTuple):
    """What `fit_modes` is given for one axis: the labels at `positions`, a graph and a size."""

    positions: np.ndarray
    graph: Any
    size: int | None


def fit_grid_modes(cells: GridCells, graphs: Any, shape: Any) -> EncodedLabels:
    """Like `fit_modes`, for the cells of a grid.

    A mode includes its axis's labels even if they have no cells, unless a labelled graph defines
    it. The rows of an unlabelled adjacency matrix are matched to the axis by position.
    """
    names = [axis.name for axis in cells.axes]
    for axis, size in zip(cells.axes, size_for_each_mode(shape, names), strict=True):
        if size not in (None, axis.size):
            raise ValueError(
                f"shape gives mode {axis.name!r} size {size}, but in the data it has size "
                f"{axis.size}. Leave shape out: it is taken from the data."
            )
    mode_graphs = graph_for_each_mode(graphs, names)
    requests = list(map(_request_mode, cells.axes, cells.positions, mode_graphs))
    columns = [
        axis.to_column()[request.positions]
        for axis, request in zip(cells.axes, requests, strict=True)
    ]
    modes, label_codes, sources = fit_modes(
        columns,
        graphs=[request.graph for request in requests],
        shape=[request.size for request in requests],
        header_mode=cells.column_mode,
    )

    cell_codes = []
    for number, axis in enumerate(cells.axes):
        code_by_position = np.full(axis.size, -1, np.int32)
        code_by_position[requests[number].positions] = label_codes[number]
        cell_codes.append(renumber(cells.positions[number].astype(np.int32), code_by_position))
    return EncodedLabels(modes, cell_codes, sources)


def _request_mode(axis: Axis, cell_positions: np.ndarray, graph: Any) -> _ModeRequest:
    """How to ask `fit_modes` for the mode of an axis on which the user put `graph`."""
    all_positions = np.arange(axis.size)
    # Labels 0, 1, 2, … are treated as indices, as if the user had given this mode's size in
    # `shape`.
    size = axis.size if axis.only_counts() else None
    if not is_given_graph(graph):
        if graph in ("chain", "cycle"):
            _require_usable_labels(axis)
        return _ModeRequest(all_positions, graph, size)

    adjacency, nodes = read_graph(graph, f"the graph of mode {axis.name!r}")
    if nodes is None:
        return _ModeRequest(all_positions, _label_bare_graph(adjacency, axis), size)
    _require_usable_labels(axis)
    # A labelled graph may have more nodes than the axis has labels, and may lack the empty slices.
    is_used = np.zeros(axis.size, bool)
    is_used[cell_positions] = True
    size = axis.size if axis.index is None else None
    return _ModeRequest(all_positions[is_used], _LabelledMatrix(adjacency, nodes), size)


def _require_usable_labels(axis: Axis) -> None:
    """Raise if the axis has unusable labels, since its graph would silently ignore them."""
    if axis.index is not None and axis.column is None:
        raise ValueError(
            f"The graph of mode {axis.name!r} goes by label, but X's labels along it are repeated, "
            "missing, nested or of mixed types. Make them distinct, or drop them to go by position."
        )


def _label_bare_graph(adjacency: sparse.csr_array, axis: Axis) -> Any:
    """Attach the axis's labels to a bare matrix, whose rows are in the order of the array."""
    n_nodes = adjacency.shape[0]
    if n_nodes != axis.size:
        raise ValueError(
            f"The graph of mode {axis.name!r} has {n_nodes} nodes, but X has size {axis.size} "
            "along it. To fit on some of a graph's nodes, as cross-validation does, label both X "
            "and the graph."
        )
    if axis.only_counts():
        return adjacency
    if axis.has_shuffled_indices():
        raise ValueError(
            f"The labels of mode {axis.name!r} are shuffled indices, so its bare graph could go by "
            "label or by position. Say which with graph_tc.graphs.LabelledGraph(matrix, labels)."
        )
    return _LabelledMatrix(adjacency, axis.to_column())

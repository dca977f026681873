"""Decide each mode's index set, and encode the training labels in it."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..._checks.inputs import warn_of_distances, warn_of_lookalikes
from ..._entries import factorize, renumber
from ..._threads import Threads
from ..graphs.adjacency import permute
from ..graphs.read_graph import read_graph
from ..graphs.sources import GraphSource, check_recipe
from ..parameters import graph_for_each_mode, size_for_each_mode
from .column import Column
from .kinds import NUMBER, TEXT, conversion_advice, show
from .mode import Mode
from .rounding import merge_labels
from .search import LabelIndex

_LABEL_THE_GRAPH = "Give the graph its labels, with graph_tc.graphs.LabelledGraph(matrix, labels)."
_LEAVE_SHAPE_OUT = "Put None in shape for this mode, and its labels become the index set."


def fit_modes(
    columns: Sequence[Column], graphs: Any, shape: Any, threads: Threads | None = None
) -> tuple[list[Mode], list[np.ndarray], list[GraphSource]]:
    """For each column: its mode, its int32 codes, and where its graph comes from."""
    names = [column.name for column in columns]
    sizes = size_for_each_mode(shape, names)
    items = graph_for_each_mode(graphs, names)
    encoded = (threads or Threads()).map(Column.sorted_labels, columns)
    modes, codes, sources = zip(*map(_fit_mode, columns, encoded, items, sizes), strict=True)
    for mode in modes:
        if mode.kind == TEXT:
            warn_of_lookalikes(mode.name, mode.labels)
    return list(modes), list(codes), list(sources)


def _fit_mode(
    column: Column, encoded: tuple[np.ndarray, np.ndarray], graph: Any, size: int | None
) -> tuple[Mode, np.ndarray, GraphSource]:
    labels, codes = encoded
    # A given graph's nodes say for themselves which labels there are.
    if not column.ordered and (graph is None or isinstance(graph, str)):
        labels, codes = merge_labels(labels, codes)
    seen = Mode(
        column.name, column.kind, labels, categories=column.categories if column.ordered else None
    )
    source: GraphSource
    if graph is None or isinstance(graph, str):
        mode, source = seen, graph
        if size is not None:
            mode = _index_range(seen, size, f"shape gives it {size} indices", _LEAVE_SHAPE_OUT)
            if graph in ("chain", "cycle"):
                _check_categories_rise(seen)
        if graph is not None:
            check_recipe(graph, mode)
            mode = replace(mode, layout=None if graph == "similarity" else str(graph))
    else:
        mode, source = _declare_by_graph(seen, graph, size)
    if mode.declared:
        mode.check_precision(column)
        table = mode.find(labels)
        _check_all_are_nodes(seen, mode, table)
        if not np.array_equal(table, np.arange(len(table))):
            renumber(codes, table)
    return mode, codes, source


def _declare_by_graph(seen: Mode, graph: Any, size: int | None) -> tuple[Mode, GraphSource]:
    subject = f"the graph of mode {seen.name!r}"
    adjacency, nodes = read_graph(graph, subject)
    warn_of_distances(adjacency, subject)
    n_nodes = adjacency.shape[0]
    if size not in (None, n_nodes):
        raise ValueError(
            f"Mode {seen.name!r} has size {size} in shape, but its graph has {n_nodes} nodes. "
            "Check that both list the modes in the order of X's columns, or put None in shape."
        )
    if nodes is None:
        origin = f"its graph is a bare {n_nodes} x {n_nodes} matrix"
        return _index_range(seen, n_nodes, origin, _LABEL_THE_GRAPH), adjacency
    if not nodes.kind.compares_with(seen.kind):
        raise ValueError(
            f"Mode {seen.name!r} holds {seen.kind}, such as {show(seen.labels[:1], seen.kind)}, "
            f"but the nodes of its graph are {nodes.kind}, such as "
            f"{show(nodes[:1].to_array(), nodes.kind)}. {conversion_advice(seen.kind, nodes.kind)}"
        )
    labels, new_positions = _order_nodes(nodes, seen.categories)
    return replace(seen, labels=labels, declared=True), permute(adjacency, new_positions)


def _order_nodes(nodes: Column, categories: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
    """The nodes, sorted or in category order with any others last, and where each one went."""
    labels, codes = factorize(nodes.to_array())
    if categories is None:
        return labels, codes
    ranks = LabelIndex(categories, is_sorted=False).find(labels)
    order = np.argsort(np.where(ranks < 0, len(categories), ranks), kind="stable")
    return labels[order], np.argsort(order)[codes]


def _index_range(seen: Mode, size: int, origin: str, advice: str) -> Mode:
    """The mode with indices 0 to ``size - 1``, if the labels in X are among them."""
    if problem := _why_not_indices(seen, size):
        raise ValueError(
            f"Mode {seen.name!r} must hold indices from 0 to {size - 1}, because {origin}, but "
            f"{problem}. If these are labels rather than indices: {advice[0].lower()}{advice[1:]}"
        )
    return Mode(seen.name, NUMBER, np.arange(size), declared=True)


def _check_categories_rise(seen: Mode) -> None:
    if seen.categories is not None and (seen.categories[1:] < seen.categories[:-1]).any():
        raise ValueError(
            f"Mode {seen.name!r} has two orders: its categories ({show(seen.categories, NUMBER)}), "
            f"and the rising indices that shape gives it. {_LEAVE_SHAPE_OUT}"
        )


def _why_not_indices(seen: Mode, size: int) -> str | None:
    if seen.kind != NUMBER:
        return f"it holds {seen.kind}, such as {show(seen.labels[:1], seen.kind)}"
    if seen.labels.dtype.kind in "fO" and (fractional := seen.labels % 1 != 0).any():
        return f"it holds fractions, such as {show(seen.labels[fractional][:1], NUMBER)}"
    low, high = int(seen.labels.min()), int(seen.labels.max())
    if low < 0:
        return (
            f"it holds the negative index {low}. Indices do not count from the end, and -1 is "
            "often an encoder's mark for an unknown label"
        )
    if high == size and low >= 1:
        return f"it runs from {low} to {high}. The indices look 1-based: subtract 1"
    if high >= size:
        return (
            f"it runs from {low} to {high}, which needs a size of at least {high + 1}. The size "
            "may be wrong, or meant for another mode"
        )
    return None


def _check_all_are_nodes(seen: Mode, mode: Mode, table: np.ndarray) -> None:
    strangers = seen.labels[table < 0]
    if len(strangers) == 0:
        return
    advice = "Add them to the graph, as isolated nodes if need be (from_edges takes nodes=)."
    if seen.kind == NUMBER and (mode.find(seen.labels.astype(np.float64) - 1) >= 0).all():
        advice = f"X may be 1-based where the graph is 0-based. If not: {advice}"
    raise ValueError(
        f"Mode {mode.name!r} has {len(strangers)} label(s) that are not nodes of its graph: "
        f"{show(strangers, seen.kind)}. The graph has {mode.size} nodes "
        f"({show(mode.labels, mode.kind)}). {advice}"
    )

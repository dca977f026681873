"""Decide each mode's index set, and encode the training labels in it."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..._checks.inputs import warn_of_distances, warn_of_lookalikes
from ..._entries import factorize, renumber
from ..._threads import Threads
from ..graphs.adjacency import permute
from ..graphs.read_graph import read_graph
from ..graphs.sources import GraphSource, check_recipe
from ..parameters import graph_for_each_mode, size_for_each_mode
from .column import Column, concat_columns
from .kinds import NUMBER, TEXT, conversion_advice, show
from .mode import Mode
from .rounding import merge_labels
from .search import LabelIndex

_LABEL_THE_GRAPH = "give the graph its labels, with graph_tc.graphs.LabelledGraph(matrix, labels)."
_LEAVE_SHAPE_OUT = "put None in shape for this mode, and its labels become the index set."


class EncodedLabels(NamedTuple):
    """For each column: its mode, its rows' int32 codes there, and where its graph comes from."""

    modes: list[Mode]
    codes: list[np.ndarray]
    sources: list[GraphSource]


def fit_modes(
    columns: Sequence[Column],
    graphs: Any,
    shape: Any,
    threads: Threads | None = None,
    *,
    header_mode: int | None = None,
) -> EncodedLabels:
    """Make a mode of each column, under a completer's `graphs` and `shape`.

    The labels of the mode at `header_mode` are a table's column names. Names such as "P95" and
    "p95" differ on purpose there, so that mode gets no warning about similar spellings.
    """
    names = [column.name for column in columns]
    sizes = size_for_each_mode(shape, names)
    mode_graphs = graph_for_each_mode(graphs, names)
    sorted_columns = (threads or Threads()).map(Column.sorted_labels, columns)

    encoding = EncodedLabels(modes=[], codes=[], sources=[])
    for column, (labels, codes), graph, size in zip(
        columns, sorted_columns, mode_graphs, sizes, strict=True
    ):
        mode, codes, source = _fit_mode(column, labels, codes, graph, size)
        if mode.kind == TEXT and len(encoding.modes) != header_mode:
            warn_of_lookalikes(mode.name, mode.labels)
        encoding.modes.append(mode)
        encoding.codes.append(codes)
        encoding.sources.append(source)
    return encoding


def is_given_graph(graph: Any) -> bool:
    """Whether an item of `graphs` is an actual graph, and not None or a recipe such as "chain"."""
    return graph is not None and not isinstance(graph, str)


def with_labels(mode: Mode, columns: Sequence[Column]) -> Mode:
    """The mode with those labels of the `columns` that it lacks, each in its place in the order.

    The columns must be of the mode's kind. A label outside the mode's ordered categories has no
    place on a chain or a cycle, and is left out there.
    """
    unseen = [Column(mode.name, mode.kind, mode.unseen_labels(column)) for column in columns]
    new_labels, codes = concat_columns(unseen).sorted_labels()
    new_labels, _ = merge_labels(new_labels, codes)
    if mode.layout is not None:
        new_labels = new_labels[~mode.is_unplaced(new_labels)]
    if len(new_labels) == 0:
        return mode
    old_and_new = [Column(mode.name, mode.kind, labels) for labels in (mode.labels, new_labels)]
    labels, _ = _sort_nodes(concat_columns(old_and_new), mode.categories)
    return replace(mode, labels=labels)


def _fit_mode(
    column: Column, labels: np.ndarray, codes: np.ndarray, graph: Any, size: int | None
) -> tuple[Mode, np.ndarray, GraphSource]:
    """A column's mode, row codes and graph source. `labels` and `codes` are from `sorted_labels`.

    `observed`, here and below, is the mode that has just the labels that occur in the column.
    """
    # Merge floats that differ only by rounding, unless categories or a graph's nodes already define
    # which labels are distinct.
    if not column.ordered and not is_given_graph(graph):
        labels, codes = merge_labels(labels, codes)
    categories = column.categories if column.ordered else None
    observed = Mode(column.name, column.kind, labels, categories=categories)

    if is_given_graph(graph):
        mode, source = _mode_of_graph(observed, graph, size)
    else:
        mode = _mode_of_recipe(observed, graph, size)
        source = graph

    if mode.declared:
        mode.check_precision(column)
        declared_codes = mode.find(labels)
        _check_all_are_nodes(observed, mode, declared_codes)
        if not np.array_equal(declared_codes, np.arange(len(labels))):
            renumber(codes, declared_codes)
    return mode, codes, source


def _mode_of_recipe(observed: Mode, recipe: str | None, size: int | None) -> Mode:
    """The mode for a recipe or for no graph: the indices below `size`, or the observed labels."""
    has_layout = recipe in ("chain", "cycle")
    mode = observed
    if size is not None:
        mode = mode_of_indices(observed, size, f"shape gives it {size} indices", _LEAVE_SHAPE_OUT)
        if has_layout:
            _check_categories_rise(observed)
    if recipe is not None:
        check_recipe(recipe, mode)
    return replace(mode, layout=str(recipe)) if has_layout else mode


def _mode_of_graph(observed: Mode, graph: Any, size: int | None) -> tuple[Mode, GraphSource]:
    """The mode whose labels are a given graph's nodes, and its adjacency matrix in their order."""
    subject = f"the graph of mode {observed.name!r}"
    adjacency, nodes = read_graph(graph, subject)
    warn_of_distances(adjacency, subject)
    n_nodes = adjacency.shape[0]
    if size not in (None, n_nodes):
        raise ValueError(
            f"Mode {observed.name!r} has size {size} in shape, but its graph has {n_nodes} nodes. "
            "Check that both list the modes in the order of X's columns, or put None in shape."
        )
    if nodes is None:
        reason = f"its graph is a bare {n_nodes} x {n_nodes} matrix"
        return mode_of_indices(observed, n_nodes, reason, _LABEL_THE_GRAPH), adjacency
    if not nodes.kind.compares_with(observed.kind):
        label = show(observed.labels[:1], observed.kind)
        node = show(nodes[:1].to_array(), nodes.kind)
        raise ValueError(
            f"Mode {observed.name!r} holds {observed.kind}, such as {label}, but the nodes of its "
            f"graph are {nodes.kind}, such as {node}. "
            + conversion_advice(observed.kind, nodes.kind)
        )
    labels, new_positions = _sort_nodes(nodes, observed.categories)
    return replace(observed, labels=labels, declared=True), permute(adjacency, new_positions)


def _sort_nodes(nodes: Column, categories: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
    """The nodes, sorted or in category order with any others last, and where each one went."""
    labels, codes = factorize(nodes.to_array())
    if categories is None:
        return labels, codes
    ranks = LabelIndex(categories, is_sorted=False).find(labels)
    ranks[ranks < 0] = len(categories)
    order = np.argsort(ranks, kind="stable")
    new_positions = np.argsort(order)
    return labels[order], new_positions[codes]


def mode_of_indices(observed: Mode, size: int, reason: str, advice: str) -> Mode:
    """The mode with the indices 0 to ``size - 1``, if the observed labels are among them.

    If not, the error gives the `reason` that they must be, and the `advice`.
    """
    fault = _why_not_indices(observed, size)
    if fault:
        raise ValueError(
            f"Mode {observed.name!r} must hold indices from 0 to {size - 1}, because {reason}, but "
            f"{fault}. If these are labels rather than indices: {advice}"
        )
    return Mode(observed.name, NUMBER, np.arange(size), declared=True, layout=observed.layout)


def _why_not_indices(observed: Mode, size: int) -> str | None:
    """What keeps the observed labels from being indices below `size`, or None if nothing does."""
    labels = observed.labels
    if observed.kind != NUMBER:
        return f"it holds {observed.kind}, such as {show(labels[:1], observed.kind)}"
    if labels.dtype.kind in "fO":
        fractions = labels[labels % 1 != 0]
        if len(fractions):
            return f"it holds fractions, such as {show(fractions[:1], NUMBER)}"
    low = int(labels.min())
    high = int(labels.max())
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


def _check_categories_rise(observed: Mode) -> None:
    """Raise if the labels are indices, but their ordered categories are not in increasing order."""
    categories = observed.categories
    if categories is not None and (categories[1:] < categories[:-1]).any():
        raise ValueError(
            f"Mode {observed.name!r} has two orders: its categories ({show(categories, NUMBER)}), "
            "and the rising indices that shape gives it. Put None in shape for this mode, and its "
            "labels become the index set."
        )


def _check_all_are_nodes(observed: Mode, mode: Mode, declared_codes: np.ndarray) -> None:
    """Refuse observed labels whose code in the declared `mode` is -1."""
    absent = observed.labels[declared_codes < 0]
    if len(absent) == 0:
        return
    advice = "Add them to the graph, as isolated nodes if need be (from_edges takes nodes=)."
    if observed.kind == NUMBER:
        codes_if_one_based = mode.find(observed.labels.astype(np.float64) - 1)
        if (codes_if_one_based >= 0).all():
            advice = f"X may be 1-based where the graph is 0-based. If not: {advice}"
    raise ValueError(
        f"Mode {mode.name!r} has {len(absent)} label(s) that are not nodes of its graph: "
        f"{show(absent, observed.kind)}. The graph has {mode.size} nodes "
        f"({show(mode.labels, mode.kind)}). {advice}"
    )

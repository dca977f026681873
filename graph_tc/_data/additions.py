"""From what the user passes to `fold_in` to the modes, graphs and features with the new labels."""

import dataclasses
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from .._checks.inputs import Histogram, warn_of_distances, warn_of_missing_codes
from .features.align import check_comparable, features_of, refuse_id_columns
from .features.matrix import Features
from .features.table import FeatureTable, with_new_rows
from .graphs.adjacency import from_pairs
from .graphs.graph import Graph
from .graphs.read_graph import read_graph
from .graphs.sources import build_adjacencies, check_recipe
from .labels.column import Column
from .labels.encode import is_given_graph, with_labels
from .labels.kinds import NUMBER, show
from .labels.mode import Mode
from .parameters import graph_for_each_mode
from .problem import Problem, tables_by_mode
from .symmetry import share
from .values import Tally, read_rows


class Edges(NamedTuple):
    """An adjacency matrix, and the label of each of its rows."""

    adjacency: sparse.csr_array
    nodes: Column


class SideInformation(NamedTuple):
    """A model's own copy of a mode's graph, other than a chain or a cycle, and of its features."""

    edges: Edges | None
    table: FeatureTable | None

    @classmethod
    def of(cls, problem: Problem, number: int) -> "SideInformation":
        """That of one mode of a `problem`."""
        mode = problem.modes[number]
        adjacency = problem.adjacencies[number]
        edges = None
        if adjacency is not None and problem.sources[number] is not None and mode.layout is None:
            nodes = Column(mode.name, mode.kind, mode.labels[problem.active[number]])
            edges = Edges(adjacency, nodes)
        return cls(edges, problem.feature_tables.get(number))


class ExtendedMode(NamedTuple):
    """A fitted `mode` with its new labels, and all that is known of the labels, old and new.

    `is_described_anew` marks those that the new graph or the new features name.
    """

    mode: Mode
    graph: Graph
    features: Features | None
    is_described_anew: np.ndarray
    side_information: SideInformation


class NewEntries(NamedTuple):
    """Entries that are not yet coded: a column of labels for each mode, values and any weights."""

    columns: list[Column]
    values: np.ndarray
    weights: np.ndarray | None
    tally: Tally


def read_new_entries(X: Any, y: Any, sample_weight: Any) -> NewEntries:
    """Check the entries that `fold_in` was given."""
    entries = NewEntries(*read_rows(X, y, sample_weight))
    entries.tally.check()
    warn_of_missing_codes(Histogram.of(entries.values))
    return entries


def extend_modes(
    modes: Sequence[Mode],
    columns: Sequence[Column] | None,
    fitted: Sequence[SideInformation],
    graphs: Any,
    features: Any,
    symmetric: tuple[int, int] | None,
) -> list[ExtendedMode]:
    """The `modes` with the labels of the new entries' `columns`, `graphs` and `features`.

    `fitted` is what the model already knows of each mode.
    """
    names = [mode.name for mode in modes]
    new_graphs = graph_for_each_mode(graphs, names)
    share(new_graphs, symmetric)
    new_tables = tables_by_mode(features, names, symmetric)

    new_edges = list(map(_read_new_graph, modes, new_graphs))
    new_tables = list(map(_label_new_table, modes, new_tables))
    described: list[list[Column]] = [[] for _ in modes]
    for labels, edges, table in zip(described, new_edges, new_tables, strict=True):
        if edges is not None:
            labels.append(edges.nodes)
        if table is not None and table.labels is not None:
            labels.append(table.labels)

    extended = []
    for number, fitted_mode in enumerate(modes):
        with_same_labels = symmetric if symmetric and number in symmetric else [number]
        named = [column for twin in with_same_labels for column in described[twin]]
        with_entries = [columns[twin] for twin in with_same_labels] if columns else []
        mode = _with_recipe(fitted_mode, new_graphs[number])
        mode = _with_new_labels(mode, [*with_entries, *named])

        is_described_anew = np.zeros(mode.size, bool)
        for column in named:
            is_described_anew[mode.find(column.to_array())] = True
        edges = _joined_edges(mode, [fitted[number].edges, new_edges[number]])
        table = _joined_table(mode, fitted[number].table, new_tables[number])
        encoded = None if table is None else features_of(mode, table)
        side_information = SideInformation(edges, table)
        graph = _with_layout(mode, edges)
        extended.append(ExtendedMode(mode, graph, encoded, is_described_anew, side_information))
    return extended


def _with_recipe(mode: Mode, graph: Any) -> Mode:
    """The mode with its labels along a chain or a cycle, if `graph` asks for one."""
    if not isinstance(graph, str):
        return mode
    check_recipe(graph, mode)
    if graph == "similarity":
        raise ValueError(
            f"The 'similarity' recipe of mode {mode.name!r} needs the entries of the fit, which a "
            "model does not keep. Give fold_in a graph or features."
        )
    return dataclasses.replace(mode, layout=graph)


def _with_new_labels(mode: Mode, columns: list[Column]) -> Mode:
    """The mode with every label of the `columns`."""
    if not columns:
        return mode
    open_mode = dataclasses.replace(mode, declared=False)
    for column in columns:
        # This refuses labels of another kind, and warns of those that look misspelt.
        open_mode.locate(column.distinct())
    extended = with_labels(mode, columns)
    for column in columns:
        unplaced = extended.unseen_labels(column)
        if len(unplaced):
            raise ValueError(
                f"Mode {mode.name!r} follows ordered categories, which have no place for "
                f"{show(unplaced, column.kind)}. Add them to the categories, and fit again."
            )
    return extended


def _indices(mode: Mode, count: int, what: str) -> Column:
    """The labels 0 to ``count - 1``, for a new matrix or table whose rows go by position."""
    indices = np.arange(count)
    covers_the_mode = mode.kind == NUMBER and np.isin(mode.labels, indices).all()
    if not covers_the_mode:
        raise ValueError(
            f"The new {what} of mode {mode.name!r} has {count} rows and no labels, so they stand "
            f"for the indices 0 to {count - 1}. Those must include the {mode.size} fitted labels "
            f"({show(mode.labels, mode.kind)}). Give a row for every label, old and new, or label "
            "the rows."
        )
    return Column(mode.name, NUMBER, indices)


def _read_new_graph(mode: Mode, graph: Any) -> Edges | None:
    has_no_edges = isinstance(graph, list | tuple) and len(graph) == 0
    if has_no_edges or not is_given_graph(graph):
        return None
    subject = f"the graph of mode {mode.name!r}"
    adjacency, nodes = read_graph(graph, subject)
    warn_of_distances(adjacency, subject)
    if nodes is None:
        nodes = _indices(mode, adjacency.shape[0], "graph")
    return Edges(adjacency, nodes)


def side_information_from(graphs: Any, modes: Sequence[Mode]) -> list[SideInformation]:
    """What the parameter `graphs` says, for a model from a release that kept no copy of it.

    A graph is left out if it went by its position in an array, and not by label.
    """
    names = [mode.name for mode in modes]
    found = []
    for mode, graph in zip(modes, graph_for_each_mode(graphs, names), strict=True):
        edges = None
        if is_given_graph(graph):
            adjacency, nodes = read_graph(graph, f"the graph of mode {mode.name!r}")
            if nodes is None:
                nodes = Column(mode.name, NUMBER, np.arange(adjacency.shape[0]))
            if nodes.kind.compares_with(mode.kind) and len(mode.unseen_labels(nodes)) == 0:
                edges = Edges(adjacency, nodes)
        found.append(SideInformation(edges, None))
    return found


def _joined_edges(mode: Mode, graphs: list[Edges | None]) -> Edges | None:
    """The `graphs` as one on the mode's labels, with the largest weight of each edge."""
    joined = None
    for edges in graphs:
        if edges is not None:
            codes = mode.find(edges.nodes.to_array())
            pairs = edges.adjacency.tocoo()
            aligned = from_pairs(codes[pairs.row], codes[pairs.col], pairs.data, mode.size)
            joined = aligned if joined is None else joined.maximum(aligned)
    return None if joined is None else Edges(joined, Column(mode.name, mode.kind, mode.labels))


def _with_layout(mode: Mode, edges: Edges | None) -> Graph:
    """The mode's chain or cycle, if it has one, joined with `edges` on its labels."""
    (joined,) = build_adjacencies([mode.layout], [mode], None, None, None)
    if joined is None:
        joined = sparse.csr_array((mode.size, mode.size))
    if edges is not None:
        joined = joined.maximum(edges.adjacency)
    return Graph(joined.sorted_indices())


def _label_new_table(mode: Mode, table: FeatureTable | None) -> FeatureTable | None:
    if table is None:
        return None
    if table.labels is None:
        refuse_id_columns(mode, table)
        return table._replace(labels=_indices(mode, table.n_rows, "table of features"))
    check_comparable(mode, table.labels)
    return table


def _joined_table(
    mode: Mode, old: FeatureTable | None, new: FeatureTable | None
) -> FeatureTable | None:
    """Both tables as one, in which the `new` overrides the `old`."""
    if old is None or new is None:
        return new if old is None else old
    return with_new_rows(old, new, mode.name)

"""Read any kind of graph that a user may hold."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ..labels.column import Column
from ..labels.kinds import TEXT, display, show
from ..labels.search import LabelIndex
from ..labels.series import read_labels
from ..labels.tables import split_frame
from ..libraries import is_from
from .adjacency import as_weights, from_matrix


class GivenGraph(NamedTuple):
    """A canonical adjacency matrix, and the label of each row unless it is a bare matrix."""

    adjacency: sparse.csr_array
    nodes: Column | None = None


def read_graph(graph: Any, subject: str) -> GivenGraph:
    if is_from("networkx", graph, "Graph"):
        nodes = read_nodes(list(graph), subject)
        return GivenGraph(_networkx_adjacency(graph, subject), nodes)
    if is_from("xarray", graph, "DataArray") and graph.ndim == 2:
        # As a plain array it would lose its coordinates, and be lined up by position.
        graph = graph.to_pandas() if graph.indexes else graph.to_numpy()
    if (columns := split_frame(graph)) is not None:
        return _read_table(graph, columns, subject)
    # A LabelledGraph, which is defined in the public layer above this one.
    if hasattr(graph, "adjacency") and hasattr(graph, "labels"):
        return GivenGraph(from_matrix(graph.adjacency, subject), read_nodes(graph.labels, subject))
    return GivenGraph(from_matrix(graph, subject))


def read_nodes(labels: Any, subject: str) -> Column:
    """The labels of a graph's nodes, which must be distinct."""
    if isinstance(labels, set | frozenset):
        raise TypeError(f"The nodes of {subject} are a set, which has no order. Pass a list.")
    nodes = read_labels(labels, f"the nodes of {subject}")
    if len(nodes) == 0:
        raise ValueError(f"There are no nodes in {subject}.")
    distinct, codes = nodes.sorted_labels()
    if len(distinct) < len(nodes):
        repeated = show(distinct[np.bincount(codes) > 1], nodes.kind)
        raise ValueError(f"The nodes of {subject} must be distinct, but these repeat: {repeated}.")
    return nodes


def own_index(table: Any) -> Any:
    """The index of a pandas frame or series, or None if it only counts the rows."""
    if not is_from("pandas", table, "DataFrame", "Series"):
        return None
    index = table.index
    is_default = is_from("pandas", index, "RangeIndex") and index.start == 0 and index.step == 1
    return None if is_default else index


def _networkx_adjacency(graph: Any, subject: str) -> sparse.csr_array:
    code_of = {node: code for code, node in enumerate(graph)}
    edges = list(graph.edges(data="weight", default=1.0))
    rows, columns = (np.array([code_of[edge[end]] for edge in edges], int) for end in (0, 1))
    weights = as_weights([edge[2] for edge in edges], subject)
    matrix = sparse.coo_array((weights, (rows, columns)), shape=(len(graph), len(graph)))
    return from_matrix(matrix, subject)


def _read_table(table: Any, columns: list[tuple[Any, Any]], subject: str) -> GivenGraph:
    row_labels = own_index(table)
    column_labels = (
        table.columns if is_from("pandas", table, "DataFrame") else [name for name, _ in columns]
    )
    if row_labels is None and len(columns) == len(table) + 1:
        # A table with no index keeps the labels of its rows in its first column.
        row_labels, columns, column_labels = columns[0][1], columns[1:], column_labels[1:]
    if len(columns) != len(table):
        raise ValueError(
            f"Expected a square adjacency table for {subject}, got shape {table.shape}. To make a "
            "graph of an edge list or of features, use from_edges or knn_graph in graph_tc.graphs."
        )
    headers = read_nodes(column_labels, subject)
    if row_labels is None and _are_row_numbers(headers):
        # Only pandas numbers its rows. Elsewhere they follow the header, as they do for names.
        numbers = [int(header) for header in headers.to_array()]
        row_labels = sorted(numbers) if is_from("pandas", table, "DataFrame") else numbers
    nodes = headers if row_labels is None else read_nodes(row_labels, subject)
    ordered = [columns[place][1] for place in _match(nodes, headers, subject)]
    return GivenGraph(from_matrix(_stack_columns(ordered, subject), subject), nodes)


def _stack_columns(columns: list[Any], subject: str) -> sparse.csc_array:
    """One column at a time, so that a sparse table is never dense as a whole."""
    rows, weights = [], []
    for column in columns:
        dense = as_weights(column, subject)
        rows.append(np.flatnonzero(dense))
        weights.append(dense[rows[-1]])
    starts = np.cumsum([0, *map(len, rows)])
    arrays = np.concatenate(weights), np.concatenate(rows), starts
    return sparse.csc_array(arrays, shape=(len(columns), len(columns)))


def _are_row_numbers(headers: Column) -> bool:
    return set(map(str, headers.to_array())) == set(map(str, range(len(headers))))


def _match(nodes: Column, headers: Column, subject: str) -> np.ndarray:
    """For each row of an adjacency table, the column with the same label."""
    wanted, kind = nodes.to_array(), nodes.kind
    if headers.kind == TEXT and kind != TEXT:
        # A CSV file's header is read as text even where its first column is not.
        wanted = np.array([str(label) for label in display(wanted, kind)], dtype=object)
        kind = TEXT
    places = np.full(len(wanted), -1)
    if kind.compares_with(headers.kind):
        places = LabelIndex(headers.to_array(), is_sorted=False).find(wanted)
    if (places < 0).any():
        raise ValueError(
            f"The rows and the columns of {subject} must have the same labels, but there is no "
            f"column for {show(wanted[places < 0], kind)}; the columns are "
            f"{show(headers.to_array(), headers.kind)}. If this is an edge list, use "
            "graph_tc.graphs.from_edges."
        )
    return places

"""Read any kind of graph that a user may hold."""

from typing import Any

import numpy as np
from scipy import sparse

from ..labels.column import Column
from ..labels.kinds import TEXT, display, show
from ..labels.search import LabelIndex
from ..labels.tables import split_frame
from ..libraries import is_from
from .adjacency import as_weights, from_matrix
from .edges import read_edges
from .edges_or_matrix import is_edge_list
from .nodes import GivenGraph, index_of_labels, read_nodes


def read_graph(
    graph: Any, subject: str, *, drop_negative: bool = False, admit_edges: bool = True
) -> GivenGraph:
    """Check a user's graph, and copy it into the canonical form.

    Errors call it `subject`. A negative weight is an error or, with `drop_negative`, no edge.
    Without `admit_edges`, a list of edges is an error, and nothing is suspected of being one.
    """
    if admit_edges and is_edge_list(graph, subject):
        return read_edges(graph, subject)
    matrix, nodes = _matrix_and_nodes(graph, subject)
    return GivenGraph(from_matrix(matrix, subject, drop_negative=drop_negative), nodes)


def _matrix_and_nodes(graph: Any, subject: str) -> tuple[Any, Column | None]:
    """A graph's matrix of weights, not yet checked, and the labels of its rows if it has any."""
    if is_from("networkx", graph, "Graph"):
        nodes = read_nodes(list(graph), subject)
        return _networkx_matrix(graph, subject), nodes
    if is_from("xarray", graph, "DataArray") and graph.ndim == 2:
        # As a plain array it would lose its coordinates, and be lined up by position.
        graph = graph.to_pandas() if graph.indexes else graph.to_numpy()
    named_columns = split_frame(graph)
    if named_columns is not None:
        return _read_table(graph, named_columns, subject)
    # A LabelledGraph, which is defined in the public layer above this one.
    if hasattr(graph, "adjacency") and hasattr(graph, "labels"):
        return graph.adjacency, read_nodes(graph.labels, subject)
    return graph, None


def _networkx_matrix(graph: Any, subject: str) -> sparse.coo_array:
    """The weights of a networkx graph, in the order of its nodes. An edge without one weighs 1."""
    position_of_node = {node: position for position, node in enumerate(graph)}
    edges = list(graph.edges(data="weight", default=1.0))
    rows = np.array([position_of_node[start] for start, _, _ in edges], int)
    columns = np.array([position_of_node[end] for _, end, _ in edges], int)
    weights = as_weights([weight for _, _, weight in edges], subject)
    return sparse.coo_array((weights, (rows, columns)), shape=(len(graph), len(graph)))


def _read_table(
    table: Any, named_columns: list[tuple[Any, Any]], subject: str
) -> tuple[sparse.csc_array, Column]:
    """The weights in a square table, with its columns in the order of its rows, and the nodes."""
    is_pandas = is_from("pandas", table, "DataFrame")
    columns = [column for _, column in named_columns]
    column_labels = table.columns if is_pandas else [name for name, _ in named_columns]
    row_labels = index_of_labels(table)
    if row_labels is None and len(columns) == len(table) + 1:
        # A table with no index keeps the labels of its rows in its first column.
        row_labels = columns.pop(0)
        column_labels = column_labels[1:]
    if len(columns) != len(table):
        raise ValueError(
            f"Expected a square adjacency table for {subject}, got shape {table.shape}. To make a "
            "graph of an edge list or of features, use from_edges or knn_graph in graph_tc.graphs."
        )
    headers = read_nodes(column_labels, subject)
    if row_labels is None and _are_row_numbers(headers):
        # A pandas frame's rows are 0, 1, ... whatever the order of its columns. Other libraries do
        # not number rows, so there the rows are taken to be in the order of the columns.
        numbers = [int(header) for header in headers.to_array()]
        row_labels = sorted(numbers) if is_pandas else numbers
    nodes = headers if row_labels is None else read_nodes(row_labels, subject)
    ordered_columns = [columns[position] for position in _column_of_row(nodes, headers, subject)]
    return _stack_columns(ordered_columns, subject), nodes


def _stack_columns(columns: list[Any], subject: str) -> sparse.csc_array:
    """The matrix with these columns, read one at a time so that a sparse table is never dense."""
    rows_by_column = []
    weights_by_column = []
    for column in columns:
        dense_column = as_weights(column, subject)
        nonzero_rows = np.flatnonzero(dense_column)
        rows_by_column.append(nonzero_rows)
        weights_by_column.append(dense_column[nonzero_rows])
    column_starts = np.cumsum([0, *map(len, rows_by_column)])
    rows = np.concatenate(rows_by_column)
    weights = np.concatenate(weights_by_column)
    return sparse.csc_array((weights, rows, column_starts), shape=(len(columns), len(columns)))


def _are_row_numbers(headers: Column) -> bool:
    """Whether the headers are 0 to n − 1 in any order, as numbers or as text."""
    return set(map(str, headers.to_array())) == set(map(str, range(len(headers))))


def _column_of_row(nodes: Column, headers: Column, subject: str) -> np.ndarray:
    """For each row of an adjacency table, the position of the column with the same label."""
    row_labels = nodes.to_array()
    kind = nodes.kind
    if headers.kind == TEXT and kind != TEXT:
        # A CSV file's header is read as text even where its first column is not.
        row_labels = np.array([str(label) for label in display(row_labels, kind)], dtype=object)
        kind = TEXT
    positions = np.full(len(row_labels), -1)
    if kind.compares_with(headers.kind):
        positions = LabelIndex(headers.to_array(), is_sorted=False).find(row_labels)
    is_unmatched = positions < 0
    if is_unmatched.any():
        raise ValueError(
            f"The rows and the columns of {subject} must have the same labels, but there is no "
            f"column for {show(row_labels[is_unmatched], kind)}; the columns are "
            f"{show(headers.to_array(), headers.kind)}. If this is an edge list, use "
            "graph_tc.graphs.from_edges."
        )
    return positions

"""Tell a list of edges from an adjacency matrix, and from a table of features.

A square of numbers is a matrix, unless its header plainly says that it lists edges.
"""

from collections.abc import Set
from typing import Any

import numpy as np

from ..._warnings import warn
from ..labels.tables import split_frame
from .edge_columns import EdgeColumn, are_whole, find_named_ends, numbers_in, to_edge_columns
from .edges import is_networkx_view
from .nodes import index_of_labels

# Without names, a row is an edge only if it has two nodes, and perhaps a weight.
_WIDTHS_OF_EDGES = (2, 3)
# A table may also begin with a saved index.
_WIDEST_BY_POSITION = 4


def is_edge_list(graph: Any, subject: str) -> bool:
    """Whether `graph` lists edges. It warns of a matrix that may have been meant as such a list."""
    if isinstance(graph, Set) or is_networkx_view(graph):
        return True
    if isinstance(graph, list | tuple):
        return _are_edge_rows(graph, subject)
    columns = _columns_of(graph)
    return bool(columns) and _is_edge_table(graph, columns, subject)


def _columns_of(graph: Any) -> list[EdgeColumn]:
    """The columns of a frame or of a NumPy array. Anything else has none."""
    if not isinstance(graph, np.ndarray):
        return to_edge_columns(split_frame(graph) or [])
    if graph.ndim == 1 and graph.dtype.names:
        return to_edge_columns([(name, graph[name]) for name in graph.dtype.names])
    if graph.ndim == 2 and graph.shape[1] in _WIDTHS_OF_EDGES:
        return to_edge_columns(list(enumerate(np.asarray(graph).T)))
    return []


def _are_edge_rows(rows: list[Any] | tuple[Any, ...], subject: str) -> bool:
    """Whether a list holds edges, and not the rows of a matrix."""
    if len(rows) == 0 or not (isinstance(rows[0], list | tuple) or np.ndim(rows[0]) == 1):
        return False
    first_row = rows[0]
    if hasattr(first_row, "_fields"):  # a named tuple
        columns = [EdgeColumn(name, None) for name in first_row._fields]
        if find_named_ends(columns, plain_only=True):
            return True
    matrix = numbers_in(rows) if len(rows) == len(first_row) else None
    if matrix is not None:
        _warn_if_like_edges(matrix, subject)
        return False
    # A longer row may still be an edge with a multigraph's key and attributes.
    return len(first_row) in _WIDTHS_OF_EDGES or numbers_in(first_row) is None


def _is_edge_table(table: Any, columns: list[EdgeColumn], subject: str) -> bool:
    """Whether a frame or an array holds edges, and neither a matrix nor features."""
    n_rows = len(table)
    # An adjacency table with no index may keep the labels of its rows in an extra first column.
    has_label_column = len(columns) == n_rows + 1 and not isinstance(table, np.ndarray)
    row_labels = columns[0].values if has_label_column else index_of_labels(table)
    cell_columns = columns[1:] if has_label_column else columns
    if row_labels is not None and _has_rows_named_like(cell_columns, row_labels):
        return False

    plain_ends = find_named_ends(columns, plain_only=True)
    is_square = len(cell_columns) == n_rows
    if not (is_square and all(numbers_in(column.values) is not None for column in cell_columns)):
        return plain_ends is not None or _has_columns_of_labels(columns)
    if row_labels is not None:
        return plain_ends is not None
    if plain_ends is not None:
        return _is_like_edges(_to_matrix(columns), plain_ends)
    if _are_unnamed_edge_columns(columns):
        _warn_if_like_edges(_to_matrix(columns), subject)
    return False


def _has_rows_named_like(columns: list[EdgeColumn], row_labels: Any) -> bool:
    """Whether most of the columns have a row of the same name, as in an adjacency table."""
    headers = {column.name for column in columns if isinstance(column.name, str)}
    return len(headers.intersection(row_labels)) > len(headers) / 2


def _has_columns_of_labels(columns: list[EdgeColumn]) -> bool:
    """Whether a table that does not plainly name its ends has two columns that hold labels."""
    if len(columns) < 2:
        return False
    loose_ends = find_named_ends(columns)
    first, second = (numbers_in(columns[position].values) for position in loose_ends or (0, 1))
    if second is None:
        return loose_ends is not None or len(columns) <= _WIDEST_BY_POSITION
    # Numbers are as likely to be features, such as an id and an age, if they have other names than
    # those of ends, or hold fractions.
    may_be_ends = loose_ends is not None or _are_unnamed_edge_columns(columns)
    return may_be_ends and first is not None and are_whole(first) and are_whole(second)


def _are_unnamed_edge_columns(columns: list[EdgeColumn]) -> bool:
    return isinstance(columns[0].name, int) and len(columns) in _WIDTHS_OF_EDGES


def _to_matrix(columns: list[EdgeColumn]) -> np.ndarray:
    return np.array([numbers_in(column.values) for column in columns]).T


def _warn_if_like_edges(matrix: np.ndarray, subject: str) -> None:
    """Warn of a square without names that makes as much sense as two pairs or three triples."""
    size = len(matrix)
    if size in _WIDTHS_OF_EDGES and _is_like_edges(matrix, ends=(0, 1)):
        warn(
            f"As a square of numbers, {subject} is read as the adjacency matrix of {size} nodes. "
            f"If it lists {size} edges, pass it through graph_tc.graphs.from_edges. If it is a "
            "matrix, a sparse array gets no warning."
        )


def _is_like_edges(square: np.ndarray, ends: tuple[int, int]) -> bool:
    """Whether the columns at `ends` link numbered nodes, in a square that is no typical matrix."""
    starts, stops = (square[:, position] for position in ends)
    links_nodes = are_whole(starts) and are_whole(stops) and (starts != stops).all()
    diagonal = square.diagonal()
    is_typical_matrix = (square == square.T).all() and (diagonal == diagonal[0]).all()
    return bool(links_nodes and not is_typical_matrix)

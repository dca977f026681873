"""Read a list of edges between labelled nodes."""

from collections.abc import Mapping, Set
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from ..._warnings import warn
from ..floats import as_floats
from ..labels.column import Column, concat_columns
from ..labels.kinds import conversion_advice, show
from ..labels.rounding import merge_labels
from ..labels.search import LabelIndex
from ..labels.series import read_labels
from ..labels.tables import split_frame, split_table
from ..libraries import is_from
from .adjacency import check_weights, from_pairs
from .edge_columns import FORM_OF_EDGES, EdgeColumn, find_edge_columns, to_edge_columns
from .nodes import GivenGraph, read_nodes

_NETWORKX_VIEWS = "networkx.classes.reportviews"


def read_edges(edges: Any, subject: str, weights: Any = None, nodes: Any = None) -> GivenGraph:
    """The graph of a list of edges, which errors call `subject`. See `graphs.from_edges`."""
    starts, ends, weights = _split_edges(edges, weights, subject)
    endpoints = _read_endpoints(starts, ends, subject)
    labels, codes = endpoints.sorted_labels()
    if nodes is None:
        labels, codes = merge_labels(labels, codes)
        nodes = read_nodes(Column(subject, endpoints.kind, labels), subject)
    else:
        # The edges name their nodes, so the order does not matter and a set will do.
        nodes = read_nodes(list(nodes) if isinstance(nodes, Set) else nodes, "the graph")
        codes = _find_nodes(labels, endpoints, nodes)[codes]
    start_codes, end_codes = codes.reshape(2, len(weights))
    adjacency = _merge_repeated_edges(start_codes, end_codes, weights, len(nodes))
    _warn_of_lost_edges(start_codes, end_codes, weights, len(nodes), subject)
    return GivenGraph(adjacency, nodes)


def is_networkx_view(edges: Any) -> bool:
    """Whether `edges` is ``graph.edges`` of a networkx graph, or what a call of that returns."""
    return is_from(_NETWORKX_VIEWS, edges, "OutEdgeView", "OutEdgeDataView")


def _split_edges(edges: Any, weights: Any, subject: str) -> tuple[Any, Any, np.ndarray]:
    """The edges' first nodes, their second nodes, and their checked weights."""
    n_edges, columns = _read_columns(edges, subject)
    start, end, weight_column = find_edge_columns(
        columns, subject, has_other_weights=weights is not None
    )
    if weight_column is not None:
        name = f"Column {weight_column.name!r} of {subject}"
        advice = "It is read as the weights: if it holds something else, leave it out."
        weights = as_floats(weight_column.values, name, advice)
    elif weights is not None:
        weights = as_floats(weights, "weights")
    else:
        weights = np.ones(n_edges)
    if weights.shape != (n_edges,):
        raise ValueError(f"There are {n_edges} edges, but weights has shape {weights.shape}.")
    check_weights(weights, subject)
    return start.values, end.values, weights


def _read_columns(edges: Any, subject: str) -> tuple[int, list[EdgeColumn]]:
    """The number of edges, and the columns of a table or of a list of rows."""
    if isinstance(edges, dict) or is_from("networkx", edges, "Graph"):
        raise TypeError(
            f"Expected {FORM_OF_EDGES}, in {subject}, but it is a {type(edges).__name__}. Pass a "
            "list of its edges."
        )
    is_table = hasattr(edges, "shape") or hasattr(edges, "__array__") or split_frame(edges)
    table = edges if is_table else _plain_rows(edges)
    n_edges, named_columns = split_table(table, subject, FORM_OF_EDGES)
    if n_edges == 0:
        return 0, [EdgeColumn(0, []), EdgeColumn(1, [])]
    if not is_table and hasattr(table[0], "_fields"):  # named tuples
        contents = [values for _, values in named_columns]
        named_columns = list(zip(table[0]._fields, contents, strict=True))
    return n_edges, to_edge_columns(named_columns)


def _plain_rows(edges: Any) -> list[Any]:
    """A list of the edges, without what networkx adds to them: keys, and dicts of attributes."""
    is_multigraph_view = is_from(_NETWORKX_VIEWS, edges, "OutMultiEdgeView", "OutMultiEdgeDataView")
    # A view of data has `keys` only on request. In the other view that is a method, and so true.
    if is_multigraph_view and edges.keys:
        edges = [(start, end, *data) for start, end, _, *data in edges]
    return [
        (row[0], row[1], row[-1].get("weight", 1.0)) if _ends_in_attributes(row) else row
        for row in edges
    ]


def _ends_in_attributes(row: Any) -> bool:
    """Whether `row` is two nodes, perhaps a multigraph's key, and a dict."""
    return isinstance(row, list | tuple) and len(row) in (3, 4) and isinstance(row[-1], Mapping)


def _read_endpoints(starts: Any, ends: Any, subject: str) -> Column:
    """One column of labels: all the `starts`, and then all the `ends`."""
    # Ignore the order of any categories in the edges: the estimator takes that order from X.
    columns = [replace(read_labels(side, subject), ordered=False) for side in (starts, ends)]
    start_kind, end_kind = (column.kind for column in columns)
    if not start_kind.compares_with(end_kind):
        raise ValueError(
            f"Found {start_kind} at one end and {end_kind} at the other in {subject}. "
            + conversion_advice(start_kind, end_kind)
        )
    return concat_columns(columns)


def _find_nodes(labels: np.ndarray, endpoints: Column, nodes: Column) -> np.ndarray:
    """The position in `nodes` of each of `labels`, the distinct labels of `endpoints`."""
    if len(labels) == 0:
        return np.empty(0, np.int32)
    if not endpoints.kind.compares_with(nodes.kind):
        raise ValueError(
            f"edges holds {endpoints.kind}, but nodes holds {nodes.kind}. "
            + conversion_advice(endpoints.kind, nodes.kind)
        )
    positions = LabelIndex(nodes.to_array(), is_sorted=False).find(labels)
    if (positions < 0).any():
        unknown = show(labels[positions < 0], endpoints.kind)
        raise ValueError(f"edges has labels that are not in nodes: {unknown}.")
    return positions


def _merge_repeated_edges(
    starts: np.ndarray, ends: np.ndarray, weights: np.ndarray, n_nodes: int
) -> sparse.csr_array:
    """The adjacency matrix in which each pair of nodes has the largest of its weights."""
    cell_of_edge = starts.astype(np.int64) * n_nodes + ends
    cells, pair_of_edge = np.unique(cell_of_edge, return_inverse=True)
    largest_weights = np.zeros(len(cells))
    np.maximum.at(largest_weights, pair_of_edge, weights)
    rows, columns = np.divmod(cells, n_nodes)
    # `from_pairs` would add up repeats, but of a pair's two directions it takes the larger.
    return from_pairs(rows, columns, largest_weights, n_nodes)


def _warn_of_lost_edges(
    starts: np.ndarray, ends: np.ndarray, weights: np.ndarray, n_nodes: int, subject: str
) -> None:
    """Warn if the list links no nodes, or if its weights look like the keys of a multigraph."""
    if len(weights) == 0:
        return
    if (starts == ends).all():
        warn(f"Every row of {subject} links a node to itself, so the graph has no edges.")
        return
    # Keys count the edges between each two nodes, starting from 0.
    cell_of_edge = starts.astype(np.int64) * n_nodes + ends
    if np.isin(cell_of_edge, cell_of_edge[weights == 0]).all():
        warn(
            f"Every pair of nodes in {subject} is listed with a weight of 0, which means no edge. "
            "If the third items are the keys of a multigraph, pass the first two alone."
        )

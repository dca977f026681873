"""Graphs from lists of edges."""

from typing import Any

from .._data import read_edges
from ._labelled import LabelledGraph


def from_edges(edges: Any, weights: Any = None, *, nodes: Any = None) -> LabelledGraph:
    """Build a graph from a list of edges between labelled nodes.

    Edges have no direction. One that is listed more than once, either way round, keeps its
    largest weight. Self-loops are dropped.

    The estimators also take a list of edges as it is. Use this function to add nodes that have no
    edges, or where the list could be mistaken for a matrix.

    Parameters
    ----------
    edges : iterable of pairs or triples, table, or the edges of a networkx graph
        The two nodes of each edge, and then perhaps its weight, or a dict that may hold a
        ``"weight"``. Columns with names such as source, target and weight may be in any order,
        and among others. A saved index, an id and a multigraph's key are left out.
    weights : array-like of shape (n_edges,), default=None
        Weights for edges given as pairs; 1 by default. A larger weight ties two nodes more
        closely, so turn distances into similarities first.
    nodes : array-like of shape (n_nodes,), default=None
        All the nodes, including any with no edge. By default, the sorted nodes of `edges`.

    Returns
    -------
    LabelledGraph
        An estimator lines it up with its column of `X` by label.

    Examples
    --------
    >>> from graph_tc.graphs import from_edges
    >>> graph = from_edges([("Oslo", "Bergen", 2.0), ("Oslo", "Tromsø", 0.5)])
    >>> graph.labels.tolist()
    ['Bergen', 'Oslo', 'Tromsø']
    >>> graph.toarray()
    array([[0. , 2. , 0. ],
           [2. , 0. , 0.5],
           [0. , 0.5, 0. ]])
    """
    adjacency, labels = read_edges(edges, "the list of edges", weights, nodes)
    return LabelledGraph(adjacency, labels)

"""Functions of a whole matrix of weights: its strongest edges, and its Laplacian."""

import numbers
from typing import Any

from scipy import sparse
from sklearn.utils import check_scalar

from .._checks.inputs import warn_of_distances
from .._data import display, read_graph, strongest_edges
from ._labelled import LabelledGraph


def from_similarity(similarities: Any, n_neighbors: int = 5) -> sparse.csr_array | LabelledGraph:
    """Cut a dense matrix of similarities, or a kernel, to each node's strongest edges.

    In a dense matrix, a node's many weak similarities outweigh its few strong ones, and pull it
    towards the mean of all the nodes. Here two nodes stay linked, with their similarity as the
    weight, if either is among the other's most similar.

    Parameters
    ----------
    similarities : array-like, sparse matrix, DataFrame or LabelledGraph of shape (n_nodes, n_nodes)
        Larger values mean more alike. The diagonal is ignored, and of two directions the larger
        value counts. A value of 0 or below, such as a negative correlation, is never an edge. For
        a matrix of distances, use :func:`knn_graph` with ``metric="precomputed"``.
    n_neighbors : int, default=5
        The number of edges that each node keeps. Any that tie with the last of them are kept too,
        so the result does not depend on the order of the nodes.

    Returns
    -------
    scipy.sparse.csr_array or LabelledGraph of shape (n_nodes, n_nodes)
        A :class:`LabelledGraph` if `similarities` has labels, as a DataFrame does.

    Examples
    --------
    >>> from graph_tc.graphs import from_similarity
    >>> similarities = [[1.0, 0.9, 0.2], [0.9, 1.0, 0.4], [0.2, 0.4, 1.0]]
    >>> from_similarity(similarities, n_neighbors=1).toarray()
    array([[0. , 0.9, 0. ],
           [0.9, 0. , 0.4],
           [0. , 0.4, 0. ]])
    """
    check_scalar(n_neighbors, "n_neighbors", numbers.Integral, min_val=1)
    subject = "the similarities"
    given = read_graph(similarities, subject, drop_negative=True, admit_edges=False)
    # Check before thinning: distances are recognized by their triangles, and few would be left.
    warn_of_distances(given.adjacency, subject)
    adjacency = strongest_edges(given.adjacency, int(n_neighbors))
    if given.nodes is None:
        return adjacency
    return LabelledGraph(adjacency, display(given.nodes.to_array(), given.nodes.kind))


def laplacian(graph: Any) -> sparse.csr_array:
    """Compute the Laplacian ``diag(W @ 1) - W`` that the estimators' penalty uses.

    The estimators take the graph itself, and not its Laplacian.

    Parameters
    ----------
    graph : array-like, sparse matrix, DataFrame, list of edges, networkx graph or LabelledGraph
        The edge weights W. Of two directions the larger weight counts, and self-loops are dropped.

    Returns
    -------
    scipy.sparse.csr_array of shape (n_nodes, n_nodes)
        In the graph's own order of nodes, which for a DataFrame is that of its rows. The nodes of
        a list of edges are sorted.

    Examples
    --------
    >>> from graph_tc.graphs import chain_graph, laplacian
    >>> laplacian(chain_graph(3)).toarray()
    array([[ 1., -1.,  0.],
           [-1.,  2., -1.],
           [ 0., -1.,  1.]])
    """
    adjacency = read_graph(graph, "the graph").adjacency
    return sparse.diags_array(adjacency.sum(axis=1), format="csr") - adjacency

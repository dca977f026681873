"""The graph Laplacian."""

from typing import Any

from scipy import sparse

from .._data import read_graph


def laplacian(graph: Any) -> sparse.csr_array:
    """Compute the Laplacian ``diag(W @ 1) - W`` that the estimators' penalty uses.

    The estimators take the graph itself, and not its Laplacian.

    Parameters
    ----------
    graph : array-like, sparse matrix, DataFrame, networkx graph or LabelledGraph
        The edge weights W. Of two directions the larger weight counts, and self-loops are dropped.

    Returns
    -------
    scipy.sparse.csr_array of shape (n_nodes, n_nodes)
        In the graph's own order of nodes, which for a DataFrame is that of its rows.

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

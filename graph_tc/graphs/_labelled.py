"""An adjacency matrix whose nodes have names."""

from typing import Any

import numpy as np
from scipy import sparse

from .._data import display, index_of_labels, read_graph, read_nodes
from .._memory import require_memory


class LabelledGraph:
    """A graph that an estimator lines up with a column of `X` by label.

    Parameters
    ----------
    adjacency : {array-like, sparse matrix} of shape (n_nodes, n_nodes)
        Edge weights. Of two directions the larger weight counts, and self-loops are dropped.
    labels : array-like of shape (n_nodes,)
        The distinct label of each row, in any order.

    Attributes
    ----------
    adjacency : scipy.sparse.csr_array of shape (n_nodes, n_nodes)
        Symmetric, with an empty diagonal.
    labels : ndarray of shape (n_nodes,)
        The label of each row. Periods, and dates with a time zone, are in a pandas index.

    Examples
    --------
    >>> from graph_tc.graphs import LabelledGraph, chain_graph
    >>> LabelledGraph(chain_graph(3), ["source", "bridge", "mouth"])
    <LabelledGraph with 3 nodes and 2 edges>
    """

    def __init__(self, adjacency: Any, labels: Any) -> None:
        nodes = read_nodes(labels, "the graph")
        self.adjacency = read_graph(adjacency, "the graph", admit_edges=False).adjacency
        if len(nodes) != self.shape[0]:
            raise ValueError(f"The graph has {self.shape[0]} nodes, but {len(nodes)} labels.")
        self.labels = display(nodes.to_array().copy(), nodes.kind)

    def __repr__(self) -> str:
        return f"<LabelledGraph with {self.shape[0]} nodes and {self.adjacency.nnz // 2} edges>"

    @property
    def shape(self) -> tuple[int, int]:
        """The shape of the adjacency matrix."""
        return self.adjacency.shape

    def toarray(self) -> np.ndarray:
        """Return the dense adjacency matrix.

        Returns
        -------
        ndarray of shape (n_nodes, n_nodes)
            Rows and columns are in the order of `labels`.
        """
        size = self.shape[0]
        require_memory(8 * size**2, f"A dense graph of {size} nodes", "Use its sparse adjacency.")
        return self.adjacency.toarray()


def label_like(adjacency: sparse.csr_array, table: Any) -> sparse.csr_array | LabelledGraph:
    """Label the nodes with the index of `table`, if it has one of its own."""
    index = index_of_labels(table)
    return adjacency if index is None else LabelledGraph(adjacency, index)

"""An adjacency matrix whose nodes have names."""

import math
import numbers
from typing import Any

import numpy as np
from scipy import sparse

from .._data import (
    concat_columns,
    conversion_advice,
    display,
    from_pairs,
    index_of_labels,
    merge_labels,
    read_graph,
    read_nodes,
)
from .._memory import require_memory


class LabelledGraph:
    """A graph that an estimator lines up with a column of `X` by label.

    Graphs add up by label: the sum has the nodes of both, sorted, and each edge has the sum of its
    weights. A graph can also be multiplied or divided by a number, which scales its weights.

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
    >>> roads = LabelledGraph(chain_graph(2), ["Bergen", "Oslo"])
    >>> flights = LabelledGraph(chain_graph(3), ["Tromsø", "Oslo", "Bergen"])
    >>> (roads + 0.5 * flights).toarray()
    array([[0. , 1.5, 0. ],
           [1.5, 0. , 0.5],
           [0. , 0.5, 0. ]])
    """

    # NumPy then leaves `array + graph` to the methods below, and makes no array of graphs.
    __array_ufunc__ = None

    def __init__(self, adjacency: Any, labels: Any) -> None:
        nodes = read_nodes(labels, "the graph")
        self.adjacency = read_graph(adjacency, "the graph", admit_edges=False).adjacency
        if len(nodes) != self.shape[0]:
            raise ValueError(f"The graph has {self.shape[0]} nodes, but {len(nodes)} labels.")
        self.labels = display(nodes.to_array().copy(), nodes.kind)

    def __repr__(self) -> str:
        return f"<LabelledGraph with {self.shape[0]} nodes and {self.adjacency.nnz // 2} edges>"

    def __add__(self, other: Any) -> "LabelledGraph":
        if isinstance(other, LabelledGraph):
            return _add(self, other)
        if isinstance(other, numbers.Real) and other == 0:  # which `sum` starts from
            return LabelledGraph(self.adjacency, self.labels)
        raise TypeError(
            f"A LabelledGraph can be added only to another, and not to a {type(other).__name__}. "
            "Make one with LabelledGraph(matrix, labels) or from_edges(edges)."
        )

    __radd__ = __add__

    def __mul__(self, factor: Any) -> "LabelledGraph":
        return LabelledGraph(self.adjacency * _read_factor(factor), self.labels)

    __rmul__ = __mul__

    def __truediv__(self, divisor: Any) -> "LabelledGraph":
        divisor = _read_factor(divisor)
        if divisor == 0:
            raise ZeroDivisionError("A graph cannot be divided by 0.")
        return LabelledGraph(self.adjacency / divisor, self.labels)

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


def _add(first: LabelledGraph, second: LabelledGraph) -> LabelledGraph:
    """The graph on the nodes of both, in which each edge has the sum of its weights."""
    first_nodes = read_nodes(first.labels, "the graph")
    second_nodes = read_nodes(second.labels, "the graph")
    if not first_nodes.kind.compares_with(second_nodes.kind):
        raise ValueError(
            f"Graphs are added by label, but the nodes of one are {first_nodes.kind}, and those of "
            f"the other are {second_nodes.kind}. "
            + conversion_advice(first_nodes.kind, second_nodes.kind)
        )
    all_nodes = concat_columns([first_nodes, second_nodes])
    labels, new_positions = merge_labels(*all_nodes.sorted_labels())
    # This matrix has a row for each of `all_nodes`. Edges that land on the same pair add up.
    edges = sparse.block_diag([first.adjacency, second.adjacency], format="coo")
    rows = new_positions[edges.row]
    columns = new_positions[edges.col]
    adjacency = from_pairs(rows, columns, edges.data, len(labels))
    return LabelledGraph(adjacency, display(labels, all_nodes.kind))


def _read_factor(factor: Any) -> float:
    """A number by which a graph's weights can be scaled."""
    if isinstance(factor, np.ndarray | np.generic) and factor.ndim == 0:
        factor = factor.item()
    if not isinstance(factor, numbers.Real):
        raise TypeError(
            f"A graph can be scaled only by a number, and not by a {type(factor).__name__}."
        )
    if not math.isfinite(factor) or factor < 0:
        raise ValueError(
            f"A graph can be scaled only by a finite number that is not negative, not by {factor}."
        )
    return float(factor)

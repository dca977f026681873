"""Graphs for modes with an order: time, wavelength, angle."""

import numbers
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.utils import check_scalar

from .._data import TEXT, chain, gaps_between, permute, read_nodes
from .._entries import factorize
from .._memory import require_memory
from ._labelled import LabelledGraph, label_like

_BYTES_PER_NODE = 100  # at the peak, while the sparse matrix is built


def chain_graph(positions: Any) -> sparse.csr_array | LabelledGraph:
    """Link each node to the next one along a line.

    An edge weighs the median gap divided by its own gap (but at most 1e6), so even spacing gives
    weights of 1 and the penalty follows the slope between unevenly spaced nodes.

    Parameters
    ----------
    positions : int or array-like of shape (n_nodes,)
        The number of evenly spaced nodes, or the distinct position of each, in any order: numbers,
        dates, durations, periods or ordered categories.

    Returns
    -------
    scipy.sparse.csr_array or LabelledGraph of shape (n_nodes, n_nodes)
        Row i is the node at ``positions[i]``. A pandas Series with an index of its own gives a
        :class:`LabelledGraph` on that index.

    Examples
    --------
    >>> from graph_tc.graphs import chain_graph
    >>> chain_graph([0, 1, 4]).toarray().round(2)
    array([[0.  , 2.  , 0.  ],
           [2.  , 0.  , 0.67],
           [0.  , 0.67, 0.  ]])
    """
    if isinstance(positions, numbers.Number | str):
        return chain(_even_gaps(positions))
    nodes = read_nodes(positions, "the chain")
    if nodes.kind == TEXT and not nodes.ordered:
        raise ValueError(
            "The positions of a chain are text, which has no true order. Convert them with "
            "pandas.to_datetime or pandas.to_numeric, or to an ordered categorical."
        )
    # The values of an ordered categorical are its categories' numbers.
    coordinates = nodes.values if nodes.ordered else nodes.to_array()
    sorted_coordinates, rank_of_node = factorize(coordinates)
    sorted_chain = chain(gaps_between(sorted_coordinates))
    node_of_rank = np.argsort(rank_of_node)
    return label_like(permute(sorted_chain, node_of_rank), positions)


def cycle_graph(n_nodes: int) -> sparse.csr_array:
    """Link each node to the next, and the last to the first, with weights of 1.

    Parameters
    ----------
    n_nodes : int
        The number of nodes, such as 24 for the hours of the day.

    Returns
    -------
    scipy.sparse.csr_array of shape (n_nodes, n_nodes)
        The adjacency matrix.

    Examples
    --------
    >>> from graph_tc.graphs import cycle_graph
    >>> cycle_graph(3).toarray()
    array([[0., 1., 1.],
           [1., 0., 1.],
           [1., 1., 0.]])
    """
    return chain(_even_gaps(n_nodes), closing_gap=1.0)


def _even_gaps(n_nodes: Any) -> np.ndarray:
    """The gaps between `n_nodes` evenly spaced nodes, after checking that number."""
    check_scalar(n_nodes, "The number of nodes", numbers.Integral, min_val=1)
    require_memory(_BYTES_PER_NODE * int(n_nodes), f"A graph of {n_nodes} nodes", "Use fewer.")
    return np.ones(n_nodes - 1)

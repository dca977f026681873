"""The one form that every graph takes: symmetric float64 CSR, sorted, with no diagonal."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse

from ..floats import as_floats
from ..labels.spacing import typical_gap

# Two labels that almost coincide would otherwise make the linear systems singular.
_MAX_CHAIN_WEIGHT = 1e6


def from_pairs(rows: np.ndarray, columns: np.ndarray, weights: Any, size: int) -> sparse.csr_array:
    """The graph on `size` nodes that links each of `rows` to the matching one of `columns`.

    `weights` has one value for each pair, or one for all. A pair that is repeated adds up, and one
    that is given both ways round takes the larger of its two weights. Self-loops are dropped.
    """
    weights = np.broadcast_to(np.asarray(weights, dtype=np.float64), rows.shape)
    is_edge = (rows != columns) & (weights != 0)
    index_type = np.int32 if size < 2**31 else np.int64
    rows = rows[is_edge].astype(index_type)
    columns = columns[is_edge].astype(index_type)
    directed = sparse.csr_array((weights[is_edge], (rows, columns)), shape=(size, size))
    adjacency = directed.maximum(directed.T)
    adjacency.sum_duplicates()  # which also sorts the indices
    return adjacency


def from_matrix(matrix: Any, subject: str, *, drop_negative: bool = False) -> sparse.csr_array:
    """Check a dense or sparse adjacency matrix, and copy it into the canonical form.

    Errors call it `subject`. A negative weight is an error or, with `drop_negative`, no edge.
    """
    entries = _read_entries(matrix, subject)
    is_loop = entries.row == entries.col
    weights = entries.data[~is_loop]
    has_only_negative_edges = (weights < 0).any() and (weights <= 0).all()
    if has_only_negative_edges and (entries.data[is_loop] > 0).any():
        raise ValueError(
            f"Expected an adjacency matrix for {subject}, but it looks like a Laplacian: positive "
            "on the diagonal and negative elsewhere. Pass the edge weights, diag(L) - L."
        )
    if drop_negative and not has_only_negative_edges:
        weights = np.maximum(weights, 0)
    check_weights(weights, subject)
    return from_pairs(entries.row[~is_loop], entries.col[~is_loop], weights, entries.shape[0])


def check_weights(weights: np.ndarray, subject: str) -> None:
    """Refuse edge weights that are NaN, infinite or negative."""
    n_not_finite = np.count_nonzero(~np.isfinite(weights))
    if n_not_finite:
        raise ValueError(
            f"Found {n_not_finite} NaN or inf weight(s) in {subject}. Use 0 where there is no edge."
        )
    n_negative = np.count_nonzero(weights < 0)
    if n_negative:
        raise ValueError(
            f"Found {n_negative} negative weight(s) in {subject}, down to {weights.min():g}. A "
            "weight says how alike two nodes are: clip correlations at 0, or take their absolute "
            "value."
        )


def as_weights(values: Any, subject: str) -> np.ndarray:
    """Edge weights as floats, or an error that says why they are not numbers."""
    advice = "To make a graph of an edge list, use graph_tc.graphs.from_edges."
    return as_floats(values, f"The array of weights of {subject}", advice)


def permute(adjacency: sparse.csr_array, new_positions: np.ndarray) -> sparse.csr_array:
    """Move node i to ``new_positions[i]``."""
    entries = adjacency.tocoo()
    rows = new_positions[entries.row]
    columns = new_positions[entries.col]
    return from_pairs(rows, columns, entries.data, len(new_positions))


def strongest_edges(adjacency: sparse.csr_array, n_neighbors: int) -> sparse.csr_array:
    """Keep an edge, with its weight, if it is among the `n_neighbors` heaviest at either end.

    Edges that tie for the last place are all kept, so the order of the nodes does not matter.
    """
    n_edges_of_node = np.diff(adjacency.indptr)
    least_kept_weight = np.zeros(len(n_edges_of_node))
    # The weights of nodes with the same number of edges form a rectangular array.
    for n_edges in np.unique(n_edges_of_node[n_edges_of_node > n_neighbors]):
        nodes = np.flatnonzero(n_edges_of_node == n_edges)
        weights = adjacency.data[adjacency.indptr[nodes, None] + np.arange(n_edges)]
        weights.partition(-n_neighbors, axis=1)
        least_kept_weight[nodes] = weights[:, -n_neighbors]
    edges = adjacency.tocoo()
    is_kept = edges.data >= least_kept_weight[edges.row]
    return from_pairs(edges.row[is_kept], edges.col[is_kept], edges.data[is_kept], edges.shape[0])


def chain(gaps: np.ndarray, closing_gap: float | None = None) -> sparse.csr_array:
    """A path with weights of median gap / gap. A `closing_gap` joins its ends into a cycle."""
    size = len(gaps) + 1
    median_gap = typical_gap(gaps)
    if closing_gap is not None and size > 2:
        gaps = np.append(gaps, closing_gap)
    with np.errstate(over="ignore"):
        weights = np.minimum(median_gap / gaps, _MAX_CHAIN_WEIGHT)
    if len(gaps) < size:
        # A path is two diagonals, which need no sorting.
        return sparse.diags_array([weights, weights], offsets=[-1, 1], shape=(size, size)).tocsr()
    nodes = np.arange(size)
    return from_pairs(nodes, (nodes + 1) % size, weights, size)


def _read_entries(matrix: Any, subject: str) -> sparse.coo_array:
    """A copy of the nonzero cells of a square matrix, as floats and with repeated cells summed."""
    if hasattr(matrix, "to_scipy_sparse"):  # an array of the package `sparse`
        matrix = matrix.to_scipy_sparse()
    if not sparse.issparse(matrix):
        if isinstance(matrix, Iterator):
            raise TypeError(
                f"Got a {type(matrix).__name__} for {subject}, which can be read only once. Make a "
                "list of it."
            )
        if not isinstance(matrix, list | tuple) and not hasattr(matrix, "__array__"):
            raise TypeError(
                f"Expected an adjacency matrix, a DataFrame, a networkx graph or a LabelledGraph "
                f"for {subject}, got {type(matrix).__name__}. To make one of a list of edges, use "
                "graph_tc.graphs.from_edges."
            )
        matrix = as_weights(matrix, subject)
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise ValueError(
            f"Expected a square adjacency matrix for {subject}, got shape {matrix.shape}. To make "
            "one of an edge list or of features, use from_edges or knn_graph in graph_tc.graphs."
        )
    # Summing duplicates sorts in place, so it must not see the caller's arrays.
    entries = sparse.coo_array(matrix, copy=True)
    entries.data = as_weights(entries.data, subject)
    return entries.tocsr().tocoo()

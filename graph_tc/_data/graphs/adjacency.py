"""The one form that every graph takes: symmetric float64 CSR, sorted, with no diagonal."""

from typing import Any

import numpy as np
from scipy import sparse

from ..floats import as_floats
from ..labels.axis import typical_gap

# Two labels that almost coincide would otherwise make the linear systems singular.
_MAX_CHAIN_WEIGHT = 1e6


def from_pairs(rows: np.ndarray, columns: np.ndarray, weights: Any, size: int) -> sparse.csr_array:
    """Link distinct ordered pairs, by the larger weight of their two directions."""
    weights = np.broadcast_to(np.asarray(weights, dtype=np.float64), rows.shape)
    keep = (rows != columns) & (weights != 0)
    index_type = np.int32 if size < 2**31 else np.int64
    pairs = rows[keep].astype(index_type), columns[keep].astype(index_type)
    directed = sparse.csr_array((weights[keep], pairs), shape=(size, size))
    adjacency = directed.maximum(directed.T)
    adjacency.sum_duplicates()
    return adjacency


def from_matrix(matrix: Any, subject: str) -> sparse.csr_array:
    """Check a dense or sparse adjacency matrix, and copy it into the canonical form."""
    entries = _read_entries(matrix, subject)
    is_loop = entries.row == entries.col
    weights = entries.data[~is_loop]
    if (weights < 0).any() and (weights <= 0).all() and (entries.data[is_loop] > 0).any():
        raise ValueError(
            f"Expected an adjacency matrix for {subject}, but it looks like a Laplacian: positive "
            "on the diagonal and negative elsewhere. Pass the edge weights, diag(L) - L."
        )
    check_weights(weights, subject)
    return from_pairs(entries.row, entries.col, entries.data, entries.shape[0])


def check_weights(weights: np.ndarray, subject: str) -> None:
    if n_bad := np.count_nonzero(~np.isfinite(weights)):
        raise ValueError(
            f"Found {n_bad} NaN or inf weight(s) in {subject}. Use 0 where there is no edge."
        )
    if n_bad := np.count_nonzero(weights < 0):
        raise ValueError(
            f"Found {n_bad} negative weight(s) in {subject}, down to {weights.min():g}. A weight "
            "says how alike two nodes are: clip correlations at 0, or take their absolute value."
        )


def as_weights(values: Any, subject: str) -> np.ndarray:
    advice = "To make a graph of an edge list, use graph_tc.graphs.from_edges."
    return as_floats(values, f"The array of weights of {subject}", advice)


def permute(adjacency: sparse.csr_array, new_positions: np.ndarray) -> sparse.csr_array:
    """Move node i to ``new_positions[i]``."""
    entries = adjacency.tocoo()
    rows, columns = new_positions[entries.row], new_positions[entries.col]
    return from_pairs(rows, columns, entries.data, len(new_positions))


def chain(gaps: np.ndarray, closing_gap: float | None = None) -> sparse.csr_array:
    """A path with weights of median gap / gap. A `closing_gap` joins its ends into a cycle."""
    size, typical = len(gaps) + 1, typical_gap(gaps)
    if closing_gap is not None and size > 2:
        gaps = np.append(gaps, closing_gap)
    starts = np.arange(len(gaps))
    with np.errstate(over="ignore"):
        weights = np.minimum(typical / gaps, _MAX_CHAIN_WEIGHT)
    return from_pairs(starts, (starts + 1) % size, weights, size)


def _read_entries(matrix: Any, subject: str) -> sparse.coo_array:
    if hasattr(matrix, "to_scipy_sparse"):
        matrix = matrix.to_scipy_sparse()
    if not sparse.issparse(matrix):
        if not isinstance(matrix, list | tuple) and not hasattr(matrix, "__array__"):
            raise TypeError(
                f"Expected an adjacency matrix, a DataFrame, a networkx graph or a LabelledGraph "
                f"for {subject}, got {type(matrix).__name__}."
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

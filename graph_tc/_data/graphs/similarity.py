"""The "similarity" recipe: cosine neighbours in a truncated SVD of the zero-filled unfolding.

The *unfolding* along a mode is the matrix with one row for each of that mode's slices.
"""

import inspect
from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import LinearOperator, eigsh, norm
from scipy.spatial import KDTree

from ..._entries import factorize
from .adjacency import from_pairs

# The rank of the SVD and the number of neighbours are the recipe's definition, as the manual says.
_RANK = 10
_N_NEIGHBOURS = 10
# A Gram matrix with up to this many rows is decomposed whole, and a larger one iteratively.
_MAX_DENSE_SIZE = 200
# Beyond this many rows, neighbours are approximate: in ten dimensions, the time of an exact search
# grows almost with the square of the size.
_MAX_EXACT_SIZE = 10_000
# Noise that breaks ties: above the error of the directions, and below any angle that matters.
_JITTER = 1e-6
# A cosine, or a share of a row's length, that counts as 0. It is well above the eigensolver's
# error, so that this error never makes an edge.
_NEGLIGIBLE = 1e-5
# From SciPy 1.17, ARPACK draws its restarts from a generator, which is unseeded by default.
_EIGSH_SEED = {"rng": 0} if "rng" in inspect.signature(eigsh).parameters else {}


def similarity_graph(
    axis: int,
    sizes: Sequence[int],
    codes: Sequence[np.ndarray],
    values: np.ndarray,
    weights: np.ndarray | None,
) -> sparse.csr_array:
    """Link each index of mode `axis` to those most like it, with weight 1."""
    unfolding = _unfold(axis, sizes, codes, _scaled_values(values, weights))
    row_lengths = norm(unfolding, axis=1)
    nonzero_rows = np.flatnonzero(row_lengths)
    if len(nonzero_rows) < 2:
        return sparse.csr_array((sizes[axis], sizes[axis]))

    embedding = _embed(unfolding[nonzero_rows])
    embedded_lengths = np.linalg.norm(embedding, axis=1)
    # A row that the truncation wipes out has no direction to compare.
    has_direction = embedded_lengths > _NEGLIGIBLE * row_lengths[nonzero_rows]
    directions = embedding[has_direction] / embedded_lengths[has_direction, None]
    node_of_direction = nonzero_rows[has_direction]
    starts, ends = (node_of_direction[side] for side in _cosine_neighbours(directions))

    # Where singular values tie, the vectors mix parts of the matrix that have nothing in common.
    part_of_row = _connected_parts(unfolding)
    is_related = part_of_row[starts] == part_of_row[ends]
    return from_pairs(starts[is_related], ends[is_related], 1.0, sizes[axis])


def _scaled_values(values: np.ndarray, weights: np.ndarray | None) -> np.ndarray:
    """The values, damped where their weights are small, and scaled so that the largest is 1."""
    if weights is not None and weights.any():
        # An entry fades out with its weight, but one given twice is no larger than the others.
        median_weight = np.median(weights[weights > 0])
        values = values * np.minimum(weights / median_weight, 1.0)
    largest = np.abs(values).max(initial=0.0) or 1.0
    # Rounding removes the last bits, where a change of unit shows and would break ties anew.
    return (values / largest).astype(np.float32).astype(np.float64)


def _unfold(
    axis: int, sizes: Sequence[int], codes: Sequence[np.ndarray], values: np.ndarray
) -> sparse.csr_array:
    """The non-empty columns of the unfolding along `axis`."""
    # An entry's key numbers its combination of indices in the other modes.
    keys = np.zeros(len(values), np.int64)
    n_keys = 1
    for other_axis, size in enumerate(sizes):
        if other_axis == axis:
            continue
        if n_keys * size >= 2**63:
            # The keys would overflow, so renumber those that occur.
            distinct_keys, keys = factorize(keys)
            n_keys = len(distinct_keys)
        keys = keys.astype(np.int64, copy=False) * size + codes[other_axis]
        n_keys *= size
    distinct_keys, columns = factorize(keys)
    shape = (sizes[axis], len(distinct_keys))
    return sparse.csr_array((values, (codes[axis], columns)), shape=shape)


def _connected_parts(matrix: sparse.csr_array) -> np.ndarray:
    """A number for each row, shared by the rows that a path through common columns joins."""
    n_rows, n_columns = matrix.shape
    rows, columns = matrix.nonzero()
    # In this bipartite graph, the columns are numbered after the rows.
    column_nodes = n_rows + columns.astype(np.int64)
    n_nodes = n_rows + n_columns
    links = sparse.csr_array((np.ones(len(rows)), (rows, column_nodes)), shape=(n_nodes, n_nodes))
    _, part_of_node = connected_components(links, directed=False)
    return part_of_node[:n_rows]


def _embed(matrix: sparse.csr_array) -> np.ndarray:
    """The rows of U S in the truncated SVD, which have the angles of the rows of U S Vᵀ."""
    n_rows, n_columns = matrix.shape
    if n_columns < n_rows:
        _, right_vectors = _leading_vectors(matrix.T)
        return matrix @ right_vectors
    eigenvalues, left_vectors = _leading_vectors(matrix)
    singular_values = np.sqrt(np.maximum(eigenvalues, 0.0))
    return left_vectors * singular_values


def _leading_vectors(matrix: sparse.sparray) -> tuple[np.ndarray, np.ndarray]:
    """The leading eigenvalues and eigenvectors of ``matrix @ matrix.T``."""
    size = matrix.shape[0]
    transpose = matrix.T
    if size <= _MAX_DENSE_SIZE:
        eigenvalues, vectors = np.linalg.eigh((matrix @ transpose).toarray())
        return eigenvalues[-_RANK:], vectors[:, -_RANK:]
    gram = LinearOperator((size, size), lambda vector: matrix @ (transpose @ vector), dtype=float)
    start = np.random.default_rng(0).standard_normal(size)
    return eigsh(gram, _RANK, v0=start, ncv=4 * _RANK, tol=1e-9, **_EIGSH_SEED)


def _cosine_neighbours(directions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Pair each unit vector with its nearest others, where they are at less than a right angle.

    Returns the positions in `directions` of the pairs' first members, and of their second.
    """
    size = len(directions)
    # Without jitter, equal rows take quadratic time, and all choose the same few neighbours.
    jitter = _JITTER * np.random.default_rng(0).standard_normal(directions.shape)
    # The sign of a singular vector is arbitrary, and must not decide how ties are broken. So each
    # column takes the sign with which it agrees with its jitter.
    signs = np.copysign(1.0, (directions * jitter).sum(axis=0))
    points = directions * signs + jitter

    tree = KDTree(points, leafsize=32)
    # In the tree's own order, one query finds in the cache what the last one left there.
    queries = tree.indices
    n_nearest = min(_N_NEIGHBOURS + 1, size)  # a point finds itself too
    # With a slack of 1, a neighbour may be twice as far as the true one.
    slack = 0.0 if size <= _MAX_EXACT_SIZE else 1.0
    distances, neighbours = tree.query(points[queries], range(1, n_nearest + 1), eps=slack)
    cosines = 1 - distances**2 / 2
    is_pair = (neighbours != queries[:, None]) & (cosines > _NEGLIGIBLE)
    query_of_pair, _ = np.nonzero(is_pair)
    return queries[query_of_pair], neighbours[is_pair]

"""The "similarity" recipe: cosine neighbours in a truncated SVD of the zero-filled unfolding."""

import inspect
from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import LinearOperator, eigsh, norm
from scipy.spatial import KDTree

from ..._entries import factorize
from .adjacency import from_pairs

_RANK = 10
_N_NEIGHBOURS = 10
_MAX_DENSE_SIZE = 200
# In ten dimensions, the time of an exact search grows almost with the square of the size.
_MAX_EXACT_SIZE = 10_000
# Above the error of the directions, and below any angle that matters.
_JITTER = 1e-6
# Well above the eigensolver's error, so that noise never makes an edge.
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
    unfolding = _unfold(axis, sizes, codes, _standardize(values, weights))
    lengths = norm(unfolding, axis=1)
    active = np.flatnonzero(lengths)
    if len(active) < 2:
        return sparse.csr_array((sizes[axis], sizes[axis]))
    embedding = _embed(unfolding[active])
    kept_lengths = np.linalg.norm(embedding, axis=1)
    # A row that the truncation wipes out has no direction to compare.
    visible = kept_lengths > _NEGLIGIBLE * lengths[active]
    rows, columns = _cosine_neighbours(embedding[visible] / kept_lengths[visible, None])
    rows, columns = active[visible][rows], active[visible][columns]
    # Where singular values tie, the vectors mix parts of the matrix that have nothing in common.
    parts = _connected_rows(unfolding)
    related = parts[rows] == parts[columns]
    return from_pairs(rows[related], columns[related], 1.0, sizes[axis])


def _standardize(values: np.ndarray, weights: np.ndarray | None) -> np.ndarray:
    if weights is not None and weights.any():
        # An entry fades out with its weight, but one given twice is no larger than the others.
        values = values * np.minimum(weights / np.median(weights[weights > 0]), 1.0)
    largest = np.abs(values).max(initial=0.0) or 1.0
    # Rounding removes the last bits, where a change of unit shows and would break ties anew.
    return (values / largest).astype(np.float32).astype(np.float64)


def _unfold(
    axis: int, sizes: Sequence[int], codes: Sequence[np.ndarray], values: np.ndarray
) -> sparse.csr_array:
    """The non-empty columns of the unfolding along `axis`."""
    keys, n_keys = np.zeros(len(values), np.int64), 1
    for other, size in enumerate(sizes):
        if other == axis:
            continue
        if n_keys * size >= 2**63:
            distinct, keys = factorize(keys)
            n_keys = len(distinct)
        keys, n_keys = keys.astype(np.int64, copy=False) * size + codes[other], n_keys * size
    distinct, columns = factorize(keys)
    return sparse.csr_array((values, (codes[axis], columns)), shape=(sizes[axis], len(distinct)))


def _connected_rows(matrix: sparse.csr_array) -> np.ndarray:
    """A number for each row, shared by the rows that a path through common columns joins."""
    n_rows, size = matrix.shape[0], sum(matrix.shape)
    rows, columns = matrix.nonzero()
    pairs = rows, columns.astype(np.int64) + n_rows
    links = sparse.csr_array((np.ones(len(rows)), pairs), shape=(size, size))
    return connected_components(links, directed=False)[1][:n_rows]


def _embed(matrix: sparse.csr_array) -> np.ndarray:
    """The rows of U S in the truncated SVD, which have the angles of the rows of U S Vᵀ."""
    if matrix.shape[1] < matrix.shape[0]:
        return matrix @ _leading_vectors(matrix.T)[1]
    eigenvalues, vectors = _leading_vectors(matrix)
    return vectors * np.sqrt(np.maximum(eigenvalues, 0.0))


def _leading_vectors(matrix: sparse.sparray) -> tuple[np.ndarray, np.ndarray]:
    """The leading eigenvalues and eigenvectors of ``matrix @ matrix.T``."""
    size, transpose = matrix.shape[0], matrix.T
    if size <= _MAX_DENSE_SIZE:
        eigenvalues, vectors = np.linalg.eigh((matrix @ transpose).toarray())
        return eigenvalues[-_RANK:], vectors[:, -_RANK:]
    gram = LinearOperator((size, size), lambda vector: matrix @ (transpose @ vector), dtype=float)
    start = np.random.default_rng(0).standard_normal(size)
    return eigsh(gram, _RANK, v0=start, ncv=4 * _RANK, tol=1e-9, **_EIGSH_SEED)


def _cosine_neighbours(directions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Pairs of a unit vector and one of its nearest others, at less than a right angle."""
    size = len(directions)
    n_found = min(_N_NEIGHBOURS + 1, size)
    # Without jitter, equal rows take quadratic time, and all choose the same few neighbours.
    jitter = _JITTER * np.random.default_rng(0).standard_normal(directions.shape)
    # The sign of a singular vector is arbitrary, and must not decide how ties are broken.
    points = directions * np.copysign(1.0, (directions * jitter).sum(axis=0)) + jitter
    tree = KDTree(points, leafsize=32)
    # In the tree's own order, one query finds in the cache what the last one left there.
    order = tree.indices
    slack = 0.0 if size <= _MAX_EXACT_SIZE else 1.0
    distances, found = tree.query(points[order], range(1, n_found + 1), eps=slack)
    keep = (found != order[:, None]) & (1 - distances**2 / 2 > _NEGLIGIBLE)
    return order[np.nonzero(keep)[0]], found[keep]

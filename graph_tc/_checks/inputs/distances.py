"""Warn of a graph whose weights are distances, where they should be similarities."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..._warnings import warn

# The graph is judged on a sample of about this many edges.
_SAMPLE_SIZE = 200
# It is not judged unless this many of them lie in a triangle.
_MIN_EDGES = 10
# A side may be this many times the sum of the other two, to allow for rounding and for detours.
_TRIANGLE_SLACK = 1.1
# Among distances, no more than this share of the triangles break even that inequality.
_MAX_SHARE_OF_VIOLATIONS = 0.02
# For an edge (a, b) and a third node c, |d(a, c) − d(b, c)| / d(a, b) is 1 if c lies in line beyond
# an end. The median over edges of the largest such ratio must be at least this.
_MIN_FLATNESS = 0.5
# The rank correlation between an edge's weight and the dissimilarity of its ends must exceed this,
# and also this many standard errors, which is the stricter test for a small graph.
_MIN_CORRELATION = 0.5
_MIN_STANDARD_ERRORS = 3.1


class _Edge(NamedTuple):
    """An edge, with the triangles that it lies in.

    `from_one_end` and `from_other_end` are the weights from its two ends to each neighbour that
    they share. `overlap` is the share of their other neighbours that they have in common.
    """

    weight: float
    from_one_end: np.ndarray
    from_other_end: np.ndarray
    overlap: float


def warn_of_distances(adjacency: sparse.csr_array, subject: str) -> None:
    """Warn if the weights look like distances. `subject` names the graph."""
    if looks_like_distances(adjacency):
        warn(
            f"The weights of {subject} look like distances, but they are taken as likenesses: the "
            "heaviest edges, which here join the farthest nodes, count most. Convert them, as with "
            "exp(-(d / d.mean())**2) on each edge, or for a whole matrix of distances D with "
            'graph_tc.graphs.knn_graph(D, metric="precomputed").'
        )


def looks_like_distances(adjacency: sparse.csr_array) -> bool:
    """Whether the triangles of the graph behave like triangles of points.

    Lengths, or the roots of squared ones, obey the triangle inequality and come close to its bound.
    And the longer an edge is, the more its two ends differ in their weights to the other nodes;
    with similarities it is the reverse. A graph with no triangles cannot be judged.
    """
    n_edges = adjacency.nnz // 2
    if n_edges < _MIN_EDGES or adjacency.data.min() == adjacency.data.max():
        return False
    edges = _sample_edges_in_triangles(adjacency)
    if len(edges) < _MIN_EDGES:
        return False
    return _are_lengths(edges, power=1.0) or _are_lengths(edges, power=0.5)


def _sample_edges_in_triangles(adjacency: sparse.csr_array) -> list[_Edge]:
    """Draw some edges, always the same ones, and keep those that lie in a triangle."""
    # Each edge is stored twice, and only the copy above the diagonal is used.
    n_drawn = min(adjacency.nnz, 2 * _SAMPLE_SIZE)
    drawn = np.random.default_rng(0).choice(adjacency.nnz, n_drawn, replace=False)
    rows = adjacency.indptr.searchsorted(drawn, side="right") - 1
    columns = adjacency.indices[drawn]
    edges = [
        _describe_edge(adjacency, row, column, weight)
        for row, column, weight in zip(rows, columns, adjacency.data[drawn], strict=True)
        if row < column
    ]
    return [edge for edge in edges if edge is not None]


def _describe_edge(
    adjacency: sparse.csr_array, one_end: int, other_end: int, weight: float
) -> _Edge | None:
    """The edge between two nodes, or None if they share no neighbour."""
    # Looking the shorter list of neighbours up in the longer one is quick even at a hub.
    (few, few_weights), (many, many_weights) = sorted(
        [_neighbours(adjacency, one_end), _neighbours(adjacency, other_end)],
        key=lambda nodes_and_weights: len(nodes_and_weights[0]),
    )
    positions_in_many = np.minimum(many.searchsorted(few), len(many) - 1)
    is_shared = many[positions_in_many] == few
    n_shared = np.count_nonzero(is_shared)
    if n_shared == 0:
        return None
    # The two ends are each other's neighbours, and do not count.
    n_neighbours = len(few) + len(many) - n_shared - 2
    return _Edge(
        weight=weight,
        from_one_end=few_weights[is_shared],
        from_other_end=many_weights[positions_in_many[is_shared]],
        overlap=n_shared / n_neighbours,
    )


def _neighbours(adjacency: sparse.csr_array, node: int) -> tuple[np.ndarray, np.ndarray]:
    """A node's neighbours in rising order, and the weights of its edges to them."""
    row = slice(adjacency.indptr[node], adjacency.indptr[node + 1])
    return adjacency.indices[row], adjacency.data[row]


def _are_lengths(edges: list[_Edge], power: float) -> bool:
    """Whether the weights, raised to `power`, pass the tests of `looks_like_distances`."""
    lengths = np.empty(len(edges))
    violation_shares = np.empty(len(edges))
    # The most by which an edge's two ends differ in their distance to a shared neighbour.
    max_side_differences = np.empty(len(edges))
    for position, edge in enumerate(edges):
        length = edge.weight**power
        one_side = edge.from_one_end**power
        other_side = edge.from_other_end**power
        longest_side = np.maximum(np.maximum(one_side, other_side), length)
        sum_of_other_sides = one_side + other_side + length - longest_side
        lengths[position] = length
        violation_shares[position] = np.mean(longest_side > _TRIANGLE_SLACK * sum_of_other_sides)
        max_side_differences[position] = np.abs(one_side - other_side).max()

    if violation_shares.mean() > _MAX_SHARE_OF_VIOLATIONS:
        return False
    if np.median(max_side_differences / lengths) < _MIN_FLATNESS:
        return False
    overlaps = np.array([edge.overlap for edge in edges])
    dissimilarity = _ranks(max_side_differences) + _ranks(-overlaps)
    standard_error = 1 / np.sqrt(len(edges))
    threshold = max(_MIN_CORRELATION, _MIN_STANDARD_ERRORS * standard_error)
    return _rank_correlation(lengths, dissimilarity) > threshold


def _ranks(values: np.ndarray) -> np.ndarray:
    """Twice the rank of each value, where ties share their mean rank."""
    ordered = np.sort(values)
    return ordered.searchsorted(values) + ordered.searchsorted(values, side="right")


def _rank_correlation(first: np.ndarray, second: np.ndarray) -> float:
    """Spearman's correlation, or 0 if either array is constant."""
    if np.ptp(first) == 0 or np.ptp(second) == 0:
        return 0.0
    return float(np.corrcoef(_ranks(first), _ranks(second))[0, 1])

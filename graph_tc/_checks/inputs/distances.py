"""Warn of a graph whose weights are distances, where they should be likenesses."""

import numpy as np
from scipy import sparse

from ..._warnings import warn

_N_EDGES = 200  # in the sample
_LEAST_EDGES = 10  # that lie in a triangle
_SLACK = 1.1  # of the triangle inequality, for rounded lengths and for detours
_MOST_VIOLATIONS = 0.02
_LEAST_FLATNESS = 0.5
_LEAST_CORRELATION = 0.5
_LEAST_SIGMAS = 3.1  # of the correlation above 0, which decides for small graphs


def warn_of_distances(adjacency: sparse.csr_array, subject: str) -> None:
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
    with likenesses it is the other way round. A graph with no triangles cannot be judged.
    """
    if adjacency.nnz < 2 * _LEAST_EDGES or adjacency.data.min() == adjacency.data.max():
        return False
    triangles = _sample_triangles(adjacency)
    if len(triangles) < _LEAST_EDGES:
        return False
    return any(_are_lengths(triangles, power) for power in (1.0, 0.5))


def _sample_triangles(adjacency: sparse.csr_array) -> list[tuple[float, np.ndarray, float]]:
    """For some edges: the weight, the other two weights of each triangle, and the overlap.

    The overlap is the share of the two ends' other neighbours that they have in common.
    """
    starts, neighbours, weights = adjacency.indptr, adjacency.indices, adjacency.data
    places = np.random.default_rng(0).choice(len(weights), min(len(weights), 2 * _N_EDGES), False)
    triangles = []
    for place, row in zip(places, starts.searchsorted(places, "right") - 1, strict=True):
        if row > (column := neighbours[place]):
            continue
        ends = (slice(starts[node], starts[node + 1]) for node in (row, column))
        few, many = sorted(ends, key=lambda own: own.stop - own.start)
        slots = np.minimum(
            neighbours[many].searchsorted(neighbours[few]), many.stop - many.start - 1
        )
        if (shared := neighbours[many][slots] == neighbours[few]).any():
            sides = np.array([weights[few][shared], weights[many][slots[shared]]])
            n_others = len(shared) + many.stop - many.start - 2 - sides.shape[1]
            triangles.append((weights[place], sides, sides.shape[1] / n_others))
    return triangles


def _are_lengths(triangles: list[tuple[float, np.ndarray, float]], power: float) -> bool:
    lengths, contrasts, violations = np.empty((3, len(triangles)))
    for place, (weight, sides, _) in enumerate(triangles):
        (first, second), third = sides**power, weight**power
        longest = np.maximum(np.maximum(first, second), third)
        violations[place] = np.mean(longest > _SLACK * (first + second + third - longest))
        lengths[place], contrasts[place] = third, np.abs(first - second).max()
    if violations.mean() > _MOST_VIOLATIONS or np.median(contrasts / lengths) < _LEAST_FLATNESS:
        return False
    overlaps = np.array([overlap for _, _, overlap in triangles])
    correlation = _rank_correlation(lengths, _ranks(contrasts) + _ranks(-overlaps))
    return correlation > max(_LEAST_CORRELATION, _LEAST_SIGMAS / np.sqrt(len(lengths)))


def _ranks(values: np.ndarray) -> np.ndarray:
    """Twice the rank of each value, where ties share their mean rank."""
    ordered = np.sort(values)
    return ordered.searchsorted(values) + ordered.searchsorted(values, "right")


def _rank_correlation(first: np.ndarray, second: np.ndarray) -> float:
    if np.ptp(first) == 0 or np.ptp(second) == 0:
        return 0.0
    return float(np.corrcoef(_ranks(first), _ranks(second))[0, 1])

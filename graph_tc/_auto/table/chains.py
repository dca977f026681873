"""Which modes are chains: those along which neighbouring labels have like values."""

import math

import numpy as np

from ..._data import Graph, Mode, Problem, has_order
from .table import Table, coprime_stride, positions_among

# A chain that was only found in the data counts as time from this many steps. A shorter one is more
# often a row of related columns.
SHORTEST_TIME_AXIS = 72
_FEWEST_TO_TEST = 8  # steps, below which a correlation between neighbours shows nothing
_FEWEST_TO_DOUBT = 50  # steps. A shorter lone series is taken for a chain without any test.
_MOST_CELLS = 1_000_000  # from which that correlation is measured
_LEAST_CORRELATION = 0.1


def holds_times(mode: Mode) -> bool:
    return mode.kind.name in ("date", "instant", "period")


def is_given_chain(problem: Problem, axis: int) -> bool:
    """Whether the user's graph links most labels to the next, and none to any other."""
    if problem.modes[axis].layout:
        return problem.shape[axis] > 1
    if isinstance(problem.sources[axis], str) or not problem.graphs[axis].has_edges:
        return False
    rows, columns = problem.graphs[axis].adjacency.nonzero()
    return bool((np.abs(rows - columns) == 1).all()) and len(rows) > problem.shape[axis]


def seems_a_chain(
    problem: Problem, axis: int, codes: list[np.ndarray], values: np.ndarray, warm: list[np.ndarray]
) -> bool:
    """`warm` lists each mode's labels that have entries."""
    mode = problem.modes[axis]
    sizes = [len(labels) for labels in warm]
    size = sizes[axis]
    if not has_order(mode) or size < 2:
        return False
    if holds_times(mode):
        return True
    # A graph of the user's own overrules the order of the labels, unless it follows that order.
    if problem.sources[axis] is not None and not _follows_order(problem.graphs[axis]):
        return False
    is_lone_series = size == math.prod(sizes)
    if size < (_FEWEST_TO_DOUBT if is_lone_series else _FEWEST_TO_TEST):
        return _is_chain_on_trust(problem, axis, warm)
    fibres = _sample_of_fibres(axis, codes, values, warm)
    if size < SHORTEST_TIME_AXIS and 2 * size < math.prod(sizes) // size:
        # Otherwise neighbouring columns that are in like units would pass for a chain.
        fibres = _standardized(fibres.T).T
    correlation, n_pairs = _correlation_of_neighbours(fibres)
    by_chance = min(3 / math.sqrt(max(n_pairs, 1)), 0.4)
    return correlation > max(_LEAST_CORRELATION, by_chance)


def _is_chain_on_trust(problem: Problem, axis: int, warm: list[np.ndarray]) -> bool:
    """For a mode that is too short to test: whether its order is all that there is to go by."""
    size = len(warm[axis])
    is_longest = size == max(map(len, warm))
    # Only a chain can fill the many empty years between a few censuses.
    is_mostly_empty = 2 * size < np.ptp(warm[axis]) and problem.sources[axis] is None
    return is_longest or is_mostly_empty


def _follows_order(graph: Graph) -> bool:
    """Whether nearly every label has an edge to the next that is among its heaviest."""
    if not graph.has_edges:
        return True
    to_next = graph.adjacency.diagonal(1)
    heaviest = graph.adjacency.max(axis=1).toarray().ravel()[:-1]
    return bool(np.mean((to_next > 0) & (to_next >= 0.9 * heaviest)) > 0.9)


def measure_persistence(table: Table) -> float:
    """The correlation between the values of a series at neighbouring labels of time."""
    axis = table.timeline.axis
    fibres = _sample_of_fibres(axis, table.codes, table.values, table.slices)
    correlation, _ = _correlation_of_neighbours(fibres)
    return correlation


def _sample_of_fibres(
    axis: int, codes: list[np.ndarray], values: np.ndarray, warm: list[np.ndarray]
) -> np.ndarray:
    """Whole fibres along a mode, from all over the tensor: a row each, with NaN in the gaps."""
    fibre_numbers = np.zeros(len(values), np.int64)
    n_fibres = 1
    for other, labels in enumerate(warm):
        if other != axis:
            fibre_numbers *= len(labels)
            fibre_numbers += positions_among(labels)[codes[other]]
            n_fibres *= len(labels)
    stride = coprime_stride(math.ceil(n_fibres * len(warm[axis]) / _MOST_CELLS), n_fibres)
    chosen = np.flatnonzero(fibre_numbers % stride == 0)
    places = positions_among(warm[axis])[codes[axis][chosen]]
    largest = np.abs(values[chosen]).max(initial=0) or 1.0
    fibres = np.full((math.ceil(n_fibres / stride), len(warm[axis])), np.nan)
    fibres[fibre_numbers[chosen] // stride, places] = values[chosen] / largest
    return fibres


def _standardized(rows: np.ndarray) -> np.ndarray:
    counts = np.maximum(np.count_nonzero(~np.isnan(rows), axis=1, keepdims=True), 1)
    centred = rows - np.nansum(rows, axis=1, keepdims=True) / counts
    deviations = np.sqrt(np.nansum(centred**2, axis=1, keepdims=True) / counts)
    return centred / np.where(deviations > 0, deviations, np.nan)


def _correlation_of_neighbours(fibres: np.ndarray) -> tuple[float, int]:
    """The correlation of values one or two steps apart, and the number of such pairs."""
    scores = np.clip(_standardized(fibres), -4, 4)  # so that a few spikes do not decide
    total = 0.0
    total_weight = 0.0
    n_pairs = 0
    for lag in (1, 2):
        products = scores[:, lag:] * scores[:, :-lag]
        count = int(np.count_nonzero(~np.isnan(products)))
        total += np.nansum(products) / lag**2
        total_weight += count / lag**2
        n_pairs += count
    if n_pairs == 0:
        return 0.0, 0
    return float(total / total_weight / np.nanmean(scores**2)), n_pairs

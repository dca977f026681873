"""Warn of two modes with the same labels, whose order seems not to matter.

The *mirror* of a cell is the cell with its labels in those two modes swapped.
"""

import itertools
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ..._data import Problem
from ..._warnings import warn
from .coded_entries import CodedEntries

# The mirrors of this many entries are looked up.
_SAMPLE_SIZE = 1000
# A pattern in fewer entries than this may be chance.
_MIN_ENTRIES = 30
# Two modes have the same labels if more than this share of each one's are in the other. It is well
# below 1 because, in a sparse triangle, the labels near either end occur in only one of the modes.
_MIN_SHARED_LABELS = 0.5
# Of the entries whose mirrors are known, this share must agree with them. It allows a few typos.
_MIN_AGREEMENT = 0.98
# That shows nothing if more than this share agree with a cell that is picked at random.
_MAX_CHANCE_AGREEMENT = 0.8
# Two values agree to within this share of their distance from the median, which allows for a
# computation in single precision.
_TOLERANCE = 1e-4
# The relative error that weighting the entries may have left in a value.
_ROUNDING = 1e-14
# With this many pairs for each label, pairs in a random order are all but sure to form a cycle.
_PAIRS_PER_LABEL = 2


class _ModePair(NamedTuple):
    """Two modes. For each code of one, an array has the same label's code in the other, or -1."""

    first: int
    second: int
    first_to_second: np.ndarray
    second_to_first: np.ndarray


def warn_of_symmetry(problem: Problem, entries: CodedEntries) -> None:
    """Warn of the first two modes in which the entries are mirrored, or fill only one triangle."""
    combinations = itertools.combinations(range(len(problem.modes)), 2)
    matches = [_match_labels(problem, first, second) for first, second in combinations]
    pairs = [pair for pair in matches if pair is not None]
    if not pairs or problem.entries.count < _MIN_ENTRIES:
        return
    sample, median = _sample_off_median(entries)
    for pair in pairs:
        mirror_values = _mirror_values(entries, sample, pair)
        n_mirrors = np.count_nonzero(~np.isnan(mirror_values))
        are_mirrored = (
            n_mirrors >= _MIN_ENTRIES
            and _agreement(sample.values, mirror_values, median) >= _MIN_AGREEMENT
            and _chance_agreement(entries, sample, pair, median) <= _MAX_CHANCE_AGREEMENT
        )
        names = (problem.modes[pair.first].name, problem.modes[pair.second].name)
        subject = f"Modes {names[0]!r} and {names[1]!r} have the same labels"
        if are_mirrored:
            warn(
                f"{subject}, and where both (i, j) and (j, i) are known they have the same value. "
                "Such a pair counts twice, and a held-out entry can have its twin in training, so "
                "the fit overfits and its errors and intervals look too small. Set "
                f"symmetric={names!r}."
            )
            return
        if n_mirrors == 0 and _fill_one_triangle(entries, pair):
            warn(
                f"{subject}, and the entries fill only one triangle: where (i, j) is known, (j, i) "
                f"never is. If those are the same cell, set symmetric={names!r}. If the order "
                "matters, as with start and end dates, ignore this warning."
            )
            return


def _match_labels(problem: Problem, first: int, second: int) -> _ModePair | None:
    """The two modes, if the labels that have entries in them are much the same."""
    if not problem.modes[first].kind.compares_with(problem.modes[second].kind):
        return None
    first_codes = np.flatnonzero(problem.entries.row_weights[first])
    second_codes = np.flatnonzero(problem.entries.row_weights[second])
    min_shared = _MIN_SHARED_LABELS * max(len(first_codes), len(second_codes))
    if min(len(first_codes), len(second_codes)) <= min_shared:
        return None

    first_labels = problem.modes[first].labels[problem.active[first][first_codes]]
    indices_in_second = problem.modes[second].find(first_labels)
    # The extra element answers for an index of -1, which is that of a label that was not found.
    code_of_index = np.full(problem.modes[second].size + 1, -1, np.int32)
    code_of_index[problem.active[second][second_codes]] = second_codes
    codes_in_second = code_of_index[indices_in_second]
    is_shared = codes_in_second >= 0
    if np.count_nonzero(is_shared) <= min_shared:
        return None

    first_to_second = np.full(problem.entries.shape[first], -1, np.int32)
    second_to_first = np.full(problem.entries.shape[second], -1, np.int32)
    first_to_second[first_codes[is_shared]] = codes_in_second[is_shared]
    second_to_first[codes_in_second[is_shared]] = first_codes[is_shared]
    return _ModePair(first, second, first_to_second, second_to_first)


def _mirror_values(entries: CodedEntries, sample: CodedEntries, pair: _ModePair) -> np.ndarray:
    """The value at the mirror of each cell of `sample`. NaN if unknown, and on the diagonal."""
    mirrors = list(sample.codes)
    mirrors[pair.first] = pair.second_to_first[sample.codes[pair.second]]
    mirrors[pair.second] = pair.first_to_second[sample.codes[pair.first]]
    is_on_diagonal = mirrors[pair.first] == sample.codes[pair.first]
    return np.where(is_on_diagonal, np.nan, entries.values_at(mirrors))


def _agreement(values: np.ndarray, other_values: np.ndarray, median: float) -> float:
    """The share of the `other_values` that are equal to `values`, of those that are not NaN."""
    is_equal = np.abs(values - other_values) <= _TOLERANCE * np.abs(values - median)
    n_known = np.count_nonzero(~np.isnan(other_values))
    return float(is_equal.sum() / max(n_known, 1))


def _chance_agreement(
    entries: CodedEntries, sample: CodedEntries, pair: _ModePair, median: float
) -> float:
    """The agreement of `sample` with cells that have a random label in one mode of the pair.

    It is high if the other modes alone decide the values, which then equal their mirrors too.
    """
    n_labels = len(pair.first_to_second)
    cells = list(sample.codes)
    cells[pair.first] = np.random.default_rng(0).integers(n_labels, size=len(sample.values))
    is_same_cell = cells[pair.first] == sample.codes[pair.first]
    other_values = np.where(is_same_cell, np.nan, entries.values_at(cells))
    return _agreement(sample.values, other_values, median)


def _sample_off_median(entries: CodedEntries) -> tuple[CodedEntries, float]:
    """A sample of the entries that do not hold the median value, and that value.

    A value that most entries share, as 0 among sparse counts, agrees with its mirror by chance.
    """
    sample = entries.sample(_SAMPLE_SIZE)
    median = float(np.quantile(sample.values, 0.5, method="lower"))
    rounding = _ROUNDING * abs(median)

    def off_median(candidates: CodedEntries) -> CodedEntries:
        is_below = candidates.values < median - rounding
        is_above = candidates.values > median + rounding
        return candidates.take(np.flatnonzero(is_below | is_above))

    sample = off_median(sample)
    if len(sample.values) < _SAMPLE_SIZE / 4:
        # Other values are rare, so it takes a pass over all the entries to find enough of them.
        sample = off_median(entries).sample(_SAMPLE_SIZE)
    return sample, median


def _fill_one_triangle(entries: CodedEntries, pair: _ModePair) -> bool:
    """Whether the labels have an order in which no entry lies below the diagonal.

    It need not be their sorted order: names are often paired in the order of some list. There is
    such an order if the edges from each entry's first label to its second form no cycle.
    """
    n_labels = len(pair.first_to_second)
    min_pairs = _PAIRS_PER_LABEL * int(np.count_nonzero(pair.first_to_second >= 0))
    # A sample shows a cycle in nearly all data that have one.
    for candidates in entries.sample(_SAMPLE_SIZE + min_pairs), entries:
        tails = candidates.codes[pair.first]
        heads = pair.second_to_first[candidates.codes[pair.second]]
        is_edge = (heads >= 0) & (heads != tails)
        ends = (tails[is_edge], heads[is_edge])
        edges = sparse.csr_array((np.ones(len(ends[0])), ends), shape=(n_labels, n_labels))
        n_components, _ = connected_components(edges, connection="strong")
        has_cycle = n_components < n_labels
        if has_cycle:
            return False
    return bool(edges.nnz >= min_pairs)

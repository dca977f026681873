"""Warn of groups of entries that have no label in common in two modes.

Multiply one group's rows by any number in the first of those modes, and divide them by it in the
second. No entry changes, but every cell between that group and another does. So those cells are
undetermined, even if the groups share all their labels in the other modes.
"""

import itertools

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ..._data import Problem, has_order, show
from ..._warnings import warn
from .coded_entries import CodedEntries

# A group of fewer entries than this is a stray, of which any very sparse data have some.
_MIN_ENTRIES = 20
# A warning needs this share of the entries to lie outside the largest group, strays aside.
_MIN_SHARE_APART = 0.05
# A first look takes this many entries for each label of the longer mode. That is enough to connect
# nearly all the labels, if the entries are spread evenly. The sample is spread along the first
# mode, so with fewer entries than that mode has labels, hardly any two would share one.
_ENTRIES_PER_LABEL = 4
# Groups take turns along a mode if, on average, each has at least this many runs of labels.
_MIN_RUNS = 3
# Values are smooth along a mode if neighbours have at least this correlation.
_MIN_CORRELATION = 0.5


def warn_of_unconnected_groups(problem: Problem, entries: CodedEntries, finds_chains: bool) -> None:
    """Warn of the first two modes in which neither entries nor graphs connect the labels."""
    if problem.entries.count < 2 * _MIN_ENTRIES:
        return
    for pair in itertools.combinations(range(len(problem.modes)), 2):
        if _is_connected_by_sample(problem, entries, pair):
            continue
        groups = _group_labels(problem, entries, pair)
        sizes = _count_entries_by_group(problem, entries, groups)
        if sizes.sum() - sizes.max() < _MIN_SHARE_APART * problem.entries.count:
            continue
        if finds_chains and any(_is_bridged(problem, entries, mode, groups[mode]) for mode in pair):
            continue
        warn(_describe(problem, groups, sizes))
        return


def _is_connected_by_sample(problem: Problem, entries: CodedEntries, pair: tuple[int, int]) -> bool:
    """Whether a few entries are enough to show that one group holds nearly all the weight."""
    n_labels = max(problem.entries.shape[mode] for mode in pair)
    sample = entries.sample(_ENTRIES_PER_LABEL * n_labels)
    for mode, group_of_label in _group_labels(problem, sample, pair).items():
        weights = np.bincount(group_of_label, problem.entries.row_weights[mode])
        if weights.max() > (1 - _MIN_SHARE_APART) * weights.sum():
            return True
    return False


def _group_labels(
    problem: Problem, entries: CodedEntries, pair: tuple[int, int]
) -> dict[int, np.ndarray]:
    """For each of the two modes, each label's group. Entries, graphs and features join labels."""
    first, second = pair
    n_first = problem.entries.shape[first]
    n_labels = n_first + problem.entries.shape[second]
    # The nodes are the labels of the first mode, and then those of the second.
    tails = [entries.codes[first]]
    heads = [entries.codes[second] + n_first]
    for mode, offset in (first, 0), (second, n_first):
        adjacency = problem.adjacencies[mode]
        if adjacency is not None:
            rows, columns = adjacency.nonzero()
            tails.append(rows + offset)
            heads.append(columns + offset)
        if mode in problem.features:
            # One regression relates all the labels that have features.
            described = np.flatnonzero(problem.features[mode].is_described[problem.active[mode]])
            tails.append(described[:-1] + offset)
            heads.append(described[1:] + offset)
    ends = (np.concatenate(tails), np.concatenate(heads))
    edges = sparse.csr_array((np.ones(len(ends[0])), ends), shape=(n_labels, n_labels))
    _, group_of_node = connected_components(edges, directed=False)
    return {first: group_of_node[:n_first], second: group_of_node[n_first:]}


def _count_entries_by_group(
    problem: Problem, entries: CodedEntries, groups: dict[int, np.ndarray]
) -> np.ndarray:
    """The number of entries in each group, or 0 for a group that is no cause for a warning."""
    first, second = groups
    n_groups = max(groups[first].max(), groups[second].max()) + 1
    sizes = np.bincount(groups[first][entries.codes[first]], minlength=n_groups)
    sizes[sizes < _MIN_ENTRIES] = 0
    if len(problem.modes) > 2:
        # A group with one label in a mode is a region with its stores, say. One mode is then nested
        # in the other, and the cells between the groups do not exist.
        for group_of_label in groups.values():
            n_labels = np.bincount(group_of_label, minlength=n_groups)
            sizes[n_labels == 1] = 0
    return sizes


def _is_bridged(
    problem: Problem, entries: CodedEntries, mode: int, group_of_label: np.ndarray
) -> bool:
    """Whether interpolation along `mode` fills the cells between the groups.

    It does where they take turns, as do sensors that report at different minutes. Where one group
    ends and the next begins, it would have to reach across a whole group.
    """
    if not has_order(problem.modes[mode]):
        return False
    groups_in_order = group_of_label[problem.entries.row_weights[mode] > 0]
    n_runs = 1 + np.count_nonzero(np.diff(groups_in_order))
    take_turns = n_runs >= _MIN_RUNS * len(np.unique(groups_in_order))
    return bool(take_turns) and _is_smooth(entries, mode)


def _is_smooth(entries: CodedEntries, mode: int) -> bool:
    """Whether, in a typical fibre along `mode`, each known value is like the one before it."""
    other_codes = np.delete(entries.codes, mode, axis=0)
    # The sort is stable, so each fibre stays in the order of its labels.
    order = np.lexsort(other_codes)
    values = entries.values[order] / (np.abs(entries.values).max() or 1.0)
    begins_fibre = np.diff(other_codes[:, order], prepend=-1).any(axis=0)
    fibres = np.cumsum(begins_fibre) - 1

    means = np.bincount(fibres, values) / np.bincount(fibres)
    variations = np.bincount(fibres, (values - means[fibres]) ** 2)
    steps = np.where(begins_fibre, 0, np.diff(values, prepend=0))
    squared_steps = np.bincount(fibres, steps**2)
    varies = squared_steps > 0
    if not varies.any():
        return True
    # Von Neumann's ratio of the two sums is 2 (1 − the correlation of neighbours).
    correlations = 1 - squared_steps[varies] / variations[varies] / 2
    return bool(np.median(correlations) >= _MIN_CORRELATION)


def _describe(problem: Problem, groups: dict[int, np.ndarray], sizes: np.ndarray) -> str:
    """The warning, which shows the labels of the second largest group."""
    example = np.argsort(-sizes, kind="stable")[1]
    names = []
    labels = []
    for position, group_of_label in groups.items():
        mode = problem.modes[position]
        indices = problem.active[position][group_of_label == example]
        names.append(repr(mode.name))
        labels.append(show(mode.labels[indices], mode.kind))
    return (
        f"The entries fall into {np.count_nonzero(sizes)} groups that share no label of modes "
        f"{names[0]} and {names[1]}, and no graph connects them. One has {sizes[example]} of the "
        f"{problem.entries.count} entries, at {labels[0]} of mode {names[0]} and at {labels[1]} of "
        f"mode {names[1]}. The entries do not determine the cells between the groups, so do not "
        "rely on those predictions. Add entries that overlap two groups, give a graph that links "
        "their labels, or fit each group apart."
    )

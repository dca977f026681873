"""Warn of a column of X, such as a raw timestamp or a row number, that is no mode of a tensor."""

import numpy as np

from ..._data import Problem
from ..._warnings import warn
from .coded_entries import CodedEntries

# Among fewer entries than this, true labels may well not repeat either.
_MIN_ENTRIES = 50
# Labels hardly repeat if there are at least this many for each entry.
_LABELS_PER_ENTRY = 0.9
# With this many entries to a cell of the other modes, the cells are series, as of sensors that
# report at irregular times.
_SHORTEST_SERIES = 3


def warn_of_row_labels(problem: Problem, entries: CodedEntries) -> None:
    """Warn of each mode whose labels hardly repeat, where the other modes are a tensor without it.

    A graph or features show that the mode is meant, and give its labels something to share.
    """
    count = problem.entries.count
    n_labels = [np.count_nonzero(weights) for weights in problem.entries.row_weights]
    hardly_repeats = np.array(n_labels) >= _LABELS_PER_ENTRY * count
    other_modes = np.flatnonzero(~hardly_repeats)
    suspects = [
        mode
        for mode in np.flatnonzero(hardly_repeats)
        if problem.sources[mode] is None and mode not in problem.features
    ]
    if count < _MIN_ENTRIES or len(other_modes) < 2 or not suspects:
        return
    other_cells = np.unique([entries.codes[mode] for mode in other_modes], axis=1)
    if count >= _SHORTEST_SERIES * other_cells.shape[1]:
        return
    for mode in suspects:
        warn(
            f"Mode {problem.modes[mode].name!r} has {n_labels[mode]} labels for {count} entries, "
            "as a raw timestamp or a row number has. Its slices hold too little to learn from, and "
            "it makes the fit much slower. Drop that column of X, or coarsen it, as to the month "
            'or the hour of the day. To keep it as it is, give it a graph such as "chain".'
        )

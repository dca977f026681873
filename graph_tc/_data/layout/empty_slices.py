"""Find the gaps that can only be guessed, since nothing is known of their slice or series."""

import numpy as np

from ..._checks.inputs import warn_of_empty_series, warn_of_empty_slices
from ..labels.encode import is_given_graph
from ..labels.kinds import NUMBER, show
from .modes import GridMode, mode_of_series
from .options import ModeOptions


def warn_of_guesses(
    modes: list[GridMode],
    options: ModeOptions,
    is_known: np.ndarray,
    is_filled: np.ndarray,
    *,
    is_frame: bool,
) -> None:
    """Warn of slices and series that have cells to be filled, but none that is known."""
    shape = is_known.shape
    # A 2-D array is treated as a table of rows by columns unless it is wider than it is tall.
    is_table = len(shape) == 2 and (is_frame or shape[1] <= shape[0])

    is_left_to_check = is_filled
    for mode in modes:
        is_empty = _labels_with_any(mode, is_filled) & ~_labels_with_any(mode, is_known)
        if mode.is_time or not is_empty.any():  # An empty time can be interpolated.
            continue
        graph = options.graph_of(mode.aliases)
        has_graph = is_given_graph(graph) or graph in ("chain", "cycle")
        if not has_graph and not options.goes_by_label(mode.aliases):
            if not _has_no_order(mode, is_table):
                continue
            labels = mode.axis.to_column()
            warn_of_empty_slices(show(labels.to_array()[is_empty], labels.kind), mode.name)
        other_dims = tuple(dim for dim in range(len(shape)) if dim != mode.dim)
        is_left_to_check = is_left_to_check & ~np.expand_dims(is_empty[mode.codes], other_dims)

    time = mode_of_series(modes, options)
    if time is not None and len(shape) > 2:
        # Count the wholly empty series, such as single cells of a map, that are not in an empty
        # slice dealt with above.
        n_empty = int(np.count_nonzero(is_left_to_check.all(axis=time.dim)))
        warn_of_empty_series(n_empty, is_known, time.dim, time.name)


def _labels_with_any(mode: GridMode, is_marked: np.ndarray) -> np.ndarray:
    """Which of a mode's labels have any marked cell."""
    other_dims = tuple(dim for dim in range(is_marked.ndim) if dim != mode.dim)
    has_any = np.zeros(mode.axis.size, bool)
    has_any[mode.codes[is_marked.any(axis=other_dims)]] = True
    return has_any


def _has_no_order(mode: GridMode, is_table: bool) -> bool:
    """Whether a mode's labels are names, a table's columns or a panel's units."""
    labels = mode.axis.to_column()
    are_columns = is_table and mode.dim == 1 and labels.kind == NUMBER
    is_from_key_column = mode.key is not None and bool(mode.key.columns)
    are_units = is_from_key_column and mode.axis.column is not None
    return labels.is_unordered_text or are_columns or are_units

"""Find the columns of numbers that have no gaps and say nothing of those that do, such as ids.

Beside a few series, one of noise makes the model worse for them all.
"""

import numpy as np

from .keys import Key
from .scoring import MAX_COLUMNS, Scorer, standard_ranks

_N_CLASSES = 8  # into which a column's values are sorted, to see a relation of any shape
# A partial correlation counts from this many standard errors.
_LEAST_Z = 3
_FEWEST_ROWS_PER_COLUMN = 10


def find_idle_columns(values: np.ndarray, row_keys: list[Key]) -> np.ndarray:
    """Mark the complete columns of whole numbers that follow neither the keys nor another column.

    None is marked in a wide table, where one column weighs little, or in one too small to judge.
    """
    n_columns = values.shape[1]
    is_idle = np.zeros(n_columns, bool)
    if n_columns > 2 * MAX_COLUMNS:
        return is_idle
    is_gap = np.isnan(values)
    has_gaps = is_gap.any(axis=0)
    candidates = np.flatnonzero((values % 1 == 0).all(axis=0))
    complete_rows = values[~is_gap.any(axis=1)]
    can_judge = len(complete_rows) >= _FEWEST_ROWS_PER_COLUMN * n_columns
    if not (len(candidates) and can_judge and 0 < has_gaps.sum() <= MAX_COLUMNS):
        return is_idle

    scorer = Scorer(values[:, has_gaps])
    units = [key for key in row_keys if not key.is_time]
    time = next((key for key in row_keys if key.is_time), None)
    z_scores = _partial_correlations(complete_rows) * np.sqrt(len(complete_rows))
    for position in candidates:
        column = values[:, position]
        if not scorer.can_judge or np.abs(z_scores[position, has_gaps]).max() > _LEAST_Z:
            continue
        follows_keys = scorer.beats(Scorer(column[:, None]).errors(units, time).ordered, 1.0)
        is_idle[position] = not (follows_keys or scorer.depends_on(_classes(column), units, time))
    return is_idle


def _partial_correlations(table: np.ndarray) -> np.ndarray:
    """The correlation of each two columns, given all the others. It is 0 for a constant one."""
    scaled = table / np.maximum(np.abs(table).max(axis=0), np.finfo(table.dtype).tiny)
    deviations = scaled.std(axis=0, dtype=float)
    standard = (scaled - scaled.mean(axis=0, dtype=float)) / np.where(deviations > 0, deviations, 1)
    # The small ridge lets an exact total be inverted.
    precision = np.linalg.inv(standard.T @ standard / len(table) + 1e-9 * np.eye(table.shape[1]))
    sizes = np.sqrt(np.diag(precision))
    return -precision / np.outer(sizes, sizes)


def _classes(column: np.ndarray) -> np.ndarray:
    """A code for each value, which is the same for values of a like rank."""
    ranks = standard_ranks(column)
    return np.digitize(ranks, np.linspace(ranks.min(), ranks.max(), _N_CLASSES + 1)[1:-1])

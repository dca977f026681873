"""What to fall back on when the entries are too few to tie the rows together.

The penalty then prefers a separate component for each group of entries, and such a model is zero
everywhere else. One component with equal rows keeps the level of the data instead.
"""

import math

import numpy as np

from .._entries import Entries, Factors

_LOST_SHARE = 0.05  # of the data's energy: far more than the start's damping leaves unexplained


def constant(entries: Entries, value: float, rank: int = 1) -> Factors:
    """The model that is `value` at every cell. Its components after the first are zero."""
    row = abs(value) ** (1 / len(entries.shape)) * np.eye(1, rank)
    matrices = [np.tile(row, (size, 1)) for size in entries.shape]
    matrices[0] *= math.copysign(1, value)
    return Factors.from_matrices(matrices)


def mean_value(entries: Entries) -> float:
    """The weighted mean of y, from the error of a constant, since the entries only give sums."""
    size = _root_mean_square(entries)
    if size == 0:
        return 0.0
    return size * (1 - entries.squared_error(constant(entries, size)) / entries.sum_of_squares / 2)


def level_start(entries: Entries, rank: int, nonnegative: bool) -> Factors:
    """A constant of the size of y, not its mean, which could be a zero that no sweep leaves."""
    sign = 1 if nonnegative else mean_value(entries)
    return constant(entries, math.copysign(_root_mean_square(entries), sign), rank)


def error_of_mean(kept: Entries, held: Entries) -> float:
    return held.squared_error(constant(kept, mean_value(kept)))


def has_lost_level(model: Factors, kept: Entries, held: Entries) -> bool:
    """Whether a model of `kept` is poor on `held`, and far worse there than their mean."""
    error = held.squared_error(with_average_rows(model, kept))
    return error > _LOST_SHARE * held.sum_of_squares and error > 2 * error_of_mean(kept, held)


def variation_about_mean(entries: Entries) -> float:
    """The share of the data's energy that their mean leaves unexplained."""
    return error_of_mean(entries, entries) / (entries.sum_of_squares or 1.0)


def is_underdetermined(entries: Entries) -> bool:
    """Whether even one component has as many parameters as there are entries."""
    return entries.count <= sum(map(np.count_nonzero, entries.row_weights))


def with_average_rows(model: Factors, entries: Entries) -> Factors:
    """`model` with the average row wherever neither an entry nor a graph has held a row up.

    So a fold's model is scored as it would predict, and can start a fit on all the entries: one
    whose rows are zero in two modes would stay at zero.
    """
    filled = model
    for mode, weights in enumerate(entries.row_weights):
        if weights.all():
            continue
        rows, filled = model[mode], model.copy() if filled is model else filled
        is_zero = np.abs(rows).max(axis=1) <= 1e-6 * np.abs(rows).max()
        filled[mode][is_zero & (weights == 0)] = rows[weights > 0].mean(axis=0)
    return filled


def _root_mean_square(entries: Entries) -> float:
    return math.sqrt(entries.sum_of_squares / entries.total_weight)

"""Find the gaps whose value another row gives, since their column is constant within groups."""

import math

import numpy as np

from .keys import Key

# The rows must agree within their groups so often that chance has a probability of e⁻²⁰. That is
# small because every column is tried with every grouping.
_LEAST_LOG_ODDS = 20
# Nearly every column shows that it varies within this many rows.
_ROWS_TRIED_FIRST = 2000


def values_of_groups(values: np.ndarray, groups: list[Key]) -> np.ndarray | None:
    """A table like `values`, with what any of the `groups` implies for a cell, and NaN elsewhere.

    It is None if they imply nothing.
    """
    implied = None
    incomplete = np.flatnonzero(np.isnan(values).any(axis=0))
    first_rows = values[:_ROWS_TRIED_FIRST, incomplete]
    for key in groups:
        may_be_constant = ~_vary_within(key.codes[:_ROWS_TRIED_FIRST], first_rows)
        for position in incomplete[may_be_constant]:
            value_by_label = _value_of_each_group(key, values[:, position])
            if value_by_label is None:
                continue
            if implied is None:
                implied = np.full(values.shape, np.nan)
            implied[:, position] = np.fmax(implied[:, position], value_by_label[key.codes])
    return implied


def _vary_within(codes: np.ndarray, values: np.ndarray) -> np.ndarray:
    """For each column, whether two rows with the same code have different known values."""
    order = np.argsort(codes)
    starts = np.flatnonzero(np.diff(codes[order], prepend=-1))
    in_order = values[order]
    return np.any(np.fmax.reduceat(in_order, starts) > np.fmin.reduceat(in_order, starts), axis=0)


def _value_of_each_group(key: Key, column: np.ndarray) -> np.ndarray | None:
    """The one value that each label has, or NaN. None unless that holds beyond chance."""
    is_known = ~np.isnan(column)
    codes = key.codes[is_known]
    known = column[is_known]
    value_by_label = np.full(key.size, np.nan)
    value_by_label[codes] = known
    if len(known) == 0 or (value_by_label[codes] != known).any():
        return None
    n_agreements = len(known) - np.count_nonzero(~np.isnan(value_by_label))
    _, counts = np.unique(known, return_counts=True)
    chance_of_agreement = np.sum((counts / len(known)) ** 2)
    log_odds = -n_agreements * math.log(chance_of_agreement)
    return value_by_label if log_odds > _LEAST_LOG_ODDS else None

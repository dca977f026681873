"""Find the mode whose slices most seem to be in different units."""

from typing import NamedTuple

import numpy as np

from .._data import Problem
from .._entries import slice_moments
from .budget import Budget
from .options import AUTO, Options
from .table import Table

# Ratios between slices' spreads: one that is worth a trial, and one that leaves no doubt.
UNLIKE_UNITS = 8.0
MIXED_UNITS = 300.0
_FEWEST_IN_SLICE = 8  # entries on average, from which a slice's spread can be measured
_FEWEST_GRADUAL = 10  # slices
_SLICES_PER_SECOND = 20_000  # of `max_time`, beyond which a mode's units are not measured
_ROUGH = 0.5  # von Neumann's ratio for their log spreads, which is 2 in a random order
_LARGEST_STEP = 0.7  # between neighbours, as a share of the log spreads' range


class SliceSpreads(NamedTuple):
    """The `spreads` of the slices of a `mode`, and the `ratio` of a wide to a narrow one.

    If they `are_distinct`, the slices are different quantities, whose errors cannot be compared as
    they are. Otherwise they may be one quantity that is only larger in some slices.
    """

    mode: int | None
    ratio: float
    spreads: np.ndarray
    are_distinct: bool = False


def find_slice_units(
    problem: Problem, table: Table | None, options: Options, budget: Budget
) -> SliceSpreads:
    """The mode is the user's `standardize`, if that is given."""
    if options.standardize is None:
        return SliceSpreads(None, 1.0, np.ones(1))
    entries = problem.entries
    if options.standardize != AUTO:
        moments = slice_moments(entries, options.standardize, trim=True)
        return SliceSpreads(options.standardize, moments.unlikeness(), moments.spreads(), True)

    best = SliceSpreads(None, 1.0, np.ones(1))
    narrowest = np.inf
    for mode, row_weights in enumerate(entries.row_weights):
        is_time = table is not None and table.timeline.axis == mode and table.timeline.is_chain
        is_columns = mode == problem.column_mode
        is_thin = entries.count < _FEWEST_IN_SLICE * np.count_nonzero(row_weights)
        n_slices = len(row_weights)
        is_symmetric = mode in (problem.symmetric or ())
        if is_time or is_symmetric or n_slices == 1 or (is_thin and not is_columns):
            continue
        if not is_columns and budget.afford(n_slices, _SLICES_PER_SECOND) < n_slices:
            continue
        moments = slice_moments(entries, mode, trim=True)
        spreads = moments.spreads()
        ratio = moments.unlikeness()
        if ratio <= UNLIKE_UNITS or _is_gradual(spreads[moments.deviation > 0]):
            continue
        if is_columns:
            return SliceSpreads(mode, ratio, spreads, are_distinct=True)
        # A column in a large unit inflates every row's spread too, so take the narrowest slices.
        width = np.average(np.log(spreads), weights=moments.weight)
        if width < narrowest:
            best = SliceSpreads(mode, ratio, spreads, are_distinct=ratio > MIXED_UNITS)
            narrowest = width
    return best


def _is_gradual(spreads: np.ndarray) -> bool:
    """Whether slices grow and fade by degrees, as a spectrum's do. Then they share their unit."""
    logs = np.log(spreads)
    if len(logs) < _FEWEST_GRADUAL:
        return False
    steps = np.abs(np.diff(logs))
    is_smooth = np.mean(steps**2) < _ROUGH * logs.var()
    return bool(is_smooth and steps.max() < _LARGEST_STEP * np.ptp(logs))

"""Decide what it means that several rows have the same keys."""

import numpy as np

from .keys import Key
from .smoothness import SMOOTH, are_smoother_apart, columns_with_gaps, roughness
from .time_keys import is_evenly_spaced

# Up to this mean number of rows per label, repeats are accidents, such as rows entered twice.
MAX_ROWS_PER_LABEL = 1.25
# If rows share times and no column names their series, the k-th row of each time is assigned to
# series k. That requires at least this share of the (series, time) pairs to have a row.
_MIN_DENSITY_OF_UNNAMED_SERIES = 0.8
# A shorter table cannot show whether its values are smooth.
_MIN_ROWS_TO_JUDGE = 30


def has_many_repeats(codes: np.ndarray) -> bool:
    """Whether more than a few rows share their code with others. The codes number from 0."""
    return len(codes) > MAX_ROWS_PER_LABEL * (int(codes.max()) + 1)


def count_earlier_occurrences(codes: np.ndarray) -> np.ndarray:
    """For each position, how many earlier ones have the same code."""
    order = np.argsort(codes, kind="stable")
    sorted_codes = codes[order]
    occurrences = np.empty(len(codes), np.int32)
    occurrences[order] = np.arange(len(codes)) - sorted_codes.searchsorted(sorted_codes)
    return occurrences


def are_separate_records(time: Key, table: np.ndarray) -> bool:
    """Whether rows that share a time are unrelated, as people who share a birthday are.

    The alternatives are one series with a few times repeated, and several series without names.
    `table` has the values, with a row for each of the time's codes.
    """
    n_rows = len(time.codes)
    values = columns_with_gaps(table)
    if not has_many_repeats(time.codes):
        if n_rows < _MIN_ROWS_TO_JUDGE or is_evenly_spaced(time):
            return False
        return roughness(values, time) >= SMOOTH

    series_codes = count_earlier_occurrences(time.codes)
    n_series = int(series_codes.max()) + 1
    if n_rows < _MIN_DENSITY_OF_UNNAMED_SERIES * time.size * n_series:
        return True
    # A few dates with many rows each, such as the months of some loans, are mere categories.
    return n_series > time.size and not are_smoother_apart(values, time, series_codes)

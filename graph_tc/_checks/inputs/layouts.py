"""Warn of a table whose keys, times or values may not be what its owner means."""

from typing import Any

import numpy as np

from ..._warnings import warn

_ORDER_OF_ROWS = "So the times are taken as evenly spaced, in the order in which they first appear."

# A row holds totals if in most columns it is within this share of the sum of the other rows, and
# at least this many times as large as any of them.
_TOLERANCE_OF_TOTALS = 0.25
_MIN_RATIO_OF_TOTAL_TO_ROW = 3
# With fewer other rows than this, a merely large row can be near their sum by chance. It must then
# match the sum within the tighter relative tolerance below.
_MIN_ROWS_FOR_ROUGH_TOTALS = 20
_TOLERANCE_OF_EXACT_TOTALS = 1e-3

# Data without gaps get a hint if more than this share of their values are zeros.
_MIN_SHARE_OF_ZEROS = 0.05

# Series with no value are reported if they are this many times as common as chance would make them.
_MIN_EXCESS_OF_EMPTY_SERIES = 5


def warn_of_merged_rows(names: list[Any], n_cells: int) -> None:
    """A few rows agree in all the keys with these `names`, but not in their values."""
    warn(
        f"{n_cells} combination(s) of {names} occur in several rows, with different values. Those "
        "rows count as one, with their mean, and get the same filling. Correct or drop them."
    )


def warn_of_unfilled_columns(n_gaps_by_name: dict[Any, int]) -> None:
    """Columns that hold no numbers have gaps, unless the dict is empty."""
    if n_gaps_by_name:
        counts = ", ".join(f"{count:,} in {name!r}" for name, count in n_gaps_by_name.items())
        warn(f"Only numbers, booleans and durations are filled, so these gaps stay: {counts}.")


def warn_of_zeros_for_gaps(arrays: list[np.ndarray]) -> None:
    """Warn if some `arrays` with no gaps have many zeros, which may have been meant as gaps."""
    n_zeros = sum(np.count_nonzero(values == 0) for values in arrays)
    if n_zeros > _MIN_SHARE_OF_ZEROS * sum(values.size for values in arrays):
        warn(
            f"data has no gaps, so it comes back unchanged. Its {n_zeros:,} zeros count as known "
            "values. If 0 means missing, replace it by NaN first."
        )


def warn_of_ordered_samples() -> None:
    """An imputer has found that the order of its undated samples predicts their values."""
    warn(
        "Neighbouring samples have like values, so they are filled as a series, in their order. If "
        "they are independent records that were sorted, as by class, that order leaks into a "
        "cross-validation: give the TensorCompleter time=None. If they are a series, time=0 "
        "silences this."
    )


def warn_of_repeated_keys(names: list[Any]) -> None:
    """Many rows agree in all the columns that the user gave as `index`."""
    warn(
        f"index={names} does not identify the rows: many agree in all of it. Such rows are told "
        'apart by their order, in a mode called "repeat". If a column tells them apart, add it.'
    )


def warn_of_incomplete_keys(names: list[Any], time_name: Any, n_missing: int) -> None:
    """The columns with these `names` would be keys, if the one called `time_name` had no gaps."""
    warn(
        f"The columns {names} seem to identify the rows, but {time_name!r} has no value in "
        f"{n_missing} row(s). So the rows are read as separate records, which fills series far "
        "worse. Complete or drop those rows. If the rows are records, pass index=[]."
    )


def warn_of_other_keys(chosen_names: list[Any], rival_names: list[Any]) -> None:
    """Two lists of columns both identify the rows, and they group them differently."""
    warn(
        f"The rows are read as series by {chosen_names}, but {rival_names} would identify them "
        f"too. Say which is meant, with index={chosen_names} or index={rival_names}."
    )


def warn_of_ambiguous_dates(name: Any, example: str) -> None:
    """The dates in column `name` are valid with the day first, and with the month first."""
    warn(
        f"In the dates of {name!r}, such as {example!r}, the day and the month could be swapped. "
        f"{_ORDER_OF_ROWS} Convert them first, as with pandas.to_datetime(..., format=...)."
    )


def warn_of_unread_date(name: Any, text: str) -> None:
    """Column `name` holds dates as text, but `text` is not one."""
    warn(
        f"{name!r} holds dates as text, but {text!r} is not a date like the others. "
        f"{_ORDER_OF_ROWS} Correct or drop that row, which may be a total, a note or a header."
    )


def warn_of_missing_times(name: Any, n_missing: int) -> None:
    """Column `name` holds dates, but not in all rows."""
    warn(
        f"{name!r} has no date in {n_missing} row(s). {_ORDER_OF_ROWS} Drop those rows, which may "
        "be empty or hold totals, or give them dates. If the rows are not in time, pass index=[]."
    )


def warn_of_empty_slices(shown_labels: str, mode_name: Any) -> None:
    """Some labels of a mode that has no order and no graph have no known value."""
    warn(
        f"No value is known at {shown_labels} along {mode_name!r}, so what is filled in there is a "
        "guess from the other slices. Drop them, or say which others they resemble, with "
        f"graphs={{{mode_name!r}: graph}}."
    )


def warn_of_empty_series(n_empty: int, is_known: np.ndarray, time_dim: int, time_name: Any) -> None:
    """Warn of `n_empty` series with no known value, such as land cells in a map of sea temperature.

    In sparse data some series are empty by chance, and those get no warning.
    """
    n_times = is_known.shape[time_dim]
    has_value = is_known.any(axis=time_dim)
    density_of_others = np.count_nonzero(is_known) / (np.count_nonzero(has_value) * n_times)
    expected_by_chance = has_value.size * (1 - density_of_others) ** n_times
    is_beyond_chance = n_empty > _MIN_EXCESS_OF_EMPTY_SERIES * (expected_by_chance + 0.01)
    if is_beyond_chance and n_times > 1:
        warn(
            f"{n_empty:,} of the grid's {has_value.size:,} series along {time_name!r} never have a "
            "known value, as land has none in a map of the sea. They are filled with guesses from "
            f"the other series. To leave them missing, pass max_gap, such as max_gap={n_times}."
        )


def warn_of_totals(values: np.ndarray) -> None:
    """Warn if the last or the first row of a table holds the sums of its columns."""
    if _holds_totals(values[-1], values[:-1]):
        place = "last"
    elif _holds_totals(values[0], values[1:]):
        place = "first"
    else:
        return
    warn(
        f"The {place} row looks like a row of totals: its values are about the sums of the other "
        "rows. It counts as an ordinary row, which can spoil the filling. Drop it first."
    )


def _holds_totals(row: np.ndarray, other_rows: np.ndarray) -> bool:
    """Whether most of the known values of `row` are the sums of their columns' other values."""
    n_known = np.count_nonzero(~np.isnan(other_rows), axis=0)
    is_judged = ~np.isnan(row) & (row != 0) & (n_known > 0)
    if not is_judged.any():
        return False
    with np.errstate(over="ignore", invalid="ignore"):
        sums = np.nansum(other_rows, axis=0, dtype=np.float64)
        largest = np.fmax.reduce(np.abs(other_rows), axis=0)
        is_total = np.abs(row - sums) <= _TOLERANCE_OF_EXACT_TOTALS * np.abs(sums)
        if len(other_rows) >= _MIN_ROWS_FOR_ROUGH_TOTALS:
            # The totals may include values that are now missing, so scale the sums up to all rows.
            full_sums = sums * len(other_rows) / np.maximum(n_known, 1)
            is_total |= np.abs(row - full_sums) <= _TOLERANCE_OF_TOTALS * np.abs(full_sums)
        is_total &= np.abs(row) >= _MIN_RATIO_OF_TOTAL_TO_ROW * largest
    return bool(is_total[is_judged].mean() > 0.5)


def warn_of_unnamed_dimensions() -> None:
    """An imputer that was fitted on a DataArray is given a plain array."""
    warn(
        "X has no named dimensions, but TensorImputer was fitted on a DataArray. Its axes are "
        "matched by position."
    )

"""Check `y` and `sample_weight`, and drop the rows of zero weight."""

import math
import numbers
from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from sklearn.utils.validation import column_or_1d

from .._checks.inputs import (
    WIDE_TABLE_ADVICE,
    Histogram,
    warn_of_absent_zeros,
    warn_of_measurements,
    warn_of_missing_codes,
)
from .floats import as_floats
from .labels.column import Column
from .labels.kinds import MissingLabelError
from .labels.mode import Mode
from .labels.tables import read_columns

# Values are counted this many at a time, so that several passes over them stay in the cache.
_BLOCK_SIZE = 2**15


class Tally(NamedTuple):
    """Counts of y and the weights. The tallies of the parts of a table add up.

    A bad value is NaN or infinite, and a bad weight is that or negative. `n_kept` counts the rows
    of positive weight, and the fields after it cover only those.
    """

    n_rows: int
    n_bad_values: int
    n_bad_weights: int
    n_kept: int
    total_weight: float
    n_negative: int
    n_above_one: int
    n_fractional: int
    n_zeros: int
    n_ones: int

    @classmethod
    def from_array(cls, fields: np.ndarray) -> "Tally":
        """The inverse of ``np.array(tally)``, which may have turned the counts into floats."""
        total_weight = float(fields[cls._fields.index("total_weight")])
        # With bad weights the total is not finite, and int() would fail on it.
        finite_fields = np.nan_to_num(fields, posinf=0)
        counts = cls._make(int(field) for field in finite_fields)
        return counts._replace(total_weight=total_weight)

    def with_values(self, values: np.ndarray) -> "Tally":
        """The tally that the kept rows would have if these were their values."""
        counts = _count_values(values)
        return self._replace(
            n_negative=counts["negative"],
            n_above_one=counts["above one"],
            n_fractional=counts["fractional"],
            n_zeros=counts["zero"],
            n_ones=counts["one"],
        )

    def check(self) -> None:
        """Raise if any value or weight is bad, or if no row has any weight."""
        if self.n_bad_values:
            raise ValueError(
                f"y contains {self.n_bad_values:.0f} NaN or infinite value(s) among "
                f"{self.n_rows:.0f}. Give fit the revealed entries only: drop those rows, or pass "
                "the array with its holes to graph_tc.to_entries or graph_tc.TensorImputer."
            )
        if self.n_bad_weights:
            raise ValueError(
                f"sample_weight contains {self.n_bad_weights:.0f} negative, NaN or infinite "
                "value(s)."
            )
        if not self.n_kept:
            raise ValueError("Every sample weight is zero: at least one must be a non-zero number.")

    @property
    def are_positive_integers(self) -> bool:
        return not (self.n_zeros or self.n_negative or self.n_fractional)

    @property
    def row_weight(self) -> float:
        """The mean weight of the rows that have any."""
        return float(self.total_weight / self.n_kept)


def warn_of_values(
    tally: Tally, histogram: Histogram, modes: Sequence[Mode], *, may_lack_zeros: bool = True
) -> None:
    """Warn of values that can be fitted, but that are unlikely to be what the user meant."""
    has_graph_or_shape = any(mode.declared or mode.layout for mode in modes)
    if not has_graph_or_shape:
        warn_of_measurements([mode.labels for mode in modes], tally.n_kept)
    warn_of_missing_codes(histogram)
    if tally.are_positive_integers and may_lack_zeros:
        warn_of_absent_zeros(histogram, n_cells=math.prod(mode.size for mode in modes))


def has_ones_beside_gaps(values: np.ndarray, column_codes: np.ndarray) -> bool:
    """Whether a table's columns with gaps hold the value 1, as counts without their zeros do."""
    n_known = np.bincount(column_codes)
    # A panel may lack rows, so the fullest columns are taken as complete, unless all are alike.
    has_gaps = (n_known < n_known.max()) | (n_known == n_known.min())
    return bool(has_gaps[column_codes[values == 1]].any())


def require_target(y: Any) -> None:
    """Raise, in the words that scikit-learn's checks expect, if `y` is None."""
    if y is None:
        raise ValueError(
            f"A completer requires y to be passed, but the target y is None. {WIDE_TABLE_ADVICE}"
        )


def check_length(length: int, name: str, n_rows: int) -> None:
    """Raise unless the argument `name`, of this `length`, has an item for each row of X."""
    if length == n_rows:
        return
    message = (
        f"Found inconsistent numbers of samples: X has {n_rows} rows, but {name} has "
        f"{length} values."
    )
    raise ValueError(f"{message} {WIDE_TABLE_ADVICE}" if name == "y" else message)


def read_rows(
    X: Any, y: Any, sample_weight: Any
) -> tuple[list[Column], np.ndarray, np.ndarray | None, Tally]:
    """The labels, values and weights of the rows of positive weight, and their tally.

    Bad values and weights are only counted. The caller adds up the tallies of all the parts of a
    table, and then calls `Tally.check`.
    """
    require_target(y)
    try:
        columns = read_columns(X)
    except MissingLabelError as error:
        raise ValueError(f"{error} {WIDE_TABLE_ADVICE}") from None
    n_rows = len(columns[0])
    values = _read_target(y, n_rows)
    n_bad_values = n_rows - int(np.count_nonzero(np.isfinite(values)))

    weights = None
    n_bad_weights = 0
    if sample_weight is not None:
        weights = _read_weights(sample_weight, n_rows)
        is_valid = np.isfinite(weights) & (weights >= 0)
        n_bad_weights = n_rows - int(np.count_nonzero(is_valid))
        is_kept = weights > 0
        if not is_kept.all():
            # A row of zero weight must leave no trace, not even its labels.
            columns = [column[is_kept] for column in columns]
            values = values[is_kept]
            weights = weights[is_kept]

    counts = _count_values(values)
    tally = Tally(
        n_rows=n_rows,
        n_bad_values=n_bad_values,
        n_bad_weights=n_bad_weights,
        n_kept=len(values),
        total_weight=len(values) if weights is None else weights.sum(),
        n_negative=counts["negative"],
        n_above_one=counts["above one"],
        n_fractional=counts["fractional"],
        n_zeros=counts["zero"],
        n_ones=counts["one"],
    )
    return columns, values, weights, tally


def _read_target(y: Any, n_rows: int) -> np.ndarray:
    """`y` as a float for each row. As in scikit-learn, a single column passes with a warning."""
    values = as_floats(y, "y")
    has_several_columns = values.ndim > 1 and values.size > len(values)
    if has_several_columns:
        raise ValueError(
            f"y should be a 1d array, with a value for each row of X, but it has shape "
            f"{values.shape}. {WIDE_TABLE_ADVICE}"
        )
    values = column_or_1d(values, warn=True)
    check_length(len(values), "y", n_rows)
    return values


def _read_weights(sample_weight: Any, n_rows: int) -> np.ndarray:
    """A float for each row. A single number stands for all of them."""
    if isinstance(sample_weight, numbers.Real):
        sample_weight = np.full(n_rows, sample_weight)
    weights = as_floats(sample_weight, "sample_weight")
    if weights.ndim != 1:
        raise ValueError(f"sample_weight must be one-dimensional, but has shape {weights.shape}.")
    check_length(len(weights), "sample_weight", n_rows)
    return weights


def _count_values(values: np.ndarray) -> Counter[str]:
    """How many values are "negative", "above one", "fractional", "zero" and "one"."""
    counts: Counter[str] = Counter()
    for start in range(0, len(values), _BLOCK_SIZE):
        block = np.ascontiguousarray(values[start : start + _BLOCK_SIZE])
        counts["negative"] += int(np.count_nonzero(block < 0))
        counts["above one"] += int(np.count_nonzero(block > 1))
        counts["fractional"] += int(np.count_nonzero(block != np.rint(block)))
        counts["zero"] += int(np.count_nonzero(block == 0))
        counts["one"] += int(np.count_nonzero(block == 1))
    return counts

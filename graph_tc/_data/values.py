"""Check `y` and `sample_weight`, and drop the rows of zero weight."""

import math
import numbers
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from sklearn.utils.validation import column_or_1d

from .._checks.inputs import Histogram, warn_of_absent_zeros, warn_of_missing_codes
from .floats import as_floats
from .labels.column import Column
from .labels.kinds import MissingLabelError
from .labels.mode import Mode
from .labels.tables import read_columns
from .wide import MEANT_CALL, warn_of_measurements

_BLOCK = 2**15  # values at a time, so that several passes over them stay in the cache


class Tally(NamedTuple):
    """Counts of y and the weights. The tallies of the parts of a table add up.

    The fields from `n_kept` on cover only the rows of non-zero weight.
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
        tally = cls._make(map(int, np.nan_to_num(fields, posinf=0)))
        return tally._replace(total_weight=float(fields[cls._fields.index("total_weight")]))

    def check(self) -> None:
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
    def row_weight(self) -> float:
        """The mean weight of the rows that have any."""
        return float(self.total_weight / self.n_kept)


def warn_of_values(tally: Tally, histogram: Histogram, modes: Sequence[Mode]) -> None:
    """Warn of values that can be fitted, but that are unlikely to be what the user meant."""
    warn_of_measurements(modes, tally.n_kept)
    warn_of_missing_codes(histogram)
    if not (tally.n_zeros or tally.n_negative or tally.n_fractional):
        warn_of_absent_zeros(histogram, math.prod(mode.size for mode in modes))


def require_target(y: Any) -> None:
    if y is None:
        raise ValueError(
            f"A completer requires y to be passed, but the target y is None. {MEANT_CALL}"
        )


def read_rows(
    X: Any, y: Any, sample_weight: Any
) -> tuple[list[Column], np.ndarray, np.ndarray | None, Tally]:
    """The labels, values and weights of the rows that count, and a tally yet to be checked."""
    require_target(y)
    try:
        columns = read_columns(X)
    except MissingLabelError as error:
        raise ValueError(f"{error} {MEANT_CALL}") from None
    values, n_rows = as_floats(y, "y"), len(columns[0])
    if values.ndim > 1 and values.size > len(values):
        raise ValueError(
            f"y should be a 1d array, with a value for each row of X, but it has shape "
            f"{values.shape}. {MEANT_CALL}"
        )
    values = column_or_1d(values, warn=True)
    check_length(len(values), "y", n_rows)
    n_bad_values = n_rows - int(np.count_nonzero(np.isfinite(values)))
    if sample_weight is None:
        return (
            columns,
            values,
            None,
            Tally(n_rows, n_bad_values, 0, n_rows, n_rows, *_count(values)),
        )
    weights = _read_weights(sample_weight, n_rows)
    n_bad_weights = n_rows - int(np.count_nonzero(np.isfinite(weights) & (weights >= 0)))
    if not (kept := weights > 0).all():
        # A row of zero weight must leave no trace, not even its labels.
        columns, values, weights = [c[kept] for c in columns], values[kept], weights[kept]
    tally = Tally(n_rows, n_bad_values, n_bad_weights, len(weights), weights.sum(), *_count(values))
    return columns, values, weights, tally


def _count(values: np.ndarray) -> list[int]:
    """The last five fields of a `Tally`."""
    counts = np.zeros(5, np.int64)
    for start in range(0, len(values), _BLOCK):
        block = np.ascontiguousarray(values[start : start + _BLOCK])
        tests = block < 0, block > 1, block != np.rint(block), block == 0, block == 1
        counts += [np.count_nonzero(test) for test in tests]
    return counts.tolist()


def _read_weights(sample_weight: Any, n_rows: int) -> np.ndarray:
    if isinstance(sample_weight, numbers.Real):
        sample_weight = np.full(n_rows, sample_weight)
    weights = as_floats(sample_weight, "sample_weight")
    if weights.ndim != 1:
        raise ValueError(f"sample_weight must be one-dimensional, but has shape {weights.shape}.")
    check_length(len(weights), "sample_weight", n_rows)
    return weights


def check_length(length: int, name: str, n_rows: int) -> None:
    if length != n_rows:
        raise ValueError(
            f"Found inconsistent numbers of samples: X has {n_rows} rows, but {name} has "
            f"{length} values. {MEANT_CALL if name == 'y' else ''}".strip()
        )

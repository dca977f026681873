"""Check `y` and `sample_weight`."""

import numbers
from typing import Any

import numpy as np
from sklearn.utils.validation import column_or_1d


def read_values(y: Any, n_rows: int) -> np.ndarray:
    if y is None:
        raise ValueError(
            "A completer requires y to be passed, but the target y is None. To fit an array with "
            "holes in it, use graph_tc.to_entries or graph_tc.TensorImputer."
        )
    values = column_or_1d(_as_floats(y, "y"), warn=True)
    _check_length(values, "y", n_rows)
    if n_bad := len(values) - np.count_nonzero(np.isfinite(values)):
        raise ValueError(
            f"y contains {n_bad} NaN or infinite value(s) among {len(values)}. Give fit the "
            "revealed entries only: drop those rows, or pass the array with its holes to "
            "graph_tc.to_entries or graph_tc.TensorImputer."
        )
    return values


def read_weights(sample_weight: Any, n_rows: int) -> np.ndarray | None:
    if sample_weight is None:
        return None
    if isinstance(sample_weight, numbers.Real):
        sample_weight = np.full(n_rows, sample_weight)
    weights = _as_floats(sample_weight, "sample_weight")
    if weights.ndim != 1:
        raise ValueError(f"sample_weight must be one-dimensional, but has shape {weights.shape}.")
    _check_length(weights, "sample_weight", n_rows)
    if n_bad := n_rows - np.count_nonzero(np.isfinite(weights) & (weights >= 0)):
        raise ValueError(f"sample_weight contains {n_bad} negative, NaN or infinite value(s).")
    if not weights.any():
        raise ValueError("Every sample weight is zero: at least one must be a non-zero number.")
    return weights


def _check_length(array: np.ndarray, name: str, n_rows: int) -> None:
    if len(array) != n_rows:
        raise ValueError(
            f"Found inconsistent numbers of samples: X has {n_rows} rows, but {name} has "
            f"{len(array)} values."
        )


def _as_floats(values: Any, name: str) -> np.ndarray:
    """As float64, with NaN for whatever its library marks as missing."""
    array = np.asarray(values)
    if array.dtype.kind == "c":
        raise ValueError(f"Complex data not supported: {name} must be real.")
    if array.dtype == object and hasattr(values, "isna"):
        array = np.where(np.asarray(values.isna()), np.nan, array)
    if array.dtype.kind in "mM":
        raise ValueError(f"{name} must hold numbers, but it holds {array.dtype}. Convert it first.")
    try:
        array = array.astype(np.float64, copy=False)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must hold numbers: {error}.") from error
    return np.where(values.mask, np.nan, array) if np.ma.is_masked(values) else array

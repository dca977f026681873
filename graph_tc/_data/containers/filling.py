"""Put estimates into the gaps of an array or a column, in its own dtype."""

import decimal
from typing import Any, NamedTuple

import narwhals.stable.v2 as nw
import numpy as np

_SECOND = np.timedelta64(1, "s")


class GapValues(NamedTuple):
    """`values` has an estimate in each gap that is to be filled, and NaN everywhere else.

    `rounding` is applied where a dtype needs whole numbers: `np.rint` for point estimates, and
    `np.floor` and `np.ceil` for the lower and upper bounds of intervals. Durations are in seconds.
    """

    values: np.ndarray
    rounding: np.ufunc

    def at(self, key: Any) -> "GapValues":
        """The part of the filling that NumPy's index `key` selects."""
        return self._replace(values=self.values[key])

    @property
    def is_filled(self) -> np.ndarray:
        return ~np.isnan(self.values)

    def cast(self, dtype: Any) -> np.ndarray:
        """The estimates in row-major order, each as near as NumPy's `dtype` can hold it."""
        dtype = np.dtype(dtype)
        estimates = self.values[self.is_filled]
        if dtype.kind == "b":
            return self.rounding(estimates) > 0
        if dtype.kind == "m":
            units_per_second = _SECOND / np.array(1, dtype)
            return self.rounding(estimates * units_per_second).astype(np.int64).astype(dtype)
        if dtype.kind in "iu":
            limits = np.iinfo(dtype)
            # As a float, the largest 64-bit integer would round up and out of range.
            highest = np.floor(np.nextafter(limits.max + 1.0, 0))
            estimates = np.clip(self.rounding(estimates), limits.min, highest)
        elif dtype.kind == "f" and dtype.itemsize < 8:
            estimates = np.clip(estimates, np.finfo(dtype).min, np.finfo(dtype).max)
        return estimates.astype(dtype)

    def as_decimals(self, scale: int | None) -> list[decimal.Decimal]:
        """The estimates with `scale` digits after the point, or with as many as a float has."""
        estimates = self.cast(float)
        if scale is None:
            return [decimal.Decimal(repr(estimate)) for estimate in estimates.tolist()]
        scaled_estimates = self.rounding(estimates * 10.0**scale).tolist()
        return [decimal.Decimal(int(scaled)).scaleb(-scale) for scaled in scaled_estimates]


def to_seconds(durations: np.ndarray) -> np.ndarray:
    """NumPy's durations as floats, with NaN for NaT."""
    return durations / _SECOND


def fill_array(array: np.ndarray, filling: GapValues) -> np.ndarray:
    """A filled copy of an array. In a masked one, only the gaps that are left stay masked."""
    is_filled = filling.is_filled.reshape(array.shape)
    if isinstance(array, np.ma.MaskedArray):
        mask = np.ma.getmaskarray(array) & ~is_filled
        return np.ma.array(fill_array(array.data, filling), mask=mask, fill_value=array.fill_value)
    filled = array.copy(order="K")
    # A subclass, such as a matrix, has its own rules of indexing.
    np.asarray(filled)[is_filled] = filling.cast(array.dtype)
    return filled


def fill_pandas_series(series: Any, filling: GapValues) -> Any:
    """A filled copy of the array inside a pandas series, of any dtype that `impute` fills."""
    import pandas as pd

    dtype = series.dtype
    if isinstance(dtype, pd.SparseDtype):
        return pd.array(fill_array(series.to_numpy(), filling), dtype)
    inferred_type = pd.api.types.infer_dtype(series)
    estimates: Any
    if inferred_type == "decimal":
        arrow_type = getattr(dtype, "pyarrow_dtype", None)
        estimates = filling.as_decimals(getattr(arrow_type, "scale", None))
    elif dtype.kind != "O":
        # pandas' nullable and Arrow dtypes name the NumPy dtype that they stand for.
        estimates = filling.cast(getattr(dtype, "numpy_dtype", dtype))
    elif inferred_type == "timedelta":
        estimates = filling.cast("timedelta64[us]").tolist()
    else:
        estimates = filling.cast(bool if inferred_type == "boolean" else float)
    array = series.to_numpy(copy=True) if isinstance(dtype, np.dtype) else series.array.copy()
    array[filling.is_filled] = estimates
    return array


def fill_narwhals_series(series: Any, filling: GapValues) -> Any:
    """A filled copy of a narwhals series, of any dtype that `impute` fills."""
    dtype = series.dtype
    estimates: Any
    if dtype.is_decimal():
        estimates = filling.as_decimals(dtype.scale)
    elif dtype in (nw.Int128, nw.UInt128):
        estimates = filling.rounding(filling.cast(float))  # NumPy has no integers this wide.
    elif dtype == nw.Duration:
        estimates = filling.cast(f"timedelta64[{dtype.time_unit}]")
    elif dtype == nw.Boolean:
        estimates = filling.cast(bool)
    else:
        estimates = filling.cast(str(dtype).lower())  # "Float32" is NumPy's "float32".
    new_values = nw.new_series(series.name, estimates, backend=series.implementation).cast(dtype)
    return series.scatter(np.flatnonzero(filling.is_filled), new_values)

"""Read one sequence of labels, from whichever library holds it.

In every function here, `subject` is what errors call the labels, such as "column 'day' of X".
"""

import datetime
from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np

from ..._entries import factorize_objects, renumber
from ..libraries import is_from
from .column import Column
from .kinds import DATE, DURATION, NUMBER, TEXT, Kind, instant_kind, missing_label_error
from .objects import pack_objects, unsupported_label_error, with_fixed_unit


def read_labels(labels: Any, subject: str, name: str | int | None = None) -> Column:
    """A column from a series, an index, an array or an iterable, named `name` or `subject`."""
    column = _read_any(labels, subject)
    return replace(column, name=subject if name is None else name)


def _read_any(labels: Any, subject: str) -> Column:
    """Hand the labels to the reader for their library."""
    if isinstance(labels, Column):
        return labels
    if isinstance(labels, np.ndarray):
        return _read_array(labels, subject)
    if isinstance(labels, list | tuple):
        return _read_objects(list(labels), subject)
    if is_from("pandas", labels, "MultiIndex"):
        raise unsupported_label_error(labels[0], subject)
    if is_from("pandas", labels, "Series", "Index"):
        return _read_pandas_array(labels.array, subject)
    if is_from("pandas", labels, "Categorical"):
        return _read_pandas_array(labels, subject)
    series = nw.from_native(labels, series_only=True, pass_through=True)
    if isinstance(series, nw.Series):
        return _read_narwhals(series, subject)
    if hasattr(labels, "__array__"):
        return _read_array(np.asarray(labels), subject)
    return _read_objects(list(labels), subject)


def _read_array(values: np.ndarray, subject: str) -> Column:
    """A NumPy array. Numbers, dates and durations are not copied."""
    if values.ndim != 1:
        raise ValueError(f"Expected a 1-D sequence for {subject}, got shape {values.shape}.")
    if isinstance(values, np.ma.MaskedArray) and np.ma.is_masked(values):
        raise missing_label_error(subject)
    values = np.asarray(values)
    if not values.dtype.isnative:
        values = values.astype(values.dtype.newbyteorder("="))
    if values.dtype.kind in "biu":
        return Column(subject, NUMBER, values)
    if values.dtype.kind == "f":
        if not np.isfinite(values).all():
            raise missing_label_error(subject)
        is_wider_than_double = values.itemsize > 8
        if is_wider_than_double:
            values = values.astype(np.float64)
        return Column(subject, NUMBER, values)
    if values.dtype.kind in "mM":
        if np.isnat(values).any():
            raise missing_label_error(subject)
        kind = DATE if values.dtype.kind == "M" else DURATION
        return Column(subject, kind, with_fixed_unit(values))
    return _read_objects(values.tolist(), subject)


def _read_objects(items: list[Any], subject: str) -> Column:
    """Python objects. Only the distinct ones are converted, and they become the categories."""
    try:
        distinct, codes = factorize_objects(items)
    except TypeError:
        unhashable = next((item for item in items if not isinstance(item, Hashable)), items[0])
        raise unsupported_label_error(unhashable, subject) from None
    categories, kind = pack_objects(distinct, subject)
    if kind.name == "instant" and any(getattr(item, "fold", 0) for item in items):
        # When daylight saving ends, one local hour occurs twice, and Python compares the two as
        # equal. Converting to UTC keeps them apart.
        distinct, codes = factorize_objects([item.astimezone(datetime.UTC) for item in items])
        categories, _ = pack_objects(distinct, subject)
    return Column(subject, kind, codes, categories)


def _from_codes(codes: np.ndarray, categories: Any, subject: str, ordered: bool = False) -> Column:
    """Labels that their library already keeps as positions in `categories`, with -1 for none."""
    if codes.min(initial=0) < 0:
        raise missing_label_error(subject)
    category_column = _read_any(categories, subject)
    return Column(subject, category_column.kind, codes, category_column.to_array(), bool(ordered))


def _read_pandas_array(array: Any, subject: str) -> Column:
    """The `array` of a pandas series or index."""
    dtype = array.dtype
    if is_from("pandas", dtype, "CategoricalDtype"):
        return _from_codes(array.codes, dtype.categories, subject, dtype.ordered)
    if is_from("pandas", dtype, "ArrowDtype"):
        return _read_any(array.__arrow_array__(), subject)
    if is_from("pandas", dtype, "StringDtype", "IntervalDtype"):
        codes, distinct = array.factorize()
        return _from_codes(codes.astype(np.int32), np.asarray(distinct, dtype=object), subject)
    if array.isna().any():
        raise missing_label_error(subject)
    if is_from("pandas", dtype, "PeriodDtype"):
        return Column(subject, Kind("period", array.freqstr), array.asi8)
    if is_from("pandas", dtype, "DatetimeTZDtype"):
        in_utc = np.asarray(array.tz_convert(None))
        return Column(subject, instant_kind(dtype.tz), in_utc)
    return _read_array(np.asarray(array, dtype=getattr(dtype, "numpy_dtype", None)), subject)


def _read_narwhals(series: Any, subject: str) -> Column:
    """A series of polars, of PyArrow, or of another library that narwhals knows."""
    dtype = series.dtype
    if series.null_count():
        raise missing_label_error(subject)
    if len(series) == 0:
        return _read_objects([], subject)
    if dtype == nw.Categorical and series.implementation.is_pyarrow():
        array = series.to_native().unify_dictionaries().combine_chunks()
        categories = array.dictionary.to_pylist()
        return _from_codes(array.indices.to_numpy(), categories, subject, array.type.ordered)
    if dtype == nw.Categorical and series.implementation.is_polars():
        return _read_polars_categorical(series.to_native(), subject)
    if dtype in (nw.String, nw.Categorical, nw.Enum):
        return _read_narwhals_text(series, subject)
    if dtype == nw.Datetime and dtype.time_zone is not None:
        in_utc = series.dt.convert_time_zone("UTC").dt.replace_time_zone(None)
        return Column(subject, instant_kind(dtype.time_zone), in_utc.to_numpy())
    is_numpy_integer = dtype.is_integer() and dtype not in (nw.Int128, nw.UInt128)
    is_numpy_number = is_numpy_integer or dtype.is_float() or dtype == nw.Boolean
    if is_numpy_number or dtype in (nw.Date, nw.Datetime, nw.Duration):
        return _read_array(series.to_numpy(), subject)
    return _read_objects(series.to_list(), subject)


def _read_polars_categorical(series: Any, subject: str) -> Column:
    """Read it by polars' codes, since the text of every row would take several times the memory."""
    distinct = series.unique()
    polars_codes = distinct.to_physical().to_numpy()
    code_by_polars_code = np.zeros(polars_codes.max() + 1, np.int32)
    code_by_polars_code[polars_codes] = np.arange(len(distinct))
    codes = renumber(series.to_physical().to_numpy().astype(np.int32), code_by_polars_code)
    return Column(subject, TEXT, codes, np.array(distinct.to_list(), dtype=object))


def _read_narwhals_text(series: Any, subject: str) -> Column:
    """Let the library code the text, so that no Python string is made for each row."""
    text = series.cast(nw.String)
    ordered = series.dtype == nw.Enum
    categories = list(series.dtype.categories) if ordered else text.unique().to_list()
    codes = text.replace_strict(categories, list(range(len(categories))), return_dtype=nw.Int32)
    return Column(subject, TEXT, codes.to_numpy(), np.array(categories, dtype=object), ordered)

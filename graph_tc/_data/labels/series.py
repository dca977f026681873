"""Read one sequence of labels, from whichever library holds it."""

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
    """A column from a series, an index, a 1-D array or an iterable. Errors name `subject`."""
    return replace(_read(labels, subject), name=subject if name is None else name)


def _read(labels: Any, subject: str) -> Column:
    if isinstance(labels, np.ndarray):
        return _read_array(labels, subject)
    if isinstance(labels, list | tuple):
        return _read_objects(list(labels), subject)
    if is_from("pandas", labels, "MultiIndex"):
        raise unsupported_label_error(labels[0], subject)
    if is_from("pandas", labels, "Series", "Index", "Categorical"):
        return _read_pandas(getattr(labels, "array", labels), subject)
    series = nw.from_native(labels, series_only=True, pass_through=True)
    if isinstance(series, nw.Series):
        return _read_narwhals(series, subject)
    if hasattr(labels, "__array__"):
        return _read_array(np.asarray(labels), subject)
    return _read_objects(list(labels), subject)


def _read_array(values: np.ndarray, subject: str) -> Column:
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
        wider_than_double = values.itemsize > 8
        return Column(subject, NUMBER, values.astype(np.float64) if wider_than_double else values)
    if values.dtype.kind in "mM":
        if np.isnat(values).any():
            raise missing_label_error(subject)
        kind = DATE if values.dtype.kind == "M" else DURATION
        return Column(subject, kind, with_fixed_unit(values))
    return _read_objects(values.tolist(), subject)


def _read_objects(items: list[Any], subject: str) -> Column:
    try:
        distinct, codes = factorize_objects(items)
    except TypeError:
        culprit = next((item for item in items if not isinstance(item, Hashable)), items[0])
        raise unsupported_label_error(culprit, subject) from None
    categories, kind = pack_objects(distinct, subject)
    if kind.name == "instant" and any(getattr(item, "fold", 0) for item in items):
        # Python holds the two passes through the hour when clocks go back to be equal.
        distinct, codes = factorize_objects([item.astimezone(datetime.UTC) for item in items])
        categories, _ = pack_objects(distinct, subject)
    return Column(subject, kind, codes, categories)


def _categorical(codes: np.ndarray, categories: Any, subject: str, ordered: bool = False) -> Column:
    if codes.min(initial=0) < 0:
        raise missing_label_error(subject)
    column = _read(categories, subject)
    return Column(subject, column.kind, codes, column.to_array(), bool(ordered))


def _read_pandas(array: Any, subject: str) -> Column:
    dtype = array.dtype
    if is_from("pandas", dtype, "CategoricalDtype"):
        return _categorical(array.codes, dtype.categories, subject, dtype.ordered)
    if is_from("pandas", dtype, "ArrowDtype"):
        return _read(array.__arrow_array__(), subject)
    if is_from("pandas", dtype, "StringDtype", "IntervalDtype"):
        codes, distinct = array.factorize()
        return _categorical(codes.astype(np.int32), np.asarray(distinct, dtype=object), subject)
    if array.isna().any():
        raise missing_label_error(subject)
    if is_from("pandas", dtype, "PeriodDtype"):
        return Column(subject, Kind("period", array.freqstr), array.asi8)
    if is_from("pandas", dtype, "DatetimeTZDtype"):
        return Column(subject, instant_kind(dtype.tz), np.asarray(array.tz_convert(None)))
    return _read_array(np.asarray(array, dtype=getattr(dtype, "numpy_dtype", None)), subject)


def _read_narwhals(series: Any, subject: str) -> Column:
    dtype = series.dtype
    if series.null_count():
        raise missing_label_error(subject)
    if len(series) == 0:
        return _read_objects([], subject)
    if dtype == nw.Categorical and series.implementation.is_pyarrow():
        array = series.to_native().unify_dictionaries().combine_chunks()
        categories = array.dictionary.to_pylist()
        return _categorical(array.indices.to_numpy(), categories, subject, array.type.ordered)
    if dtype == nw.Categorical and series.implementation.is_polars():
        return _read_polars_categorical(series.to_native(), subject)
    if dtype in (nw.String, nw.Categorical, nw.Enum):
        return _read_narwhals_text(series, subject)
    if dtype == nw.Datetime and dtype.time_zone is not None:
        in_utc = series.dt.convert_time_zone("UTC").dt.replace_time_zone(None)
        return Column(subject, instant_kind(dtype.time_zone), in_utc.to_numpy())
    fits_numpy = dtype.is_integer() and dtype not in (nw.Int128, nw.UInt128)
    if fits_numpy or dtype.is_float() or dtype in (nw.Boolean, nw.Date, nw.Datetime, nw.Duration):
        return _read_array(series.to_numpy(), subject)
    return _read_objects(series.to_list(), subject)


def _read_polars_categorical(series: Any, subject: str) -> Column:
    """By its codes, since the text of every row would take several times the memory."""
    distinct = series.unique()
    own_codes = distinct.to_physical().to_numpy()
    table = np.zeros(own_codes.max() + 1, np.int32)
    table[own_codes] = np.arange(len(distinct))
    codes = renumber(series.to_physical().to_numpy().astype(np.int32), table)
    return Column(subject, TEXT, codes, np.array(distinct.to_list(), dtype=object))


def _read_narwhals_text(series: Any, subject: str) -> Column:
    text = series.cast(nw.String)
    ordered = series.dtype == nw.Enum
    categories = list(series.dtype.categories) if ordered else text.unique().to_list()
    codes = text.replace_strict(categories, list(range(len(categories))), return_dtype=nw.Int32)
    return Column(subject, TEXT, codes.to_numpy(), np.array(categories, dtype=object), ordered)

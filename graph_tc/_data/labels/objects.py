"""Turn Python objects into an array of labels of one kind."""

import datetime
import decimal
import math
import numbers
import uuid
from typing import Any

import numpy as np

from ..libraries import is_from
from .kinds import (
    CFTIME_UNITS,
    DATE,
    DURATION,
    NUMBER,
    TEXT,
    TIME,
    Kind,
    conversion_advice,
    instant_kind,
    missing_label_error,
)
from .spacing import is_in_range


def pack_objects(items: list[Any], subject: str) -> tuple[np.ndarray, Kind]:
    """One array for `items`, stored as `Kind` describes, and that kind. Errors name `subject`."""
    # Plain strings and plain integers are the usual cases, and need no look at each item.
    item_types = set(map(type, items))
    if item_types <= {str}:
        return np.array(items, dtype=object), TEXT
    if item_types == {int}:
        return pack_numbers(items), NUMBER
    if any(map(is_missing, items)):
        raise missing_label_error(subject)
    kind = _common_kind(items, subject)
    return _pack(items, kind), kind


def pack_numbers(items: list[Any]) -> np.ndarray:
    """The first of int64, uint64, float64 and object that holds every number exactly."""
    python_numbers = [int(item) if item == int(item) else float(item) for item in items]
    if not all(isinstance(number, int) for number in python_numbers):
        floats_are_exact = all(float(number) == number for number in python_numbers)
        return np.array(python_numbers, dtype=np.float64 if floats_are_exact else object)
    low = min(python_numbers, default=0)
    high = max(python_numbers, default=0)
    if low >= -(2**63) and high < 2**63:
        return np.array(python_numbers, dtype=np.int64)
    if low >= 0 and high < 2**64:
        return np.array(python_numbers, dtype=np.uint64)
    return np.array(python_numbers, dtype=object)


def with_fixed_unit(times: np.ndarray) -> np.ndarray:
    """Dates or durations in days or a finer unit. Months and years have no constant length."""
    unit, _ = np.datetime_data(times.dtype)
    if unit in ("Y", "M", "W", "generic"):
        unit = "D"
    return times.astype(f"{times.dtype.kind}8[{unit}]", copy=False)


def join_times(parts: list[np.ndarray]) -> np.ndarray:
    """Join arrays of dates or durations in the finest unit among them, which must hold them all."""
    parts = [with_fixed_unit(part) for part in parts]
    finest = np.result_type(*{part.dtype for part in parts})
    for part in parts:
        if part.dtype == finest:
            continue
        overflows = ~is_in_range(part, np.empty(0, finest))
        if overflows.any():
            raise ValueError(
                f"The label {part[overflows][0]} is out of range for {finest}, the unit of some "
                "other labels. Convert them all to one coarser unit."
            )
    return np.concatenate(parts)


def unsupported_label_error(item: Any, subject: str) -> TypeError:
    """The error for an `item` that cannot be a label, among those that `subject` names."""
    return TypeError(
        f"Found a label of type {type(item).__name__} in {subject}: {item!r}. A label argument "
        "must be a string, a number, a date, a duration, a period or a time of day with no zone."
    )


def is_missing(item: Any) -> bool:
    """Whether `item` is None, NaN, infinite, NaT or pandas' NA."""
    if isinstance(item, float | np.floating | decimal.Decimal):
        return not math.isfinite(item)
    if isinstance(item, np.datetime64 | np.timedelta64):
        return bool(np.isnat(item))
    return item is None or type(item).__name__ in ("NAType", "NaTType")


def _common_kind(items: list[Any], subject: str) -> Kind:
    """The kind of the first item, with which all the others must compare."""
    kind = _kind_of(items[0], subject)
    for item in items:
        other_kind = _kind_of(item, subject)
        if not kind.compares_with(other_kind):
            raise ValueError(
                f"The labels in {subject} mix {kind} ({items[0]!r}) with {other_kind} ({item!r}). "
                + conversion_advice(kind, other_kind)
            )
    return kind


def _kind_of(item: Any, subject: str) -> Kind:
    # Durations come first because NumPy's are also integers.
    if isinstance(item, datetime.timedelta | np.timedelta64):
        return DURATION
    if isinstance(item, numbers.Real | np.bool_ | decimal.Decimal):
        return NUMBER
    if isinstance(item, datetime.datetime) and item.tzinfo is not None:
        return instant_kind(item.tzinfo)
    if isinstance(item, datetime.date | np.datetime64):
        return DATE
    if isinstance(item, datetime.time) and item.tzinfo is None:
        return TIME
    if isinstance(item, str | bytes | uuid.UUID) or is_from("pandas", item, "Interval"):
        return TEXT
    if is_from("pandas", item, "Period"):
        return Kind("period", item.freqstr)
    if is_from("cftime", item, "datetime"):
        return Kind("date", item.calendar)
    if isinstance(item, numbers.Complex):
        raise ValueError(f"Complex data not supported: found {item!r} in {subject}.")
    raise unsupported_label_error(item, subject)


def _pack(items: list[Any], kind: Kind) -> np.ndarray:
    """The array that stores `items`, which are all of this `kind`."""
    if kind == NUMBER:
        return _pack_flags_or_numbers(items)
    if kind == TEXT:
        return np.array([_as_text(item) for item in items], dtype=object)
    if kind in (DURATION, TIME):
        return _pack_times([_as_timedelta64(item) for item in items])
    if kind.name == "period":
        return np.array([item.ordinal for item in items], dtype=np.int64)
    if kind == DATE or kind.name == "instant":
        return _pack_times([_as_datetime64(item) for item in items])
    import cftime

    microseconds = cftime.date2num(items, CFTIME_UNITS, calendar=kind.detail)
    return np.asarray(microseconds, dtype=np.int64).view("datetime64[us]")


def _pack_flags_or_numbers(items: list[Any]) -> np.ndarray:
    """Like `pack_numbers`, but booleans and single precision stay as they are."""
    if all(isinstance(item, bool | np.bool_) for item in items):
        return np.array(items, dtype=bool)
    if all(isinstance(item, np.float32) for item in items):
        # Once widened, 0.1 in single precision would no longer be found as 0.1.
        return np.array(items)
    return pack_numbers(items)


def _pack_times(times: list[Any]) -> np.ndarray:
    """One array of NumPy's dates or durations, which may have different units."""
    if len({time.dtype for time in times}) == 1:
        return with_fixed_unit(np.array(times))
    return join_times([np.array([time]) for time in times])


def _as_text(item: Any) -> str:
    if isinstance(item, bytes):
        return item.decode(errors="backslashreplace")
    if isinstance(item, str):
        # A subclass, such as an enumeration, may print as something other than its value.
        return str.__str__(item)
    return str(item)


def _as_datetime64(item: Any) -> np.datetime64:
    """A date of pandas, Python or NumPy as NumPy's. One with a time zone is given in UTC."""
    if hasattr(item, "to_datetime64"):
        return item.to_datetime64()
    if getattr(item, "tzinfo", None) is not None:
        item = item.astimezone(datetime.UTC).replace(tzinfo=None)
    return np.datetime64(item)


def _as_timedelta64(item: Any) -> np.timedelta64:
    """A duration as NumPy's. A time of day is the duration since midnight."""
    if isinstance(item, datetime.time):
        item = datetime.datetime.combine(datetime.date.min, item) - datetime.datetime.min
    return item.to_timedelta64() if hasattr(item, "to_timedelta64") else np.timedelta64(item)

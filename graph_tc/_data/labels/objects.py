"""Turn Python objects into an array of labels of one kind."""

import datetime
import decimal
import math
import numbers
import uuid
from collections.abc import Callable
from typing import Any

import numpy as np

from ..libraries import is_from
from .axis import is_in_range
from .kinds import (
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


def pack_objects(items: list[Any], subject: str) -> tuple[np.ndarray, Kind]:
    """One array for `items`, and their kind. `subject` names them in errors."""
    types = set(map(type, items))
    if types <= {str}:
        return np.array(items, dtype=object), TEXT
    if types == {int}:
        return pack_numbers(items), NUMBER
    if any(map(_is_missing, items)):
        raise missing_label_error(subject)
    kind = _common_kind(items, subject)
    return _PACKERS[kind.name](items), kind


def pack_numbers(items: list[Any]) -> np.ndarray:
    """The first of int64, uint64, float64 and object that holds every number exactly."""
    exact = [int(item) if item == int(item) else float(item) for item in items]
    if all(isinstance(number, int) for number in exact):
        low, high = min(exact, default=0), max(exact, default=0)
        if low >= -(2**63) and high < 2**63:
            return np.array(exact, dtype=np.int64)
        return np.array(exact, dtype=np.uint64 if low >= 0 and high < 2**64 else object)
    fits = all(float(number) == number for number in exact)
    return np.array(exact, dtype=np.float64 if fits else object)


def with_fixed_unit(times: np.ndarray) -> np.ndarray:
    """Dates or durations in a unit of constant length, which months and years are not."""
    unit, _ = np.datetime_data(times.dtype)
    unit = "D" if unit in ("Y", "M", "W", "generic") else unit
    return times.astype(f"{times.dtype.kind}8[{unit}]", copy=False)


def join_times(parts: list[np.ndarray]) -> np.ndarray:
    """Dates or durations in the finest unit among them, which must hold them all."""
    parts = [with_fixed_unit(part) for part in parts]
    finest = np.result_type(*{part.dtype for part in parts})
    for part in parts:
        if part.dtype != finest and (lost := ~is_in_range(part, np.empty(0, finest))).any():
            raise ValueError(
                f"The label {part[lost][0]} is out of range for {finest}, the unit of some other "
                "labels. Convert them all to one coarser unit."
            )
    return np.concatenate(parts)


def _is_missing(item: Any) -> bool:
    if isinstance(item, float | np.floating | decimal.Decimal):
        return not math.isfinite(item)
    if isinstance(item, np.datetime64 | np.timedelta64):
        return bool(np.isnat(item))
    return item is None or type(item).__name__ in ("NAType", "NaTType")


def _common_kind(items: list[Any], subject: str) -> Kind:
    kind = _kind_of(items[0], subject)
    for item in items:
        other = _kind_of(item, subject)
        if not kind.compares_with(other):
            raise ValueError(
                f"The labels in {subject} mix {kind} ({items[0]!r}) with {other} ({item!r}). "
                + conversion_advice(kind, other)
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
    if isinstance(item, numbers.Complex):
        raise ValueError(f"Complex data not supported: found {item!r} in {subject}.")
    raise unsupported_label_error(item, subject)


def unsupported_label_error(item: Any, subject: str) -> TypeError:
    return TypeError(
        f"Found a label of type {type(item).__name__} in {subject}: {item!r}. A label argument "
        "must be a string, a number, a date, a duration, a period or a time of day with no zone."
    )


def _pack_flags_or_numbers(items: list[Any]) -> np.ndarray:
    if all(isinstance(item, bool | np.bool_) for item in items):
        return np.array(items, dtype=bool)
    if all(isinstance(item, np.float32) for item in items):
        # Once widened, 0.1 in single precision would no longer be found as 0.1.
        return np.array(items)
    return pack_numbers(items)


def _as_text(item: Any) -> str:
    if isinstance(item, bytes):
        return item.decode(errors="backslashreplace")
    # A subclass, such as an enumeration, may print as something other than its value.
    return str.__str__(item) if isinstance(item, str) else str(item)


def _as_datetime64(item: Any) -> np.datetime64:
    if hasattr(item, "to_datetime64"):
        return item.to_datetime64()
    if getattr(item, "tzinfo", None) is not None:
        item = item.astimezone(datetime.UTC).replace(tzinfo=None)
    return np.datetime64(item)


def _as_timedelta64(item: Any) -> np.timedelta64:
    if isinstance(item, datetime.time):
        item = datetime.datetime.combine(datetime.date.min, item) - datetime.datetime.min
    return item.to_timedelta64() if hasattr(item, "to_timedelta64") else np.timedelta64(item)


def _pack_times(times: list[Any]) -> np.ndarray:
    if len({time.dtype for time in times}) == 1:
        return with_fixed_unit(np.array(times))
    return join_times([np.array([time]) for time in times])


def _pack_dates(items: list[Any]) -> np.ndarray:
    return _pack_times([_as_datetime64(item) for item in items])


def _pack_durations(items: list[Any]) -> np.ndarray:
    return _pack_times([_as_timedelta64(item) for item in items])


_PACKERS: dict[str, Callable[[list[Any]], np.ndarray]] = {
    "number": _pack_flags_or_numbers,
    "text": lambda items: np.array([_as_text(item) for item in items], dtype=object),
    "date": _pack_dates,
    "instant": _pack_dates,
    "duration": _pack_durations,
    "time": _pack_durations,
    "period": lambda items: np.array([item.ordinal for item in items], dtype=np.int64),
}

"""The kinds of label: which ones compare, and how they are shown."""

import datetime
import importlib.util
from typing import Any, NamedTuple

import numpy as np

# What messages call each kind. Pickles hold the keys, so they can never be renamed.
_DESCRIPTIONS = {
    "number": "numbers",
    "text": "text",
    "date": "dates without a time zone",
    "instant": "dates with a time zone",
    "duration": "durations",
    "time": "times of day",
    "period": "periods",
}
_MAX_LABELS_SHOWN = 5
# How a date in one of cftime's calendars is stored.
CFTIME_UNITS = "microseconds since 1970-01-01"


class Kind(NamedTuple):
    """What an array of labels stands for, and so how it is stored.

    ============  =====================================  =================================
    `name`        Stored as                              `detail`
    ============  =====================================  =================================
    "number"      numbers
    "text"        Python strings
    "date"        datetime64, the time since 1970        a cftime calendar's name, or None
    "instant"     datetime64 in UTC                      the time zone
    "duration"    timedelta64
    "time"        timedelta64, the time since midnight
    "period"      the ordinals of pandas' periods        their frequency
    ============  =====================================  =================================
    """

    name: str
    detail: str | None = None

    def __str__(self) -> str:
        description = _DESCRIPTIONS[self.name]
        if self.name == "period":
            return f"{description} of frequency {self.detail}"
        if self.name == "date" and self.detail is not None:
            return f"dates in the {self.detail} calendar"
        return description

    def compares_with(self, other: "Kind") -> bool:
        """Whether labels of the two kinds can be matched. Time zones may differ."""
        return self == other or self.name == other.name == "instant"


NUMBER = Kind("number")
TEXT = Kind("text")
DATE = Kind("date")
DURATION = Kind("duration")
TIME = Kind("time")


def instant_kind(zone: Any) -> Kind:
    """The kind of dates in `zone`, under a name that pandas can turn back into the zone."""
    if isinstance(zone, str):
        return Kind("instant", zone)
    # zoneinfo calls the name `key`, and pytz calls it `zone`.
    name = getattr(zone, "key", None) or getattr(zone, "zone", None)
    if name:
        return Kind("instant", str(name))
    fixed_offset = zone.utcoffset(None)
    if fixed_offset:
        return Kind("instant", str(datetime.timezone(fixed_offset)))
    # dateutil's zones know only the file that they came from, and have no public way to tell it.
    _, folder, name = getattr(zone, "_filename", "").rpartition("zoneinfo/")
    return Kind("instant", name if folder else "UTC")


def conversion_advice(first: Kind, second: Kind) -> str:
    """How to make labels of two kinds comparable."""
    names = {first.name, second.name}
    if names == {"date", "instant"}:
        return "Give both a time zone (Series.dt.tz_localize), or neither."
    if names == {"text", "number"}:
        return "Convert one to the other's type, with pandas.to_numeric or astype(str)."
    if names in ({"text", "date"}, {"text", "instant"}):
        return "Convert the text with pandas.to_datetime."
    return "Convert one to the other's type."


def display(labels: np.ndarray, kind: Kind) -> Any:
    """Labels as the user gave them: an array, or a pandas index where NumPy has no such type."""
    if kind == TIME:
        moments = _as_python_datetimes(np.datetime64(0, "D") + labels)
        return np.array([moment.time() for moment in moments], dtype=object)
    if kind.detail is None:
        return labels
    if kind.name == "date":
        import cftime

        microseconds = labels.astype("datetime64[us]").view(np.int64)
        return cftime.num2date(microseconds, CFTIME_UNITS, calendar=kind.detail)
    if kind.name == "instant" and importlib.util.find_spec("pandas") is None:
        moments = _as_python_datetimes(labels)
        return np.array([moment.replace(tzinfo=datetime.UTC) for moment in moments], dtype=object)
    import pandas as pd

    if kind.name == "period":
        return pd.PeriodIndex.from_ordinals(labels, freq=kind.detail)
    return pd.DatetimeIndex(labels).tz_localize("UTC").tz_convert(kind.detail)


def _as_python_datetimes(dates: np.ndarray) -> list[datetime.datetime]:
    # Only in this unit does `tolist` give datetime objects.
    return dates.astype("datetime64[us]").tolist()


def show(labels: np.ndarray, kind: Kind) -> str:
    """The first few labels, for a message."""
    to_text = repr if kind == TEXT else str
    shown = ", ".join(to_text(label) for label in display(labels[:_MAX_LABELS_SHOWN], kind))
    n_not_shown = len(labels) - _MAX_LABELS_SHOWN
    return f"{shown} and {n_not_shown} more" if n_not_shown > 0 else shown


class MissingLabelError(ValueError):
    """A label is NaN or the like. In `fit`, that may mean that X is the array with holes itself."""


def missing_label_error(subject: str) -> ValueError:
    """The error for a missing label among those that `subject` names."""
    return MissingLabelError(
        f"There is a missing label (NaN, None, NaT, NA or inf) in {subject}. Every label must "
        "name an index: drop those rows, or give them a label."
    )

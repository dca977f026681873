"""The kinds of label: which ones compare, and how they are shown."""

import datetime
import importlib.util
from typing import Any, NamedTuple

import numpy as np

# Pickles hold these keys, so they can never be renamed.
_DESCRIPTIONS = {
    "number": "numbers",
    "text": "text",
    "date": "dates without a time zone",
    "instant": "dates with a time zone",
    "duration": "durations",
    "time": "times of day",
    "period": "periods",
}
_N_SHOWN = 5


class Kind(NamedTuple):
    """What an array of labels stands for.

    Instants are stored in UTC, with their zone as `detail`; periods as ordinals, with their
    frequency as `detail`; and times of day as durations since midnight.
    """

    name: str
    detail: str | None = None

    def __str__(self) -> str:
        description = _DESCRIPTIONS[self.name]
        return f"{description} of frequency {self.detail}" if self.name == "period" else description

    def compares_with(self, other: "Kind") -> bool:
        return self == other or self.name == other.name == "instant"


NUMBER = Kind("number")
TEXT = Kind("text")
DATE = Kind("date")
DURATION = Kind("duration")
TIME = Kind("time")


def instant_kind(zone: Any) -> Kind:
    """The kind of dates in `zone`, under a name that pandas can turn back into the zone."""
    name = zone if isinstance(zone, str) else getattr(zone, "key", getattr(zone, "zone", None))
    if name:
        return Kind("instant", str(name))
    if offset := zone.utcoffset(None):
        return Kind("instant", str(datetime.timezone(offset)))
    # dateutil's zones know only the file that they came from.
    _, found, name = getattr(zone, "_filename", "").rpartition("zoneinfo/")
    return Kind("instant", name if found else "UTC")


def conversion_advice(first: Kind, second: Kind) -> str:
    """How to make labels of two kinds comparable."""
    names = {first.name, second.name}
    if names == {"date", "instant"}:
        return "Give both a time zone (Series.dt.tz_localize), or neither."
    if names == {"text", "number"}:
        return "Convert one to the other's type, with pandas.to_numeric or astype(str)."
    if "text" in names and names & {"date", "instant"}:
        return "Convert the text with pandas.to_datetime."
    return "Convert one to the other's type."


def display(labels: np.ndarray, kind: Kind) -> Any:
    """Labels as the user gave them: an array, or a pandas index where NumPy has no such type."""
    if kind == TIME:
        moments = (np.datetime64(0, "D") + labels).astype("datetime64[us]")
        return np.array([moment.time() for moment in moments.tolist()], dtype=object)
    if kind.detail is None:
        return labels
    if kind.name == "instant" and importlib.util.find_spec("pandas") is None:
        naive = labels.astype("datetime64[us]").tolist()
        return np.array([moment.replace(tzinfo=datetime.UTC) for moment in naive], dtype=object)
    import pandas as pd

    if kind.name == "period":
        return pd.PeriodIndex.from_ordinals(labels, freq=kind.detail)
    return pd.DatetimeIndex(labels).tz_localize("UTC").tz_convert(kind.detail)


def show(labels: np.ndarray, kind: Kind) -> str:
    """The first few labels, for a message."""
    form = repr if kind == TEXT else str
    shown = ", ".join(form(label) for label in display(labels[:_N_SHOWN], kind))
    return shown if len(labels) <= _N_SHOWN else f"{shown} and {len(labels) - _N_SHOWN} more"


class MissingLabelError(ValueError):
    """In `fit` it may mean that X is the array with holes itself."""


def missing_label_error(subject: str) -> ValueError:
    return MissingLabelError(
        f"There is a missing label (NaN, None, NaT, NA or inf) in {subject}. Every label must "
        "name an index: drop those rows, or give them a label."
    )

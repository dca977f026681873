"""Lay a mode's labels along an axis of a plot."""

import datetime
from typing import Any

import numpy as np

from .._data import DURATION, NUMBER, TEXT, TIME, display, read_labels

_MOST_TICKS = {"x": 16, "y": 20}
_LONGEST_TEXT = 18
_ROOM = 30  # characters that fit side by side under a panel
_WIDEST_GAP = 50  # beside the median, beyond which numbers are taken for identifiers
_UNITS = {"days": 86400.0, "hours": 3600.0, "minutes": 60.0, "seconds": 1.0}


class Ruler:
    """Rising numbers and times lie at their values. Other labels are evenly spaced, and named."""

    def __init__(self, labels: Any, name: str) -> None:
        column = read_labels(labels, f"the labels of {name!r}")
        self._kind, self._values, self._title = column.kind, column.to_array(), name
        self.is_ordered = column.kind != TEXT or column.ordered
        measured = self._measure()
        self.is_measured = measured is not None and _is_scale(measured, self._kind == NUMBER)
        self.positions = np.arange(len(column), dtype=float)
        if measured is not None and self.is_measured:
            self.positions = measured
        else:
            self._title = name

    def _measure(self) -> np.ndarray | None:
        from matplotlib.dates import date2num

        kind, values = self._kind, self._values
        if kind == NUMBER:
            return None if values.dtype == bool else values.astype(float)
        if kind.name in ("date", "instant"):
            return date2num(values)
        if kind.name == "period":
            return date2num(display(values, kind).to_timestamp().to_numpy())
        if kind == TIME:
            return date2num(np.datetime64(0, "D") + values)
        if kind == DURATION:
            seconds = values / np.timedelta64(1, "s")
            reach = np.abs(seconds).max()
            unit = next((unit for unit, size in _UNITS.items() if reach >= 3 * size), "seconds")
            self._title += f" ({unit})"
            return seconds / _UNITS[unit]
        return None

    def edges(self) -> np.ndarray:
        """The bounds of a cell around each position."""
        if len(self.positions) == 1:
            return self.positions + np.array([-0.5, 0.5])
        middles = (self.positions[1:] + self.positions[:-1]) / 2
        first, last = 2 * self.positions[[0, -1]] - middles[[0, -1]]
        return np.concatenate([[first], middles, [last]])

    def decorate(self, axis: Any) -> None:
        from matplotlib import dates, ticker

        axis.set_label_text(self._title)
        if not self.is_measured:
            self._name_ticks(axis)
        elif self._kind in (NUMBER, DURATION):
            is_whole = bool((self.positions % 1 == 0).all())
            locator = ticker.MaxNLocator("auto", steps=[1, 2, 5, 10], integer=is_whole)
            axis.set_major_locator(locator)
        else:
            is_zoned = self._kind.name == "instant"
            zone = display(self._values[:1], self._kind)[0].tzinfo if is_zoned else datetime.UTC
            fewest, most = (2, 5) if self._kind == TIME else (3, 7)
            calendar = dates.AutoDateLocator(tz=zone, minticks=fewest, maxticks=most)
            axis.set_major_locator(calendar)
            if self._kind == TIME:
                is_brief = np.ptp(self.positions) * _UNITS["days"] < 5 * _UNITS["minutes"]
                form = "%H:%M:%S" if is_brief else "%H:%M"
                axis.set_major_formatter(dates.DateFormatter(form, tz=zone))
            else:
                axis.set_major_formatter(dates.ConciseDateFormatter(calendar, tz=zone))

    def _name_ticks(self, axis: Any) -> None:
        step = -(-len(self.positions) // _MOST_TICKS[axis.axis_name])
        texts = [_shorten(str(label)) for label in display(self._values[::step], self._kind)]
        is_crowded = axis.axis_name == "x" and len(texts) * (max(map(len, texts)) + 1) > _ROOM
        style = {"rotation": 90, "fontsize": "small"} if is_crowded else {}
        axis.set_ticks(self.positions[::step], texts, parse_math=False, **style)


def _is_scale(positions: np.ndarray, may_be_identifiers: bool) -> bool:
    gaps = np.diff(positions)
    if len(gaps) == 0 or (gaps <= 0).any():
        return False
    return not may_be_identifiers or bool(gaps.max() <= _WIDEST_GAP * np.median(gaps))


def _shorten(text: str) -> str:
    """Labels often differ only at one end, so both are kept."""
    half = _LONGEST_TEXT // 2
    return text if len(text) <= _LONGEST_TEXT + 1 else f"{text[:half]}…{text[-half:]}"

"""Warn of `bounds` and `kinds` that the known values contradict. The options still hold."""

from typing import Any

import numpy as np

from .._data import Problem
from .._entries import LocalEntries
from .._warnings import warn
from .bounds import Bounds
from .model import ColumnKinds, Constraint
from .table import Table
from .values import Angle

_MOST_NAMED = 5  # columns in one warning
_FEWEST_CHANGES = 10  # of a series, from which to doubt that it is a meter
_MOST_RESETS = 0.25  # as a share of a meter's changes


def warn_of_values_outside_bounds(problem: Problem, bounds: Bounds) -> None:
    """A few values beyond a limit may be faults of the sensor, but not most of a column's."""
    if not isinstance(problem.entries, LocalEntries) or bounds.is_inferred.all():
        return
    if np.isinf(bounds.lows).all() and np.isinf(bounds.highs).all():
        return
    mode = problem.column_mode if bounds.mode is None else bounds.mode
    labels, values = _labels_and_values(problem, mode)
    places = -1 if bounds.mode is None else labels
    is_outside = (values < bounds.lows[places]) | (values > bounds.highs[places])
    contradicted = _labels_where_most(is_outside, labels)
    if len(contradicted):
        warn(
            f"Most known values{_of_columns(problem, mode, contradicted)} lie outside their "
            "bounds, to which the fillings are clipped. Check the unit of the bounds."
        )


def warn_of_angles_in_another_unit(problem: Problem, kinds: ColumnKinds) -> None:
    """Angles lie within a turn of 0, on one side or the other."""
    for number, kind in enumerate(kinds.kinds):
        if not isinstance(kind, Angle):
            continue
        mode = problem.column_mode if kinds.mode is None else kinds.mode
        labels, values = _labels_and_values(problem, mode)
        is_of_kind = kinds.numbers[-1 if kinds.mode is None else labels] == number
        contradicted = _labels_where_most(is_of_kind & (np.abs(values) > kind.turn), labels)
        if len(contradicted):
            warn(
                f"Most known values{_of_columns(problem, mode, contradicted)} lie beyond a full "
                f'turn of the kind "{kind.name}", and the fillings will lie within one. In kinds, '
                '"angle" is in degrees, and "radians" in radians.'
            )


def warn_of_meters_that_fall(problem: Problem, table: Table, constraints: list[Constraint]) -> None:
    """A meter falls only when it is reset."""
    mode = table.axes[-1]
    falling = []
    for constraint in constraints:
        labels = table.labels_of_series(mode)[constraint.series]
        for label, series in zip(labels, constraint.known.T, strict=True):
            changes = np.diff(series[~np.isnan(series)])
            if len(changes) >= _FEWEST_CHANGES and np.mean(changes < 0) > _MOST_RESETS:
                falling.append(label)
    if falling:
        warn(
            f"The known values{_of_columns(problem, mode, np.unique(falling))} often fall, but "
            'their kind is "cumulative", so the fillings rise within each gap. Check kinds.'
        )


def _labels_and_values(problem: Problem, mode: int | None) -> tuple[np.ndarray, np.ndarray]:
    """Each entry's label in the `mode`, or 0 if that is None; and its value."""
    codes, values, _ = problem.entries.to_codes()
    if mode is None:
        return np.zeros(len(values), int), values
    return problem.active[mode][codes[mode]], values


def _labels_where_most(is_marked: np.ndarray, labels: np.ndarray) -> np.ndarray:
    return np.flatnonzero(2 * np.bincount(labels, is_marked) > np.bincount(labels))


def _of_columns(problem: Problem, mode: int | None, codes: np.ndarray) -> str:
    if mode is None:
        return ""
    labels: list[Any] = problem.modes[mode].display_labels()[codes].tolist()
    names = ", ".join(map(repr, labels[:_MOST_NAMED]))
    n_more = len(labels) - _MOST_NAMED
    return f" of {names} and {n_more} more" if n_more > 0 else f" of {names}"

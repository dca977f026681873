"""Warn of series that seem to be angles, since their gaps would be filled the long way round."""

import math

import numpy as np

from ..._warnings import warn

_TURNS = {"angle": 360.0, "radians": 2 * math.pi}
_FEWEST_VALUES = 20
_FEWEST_CROSSINGS = 2
_NEAR_END = 1 / 8  # as a share of a turn
_LEAST_AT_EACH_END = 0.02  # the share of the values that lie so near it


def warn_of_wrapping(known: np.ndarray, is_open: np.ndarray, columns: np.ndarray) -> None:
    """`known` is a matrix of times by series, and `columns` has the label of each one's column.

    Only the series that `is_open` marks are looked at: the user has named the kinds of the others.
    """
    highs = np.fmax.reduce(known, axis=0)
    lows = np.fmin.reduce(known, axis=0)
    spans = highs - lows
    for kind, turn in _TURNS.items():
        spans_a_turn = (spans > (1 - _NEAR_END) * turn) & (spans <= 1.001 * turn)
        for series in np.flatnonzero(is_open & spans_a_turn):
            # Among many series of one quantity, some span a turn by chance, but others go beyond.
            in_column = columns == columns[series]
            column_span = np.nanmax(highs[in_column]) - np.nanmin(lows[in_column])
            if column_span <= 1.001 * turn and _wraps(known[:, series], turn):
                label = columns[[series]].tolist()[0]
                warn(
                    f"The values of {label!r} jump between the two ends of a range of {turn:.4g}, "
                    "as an angle does when it wraps round. They are filled as plain numbers. Pass "
                    f'kinds={{{label!r}: "{kind}"}} to fill them the short way round, or "real" to '
                    "silence this."
                )
                return


def _wraps(series: np.ndarray, turn: float) -> bool:
    """Whether the series lies on a circle, and changes far less there than on a line."""
    values = series[~np.isnan(series)]
    # A few whole numbers, such as the days of the week, span about 2π by chance.
    if len(np.unique(values)) < _FEWEST_VALUES:
        return False
    shares = values / turn + (0.5 if values.min() < 0 else 0)
    if shares.min() < -0.001 or shares.max() > 1.001:
        return False
    at_ends = min(np.mean(shares < _NEAR_END), np.mean(shares > 1 - _NEAR_END))
    on_line = np.abs(np.diff(shares))
    on_circle = np.minimum(on_line, 1 - on_line)
    n_crossings = np.count_nonzero(on_line > 1 - 2 * _NEAR_END)
    is_smoother = np.mean(on_circle**2) < np.mean(on_line**2) / 3
    return bool(is_smoother and n_crossings >= _FEWEST_CROSSINGS and at_ends > _LEAST_AT_EACH_END)

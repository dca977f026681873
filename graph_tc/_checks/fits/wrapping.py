"""Warn of series that look like angles: a gap between 359° and 1° would be filled near 180°."""

import math

import numpy as np

from ..._warnings import warn

_TURNS = {"angle": 360.0, "radians": 2 * math.pi}
_FEWEST_VALUES = 20
_NEAR_END = 1 / 8  # within this share of a full turn, a value is near an end of the range
_LEAST_AT_EACH_END = 0.02  # more than this share of the values must be near each end


def warn_of_wrapping(known: np.ndarray, has_no_kind: np.ndarray, columns: np.ndarray) -> None:
    """Warn of the first series that seems to wrap round like an angle in degrees or radians.

    `known` is a matrix of times by series, and `columns` has the column label of each series. Only
    those marked in `has_no_kind` are checked: the user has declared the kinds of the others.
    """
    highs = np.fmax.reduce(known, axis=0)
    lows = np.fmin.reduce(known, axis=0)
    spans = highs - lows
    for kind, turn in _TURNS.items():
        spans_a_turn = (spans > (1 - _NEAR_END) * turn) & (spans <= 1.001 * turn)
        for series in np.flatnonzero(has_no_kind & spans_a_turn):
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
    """Whether the series fits in one `turn`, and takes far smaller steps if its ends are joined."""
    values = series[~np.isnan(series)]
    # A few whole numbers, such as the days of the week, span about 2π by chance.
    if len(np.unique(values)) < _FEWEST_VALUES:
        return False
    turn_fractions = values / turn + (0.5 if values.min() < 0 else 0)
    if turn_fractions.min() < -0.001 or turn_fractions.max() > 1.001:
        return False
    share_at_rarer_end = min(
        np.mean(turn_fractions < _NEAR_END), np.mean(turn_fractions > 1 - _NEAR_END)
    )
    linear_steps = np.abs(np.diff(turn_fractions))
    circular_steps = np.minimum(linear_steps, 1 - linear_steps)
    n_crossings = np.count_nonzero(linear_steps > 1 - 2 * _NEAR_END)
    is_smoother = np.mean(circular_steps**2) < np.mean(linear_steps**2) / 3
    return bool(is_smoother and n_crossings > 0 and share_at_rarer_end > _LEAST_AT_EACH_END)

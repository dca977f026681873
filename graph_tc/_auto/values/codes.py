"""Columns that hold a few whole numbers, such as a stage from 1 to 4."""

import dataclasses
from collections.abc import Iterator

import numpy as np

from ..._data import Column, Mode, Problem
from ..._entries import LocalEntries
from ..bounds import mode_of_columns
from ..calibrate import Distribution
from .base import ValueKind

_MOST_CODES = 12  # enough for a scale from 0 to 10, and for the months
# A new value lies beyond all of n known ones with a chance of at most 2 / (n + 1).
_FEWEST_VALUES = 20
# The share of the values that were seen only once estimates the chance of a new one (Good, 1953).
_MOST_SEEN_ONCE = 0.05
_FEWEST_AT_TOP = 5  # Values from 0 up whose highest is rarer are counts, which have no highest.
_N_BISECTIONS = 14
_MOST_SHIFT = 10.0  # in mean absolute errors


@dataclasses.dataclass(frozen=True)
class Codes:
    """Label i of `mode` takes only the values in ``scales[numbers[i]]``, or any if that is -1.

    The last number is for any other label or, if `mode` is None, for all the values.
    """

    mode: int | None
    scales: list[np.ndarray]
    numbers: np.ndarray

    def of_cells(
        self, modes: list[Mode], columns: list[Column]
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Each scale that some of the cells are on, and the positions of those cells."""
        numbers = np.full(len(columns[0]), self.numbers[-1])
        if self.mode is not None:
            labels = modes[self.mode].locate(columns[self.mode]).codes
            numbers = self.numbers[np.minimum(labels, len(self.numbers) - 1)]
        for number in np.unique(numbers[numbers >= 0]):
            yield self.scales[number], np.flatnonzero(numbers == number)


def find_codes(problem: Problem, kinds_mode: int | None, has_kind: np.ndarray) -> Codes | None:
    """None if no column holds codes. A column with too few values is judged with all the others.

    The labels of `kinds_mode` that `has_kind` marks were declared to be something else. Its last
    item is for all the values.
    """
    mode = mode_of_columns(problem) if kinds_mode is None else kinds_mode
    may_have_codes = mode is not None or problem.tally.n_fractional == 0
    if not (isinstance(problem.entries, LocalEntries) and may_have_codes) or has_kind[-1]:
        return None
    rows, values, _ = problem.entries.to_codes()
    numbers_by_scale: dict[tuple[float, ...], int] = {}

    def number_of(scale: tuple[float, ...], default: int) -> int:
        return numbers_by_scale.setdefault(scale, len(numbers_by_scale)) if scale else default

    of_all = number_of(_scale_of(values), default=-1)
    numbers = np.full(1 if mode is None else problem.shape[mode] + 1, of_all)
    if mode is not None:
        for row, own_values in _whole_columns(rows[mode], values):
            numbers[problem.active[mode][row]] = number_of(_scale_of(own_values), default=of_all)
    numbers[np.flatnonzero(has_kind)] = -1
    if not numbers_by_scale:
        return None
    return Codes(mode, [np.array(scale) for scale in numbers_by_scale], numbers)


def _whole_columns(columns: np.ndarray, values: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
    """Each of the entries' `columns` that has enough values, all of them whole, and its values."""
    n_values = np.bincount(columns)
    is_whole = (n_values >= _FEWEST_VALUES) & (np.bincount(columns, values % 1) == 0)
    is_chosen = is_whole[columns]
    in_order = values[is_chosen][np.argsort(columns[is_chosen])]
    by_column = np.split(in_order, np.cumsum(n_values[is_whole]))
    return zip(np.flatnonzero(is_whole).tolist(), by_column, strict=False)


def nearest_codes(scale: np.ndarray, values: np.ndarray) -> np.ndarray:
    return scale[_midpoints(scale).searchsorted(values)]


def quantiles_on_scale(
    scale: np.ndarray, kind: ValueKind, encoded: Distribution, levels: np.ndarray
) -> np.ndarray:
    """The quantiles of a continuous `kind`, rounded to the `scale` so as to keep each cell's mean.

    Plain rounding would give a column of 0 and 1 no ones at all where they have a chance of 10%. So
    the thresholds between the codes are shifted until the codes have the predicted mean.
    """
    # A blend can predict the very end of the scale, which would claim certainty.
    margins = np.minimum(encoded.sizes / 10, 0.25)
    lowest = np.maximum(kind.decode(kind.encode(scale[:1]) + margins), scale[0])
    highest = np.minimum(kind.decode(kind.encode(scale[-1:]) - margins), scale[-1])
    means = np.clip(kind.mean(encoded), lowest, highest)

    thresholds = np.tile(kind.encode(_midpoints(scale)), (len(means), 1))
    steps = _MOST_SHIFT * encoded.sizes / 2
    for _ in range(_N_BISECTIONS):
        code_means = scale[-1] - encoded.probabilities_below(thresholds) @ np.diff(scale)
        thresholds += (np.sign(code_means - means) * steps)[:, None]
        steps = steps / 2
    below = encoded.probabilities_below(thresholds)
    return scale[sum(levels > probabilities[:, None] for probabilities in below.T)]


def _midpoints(scale: np.ndarray) -> np.ndarray:
    return (scale[:-1] + scale[1:]) / 2


def _scale_of(values: np.ndarray) -> tuple[float, ...]:
    """The distinct values if they are codes, and else none."""
    if len(values) < _FEWEST_VALUES or (values % 1).any():
        return ()
    distinct, counts = np.unique(values, return_counts=True)
    are_few = 2 <= len(distinct) <= _MOST_CODES
    are_all_seen = np.count_nonzero(counts == 1) <= _MOST_SEEN_ONCE * len(values)
    are_counts = distinct[0] == 0 and distinct[-1] > 1 and counts[-1] < _FEWEST_AT_TOP
    return tuple(distinct.tolist()) if are_few and are_all_seen and not are_counts else ()

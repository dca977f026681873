"""Columns that hold a few whole numbers, such as a stage from 1 to 4."""

import dataclasses
from collections.abc import Iterator

import numpy as np

from ..._data import Column, Mode, Problem
from ..._entries import LocalEntries
from ..bounds import mode_of_columns

_MOST_CODES = 12  # enough for a scale from 0 to 10, and for the months
# A new value lies beyond all of n known ones with a chance of at most 2 / (n + 1).
_FEWEST_VALUES = 20
_FEWEST_REPEATS = 3  # of the average code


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
    if not isinstance(problem.entries, LocalEntries) or has_kind[-1]:
        return None
    rows, values, _ = problem.entries.to_codes()
    of_all = _scale_of(values)
    mode = mode_of_columns(problem) if kinds_mode is None else kinds_mode
    by_label = [of_all] * (1 if mode is None else problem.shape[mode] + 1)
    if mode is not None:
        n_values = np.bincount(rows[mode])
        n_fractions = np.bincount(rows[mode], values % 1 != 0)
        by_row = np.split(values[np.argsort(rows[mode])], np.cumsum(n_values))
        for row in np.flatnonzero((n_values >= _FEWEST_VALUES) & (n_fractions == 0)):
            by_label[problem.active[mode][row]] = _scale_of(by_row[row]) or of_all
    for label in np.flatnonzero(has_kind):
        by_label[label] = ()
    scales = [scale for scale in dict.fromkeys(by_label) if scale]
    if not scales:
        return None
    numbers = {scale: number for number, scale in enumerate(scales)}
    by_number = np.array([numbers.get(scale, -1) for scale in by_label])
    return Codes(mode, [np.array(scale) for scale in scales], by_number)


def _scale_of(values: np.ndarray) -> tuple[float, ...]:
    """The distinct values if they are codes, and else none."""
    if len(values) < _FEWEST_VALUES or (values % 1).any():
        return ()
    distinct = np.unique(values)
    are_few = 2 <= len(distinct) <= min(_MOST_CODES, len(values) / _FEWEST_REPEATS)
    return tuple(distinct.tolist()) if are_few else ()

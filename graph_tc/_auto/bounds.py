"""Limits on predictions: for all the values, or for each column or variable by itself."""

import math
from collections.abc import Mapping
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from .._data import Column, Mode, Problem
from .._entries import LocalEntries
from .columns import codes_of_labels

# A column with fewer known values may be all positive by chance.
_FEWEST_TO_JUDGE = 20


class Bounds(NamedTuple):
    """`lows` and `highs` have a value for each label of `mode`, and a last one for any other label.

    If `mode` is None, they have only that last value.
    """

    mode: int | None
    lows: np.ndarray
    highs: np.ndarray

    @classmethod
    def for_all(cls, low: float, high: float) -> "Bounds":
        return cls(None, np.array([low]), np.array([high]))

    def within(self, low: float, high: float) -> "Bounds":
        return Bounds(self.mode, np.maximum(self.lows, low), np.minimum(self.highs, high))

    def without_limits(self, mode: int | None, is_free: np.ndarray) -> "Bounds":
        """Lift the limits of the labels of `mode` that `is_free` marks, or if need be of all."""
        if not is_free.any():
            return self
        if mode is None or self.mode not in (None, mode):
            return Bounds.for_all(-math.inf, math.inf)
        lows = np.where(is_free, -math.inf, self.lows)
        return Bounds(mode, lows, np.where(is_free, math.inf, self.highs))

    def clip(self, values: np.ndarray, modes: list[Mode], columns: list[Column]) -> np.ndarray:
        """Clip `values`, which have a row for each cell of the `columns` of labels."""
        if self.mode is None:
            return np.clip(values, self.lows[-1], self.highs[-1])
        mode = modes[self.mode]
        codes = np.minimum(mode.locate(columns[self.mode]).codes, mode.size)
        return np.clip(values, self.lows[codes, None], self.highs[codes, None])

    def clip_slices(self, values: np.ndarray, codes: list[np.ndarray]) -> np.ndarray:
        """Clip new slices of the first mode. `codes` has the labels along each other axis."""
        if self.mode is None or self.mode == 0:  # New slices are unseen labels of mode 0.
            return np.clip(values, self.lows[-1], self.highs[-1])
        shape = [1] * values.ndim
        shape[self.mode] = -1
        labels = codes[self.mode - 1].reshape(shape)
        return np.clip(values, self.lows[labels], self.highs[labels])

    def describe(self, modes: list[Mode]) -> Any:
        """As the `bounds` parameter would give them: one pair, or a dict of pairs by label."""
        pairs = [
            (None if math.isinf(low) else low, None if math.isinf(high) else high)
            for low, high in zip(self.lows.tolist(), self.highs.tolist(), strict=True)
        ]
        if self.mode is None or len(set(pairs)) == 1:
            return pairs[-1]
        return dict(zip(modes[self.mode].display_labels().tolist(), pairs, strict=False))


def read_bounds(bounds: Any, problem: Problem) -> Bounds:
    """The `bounds` parameter. Columns that a dict leaves out are judged as under "auto"."""
    if isinstance(bounds, str):
        return _bounds_of_known_values(problem, _mode_of_columns(problem))
    if not isinstance(bounds, Mapping):
        return Bounds.for_all(*_read_pair(bounds))
    if not bounds:
        return read_bounds("auto", problem)
    mode, codes = codes_of_labels(list(bounds), problem, "bounds")
    if mode in (problem.symmetric or ()):
        raise ValueError("bounds cannot go by the labels of a symmetric mode. Give one pair.")
    result = _bounds_of_known_values(problem, mode)
    for code, pair in zip(codes, bounds.values(), strict=True):
        result.lows[code], result.highs[code] = _read_pair(pair)
    return result


def _read_pair(pair: Any) -> tuple[float, float]:
    ends = [None, None] if pair is None else pair
    is_pair = isinstance(ends, list | tuple) and len(ends) == 2
    if is_pair and all(end is None or isinstance(end, Real) for end in ends):
        low = -math.inf if ends[0] is None else float(ends[0])
        high = math.inf if ends[1] is None else float(ends[1])
        if low < high:
            return low, high
    raise ValueError(
        'bounds must be "auto", None, (low, high) with low below high and None for no end, or a '
        f"dict of such pairs by column, but it has {pair!r}."
    )


def _mode_of_columns(problem: Problem) -> int | None:
    """The mode of a frame's columns or, failing that, the shorter mode of a matrix."""
    if problem.symmetric is not None and problem.column_mode in (None, *problem.symmetric):
        return None  # A cell lies in the columns of both its labels.
    if problem.column_mode is not None or len(problem.modes) > 2:
        return problem.column_mode
    return int(problem.shape[1] <= problem.shape[0])


def _bounds_of_known_values(problem: Problem, mode: int | None) -> Bounds:
    """Values that are never negative stay so, and values that are all 0 or 1 stay between those."""
    tally = problem.tally
    is_binary = tally.n_zeros + tally.n_ones == tally.n_kept
    low = -math.inf if tally.n_negative else 0.0
    high = 1.0 if is_binary else math.inf
    if mode is None:
        return Bounds.for_all(low, high)

    n_places = problem.shape[mode] + 1
    lows = np.full(n_places, low)
    highs = np.full(n_places, high)
    if isinstance(problem.entries, LocalEntries):
        codes, values, _ = problem.entries.to_codes()
        labels = problem.active[mode][codes[mode]]
        has_enough = np.bincount(labels, minlength=n_places) >= _FEWEST_TO_JUDGE
        n_negative = np.bincount(labels[values < 0], minlength=n_places)
        n_ones = np.bincount(labels[values == 1], minlength=n_places)
        n_not_binary = np.bincount(labels[(values != 0) & (values != 1)], minlength=n_places)
        lows[has_enough & (n_negative == 0)] = 0
        highs[has_enough & (n_not_binary == 0) & (n_ones > 0)] = 1
    return Bounds(mode, lows, highs)

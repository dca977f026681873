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

    If `mode` is None, they have only that last value. `is_inferred` marks the limits that were
    only read from the known values, and `is_reached` those that some of these values lie on.
    """

    mode: int | None
    lows: np.ndarray
    highs: np.ndarray
    is_inferred: np.ndarray
    is_reached: np.ndarray

    @classmethod
    def for_all(cls, low: float, high: float) -> "Bounds":
        return cls(None, np.array([low]), np.array([high]), np.zeros(1, bool), np.zeros(1, bool))

    def within(self, low: float, high: float) -> "Bounds":
        """The bounds inside a loss's domain, which does not give way to new values."""
        if math.isinf(low) and math.isinf(high):
            return self
        # The domain replaces the inferred limits, which could then no longer give way.
        lows = np.where(self.is_inferred, low, np.maximum(self.lows, low))
        highs = np.where(self.is_inferred, high, np.minimum(self.highs, high))
        return self._replace(lows=lows, highs=highs, is_inferred=np.zeros_like(self.is_inferred))

    def without_limits(self, mode: int | None, is_free: np.ndarray) -> "Bounds":
        """Lift the limits of the labels of `mode` that `is_free` marks, or if need be of all."""
        if not is_free.any():
            return self
        if mode is None or self.mode not in (None, mode):
            return Bounds.for_all(-math.inf, math.inf)
        lows = np.where(is_free, -math.inf, self.lows)
        highs = np.where(is_free, math.inf, self.highs)
        return Bounds(mode, lows, highs, self.is_inferred & ~is_free, self.is_reached & ~is_free)

    def clip(self, values: np.ndarray, modes: list[Mode], columns: list[Column]) -> np.ndarray:
        """Clip `values`, which have a row for each cell of the `columns` of labels."""
        if self.mode is None:
            return np.clip(values, self.lows[-1], self.highs[-1])
        mode = modes[self.mode]
        codes = np.minimum(mode.locate(columns[self.mode]).codes, mode.size)
        return np.clip(values, self.lows[codes, None], self.highs[codes, None])

    def clip_slices(
        self, filled: np.ndarray, known: np.ndarray, codes: list[np.ndarray]
    ) -> np.ndarray:
        """Clip new slices of the first mode. `codes` has the labels along each other axis.

        An inferred limit gives way if the slices' `known` values pass it. So then do the inferred
        limits that no training value had reached: frost at one thermometer frees the next, but
        leaves the rain at or above 0.
        """
        shape = [1] * filled.ndim
        labels = np.full(shape, -1)  # New slices are unseen labels of mode 0.
        if self.mode:
            shape[self.mode] = -1
            labels = codes[self.mode - 1].reshape(shape)
        is_inferred = self.is_inferred[labels]
        other_axes = tuple(axis for axis, size in enumerate(shape) if size == 1)

        def holds(is_beyond: np.ndarray) -> np.ndarray:
            is_passed = is_inferred & is_beyond.any(axis=other_axes, keepdims=True)
            is_in_doubt = is_inferred & ~self.is_reached[labels] & is_passed.any()
            return ~(is_passed | is_in_doubt)

        lows = self.lows[labels]
        highs = self.highs[labels]
        lows = np.where(holds(known < lows), lows, -math.inf)
        highs = np.where(holds(known > highs), highs, math.inf)
        return np.clip(filled, lows, highs)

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
        return _bounds_of_known_values(problem, mode_of_columns(problem))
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
        result.is_inferred[code] = False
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


def mode_of_columns(problem: Problem) -> int | None:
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
    n_places = 1 if mode is None else problem.shape[mode] + 1
    is_reached = np.full(n_places, tally.n_zeros > 0)
    lows = np.full(n_places, low)
    highs = np.full(n_places, high)
    if mode is not None and isinstance(problem.entries, LocalEntries):
        codes, values, _ = problem.entries.to_codes()
        labels = problem.active[mode][codes[mode]]
        has_enough = np.bincount(labels, minlength=n_places) >= _FEWEST_TO_JUDGE
        n_negative = np.bincount(labels[values < 0], minlength=n_places)
        n_ones = np.bincount(labels[values == 1], minlength=n_places)
        n_not_binary = np.bincount(labels[(values != 0) & (values != 1)], minlength=n_places)
        lows[has_enough & (n_negative == 0)] = 0
        highs[has_enough & (n_not_binary == 0) & (n_ones > 0)] = 1
        is_reached = np.bincount(labels[values == 0], minlength=n_places) > 0
    return Bounds(mode, lows, highs, np.ones(n_places, bool), is_reached)

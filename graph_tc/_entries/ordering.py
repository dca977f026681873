"""Sort the entries once for each mode, and merge repeated cells."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._kernels import sorting
from .._threads import Threads
from .base import Holdout, stack_offsets

_MIN_PART = 100_000  # entries worth a thread of their own
_BLOCK = 2**15


class Ordering(NamedTuple):
    """The entries sorted by one mode, then by the modes after it, cyclically.

    The fields are those of the kernels in `graph_tc._kernels.sums`.
    """

    starts: np.ndarray
    others: np.ndarray
    values: np.ndarray
    roots: np.ndarray

    def between(self, first: int, last: int) -> np.ndarray:
        """`starts`, were only the entries ``first:last`` there."""
        return np.clip(self.starts, first, last)

    def rows(self) -> np.ndarray:
        return np.repeat(np.arange(len(self.starts) - 1, dtype=np.int32), np.diff(self.starts))

    def row_weights(self) -> np.ndarray:
        counts = np.diff(self.starts)
        weights = counts.astype(float)
        if len(self.roots):
            weights[counts > 0] = np.add.reduceat(self.roots**2, self.starts[:-1][counts > 0])
        return weights

    def select(self, chosen: np.ndarray) -> "Ordering":
        where = np.flatnonzero(chosen)
        roots = self.roots[where] if len(self.roots) else self.roots
        starts = np.searchsorted(where, self.starts)
        return Ordering(starts, self.others.take(where, axis=0), self.values[where], roots)

    def held_out(self, holdout: Holdout, offset: int) -> np.ndarray:
        chosen, keys = np.empty(len(self.values), bool), (holdout.keys[offset:], holdout.keys)
        sorting.hash_between(self.starts, self.others, *keys, holdout.low, holdout.high, chosen)
        return chosen


def sort_entries(
    codes: list[np.ndarray],
    values: np.ndarray,
    weights: np.ndarray | None,
    shape: Sequence[int],
    threads: Threads,
) -> list[Ordering]:
    """One ordering for each mode. `codes` is emptied, so that its memory is free for them."""
    offsets = stack_offsets(shape)
    cells = _to_stack_rows(codes, offsets, threads)
    codes.clear()
    # Until the merge, `roots` holds the weights themselves.
    roots = np.empty(0) if weights is None else np.require(weights, float, ["C", "A", "W"])
    ordering = Ordering(
        np.array([0, len(values)]), cells, np.require(values, float, ["C", "A", "W"]), roots
    )
    del cells
    for mode in reversed(range(len(shape))):
        ordering = _rotate(ordering, mode, offsets, threads)
    orderings = [_merge(ordering)] * len(shape)
    for mode in reversed(range(1, len(shape))):
        orderings[mode] = _rotate(orderings[(mode + 1) % len(shape)], mode, offsets, threads)
    return orderings


def places_in_first(orderings: list[Ordering], threads: Threads) -> list[np.ndarray]:
    """For each ordering after the first, where its entries lie in the first."""
    offsets, count = stack_offsets([len(own.starts) - 1 for own in orderings]), len(orderings[0][2])
    ordering, places = orderings[0]._replace(values=np.arange(float(count)), roots=np.empty(0)), []
    for mode in reversed(range(1, len(orderings))):
        ordering = _rotate(ordering, mode, offsets, threads)
        places.append(ordering.values.astype(np.int32 if count < 2**31 else np.int64))
    return places[::-1]


def _to_stack_rows(codes: list[np.ndarray], offsets: np.ndarray, threads: Threads) -> np.ndarray:
    cells = np.empty((len(codes[0]), len(codes)), np.int32)

    def fill(first: int) -> None:
        block = slice(first, first + _BLOCK)
        for mode, column in enumerate(codes):
            np.add(column[block], int(offsets[mode]), out=cells[block, mode])

    threads.map(fill, range(0, len(cells), _BLOCK))
    return cells


def _rotate(old: Ordering, mode: int, offsets: np.ndarray, threads: Threads) -> Ordering:
    """Sort stably by `mode`, which is the last column of `old`."""
    count, order, offset = len(old.values), len(offsets) - 1, offsets[mode]
    parts = range(max(min(threads.count, count // _MIN_PART), 1))
    bounds = list(itertools.pairwise(np.linspace(0, count, len(parts) + 1).astype(np.int64)))
    counts = np.zeros((len(parts), offsets[mode + 1] - offset), np.int64)
    threads.map(lambda i: sorting.count_last(old.others, *bounds[i], offset, counts[i]), parts)
    starts = stack_offsets(counts.sum(axis=0))
    cursors = starts[:-1] + counts.cumsum(axis=0) - counts
    new = np.empty((count, order - 1), np.int32), np.empty(count), np.empty_like(old.roots)
    old_offset = offsets[(mode + 1) % order]

    def scatter(i: int) -> None:
        sorting.rotate(old.between(*bounds[i]), old_offset, *old[1:], offset, cursors[i], *new)

    threads.map(scatter, parts)
    return Ordering(starts, *new)


def _merge(ordering: Ordering) -> Ordering:
    starts, others, values, weights = ordering
    count = sorting.merge_repeats(starts, others, values, weights)
    if count < 0:
        weights = np.ones(len(values))
        count = sorting.merge_repeats(starts, others, values, weights)
    values, roots = values[:count], weights[:count]
    if len(roots):
        np.sqrt(roots, out=roots)
        values *= roots
    return Ordering(starts, others[:count], values, roots)

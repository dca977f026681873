"""Sort the entries once for each mode, and merge repeated cells."""

import itertools
from collections.abc import Sequence
from typing import Final, NamedTuple

import numpy as np

from .._kernels import sorting
from .._threads import Threads
from .base import HashRange
from .factors import stack_offsets

_LEAST_ENTRIES_PER_THREAD = 100_000  # Sorting fewer is not worth a thread.
_BLOCK_SIZE = 2**15  # entries: NumPy's temporaries of this size stay in cache
# What the kernels need of an array, to be compiled only once: C order, aligned and writeable.
_KERNEL_FLAGS: Final = ("C", "A", "W")


class Ordering(NamedTuple):
    """The entries sorted by one mode, then by the next, and so on round to the mode before it.

    Attributes
    ----------
    starts : ndarray of shape (n_rows + 1,)
        Row s of the mode has the entries ``starts[s]:starts[s + 1]``.
    others : ndarray of shape (n_entries, n_modes - 1)
        Each entry's row indices into the stacked factors for the other modes, in sort-key order.
    values : ndarray of shape (n_entries,)
        y, multiplied by `roots`.
    roots : ndarray of shape (n_entries,) or (0,)
        The square roots of the weights. It is empty if they are all 1.
    """

    starts: np.ndarray
    others: np.ndarray
    values: np.ndarray
    roots: np.ndarray

    @property
    def n_rows(self) -> int:
        """The size of the mode."""
        return len(self.starts) - 1

    def rows(self) -> np.ndarray:
        """Each entry's row of the mode."""
        return np.repeat(np.arange(self.n_rows, dtype=np.int32), np.diff(self.starts))

    def row_weights(self) -> np.ndarray:
        """The total weight in each row."""
        counts = np.diff(self.starts)
        weights = counts.astype(float)
        if len(self.roots):
            has_entries = counts > 0
            weights[has_entries] = np.add.reduceat(self.roots**2, self.starts[:-1][has_entries])
        return weights

    def select(self, is_chosen: np.ndarray) -> "Ordering":
        """The entries that a boolean mask chooses."""
        places = np.flatnonzero(is_chosen)
        return Ordering(
            starts=np.searchsorted(places, self.starts),
            others=self.others.take(places, axis=0),
            values=self.values[places],
            roots=self.roots[places] if len(self.roots) else self.roots,
        )

    def is_held_out(self, hash_range: HashRange, offset: int) -> np.ndarray:
        """Whether `hash_range` has each entry. This mode's rows begin at `offset` in the stack."""
        is_held = np.empty(len(self.values), bool)
        row_keys = hash_range.keys[offset:]
        sorting.hash_between(
            self.starts,
            self.others,
            row_keys,
            hash_range.keys,
            hash_range.low,
            hash_range.high,
            is_held,
        )
        return is_held


def sort_entries(
    codes: list[np.ndarray],
    values: np.ndarray,
    weights: np.ndarray | None,
    shape: Sequence[int],
    threads: Threads,
) -> list[Ordering]:
    """One ordering for each mode. `codes` is emptied, so that its memory is free for them."""
    n_modes = len(shape)
    offsets = stack_offsets(shape)
    # Until `_merge_repeats`, an ordering's `values` hold y itself, and its `roots` the weights.
    weights = np.empty(0) if weights is None else weights
    if n_modes > 1 and _are_sorted(codes):  # as are the cells of a grid
        ordering = Ordering(
            starts=np.searchsorted(codes[0], np.arange(shape[0] + 1, dtype=np.int32)),
            others=_to_stack_rows(codes[1:], offsets[1:], threads),
            values=np.array(values, float),
            roots=np.array(weights, float),
        )
        codes.clear()
    else:
        # The unsorted entries are an ordering with a single row, and with every mode in `others`.
        ordering = Ordering(
            starts=np.array([0, len(values)]),
            others=_to_stack_rows(codes, offsets, threads),
            values=np.require(values, float, _KERNEL_FLAGS),
            roots=np.require(weights, float, _KERNEL_FLAGS),
        )
        codes.clear()
        # A radix sort, from the last mode to the first. It brings the repeats of a cell together.
        for mode in reversed(range(n_modes)):
            ordering = _rotate(ordering, mode, offsets, threads)
    ordering = _merge_repeats(ordering)

    # Each further rotation turns one mode's ordering into that of the mode before it.
    ordering_of_mode = {0: ordering}
    for mode in reversed(range(1, n_modes)):
        ordering = _rotate(ordering, mode, offsets, threads)
        ordering_of_mode[mode] = ordering
    return [ordering_of_mode[mode] for mode in range(n_modes)]


def places_in_first(orderings: list[Ordering], threads: Threads) -> list[np.ndarray]:
    """For each ordering after the first, the index in ``orderings[0]`` of each of its entries."""
    offsets = stack_offsets([ordering.n_rows for ordering in orderings])
    first = orderings[0]
    count = len(first.values)
    place_type = np.int32 if count < 2**31 else np.int64
    # Repeat the rotations that made the orderings, with each entry's place as its value.
    numbered = first._replace(values=np.arange(float(count)), roots=np.empty(0))
    places: list[np.ndarray] = []
    for mode in reversed(range(1, len(orderings))):
        numbered = _rotate(numbered, mode, offsets, threads)
        places.insert(0, numbered.values.astype(place_type))
    return places


def _are_sorted(codes: list[np.ndarray]) -> bool:
    """Whether the entries are sorted by the first mode, then by the second, and so on."""
    for first in range(0, len(codes[0]), _BLOCK_SIZE):
        is_in_order = np.True_
        for mode_codes in reversed(codes):
            # The blocks overlap by one entry, so that every entry is compared with the next.
            block = mode_codes[first : first + _BLOCK_SIZE + 1]
            earlier = block[:-1]
            later = block[1:]
            is_in_order = (earlier < later) | ((earlier == later) & is_in_order)
        if not is_in_order.all():
            return False
    return True


def _to_stack_rows(codes: list[np.ndarray], offsets: np.ndarray, threads: Threads) -> np.ndarray:
    """Each entry's row of the stack in each mode, with the shape ``(n_entries, n_modes)``."""
    stack_rows = np.empty((len(codes[0]), len(codes)), np.int32)

    def fill(first: int) -> None:
        block = slice(first, first + _BLOCK_SIZE)
        for mode, mode_codes in enumerate(codes):
            np.add(mode_codes[block], int(offsets[mode]), out=stack_rows[block, mode])

    threads.map(fill, range(0, len(stack_rows), _BLOCK_SIZE))
    return stack_rows


def _rotate(old: Ordering, mode: int, offsets: np.ndarray, threads: Threads) -> Ordering:
    """A stable counting sort by `mode`, which is the last column of ``old.others``.

    The entries are cut into parts, which are counted in parallel and then moved in parallel.
    """
    count = len(old.values)
    n_modes = len(offsets) - 1
    key_offset = offsets[mode]
    n_rows = offsets[mode + 1] - key_offset
    old_row_offset = offsets[(mode + 1) % n_modes]

    n_parts = max(min(threads.count, count // _LEAST_ENTRIES_PER_THREAD), 1)
    bounds = list(itertools.pairwise(np.linspace(0, count, n_parts + 1).astype(np.int64)))
    counts = np.zeros((n_parts, n_rows), np.int64)

    def count_part(part: int) -> None:
        first, last = bounds[part]
        sorting.count_by_last_column(old.others, first, last, key_offset, counts[part])

    threads.map(count_part, range(n_parts))

    new = Ordering(
        starts=stack_offsets(counts.sum(axis=0)),
        others=np.empty((count, n_modes - 1), np.int32),
        values=np.empty(count),
        roots=np.empty_like(old.roots),
    )
    # Within a row, each part writes after all the parts before it, which keeps the sort stable.
    in_earlier_parts = counts.cumsum(axis=0) - counts
    cursors = new.starts[:-1] + in_earlier_parts

    def move_part(part: int) -> None:
        first, last = bounds[part]
        sorting.rotate(
            np.clip(old.starts, first, last),
            old_row_offset,
            old.others,
            old.values,
            old.roots,
            key_offset,
            cursors[part],
            new.others,
            new.values,
            new.roots,
        )

    threads.map(move_part, range(n_parts))
    return new


def _merge_repeats(ordering: Ordering) -> Ordering:
    """Merge repeated cells, and turn y and the weights into `values` and `roots`, in place."""
    starts, others, values, weights = ordering
    count = sorting.merge_repeats(starts, others, values, weights)
    if count == sorting.HAS_REPEATS:
        weights = np.ones(len(values))
        count = sorting.merge_repeats(starts, others, values, weights)
    values = values[:count]
    roots = weights[:count]
    if len(roots):
        np.sqrt(roots, out=roots)
        values *= roots
    return Ordering(starts, others[:count], values, roots)

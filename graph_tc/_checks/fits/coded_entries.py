"""The entries as plain arrays, which can be sampled and searched without a pass over them all."""

import functools

import numpy as np

from ..._entries import LocalEntries


class CodedEntries:
    """Each mode's `codes` and the `values`, sorted by the first mode, then the second, and so on.

    A code is a row of the mode's factor, so it numbers only the problem's active labels. The arrays
    are of all the `entries`, or of those at some `places`. They are made only if they are read,
    since a sample settles most checks, and a copy of a large tensor would raise the peak of memory.
    """

    def __init__(self, entries: LocalEntries, places: np.ndarray | None = None) -> None:
        self._entries = entries
        self._places = places
        self._count = entries.count if places is None else len(places)

    @functools.cached_property
    def _codes_and_values(self) -> tuple[list[np.ndarray], np.ndarray]:
        codes, values, _ = self._entries.to_codes(self._places)
        return codes, values

    @property
    def codes(self) -> list[np.ndarray]:
        return self._codes_and_values[0]

    @property
    def values(self) -> np.ndarray:
        return self._codes_and_values[1]

    def take(self, places: np.ndarray) -> "CodedEntries":
        """Those of these entries that are at the `places`."""
        places_among_all = places if self._places is None else self._places[places]
        return CodedEntries(self._entries, places_among_all)

    def sample(self, size: int) -> "CodedEntries":
        """At most `size` distinct entries from all over the tensor, the same on every call."""
        count = self._count
        if count <= size:
            return self
        # One is drawn from each of `size` runs, since a fixed stride could alias with a grid.
        starts = np.arange(size + 1) * count // size
        fractions = np.random.default_rng(0).random(size)
        offsets = (fractions * np.diff(starts)).astype(int)
        return self.take(starts[:-1] + offsets)

    def values_at(self, cells: list[np.ndarray]) -> np.ndarray:
        """The values of `cells`, which are given as codes for each mode. NaN where unknown."""
        last = self._count - 1
        # A binary search for all the cells at once. Each ends on the last entry not after it.
        places = np.zeros(len(cells[0]), int)
        for power in reversed(range(last.bit_length())):
            candidates = np.minimum(places + 2**power, last)
            candidate_cells = self.take(candidates).codes
            # A mode decides the order unless it is tied, and then the later modes do.
            is_not_after = np.True_
            for mode in reversed(range(len(cells))):
                is_before = candidate_cells[mode] < cells[mode]
                is_tied = candidate_cells[mode] == cells[mode]
                is_not_after = is_before | (is_tied & is_not_after)
            places = np.where(is_not_after, candidates, places)
        nearest = self.take(places)
        is_known = np.equal(nearest.codes, cells).all(axis=0)
        return np.where(is_known, nearest.values, np.nan)

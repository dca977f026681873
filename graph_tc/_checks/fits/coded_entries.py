"""The entries as plain arrays, which can be sampled and searched without a pass over them all."""

from typing import NamedTuple

import numpy as np


class CodedEntries(NamedTuple):
    """Each mode's `codes` and the `values`, sorted by the first mode, then the second, and so on.

    A code is a row of the mode's factor, so it numbers only the problem's active labels.
    """

    codes: list[np.ndarray]
    values: np.ndarray

    def take(self, places: np.ndarray) -> "CodedEntries":
        """The entries at these `places`, which must be in increasing order."""
        return CodedEntries([mode_codes[places] for mode_codes in self.codes], self.values[places])

    def sample(self, size: int) -> "CodedEntries":
        """At most `size` distinct entries from all over the tensor, the same on every call."""
        count = len(self.values)
        if count <= size:
            return self
        # One is drawn from each of `size` runs, since a fixed stride could alias with a grid.
        starts = np.arange(size + 1) * count // size
        fractions = np.random.default_rng(0).random(size)
        offsets = (fractions * np.diff(starts)).astype(int)
        return self.take(starts[:-1] + offsets)

    def values_at(self, cells: list[np.ndarray]) -> np.ndarray:
        """The values of `cells`, which are given as codes for each mode. NaN where unknown."""
        last = len(self.values) - 1
        # A binary search for all the cells at once. Each ends on the last entry not after it.
        places = np.zeros(len(cells[0]), int)
        for power in reversed(range(last.bit_length())):
            candidates = np.minimum(places + 2**power, last)
            is_not_after = np.True_
            for mode_codes, wanted in zip(self.codes[::-1], cells[::-1], strict=True):
                found = mode_codes[candidates]
                is_not_after = (found < wanted) | ((found == wanted) & is_not_after)
            places = np.where(is_not_after, candidates, places)
        found_cells = [mode_codes[places] for mode_codes in self.codes]
        is_known = np.equal(found_cells, cells).all(axis=0)
        return np.where(is_known, self.values[places], np.nan)

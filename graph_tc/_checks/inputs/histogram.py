"""A summary of y that is small, and that can be merged over the parts of a table."""

from typing import NamedTuple

import numpy as np

from ..._kernels import sorting

# A value's bin is the top 14 of its 64 bits: the sign, the exponent and two binary digits. That
# makes four bins for each doubling, over the whole range of floats.
_DROPPED_BITS = 50
_N_BINS = 2 ** (64 - _DROPPED_BITS)
# Values are binned this many at a time, so that the temporary arrays stay in the cache.
_BLOCK_SIZE = 2**16


class Histogram(NamedTuple):
    """For each bin that is not empty: how many values it has, the least and the greatest.

    The bins are in rising order. No two whole numbers from 0 to 7 share a bin.
    """

    counts: np.ndarray
    lows: np.ndarray
    highs: np.ndarray

    @classmethod
    def of(cls, values: np.ndarray) -> "Histogram":
        """The histogram of an array of any shape. Values that are not finite are left out."""
        values = values.ravel(order="K")
        bins = _AllBins()
        for start in range(0, len(values), _BLOCK_SIZE):
            # Adding 0.0 turns -0.0 into 0.0, which would otherwise have a bin of its own.
            block = np.add(values[start : start + _BLOCK_SIZE], 0.0, dtype=np.float64)
            bins.add(counts=1, lows=block, highs=block)
        return bins.to_histogram()

    @classmethod
    def merge(cls, *parts: "Histogram") -> "Histogram":
        """The histogram of all the values that the `parts` describe."""
        bins = _AllBins()
        for part in parts:
            bins.add(part.counts, part.lows, part.highs)
        return bins.to_histogram()

    def count(self, value: float) -> int:
        """How often `value` occurs, if nothing else is in its bin; otherwise 0."""
        is_its_bin = (self.lows == value) & (self.highs == value)
        return int(self.counts[is_its_bin].sum())


class _AllBins:
    """A histogram under construction, with a slot for every possible bin."""

    def __init__(self) -> None:
        self._counts = np.zeros(_N_BINS, np.int64)
        self._lows = np.full(_N_BINS, np.inf)
        self._highs = np.full(_N_BINS, -np.inf)

    def add(self, counts: np.ndarray | int, lows: np.ndarray, highs: np.ndarray) -> None:
        """Add groups of values, each of which lies within one bin."""
        slots = (lows.view(np.uint64) >> _DROPPED_BITS).view(np.int64)
        np.add.at(self._counts, slots, counts)
        sorting.add_to_bins(slots, lows, highs, self._lows, self._highs)

    def to_histogram(self) -> Histogram:
        """The bins that hold finite values, in rising order."""
        slots = np.flatnonzero(np.isfinite(self._lows))
        slots = slots[np.argsort(self._lows[slots])]
        return Histogram(self._counts[slots], self._lows[slots], self._highs[slots])

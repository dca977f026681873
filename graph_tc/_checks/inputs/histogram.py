"""A summary of y that is small, and that can be merged over the parts of a table."""

from typing import NamedTuple

import numpy as np

from ..._kernels import sorting

# A bin is a float's sign, exponent and first two binary digits: four bins to each doubling.
_SHIFT = 50
_N_BINS = 2 ** (64 - _SHIFT)
_BLOCK = 2**16


class Histogram(NamedTuple):
    """The number of values in each bin that has any, and the least and the greatest of them.

    The bins rise. Each whole number from 0 to 7 is the only one in its bin.
    """

    counts: np.ndarray
    lows: np.ndarray
    highs: np.ndarray

    @classmethod
    def of(cls, values: np.ndarray) -> "Histogram":
        """Values that are not finite are left out."""
        values, bins = values.ravel(order="K"), _Bins()
        for start in range(0, len(values), _BLOCK):
            block = np.add(values[start : start + _BLOCK], 0.0, dtype=np.float64)  # no -0.0
            bins.add(1, block, block)
        return bins.to_histogram()

    @classmethod
    def merge(cls, *parts: "Histogram") -> "Histogram":
        bins = _Bins()
        for part in parts:
            bins.add(*part)
        return bins.to_histogram()

    def count(self, value: float) -> int:
        """How often `value` occurs, if nothing else is in its bin; otherwise 0."""
        return int(self.counts[(self.lows == value) & (self.highs == value)].sum())


class _Bins:
    def __init__(self) -> None:
        self._counts = np.zeros(_N_BINS, np.int64)
        self._lows, self._highs = np.full(_N_BINS, np.inf), np.full(_N_BINS, -np.inf)

    def add(self, counts: np.ndarray | int, lows: np.ndarray, highs: np.ndarray) -> None:
        places = (lows.view(np.uint64) >> _SHIFT).view(np.int64)
        np.add.at(self._counts, places, counts)
        sorting.add_to_bins(places, lows, highs, self._lows, self._highs)

    def to_histogram(self) -> Histogram:
        used = np.flatnonzero(np.isfinite(self._lows))
        used = used[np.argsort(self._lows[used])]
        return Histogram(self._counts[used], self._lows[used], self._highs[used])

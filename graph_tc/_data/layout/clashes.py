"""Judge whether some keys identify a table's rows, by how few rows agree in all of them.

A *clash* is a pair of rows that agree in all the keys. True keys have far fewer clashes than chance
would give. A table of cars has a year and a maker too, but there many rows agree in both.
"""

import functools
import math
import operator
from collections.abc import Sequence

import numpy as np

from .keys import Key

# Independent columns must be expected to give at least this many clashes, so that having none by
# luck has a probability of e⁻¹².
_MIN_EXPECTED_CLASHES = 12
# True keys may still have this share of the clashes expected by chance, which allows for rows that
# were entered twice.
_MAX_SHARE_OF_EXPECTED_CLASHES = 0.1
# Up to this mean number of rows per label, repeats are accidents, such as rows entered twice.
_MAX_ROWS_PER_LABEL = 1.25
# Clashes are counted among about this many rows, so that the search costs little beside a fit.
_MAX_ROWS_COMPARED = 10_000
_PAIRS_PER_ROW = 5


def has_many_repeats(codes: np.ndarray) -> bool:
    """Whether more than a few rows share their code with others. The codes number from 0."""
    return len(codes) > _MAX_ROWS_PER_LABEL * (int(codes.max()) + 1)


def density(keys: Sequence[Key]) -> float:
    """The number of rows for each combination of the keys' labels."""
    return len(keys[0].codes) / math.prod(key.size for key in keys)


class Clashes:
    """Counts the clashes of one `key` with any others.

    Only rows with the same label can clash, so it samples that key's labels with all their rows.
    """

    def __init__(self, key: Key) -> None:
        self.key = key
        stride = math.ceil(len(key.codes) / _MAX_ROWS_COMPARED)
        self._rows = np.flatnonzero(key.codes % stride == 0)
        self._codes = key.codes[self._rows].astype(np.int64)
        counts = np.bincount(self._codes)
        self._n_clashes_alone = int(counts @ (counts - 1)) // 2
        self._agreements: dict[Key, int] = {}

    def beat_chance(self, others: Sequence[Key]) -> bool:
        """Whether the keys have far fewer clashes than they would have if they were independent."""
        chance = math.prod(other.clash_rate for other in others)
        expected = self._n_clashes_alone * chance
        if expected < _MIN_EXPECTED_CLASHES or density([self.key, *others]) > _MAX_ROWS_PER_LABEL:
            return False
        # Nearly every set of columns fails, and some pairs of rows show that far more quickly.
        n_agreeing = functools.reduce(operator.and_, map(self._agreement, others)).bit_count()
        if n_agreeing > chance * len(self._pairs[0]) / 2 + 1:
            return False
        return _count_clashes(self._joint(others)) <= _MAX_SHARE_OF_EXPECTED_CLASHES * expected

    def are_few(self, others: Sequence[Key]) -> bool:
        """Whether the keys tell most of the rows apart, if only by chance."""
        return (1 - self.share_repeated(others)) * _MAX_ROWS_PER_LABEL >= 1

    def share_repeated(self, others: Sequence[Key]) -> float:
        """The share of the rows that agree with an earlier one in all the keys."""
        return np.count_nonzero(np.diff(np.sort(self._joint(others))) == 0) / len(self._rows)

    @functools.cached_property
    def _pairs(self) -> tuple[np.ndarray, np.ndarray]:
        """Random pairs of places in the sample whose rows clash in `key`."""
        shuffled = np.random.default_rng(0).permutation(len(self._rows))
        order = shuffled[np.argsort(self._codes[shuffled], kind="stable")]
        lags = range(1, _PAIRS_PER_ROW + 1)
        firsts = np.concatenate([order[:-lag] for lag in lags])
        seconds = np.concatenate([order[lag:] for lag in lags])
        is_clash = self._codes[firsts] == self._codes[seconds]
        return firsts[is_clash], seconds[is_clash]

    def _agreement(self, other: Key) -> int:
        """A bit for each of the `_pairs`, which is set if it clashes in `other` too."""
        if other not in self._agreements:
            firsts, seconds = self._pairs
            codes = other.codes[self._rows]
            bits = np.packbits(codes[firsts] == codes[seconds])
            self._agreements[other] = int.from_bytes(bits.tobytes())
        return self._agreements[other]

    def _joint(self, others: Sequence[Key]) -> np.ndarray:
        codes = self._codes
        for other in others:
            codes = codes * other.size + other.codes[self._rows]
        return codes


def _count_clashes(codes: np.ndarray) -> int:
    """The number of pairs of rows that have the same code."""
    codes = np.sort(codes)
    n_earlier_equals = np.arange(len(codes)) - codes.searchsorted(codes)
    return int(n_earlier_equals.sum())

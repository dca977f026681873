"""Hold entries out in the way that entries are missing."""

import math
from collections.abc import Iterator

import numpy as np

from ..._entries import Entries, Holdout, stack_offsets

_SHARE, _MOST_HELD = 0.1, 200_000  # of the entries, in one fold
_ENOUGH_HELD, _MOST_FOLDS = 2000, 5
_MOST_IN_FOLDS = 400_000  # entries in all the folds, if there are several


def make_folds(entries: Entries, rng: np.random.Generator) -> Iterator[tuple[Entries, Entries]]:
    """Pairs of kept and held-out entries: one for large data, more for small, none for tiny."""
    offsets, n_units = stack_offsets(entries.shape), entries.count
    keys = rng.integers(2**64, size=offsets[-1], dtype=np.uint64)
    if (mode := _mode_of_missing_fibres(entries)) is not None:
        keys[offsets[mode] : offsets[mode + 1]] = 0
        n_units = entries.count_fibres(mode)
    share = min(_SHARE, _MOST_HELD / n_units)
    n_folds = min(math.ceil(_ENOUGH_HELD / (share * n_units)), _MOST_FOLDS)
    n_folds = min(n_folds, max(_MOST_IN_FOLDS // entries.count, 1))
    folds = (entries.split(Holdout(keys, i * share, (i + 1) * share)) for i in range(n_folds))
    return ((kept, held) for kept, held in folds if kept.count and held.count)


def _mode_of_missing_fibres(entries: Entries) -> int | None:
    """The mode along which most of the gaps are whole fibres, as when a sensor is down for a day.

    Filling such a gap is far harder than filling a cell among revealed neighbours, and needs a
    stronger penalty than held-out cells would choose.
    """
    sizes = [int(np.count_nonzero(weights)) for weights in entries.row_weights]
    volume, best, most = math.prod(sizes), None, 0.0
    n_missing = volume - entries.count
    for mode, size in enumerate(sizes):
        if size < 2 or n_missing == 0:
            continue
        covered = entries.count_fibres(mode) * size
        by_chance = (n_missing / volume) ** (size - 1)
        share = (volume - covered) / n_missing - by_chance
        if entries.count > covered / 2 and share > max(most, 1 / 3):
            best, most = mode, share
    return best

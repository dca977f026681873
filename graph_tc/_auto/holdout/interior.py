"""Hold out known cells of a grid in the shapes of the gaps that lie between known values.

The pattern of gaps is shifted along time, and the known cells under it are held out: but only in
some boxes, each about as large as a gap. Scattered gaps then give scattered cells, outages give
outages, and a blackout of all the sensors gives a blackout.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import fft

from .regions import label_regions

_CORRELATED = 0.1  # the correlation of the pattern with itself at which a gap's reach ends
_MOST_CELLS = 400_000  # from which that correlation is estimated
_FEWEST_BOXES = 64  # along time, unless they would be shorter than the next constant
_SHORTEST_BOX = 64
_MOST_SHIFTS = 40
_MOST_LOST = 0.25  # the share of its free cells that a typical gap's series may lose to the copies
_FEWEST_SHIFTS = 3  # that share the work, so that no one gap is copied too often


class HeldCells(NamedTuple):
    """Hidden `cells`. Those of one of the `groups` are hidden together, and have related errors.

    A cell that is not scored is hidden only to put the scored ones further from known values.
    """

    cells: np.ndarray
    groups: np.ndarray
    is_scored: np.ndarray

    @classmethod
    def join(cls, parts: Sequence["HeldCells"]) -> "HeldCells":
        """In the order of the cells. A cell in several `parts` is as in the first of them."""
        none = cls(np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0, bool))
        cells, groups, is_scored = map(np.concatenate, zip(none, *parts, strict=True))
        cells, first = np.unique(cells, return_index=True)
        return cls(cells, groups[first], is_scored[first])


def copy_gaps(
    is_free: np.ndarray, is_gap: np.ndarray, n_wanted: float, period: int, rng: np.random.Generator
) -> HeldCells:
    """About `n_wanted` of the free cells, under the gaps shifted by whole multiples of `period`."""
    n_times = len(is_gap)
    box = _box_shape(is_gap, period)
    n_boxes = [math.ceil(size / side) for size, side in zip(is_gap.shape, box, strict=True)]
    stride = period if n_times >= 4 * period else 1
    n_free = int(np.count_nonzero(is_free))
    n_copies = min(n_wanted, _room_for_copies(is_free, is_gap))
    is_free = is_free.copy()
    parts = []
    n_held = 0
    for _ in range(_MOST_SHIFTS if is_gap.any() else 0):
        shift = stride * rng.integers(1, max(n_times // stride, 2))
        covered = np.flatnonzero(is_free & np.roll(is_gap, shift, axis=0))
        places = np.unravel_index(covered, is_gap.shape)
        boxes = np.ravel_multi_index(tuple(map(np.floor_divide, places, box)), n_boxes)
        room = min(n_copies - n_held, n_copies / _FEWEST_SHIFTS)
        is_box_chosen = rng.random(math.prod(n_boxes)) * len(covered) < room
        is_chosen = is_box_chosen[boxes]
        cells = covered[is_chosen]
        if n_held + len(cells) > n_free / 2:
            continue
        parts.append(HeldCells(cells, boxes[is_chosen], np.ones(len(cells), bool)))
        is_free.flat[cells] = False
        n_held += len(cells)
        if n_held >= 0.9 * n_copies:
            break

    n_lacking = min(math.ceil(n_wanted / 2 - n_held), n_free - n_held)
    if n_lacking > 0:  # The real gaps are too few to copy, so single cells make up the number.
        cells = rng.choice(np.flatnonzero(is_free), n_lacking, replace=False)
        parts.append(HeldCells(cells, math.prod(n_boxes) + cells, np.ones(len(cells), bool)))
    return HeldCells.join(parts)


def _room_for_copies(is_free: np.ndarray, is_gap: np.ndarray) -> float:
    """The most cells that copies of the gaps may hide.

    Copies lie in the series that have the gaps. If those are few, a share of the whole table would
    leave nothing of them to learn from.
    """
    n_gaps = is_gap.sum(axis=0).ravel().astype(float)
    if not n_gaps.any():
        return 0.0
    # A series loses a share of its free cells that is in proportion to its number of gaps.
    gaps_in_typical_series = np.average(n_gaps, weights=n_gaps)
    lost_shares = _MOST_LOST * n_gaps / gaps_in_typical_series
    return float(lost_shares @ is_free.sum(axis=0).ravel())


def _box_shape(is_gap: np.ndarray, period: int) -> list[int]:
    """Twice a gap's reach along each axis, but short enough in time for there to be many boxes."""
    pairs = zip(_reaches(is_gap), is_gap.shape, strict=True)
    box = [min(2 * reach - 1, size) for reach, size in pairs]
    n_times = len(is_gap)
    longest = max(n_times // _FEWEST_BOXES, period, min(_SHORTEST_BOX, n_times // 8 + 1))
    box[0] = min(box[0], longest)
    return box


def _reaches(is_gap: np.ndarray) -> list[int]:
    """How far along each axis gaps go together, in any direction: a vehicle's track is diagonal."""
    length = max(_MOST_CELLS // is_gap[0].size, _SHORTEST_BOX)
    totals = np.concatenate([[0], np.cumsum(is_gap.reshape(len(is_gap), -1).sum(axis=1))])
    first = np.argmax(totals[length:] - totals[:-length]) if len(is_gap) > length else 0
    pattern = is_gap[first : first + length].astype(np.float32)
    # The covariance is circular, so lags beyond half an axis mirror the others.
    covariances = fft.irfftn(np.abs(fft.rfftn(pattern - pattern.mean())) ** 2, pattern.shape)
    is_correlated = fft.fftshift(covariances > _CORRELATED * covariances.flat[0])
    regions = label_regions(is_correlated)
    no_lag = np.array(pattern.shape) // 2
    lags = np.argwhere((regions == regions[tuple(no_lag)]) & is_correlated) - no_lag
    return (np.abs(lags).max(axis=0, initial=0) + 1).tolist()

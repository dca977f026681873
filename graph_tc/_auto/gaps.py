"""Hold out known cells of a grid in the shapes that its real gaps have.

The pattern of gaps is shifted along time, and the known cells under it are held out: but only in
some boxes, each about as large as a gap. Scattered gaps then give scattered cells, outages give
outages, and a blackout of all the sensors gives a blackout.
"""

import math
from collections.abc import Sequence

import numpy as np
from scipy import fft, ndimage

_SHARE, _MOST_HELD = 0.15, 120_000  # of the known cells
_CORRELATED = 0.1  # the correlation of the pattern with itself at which a gap's reach ends
_BOX_REACHES = 2
_FEWEST_BOXES = 64  # along time
_SHORTEST_BOX = 64
_WHOLE_SERIES = 0.3  # of the gaps: if more lie in empty series, the pattern moves along every mode
_MOST_SHIFTS = 40
_MOST_LANES = 12
_MOST_CELLS = 400_000  # from which that correlation is estimated


def hold_out_like_gaps(
    known: np.ndarray, chains: Sequence[bool], period: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """The flat indices of the held-out cells, and for each the number of its box.

    Time is the first axis. The pattern moves along it by whole multiples of `period`.
    """
    n_known, gaps, length = int(np.count_nonzero(known)), ~known, len(known)
    wanted = max(min(_SHARE * n_known, _MOST_HELD), 1)
    if (tracks := _tracks(known, chains)) is not None:
        held = np.flatnonzero((rng.random(tracks.max() + 1) < wanted / n_known)[tracks] & known)
        return held, tracks.ravel()[held]
    box = [
        min(_BOX_REACHES * own - 1, size)
        for own, size in zip(_reaches(gaps), gaps.shape, strict=True)
    ]
    steps = np.zeros(known.ndim, int)
    if length * np.count_nonzero(~known.any(axis=0)) > _WHOLE_SERIES * (known.size - n_known):
        steps[1:] = 1  # A series with no entries looks the same after any shift in time.
    else:
        box[0] = min(
            box[0], max(length // _FEWEST_BOXES, period, min(_SHORTEST_BOX, length // 8 + 1))
        )
    steps[0] = period if length >= 4 * period else 1
    n_boxes = [-(-size // side) for size, side in zip(known.shape, box, strict=True)]
    free, cells, boxes = known.copy(), [np.empty(0, int)], [np.empty(0, int)]
    for _ in range(_MOST_SHIFTS):
        shifts = steps * rng.integers(1, np.maximum(known.shape // np.maximum(steps, 1), 2))
        under = np.flatnonzero(free & np.roll(gaps, shifts, range(known.ndim)))
        places = np.unravel_index(under, known.shape)
        numbers = np.ravel_multi_index(tuple(map(np.floor_divide, places, box)), n_boxes)
        # Several shifts share the work, so that no one gap is copied too often.
        room = min(wanted - sum(map(len, cells)), wanted / 3)
        is_chosen = (rng.random(math.prod(n_boxes)) * len(under) < room)[numbers]
        cells.append(under[is_chosen])
        boxes.append(numbers[is_chosen])
        free.flat[cells[-1]] = False
        if sum(map(len, cells)) >= 0.9 * wanted:
            break
    if (n_held := sum(map(len, cells))) > n_known / 2:
        cells, boxes, free, n_held = cells[:1], boxes[:1], known, 0
    if n_held < wanted / 2:  # The real gaps are too few to copy.
        lone = rng.choice(np.flatnonzero(free), math.ceil(wanted / 2 - n_held), replace=False)
        cells, boxes = [*cells, lone], [*boxes, math.prod(n_boxes) + lone]
    return np.concatenate(cells), np.concatenate(boxes)


def _tracks(known: np.ndarray, chains: Sequence[bool]) -> np.ndarray | None:
    """The number of each known cell's track, if they lie in many thin ones, as a probe's do.

    A gap then belongs to no known track, so no part of a held-out track may stay known.
    """
    if known.mean() > 0.5:
        return None
    if known.ndim == 2 and chains[0] and (stride := _stride(known)):
        places = np.pad(known, ((0, 0), (0, -known.shape[1] % stride)))
        tracks = _label_tracks(places.reshape(len(known), -1, stride), [True, True, False])
        return None if tracks is None else tracks.reshape(len(known), -1)[:, : known.shape[1]]
    return _label_tracks(known, chains) if sum(chains) >= 2 else None


def _stride(known: np.ndarray) -> int:
    """How many columns apart a track's cells lie, as lanes may be interleaved. 0 for no tracks."""
    pattern = known[: _MOST_CELLS // known.shape[1] + 1].astype(np.float32)
    pattern -= pattern.mean(axis=0)
    sums = fft.irfft(np.sum(np.abs(fft.rfft(pattern)) ** 2, axis=0), known.shape[1])
    near = sums[1 : min(_MOST_LANES, len(sums) // 4) + 1]
    is_local = len(near) and near.max() - sums[len(sums) // 2] > sums[0] / 2
    return int(near.argmax()) + 1 if is_local else 0


def _label_tracks(known: np.ndarray, chains: Sequence[bool]) -> np.ndarray | None:
    touching = np.zeros((3,) * known.ndim, bool)
    touching[tuple(slice(None) if is_chain else 1 for is_chain in chains)] = True
    tracks = ndimage.label(known, touching)[0]
    sizes = np.bincount(tracks[known])
    return (
        tracks if sizes.max() < _SHARE * sizes.sum() and sizes @ sizes > 20 * sizes.sum() else None
    )


def _reaches(gaps: np.ndarray) -> list[int]:
    """How far along each mode gaps go together, in any direction: a vehicle's track is diagonal."""
    length = max(_MOST_CELLS // gaps[0].size, _SHORTEST_BOX)
    counts = np.cumsum([0, *gaps.reshape(len(gaps), -1).sum(axis=1)])
    first = np.argmax(counts[length:] - counts[:-length]) if len(gaps) > length else 0
    pattern = gaps[first : first + length].astype(np.float32)
    # The correlation is circular, so lags beyond half a mode's length mirror the others.
    sums = fft.irfftn(np.abs(fft.rfftn(pattern - pattern.mean())) ** 2, pattern.shape)
    together = fft.fftshift(sums > _CORRELATED * sums.flat[0])
    diagonal = ndimage.generate_binary_structure(gaps.ndim, 2)
    parts, middle = ndimage.label(together, diagonal)[0], np.array(pattern.shape) // 2
    lags = np.argwhere((parts == parts[tuple(middle)]) & together) - middle
    return (np.abs(lags).max(axis=0, initial=0) + 1).tolist()

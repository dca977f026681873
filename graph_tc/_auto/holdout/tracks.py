"""Find out if a grid's known cells lie in many thin tracks, as those of probe vehicles do."""

import itertools
import math
from collections.abc import Sequence

import numpy as np
from scipy import fft, ndimage

_LARGEST_TRACK = 0.15  # as a share of the known cells
_SHORTEST_TRACK = 20  # cells in the track of a typical known cell
_MOST_LANES = 12
_MOST_CELLS = 400_000  # from which the number of lanes is found


def find_tracks(is_known: np.ndarray, chains: Sequence[bool]) -> np.ndarray | None:
    """The number of each known cell's track, or None if the cells do not lie in tracks."""
    if is_known.mean() > 0.5:
        return None
    n_lanes = _count_lanes(is_known) if is_known.ndim == 2 and chains[0] else 0
    if n_lanes:
        n_times, n_columns = is_known.shape
        padded = np.pad(is_known, ((0, 0), (0, -n_columns % n_lanes)))
        tracks = _label_tracks(padded.reshape(n_times, -1, n_lanes), [True, True, False])
        return None if tracks is None else tracks.reshape(n_times, -1)[:, :n_columns]
    return _label_tracks(is_known, chains) if sum(chains) >= 2 else None


def _count_lanes(is_known: np.ndarray) -> int:
    """How many columns apart a track's cells lie, as lanes may be interleaved. 0 if no tracks."""
    n_columns = is_known.shape[1]
    pattern = is_known[: _MOST_CELLS // n_columns + 1].astype(np.float32)
    pattern -= pattern.mean(axis=0)
    covariances = fft.irfft(np.sum(np.abs(fft.rfft(pattern)) ** 2, axis=0), n_columns)
    at_short_lags = covariances[1 : min(_MOST_LANES, n_columns // 4) + 1]
    if len(at_short_lags) == 0:
        return 0
    excess_over_far_columns = at_short_lags.max() - covariances[n_columns // 2]
    return int(at_short_lags.argmax()) + 1 if excess_over_far_columns > covariances[0] / 2 else 0


def _label_tracks(is_known: np.ndarray, chains: Sequence[bool]) -> np.ndarray | None:
    """Known cells that touch along the chains, diagonally too, are one track."""
    # The time to label triples with each axis, so adjacent axes that are no chains become one.
    shape: list[int] = []
    middle: list[slice | int] = []
    for is_chain, axes in itertools.groupby(range(is_known.ndim), chains.__getitem__):
        lengths = [is_known.shape[axis] for axis in axes]
        shape += lengths if is_chain else [math.prod(lengths)]
        middle += [slice(None)] * len(lengths) if is_chain else [1]
    touching = np.zeros((3,) * len(shape), bool)
    touching[tuple(middle)] = True
    tracks, _ = ndimage.label(is_known.reshape(shape), touching)
    tracks = tracks.reshape(is_known.shape)
    sizes = np.bincount(tracks[is_known])
    are_many = sizes.max() < _LARGEST_TRACK * sizes.sum()
    are_long = sizes @ sizes > _SHORTEST_TRACK * sizes.sum()
    return tracks if are_many and are_long else None

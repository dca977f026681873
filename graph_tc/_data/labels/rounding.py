"""Float labels that differ by rounding alone, such as 0.3 and 0.1 * 3, are one label.

Two labels are the same only if their difference is both as small as a rounding error and
negligible beside the distance to any other label. Two whole numbers never are.
"""

import numpy as np

from ..._entries import factorize, renumber

_DOUBLE, _SINGLE = np.finfo(np.float64).eps, float(np.finfo(np.float32).eps)
_LAST_PLACES = 4  # the error of a few operations, in units of the last place
_ACCUMULATED = 1024  # that of a running sum, in units of the last place of the axis's length
_MOST_RELATIVE = 1e-9  # keeps tiny labels apart on an axis that spans many orders of magnitude
_MOST_OF_SPACING = 0.01
_LARGEST_SINGLE = 2**17  # Beyond this, single precision cannot hold two decimals.


def match_rounded(labels: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """For each wanted number, its place among the sorted `labels` but for rounding, or -1."""
    labels, wanted = labels.astype(np.float64), wanted.astype(np.float64)
    above = np.minimum(labels.searchsorted(wanted), len(labels) - 1)
    below = np.maximum(above - 1, 0)
    with np.errstate(over="ignore"):
        nearest = np.where(wanted - labels[below] < labels[above] - wanted, below, above)
        gaps = np.diff(labels, prepend=-np.inf, append=np.inf)
        spacing, span = np.minimum(gaps[nearest], gaps[nearest + 1]), labels[-1] - labels[0]
        return np.where(_are_same(labels[nearest], wanted, spacing, span), nearest, -1)


def merge_labels(labels: np.ndarray, codes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Keep one of the sorted distinct `labels` that are the same, and renumber `codes` in place.

    The one that is kept is the shortest to write.
    """
    if labels.dtype.kind != "f" or len(labels) < 2:
        return labels, codes
    wide = labels.astype(np.float64)
    # Candidates only: until the groups are known, there is no spacing to hold them to.
    with np.errstate(over="ignore"):
        is_linked = _are_same(wide[:-1], wide[1:], np.inf, wide[-1] - wide[0])
    if not is_linked.any():
        return labels, codes
    is_kept = np.ones(len(labels), bool)
    ends = np.flatnonzero(np.diff(is_linked, prepend=False, append=False))
    for first, last in ends.reshape(-1, 2).tolist():
        lengths = [len(str(label)) for label in labels[first : last + 1]]
        is_kept[first : last + 1] = np.arange(len(lengths)) == np.argmin(lengths)
    # A label is dropped only if a search for it would find the one that stands for it.
    while not is_kept.all():
        places = np.cumsum(is_kept) - 1
        places[~is_kept] = match_rounded(wide[is_kept], wide[~is_kept])
        if (places >= 0).all():
            return factorize(labels[is_kept])[0], renumber(codes, places.astype(np.int32))
        is_kept |= places < 0
    return labels, codes


def _are_same(
    first: np.ndarray, second: np.ndarray, spacing: np.ndarray | float, span: float
) -> np.ndarray:
    gap, size = np.abs(first - second), np.maximum(np.abs(first), np.abs(second))
    # What should be 0 has no size of its own to measure its error by.
    is_near_zero = (first == 0) | (second == 0) | np.isinf(spacing)
    scale = np.maximum(size, np.where(is_near_zero, np.minimum(spacing, 1), 0))
    same = gap <= _DOUBLE * _LAST_PLACES * size + _DOUBLE * _ACCUMULATED * span
    same &= gap <= _MOST_RELATIVE * scale
    maybe = np.flatnonzero(~same & (gap <= 2 * _SINGLE * size) & (size < _LARGEST_SINGLE))
    same[maybe] = _was_single(first[maybe]) | _was_single(second[maybe])
    are_whole = (first == np.rint(first)) & (second == np.rint(second))
    return same & ~are_whole & (gap <= _MOST_OF_SPACING * spacing)


def _was_single(numbers: np.ndarray) -> np.ndarray:
    """Which were rounded to single precision, as 0.10000000149011612 was, but 0.5 need not be."""
    single = numbers.astype(np.float32)
    was_single = single == numbers
    was_single[was_single] = single[was_single].astype(str).astype(float) != numbers[was_single]
    return was_single

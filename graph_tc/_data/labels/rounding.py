"""Float labels that differ by rounding alone, such as 0.3 and 0.1 * 3, are one label.

Two labels are the same only if their difference is both as small as a rounding error and
negligible beside the distance to any other label. Two whole numbers never are.
"""

import numpy as np

from ..._entries import factorize, renumber

_DOUBLE_EPSILON = np.finfo(np.float64).eps
_SINGLE_EPSILON = float(np.finfo(np.float32).eps)
# The relative error that a few operations leave in a label.
_ERROR_OF_OPERATIONS = 4 * _DOUBLE_EPSILON
# The error of a running sum, such as repeated t += 0.1, relative to the length of the axis.
_ERROR_OF_RUNNING_SUM = 1024 * _DOUBLE_EPSILON
# The relative error left by a round trip through float32.
_ERROR_OF_SINGLE = 2 * _SINGLE_EPSILON
# In double precision, labels further apart than this share of their size are never the same. That
# keeps tiny labels apart on an axis that spans many orders of magnitude.
_MAX_RELATIVE_DIFFERENCE = 1e-9
# Nor are labels further apart than this share of the distance to the next label.
_MAX_SHARE_OF_SPACING = 0.01
# From this magnitude up, float32 cannot hold two decimals, so its wider tolerance is not applied.
_LARGEST_SINGLE = 2**17


def match_rounded(labels: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """The position of each wanted number among the sorted `labels`, up to rounding error, or -1."""
    labels = labels.astype(np.float64)
    wanted = wanted.astype(np.float64)
    above = np.minimum(labels.searchsorted(wanted), len(labels) - 1)
    below = np.maximum(above - 1, 0)
    with np.errstate(over="ignore"):
        is_nearer_below = wanted - labels[below] < labels[above] - wanted
        nearest = np.where(is_nearer_below, below, above)
        gaps = np.diff(labels, prepend=-np.inf, append=np.inf)
        spacing = np.minimum(gaps[nearest], gaps[nearest + 1])
        is_match = _are_same(labels[nearest], wanted, spacing, span=labels[-1] - labels[0])
    return np.where(is_match, nearest, -1)


def merge_labels(labels: np.ndarray, codes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Merge those of the sorted, distinct `labels` that are the same but for rounding.

    It returns the labels that remain, and `codes`, which it renumbers in place.
    """
    if labels.dtype.kind != "f" or len(labels) < 2:
        return labels, codes
    doubles = labels.astype(np.float64)
    # Find candidates for merging. The test against the spacing has to wait, because the spacing is
    # known only once the labels are grouped.
    with np.errstate(over="ignore"):
        span = doubles[-1] - doubles[0]
        is_like_next = _are_same(doubles[:-1], doubles[1:], spacing=np.inf, span=span)
    is_kept = _shortest_of_each_run(labels, is_like_next)
    # Drop a label only if `match_rounded` maps it to a kept label. Each label that has to be kept
    # after all narrows the spacing, so the rest are then checked again.
    while not is_kept.all():
        new_codes = np.cumsum(is_kept) - 1
        new_codes[~is_kept] = match_rounded(doubles[is_kept], doubles[~is_kept])
        if (new_codes >= 0).all():
            kept_labels, _ = factorize(labels[is_kept])  # This makes integers of whole floats.
            return kept_labels, renumber(codes, new_codes.astype(np.int32))
        is_kept |= new_codes < 0
    return labels, codes


def _shortest_of_each_run(labels: np.ndarray, is_like_next: np.ndarray) -> np.ndarray:
    """Mark the labels to keep: in each run of near-equal labels, the one that prints shortest."""
    is_kept = np.ones(len(labels), bool)
    run_ends = np.flatnonzero(np.diff(is_like_next, prepend=False, append=False))
    for first, last in run_ends.reshape(-1, 2).tolist():
        lengths = [len(str(label)) for label in labels[first : last + 1]]
        is_kept[first : last + 1] = False
        is_kept[first + np.argmin(lengths)] = True
    return is_kept


def _are_same(
    first: np.ndarray, second: np.ndarray, spacing: np.ndarray | float, span: float
) -> np.ndarray:
    """Which pairs of numbers are one label.

    `spacing` is the distance to the nearest other label, or infinite if there is none or it is not
    known. `span` is the length of the whole axis.
    """
    distance = np.abs(first - second)
    magnitude = np.maximum(np.abs(first), np.abs(second))
    is_same = distance <= _ERROR_OF_OPERATIONS * magnitude + _ERROR_OF_RUNNING_SUM * span

    # Relative error is undefined for a label that should be 0, so the spacing is used as the scale.
    may_be_zero = (first == 0) | (second == 0) | np.isinf(spacing)
    scale = np.where(may_be_zero, np.maximum(magnitude, np.minimum(spacing, 1)), magnitude)
    is_same &= distance <= _MAX_RELATIVE_DIFFERENCE * scale

    # A wider difference is allowed if one of the two has been through single precision.
    is_close = ~is_same & (distance <= _ERROR_OF_SINGLE * magnitude) & (magnitude < _LARGEST_SINGLE)
    is_same[is_close] = _was_single(first[is_close]) | _was_single(second[is_close])

    are_both_whole = (first == np.rint(first)) & (second == np.rint(second))
    return is_same & ~are_both_whole & (distance <= _MAX_SHARE_OF_SPACING * spacing)


def _was_single(numbers: np.ndarray) -> np.ndarray:
    """Which numbers show signs of float32 rounding: 0.10000000149011612 does, but 0.5 does not."""
    singles = numbers.astype(np.float32)
    fits_single = singles == numbers
    # Single precision prints 0.10000000149011612 as "0.1", which reads back as another double.
    read_back = singles[fits_single].astype(str).astype(float)
    was_rounded = np.zeros(len(numbers), bool)
    was_rounded[fits_single] = read_back != numbers[fits_single]
    return was_rounded

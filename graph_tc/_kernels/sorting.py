"""A stable counting sort of the entries by one mode after another, and the merging of repeats."""

import numpy as np

from .compilation import kernel
from .vector import at, prefetch, put

Array = np.ndarray
_AHEAD = 32  # entries by which a prefetch leads its use


@kernel
def count_last(others: Array, first: int, last: int, offset: int, counts: Array) -> None:
    """Count the entries in ``first:last`` by their last column, less `offset`."""
    width = others.shape[1]
    for entry in range(first, last):
        row = at(others, entry * width + width - 1) - offset
        put(counts, row, at(counts, row) + 1)


@kernel
def rotate(
    starts: Array,
    row_offset: int,
    others: Array,
    values: Array,
    weights: Array,
    key_offset: int,
    cursors: Array,
    new_others: Array,
    new_values: Array,
    new_weights: Array,
) -> None:
    """Sort by the last column, which drops out, and put each entry's old row first.

    If `others` still has a column for every mode, there is no old row to put.
    """
    width, new_width = others.shape[1], new_others.shape[1]
    shift = new_width + 1 - width
    for row in range(len(starts) - 1):
        for entry in range(at(starts, row), at(starts, row + 1)):
            key = at(others, entry * width + width - 1) - key_offset
            target = at(cursors, key)
            put(cursors, key, target + 1)
            put(new_others, target * new_width, row + row_offset)
            column = 0
            while column < width - 1:
                code = at(others, entry * width + column)
                put(new_others, target * new_width + shift + column, code)
                column += 1
                if code < 0:  # Never true: it keeps this short loop from becoming a call to memcpy.
                    return
            put(new_values, target, at(values, entry))
            if len(weights):
                put(new_weights, target, at(weights, entry))


@kernel
def gather_pairs(pairs: Array, places: Array, first: Array, second: Array) -> None:
    """Fill `first` and `second` with the two columns of ``pairs[places]``."""
    last = len(places) - 1
    for entry in range(len(places)):
        prefetch(pairs, 2 * at(places, min(entry + _AHEAD, last)))
        place = 2 * at(places, entry)
        put(first, entry, at(pairs, place))
        put(second, entry, at(pairs, place + 1))


@kernel
def merge_repeats(starts: Array, others: Array, values: Array, weights: Array) -> int:
    """Merge equal neighbours in place into their weighted mean, and return how many are left.

    With no `weights`, change nothing, and return -1 on meeting a repeat.
    """
    width, kept, entry = others.shape[1], 0, 0
    for row in range(len(starts) - 1):
        row_start = kept
        while entry < at(starts, row + 1):
            same, column = kept > row_start, 0
            while same and column < width:
                same = at(others, entry * width + column) == at(others, (kept - 1) * width + column)
                column += 1
            if same:
                if len(weights) == 0:
                    return -1
                weight, mean = at(weights, kept - 1) + at(weights, entry), at(values, kept - 1)
                mean += (at(values, entry) - mean) * (at(weights, entry) / weight)
                put(values, kept - 1, mean)
                put(weights, kept - 1, weight)
            else:
                if kept < entry:
                    for column in range(width):
                        put(others, kept * width + column, at(others, entry * width + column))
                    put(values, kept, at(values, entry))
                    put(weights, kept, at(weights, entry))
                kept += 1
            entry += 1
        put(starts, row, row_start)
    put(starts, len(starts) - 1, kept)
    return kept


@kernel
def hash_between(
    starts: Array, others: Array, row_keys: Array, keys: Array, low: float, high: float, out: Array
) -> None:
    """Mark the entries whose hash, which mixes their rows' keys, lies in ``[low, high)``."""
    for row in range(len(starts) - 1):
        for entry in range(starts[row], starts[row + 1]):
            mixed = row_keys[row]
            for column in range(others.shape[1]):
                mixed += keys[others[entry, column]]
            # A bare sum would tie together the four corners of any rectangle.
            for _ in range(2):
                mixed ^= mixed >> np.uint64(32)
                mixed *= np.uint64(0x9E3779B97F4A7C15)
            position = np.int64(mixed >> np.uint64(11)) * 2.0**-53
            out[entry] = (low <= position) & (position < high)


@kernel
def add_to_bins(places: Array, lows: Array, highs: Array, least: Array, greatest: Array) -> None:
    """Lower ``least[places]`` to `lows`, and raise ``greatest[places]`` to `highs`."""
    for item in range(len(places)):
        least[places[item]] = min(least[places[item]], lows[item])
        greatest[places[item]] = max(greatest[places[item]], highs[item])

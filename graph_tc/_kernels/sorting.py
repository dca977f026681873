"""Counting sort of entries, merging of duplicate cells, hold-out hashing, and per-bin extremes.

`starts`, `others` and `values` are as in `sums`. `weights` is empty if all the weights are 1.
"""

import numpy as np

from .compilation import kernel
from .vector import at, prefetch, put

Array = np.ndarray
_PREFETCH_DISTANCE = 32  # how many entries ahead to prefetch
GOLDEN_MULTIPLIER = 0x9E3779B97F4A7C15  # 2⁶⁴ over the golden ratio, as in Fibonacci hashing
HAS_REPEATS = -1  # returned by `merge_repeats` if it finds a duplicate but `weights` is empty


@kernel
def count_by_last_column(
    others: Array, first: int, last: int, key_offset: int, counts: Array
) -> None:
    """Count the entries ``first:last`` by their key: the last of `others`, less `key_offset`."""
    width = others.shape[1]
    for entry in range(first, last):
        key = at(others, entry * width + width - 1) - key_offset
        put(counts, key, at(counts, key) + 1)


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
    """The scatter step of a stable counting sort, keyed as in `count_by_last_column`.

    `cursors` holds the next free place for each key. The key drops out of `others`, since the new
    order implies it. The entry's old row, plus `row_offset`, becomes the first of `new_others`.
    Unsorted entries have no old row: their `others` has a column for every mode.
    """
    width = others.shape[1]
    new_width = new_others.shape[1]
    shift = new_width + 1 - width  # 1 to make room for the old row, or 0 to overwrite it
    for row in range(len(starts) - 1):
        for entry in range(at(starts, row), at(starts, row + 1)):
            key = at(others, entry * width + width - 1) - key_offset
            place = at(cursors, key)
            put(cursors, key, place + 1)
            put(new_others, place * new_width, row + row_offset)
            column = 0
            while column < width - 1:
                code = at(others, entry * width + column)
                put(new_others, place * new_width + shift + column, code)
                column += 1
                if code < 0:  # Never true: it keeps this short loop from becoming a call to memcpy.
                    return
            put(new_values, place, at(values, entry))
            if len(weights):
                put(new_weights, place, at(weights, entry))


@kernel
def gather_pairs(pairs: Array, places: Array, left: Array, right: Array) -> None:
    """Fill `left` and `right` with the two columns of ``pairs[places]``."""
    last_entry = len(places) - 1
    for entry in range(len(places)):
        upcoming = min(entry + _PREFETCH_DISTANCE, last_entry)
        prefetch(pairs, 2 * at(places, upcoming))
        offset = 2 * at(places, entry)
        put(left, entry, at(pairs, offset))
        put(right, entry, at(pairs, offset + 1))


@kernel
def merge_repeats(starts: Array, others: Array, values: Array, weights: Array) -> int:
    """Merge the sorted entries of each cell in place, and return how many entries are left.

    A cell gets the weighted mean of its values, and the sum of its weights. So a repeat needs
    `weights`: if one is met without them, nothing is changed, and the result is `HAS_REPEATS`.
    """
    width = others.shape[1]
    n_kept = 0
    entry = 0
    for row in range(len(starts) - 1):
        new_start = n_kept
        while entry < at(starts, row + 1):
            previous = n_kept - 1
            is_repeat = n_kept > new_start
            column = 0
            while is_repeat and column < width:
                code = at(others, entry * width + column)
                is_repeat = code == at(others, previous * width + column)
                column += 1

            if is_repeat:
                if len(weights) == 0:
                    return HAS_REPEATS
                weight = at(weights, previous) + at(weights, entry)
                mean = at(values, previous)
                mean += (at(values, entry) - mean) * (at(weights, entry) / weight)
                put(values, previous, mean)
                put(weights, previous, weight)
            else:
                if n_kept < entry:
                    for column in range(width):
                        put(others, n_kept * width + column, at(others, entry * width + column))
                    put(values, n_kept, at(values, entry))
                    put(weights, n_kept, at(weights, entry))
                n_kept += 1
            entry += 1
        put(starts, row, new_start)
    put(starts, len(starts) - 1, n_kept)
    return n_kept


@kernel
def hash_between(
    starts: Array, others: Array, row_keys: Array, keys: Array, low: float, high: float, out: Array
) -> None:
    """Mark in `out` the entries whose hash, a number in [0, 1), lies in ``[low, high)``.

    The hash mixes a random key for each of the entry's rows. `keys` has those of all the rows of
    the stack, and `row_keys` those of the mode by which the entries are sorted.
    """
    width = others.shape[1]
    for row in range(len(starts) - 1):
        for entry in range(at(starts, row), at(starts, row + 1)):
            bits = at(row_keys, row)
            for column in range(width):
                bits += at(keys, at(others, entry * width + column))
            # Scramble the sum, or the hashes of three corners of a rectangle would fix the fourth.
            for _ in range(2):
                bits ^= bits >> np.uint64(32)
                bits *= np.uint64(GOLDEN_MULTIPLIER)
            # The top 53 bits are as many as a double holds exactly.
            fraction = np.int64(bits >> np.uint64(11)) * 2.0**-53
            out[entry] = (low <= fraction) & (fraction < high)


@kernel
def add_to_bins(bins: Array, lows: Array, highs: Array, least: Array, greatest: Array) -> None:
    """Update each bin's minimum in `least` from `lows`, and maximum in `greatest` from `highs`."""
    for item in range(len(bins)):
        place = bins[item]
        if lows[item] < least[place]:
            least[place] = lows[item]
        if highs[item] > greatest[place]:
            greatest[place] = highs[item]

"""Find values that stand for "missing", such as -9999, and that were left among the data."""

import re

import numpy as np

from ..._warnings import warn
from .histogram import Histogram

# The customary codes: runs of nines (-99, 999.9, 9998), of eights or of sevens, and the null value
# of well logs.
_CUSTOMARY_CODE = re.compile(r"-?(9{2,}(\.9+)?|9{3,}[78]|8{4,}|7{4,})|-999\.25")
# The limits of the signed and unsigned integer types of 16 to 64 bits, in single precision.
_INTEGER_LIMITS = {
    float(np.float32(limit))
    for bits in (15, 31, 63)
    for limit in (-(2.0**bits), 1 - 2.0**bits, 2.0**bits - 1, 2.0 ** (bits + 1) - 1)
    if limit != 2.0**63  # Any large id rounds to nearly this.
}
# A customary code, such as -999, is reported only if no ordinary value is within this factor of it.
_CLEARANCE = 2.5
# This smaller factor is enough if it lies beyond all ordinary values and occurs several times.
_CLEARANCE_IF_RECURRING = 1.3
_MIN_RECURRENCES = 3
# With fewer ordinary values than this, nothing can be said to stand apart from them.
_MIN_ORDINARY_VALUES = 5

# Fill values such as 1e20 and netCDF's 9.97e36 are too many to list. They lie beyond every 64-bit
# integer, they are far larger than the data, and a data set uses only a few of them.
_HUGE = 1e19
_MIN_RATIO_OF_HUGE_TO_DATA = 1e6
_MAX_HUGE_CODES = 3

# The smallest value (the "floor"), such as -1, is a code if it is at most 0, makes up this share of
# the entries, and lies below the others by this many times their range. A positive floor is too
# often just a constant column.
_MIN_SHARE_OF_FLOOR = 0.1
_MIN_DEPTH_OF_FLOOR = 10
# The range of fewer values than this says too little.
_MIN_VALUES_ABOVE_FLOOR = 20

_MAX_CODES_SHOWN = 3


def warn_of_missing_codes(histogram: Histogram) -> None:
    """Warn of any values that look like codes for "missing", naming and counting them."""
    is_code = _find_code_bins(histogram)
    if not is_code.any():
        return
    code_bins = np.flatnonzero(is_code).tolist()
    descriptions = [_describe_bin(histogram, position) for position in code_bins]
    codes = ", ".join(descriptions[:_MAX_CODES_SHOWN])
    low = histogram.lows[~is_code].min()
    high = histogram.highs[~is_code].max()
    warn(
        f"The data hold {codes} of their {histogram.counts.sum()} known entries, far from all "
        f'other values, which run from {low:g} to {high:g}. That looks like a code for "missing", '
        "but it counts as a measurement. Drop those rows of X and y, or in an array or a wide "
        "table replace the code by NaN."
    )


def is_missing_code(values: np.ndarray) -> np.ndarray:
    """Which of the `values` are codes that `warn_of_missing_codes` would name."""
    histogram = Histogram.of(values)
    is_code = np.zeros(values.shape, bool)
    for position in np.flatnonzero(_find_code_bins(histogram)):
        is_code |= (histogram.lows[position] <= values) & (values <= histogram.highs[position])
    return is_code


def _describe_bin(histogram: Histogram, position: int) -> str:
    """Such as "-9999 in 12", for the bin at `position`."""
    low = histogram.lows[position]
    high = histogram.highs[position]
    codes = _format_code(low) if low == high else f"{_format_code(low)} or {_format_code(high)}"
    return f"{codes} in {histogram.counts[position]}"


def _format_code(code: float) -> str:
    """All the digits of an integer, and about those of single precision otherwise."""
    is_integer = abs(code) < _HUGE and code % 1 == 0
    return f"{code:.0f}" if is_integer else f"{code:.7g}"


def _find_code_bins(histogram: Histogram) -> np.ndarray:
    """Which bins hold nothing but codes."""
    counts, lows, highs = histogram
    is_code = _find_huge_bins(histogram) | _find_floor_bin(histogram)
    is_customary = np.array(
        [_is_customary(low) and _is_customary(high) for low, high in zip(lows, highs, strict=True)],
        dtype=bool,
    )
    is_ordinary = ~is_code & ~is_customary
    if counts[is_ordinary].sum() < _MIN_ORDINARY_VALUES:
        return np.zeros(len(counts), bool)
    ordinary_values = np.concatenate([lows[is_ordinary], highs[is_ordinary]])
    if np.ptp(ordinary_values) == 0:
        return np.zeros(len(counts), bool)
    for position in np.flatnonzero(is_customary):
        is_code[position] |= _stands_apart(lows[position], counts[position], ordinary_values)
    return is_code


def _is_customary(value: float) -> bool:
    """Whether people or programs often write this number for "missing"."""
    if not 99 <= abs(value) <= 2.0**64:
        return False
    single = np.float32(value)
    if float(single) in _INTEGER_LIMITS:
        return True
    spellings = [np.format_float_positional(value, trim="-")]
    if float(single) == value:
        # -999.9 becomes -999.9000244140625 on its way through single precision.
        spellings.append(np.format_float_positional(single, trim="-"))
    return any(_CUSTOMARY_CODE.fullmatch(spelling) for spelling in spellings)


def _stands_apart(value: float, count: int, ordinary_values: np.ndarray) -> bool:
    """Whether a customary number, seen `count` times, is too far from the data to be data."""
    recurs = count >= _MIN_RECURRENCES
    if 0 < value < 100 and not recurs:
        return False  # A lone 99 is too often the largest of some skewed counts.
    is_outermost = not ordinary_values.min() < value < ordinary_values.max()
    clearance = _CLEARANCE_IF_RECURRING if recurs and is_outermost else _CLEARANCE
    ratios = ordinary_values / value
    is_near = (1 / clearance < ratios) & (ratios < clearance)
    return not is_near.any()


def _find_huge_bins(histogram: Histogram) -> np.ndarray:
    """Which bins hold one value that dwarfs the data, such as 1e20."""
    magnitudes = np.abs(histogram.lows)
    is_huge = (magnitudes >= _HUGE) & (histogram.lows == histogram.highs)
    if is_huge.sum() > _MAX_HUGE_CODES:
        return np.zeros(len(is_huge), bool)
    largest_other = magnitudes[~is_huge].max(initial=0)
    return is_huge & (magnitudes / _MIN_RATIO_OF_HUGE_TO_DATA > largest_other)


def _find_floor_bin(histogram: Histogram) -> np.ndarray:
    """Marks the first bin if it holds one common value of 0 or less, far below all the others."""
    counts, lows, highs = histogram
    is_floor = np.zeros(len(counts), bool)
    if counts[1:].sum() < _MIN_VALUES_ABOVE_FLOOR:
        return is_floor
    is_one_value = lows[0] == highs[0]
    is_common = counts[0] > _MIN_SHARE_OF_FLOOR * counts.sum()
    depth = lows[1] - highs[0]
    range_of_others = highs[-1] - lows[1]
    is_far_below = depth / _MIN_DEPTH_OF_FLOOR > range_of_others
    is_floor[0] = lows[0] <= 0 and is_one_value and is_common and is_far_below
    return is_floor

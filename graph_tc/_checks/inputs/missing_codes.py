"""Warn of values that stand for "missing", such as -9999, and that were left among the data."""

import re

import numpy as np

from ..._warnings import warn
from .histogram import Histogram

# Runs of nines and their like, the null of well logs, and the ends of the integer types.
_USUAL = re.compile(r"-?(9{2,}(\.9+)?|9{3,}[78]|8{4,}|7{4,})|-999\.25")
_INTEGER_ENDS = {
    float(np.float32(end))
    for bits in (15, 31, 63)
    for end in (-(2.0**bits), 1 - 2.0**bits, 2.0**bits - 1, 2.0 ** (bits + 1) - 1)
    if end != 2.0**63  # any large id rounds to nearly this
}
# Fill values such as 1e20 and 9.97e36 are too many to list. They lie beyond every 64-bit integer,
# and many orders of magnitude beyond the data.
_HUGE, _HUGE_RATIO = 1e19, 1e6
# A code stands apart from the data by this factor, or by the smaller one if it recurs at an end.
_APART, _APART_IF_RECURRING = 2.5, 1.3
_RECURRING = 3
_LEAST_OTHERS = 5  # values, to judge a code by
_N_SHOWN = 3


def warn_of_missing_codes(histogram: Histogram) -> None:
    if not (is_code := _find_codes(histogram)).any():
        return
    found = [
        f"{_show(low)}{'' if low == high else f' or {_show(high)}'} in {count}"
        for count, low, high in zip(*(field[is_code] for field in histogram), strict=True)
    ]
    low, high = histogram.lows[~is_code][0], histogram.highs[~is_code][-1]
    warn(
        f"The data hold {', '.join(found[:_N_SHOWN])} of their {histogram.counts.sum()} known "
        f"entries, far from all other values, which run from {low:g} to {high:g}. That looks like "
        'a code for "missing", but it counts as a measurement. Drop those rows of X and y, or in '
        "an array or a wide table replace the code by NaN."
    )


def _show(code: float) -> str:
    return f"{code:.0f}" if abs(code) < _HUGE and code % 1 == 0 else f"{code:.7g}"


def _find_codes(histogram: Histogram) -> np.ndarray:
    """Which bins hold nothing but codes."""
    counts, lows, highs = histogram
    is_code = _find_huge(histogram)
    is_usual = np.array(
        [_is_usual(low) and _is_usual(high) for low, high in zip(lows, highs, strict=True)], bool
    )
    is_data = ~is_code & ~is_usual
    if is_data.sum() < 2 or counts[is_data].sum() < _LEAST_OTHERS:
        return np.zeros(len(counts), bool)
    data = np.concatenate([lows[is_data], highs[is_data]])
    for place in np.flatnonzero(is_usual):
        value, recurs = lows[place], counts[place] >= _RECURRING
        factor = _APART_IF_RECURRING if recurs and not data.min() < value < data.max() else _APART
        is_near = (data / value > 1 / factor) & (data / value < factor)
        # A lone 99 is too often the largest of some skewed counts.
        is_code[place] = not is_near.any() and (recurs or not 0 < value < 100)
    return is_code


def _is_usual(value: float) -> bool:
    if not 99 <= abs(value) < 2e19:
        return False
    # The code may have passed through single precision.
    single = np.float32(value)
    texts = (
        np.format_float_positional(value, trim="-"),
        np.format_float_positional(single, trim="-"),
    )
    is_single = float(single) == value
    return any(map(_USUAL.fullmatch, texts[: 1 + is_single])) or float(single) in _INTEGER_ENDS


def _find_huge(histogram: Histogram) -> np.ndarray:
    sizes = np.abs(histogram.lows)
    is_huge = (sizes >= _HUGE) & (histogram.lows == histogram.highs)
    largest_other = sizes[~is_huge].max(initial=0)
    return is_huge & (sizes / _HUGE_RATIO > largest_other) & (is_huge.sum() <= _N_SHOWN)

"""Find the entries of a sample that lie far beyond the tail of the others."""

import numpy as np
from scipy.special import ndtri

from ..._entries import Sample

# Fewer entries than this say too little about the tail.
_MIN_ENTRIES = 40
# The tail is modelled by a lognormal distribution fitted to two quantiles. The second, lower pair
# is for data with so many outliers that they contaminate the first.
_QUANTILE_PAIRS = (0.75, 0.95), (0.6, 0.85)
# A lower bound on the lognormal's σ. The absolute values of Gaussian noise give 0.55.
_MIN_LOG_DEVIATION = 0.45
_LARGEST_EXPONENT = 300  # keeps exp from overflowing
# Outliers are this many times more frequent than the tail allows.
_RARITY = 1000
# Each slice's mean is shrunk towards the overall mean by adding this many average entries.
_PSEUDO_COUNT = 2
# A code for "missing" is further from every other value than this many times their range, and those
# others take at least this many distinct values.
_CODE_DISTANCE = 10
_MIN_DISTINCT = 8


def weighted_median(values: np.ndarray, weights: np.ndarray) -> float:
    """The least value at or below which half of the weight lies."""
    order = np.argsort(values)
    cumulative_weights = np.cumsum(weights[order])
    middle = cumulative_weights.searchsorted(cumulative_weights[-1] / 2)
    return float(values[order[middle]])


def find_codes(values: np.ndarray) -> np.ndarray:
    """Mark the entries that hold the least or the greatest value, if it is far from all others."""
    for extreme in values.min(), values.max():
        others = values[values != extreme]
        is_apart = len(others) and np.abs(others - extreme).min() > _CODE_DISTANCE * np.ptp(others)
        if is_apart and len(np.unique(others)) >= _MIN_DISTINCT:
            return values == extreme
    return np.zeros(len(values), bool)


def find_outliers(sample: Sample, sizes: np.ndarray) -> np.ndarray:
    """Mark the entries whose `sizes`, relative to those in their slices, exceed a lognormal tail.

    So neither skewed data nor a slice of large values makes an outlier.
    """
    if len(sizes) < _MIN_ENTRIES or not sizes.any():
        return np.zeros(len(sizes), bool)
    ratios = sizes / _expected_sizes(sample, sizes)
    largest_first = np.argsort(-ratios)
    tail_shares = np.cumsum(sample.multiplicities[largest_first])
    tail_shares /= tail_shares[-1]
    thresholds = [
        _least_outlier(ratios[largest_first], tail_shares, *levels) for levels in _QUANTILE_PAIRS
    ]
    return ratios >= min(thresholds)


def _least_outlier(
    ratios: np.ndarray, tail_shares: np.ndarray, lower_level: float, upper_level: float
) -> float:
    """The least of `ratios` that is beyond the lognormal tail through two quantiles, or inf.

    `ratios` are in falling order, and ``tail_shares[i]`` of the entries are at least ``ratios[i]``.
    """
    lower_quantile = ratios[tail_shares.searchsorted(1 - lower_level)]
    upper_quantile = ratios[tail_shares.searchsorted(1 - upper_level)]
    if lower_quantile == 0:
        return np.inf
    # ndtri turns a probability into a standard normal quantile, or z-score.
    z_between_levels = ndtri(upper_level) - ndtri(lower_level)
    log_deviation = np.log(upper_quantile / lower_quantile) / z_between_levels
    log_deviation = max(log_deviation, _MIN_LOG_DEVIATION)

    # A candidate that a share p of the data reach is an outlier if it exceeds the lognormal's
    # quantile with upper tail probability p / `_RARITY`.
    is_candidate = ratios > upper_quantile
    z_beyond_upper = -ndtri(tail_shares[is_candidate] / _RARITY) - ndtri(upper_level)
    limits = upper_quantile * np.exp(np.minimum(log_deviation * z_beyond_upper, _LARGEST_EXPONENT))
    candidates = ratios[is_candidate]
    return candidates[candidates > limits].min(initial=np.inf)


def _expected_sizes(sample: Sample, sizes: np.ndarray) -> np.ndarray:
    """The mean size, times a factor for each slice that an entry lies in.

    A factor comes from the slice's other entries, so that an outlier does not hide itself.
    """
    counts = sample.multiplicities
    pseudo_count = _PSEUDO_COUNT * counts.mean()
    expected = np.full(len(sizes), np.average(sizes, weights=counts))
    for rows in sample.cells:
        weighted_ratios = counts * sizes / expected
        mean_ratio = weighted_ratios.sum() / counts.sum()
        others_total = np.maximum(np.bincount(rows, weighted_ratios)[rows] - weighted_ratios, 0)
        others_count = np.bincount(rows, counts)[rows] - counts
        expected *= (others_total + pseudo_count * mean_ratio) / (others_count + pseudo_count)
    return expected

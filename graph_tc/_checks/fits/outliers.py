"""Find the entries of a sample that lie far beyond the tail of the others."""

import numpy as np
from scipy.special import ndtri

from ..._entries import Sample

_FEWEST = 40  # entries, from which to judge a tail
# Quantiles through which the tail is drawn. The lower pair serves where outliers are many.
_BODIES = (0.75, 0.95), (0.6, 0.85)
_LEAST_SLOPE = 0.45  # of that tail, in logarithms. Normal noise has 0.55.
_RARITY = 1000  # outliers are this many times more frequent than the tail allows
_PSEUDO_COUNT = 2  # entries of average size, added to each slice
_APART = 10  # times the range of all other values
_FEWEST_DISTINCT = 8  # of those values


def quantiles(values: np.ndarray, weights: np.ndarray, levels: tuple[float, ...]) -> np.ndarray:
    order = np.argsort(values)
    totals = np.cumsum(weights[order])
    return values[order[totals.searchsorted(totals[-1] * np.array(levels))]]


def find_codes(values: np.ndarray) -> np.ndarray:
    """The entries that hold the least or the greatest value, if it is far from all the others."""
    for extreme in values.min(), values.max():
        others = values[values != extreme]
        is_apart = len(others) and np.abs(others - extreme).min() > _APART * np.ptp(others)
        if is_apart and len(np.unique(others)) >= _FEWEST_DISTINCT:
            return values == extreme
    return np.zeros(len(values), bool)


def find_outliers(sample: Sample, sizes: np.ndarray) -> np.ndarray:
    """The entries whose `sizes`, beside those in their own slices, are beyond a lognormal tail.

    Skewed data have such a tail, and large slices, so neither makes an outlier.
    """
    if len(sizes) < _FEWEST or not sizes.any():
        return np.zeros(len(sizes), bool)
    ratios = sizes / _expected_sizes(sample, sizes)
    order = np.argsort(-ratios)
    ordered, shares = ratios[order], np.cumsum(sample.multiplicities[order])
    shares /= shares[-1]
    return ratios >= min(_least_outlier(ordered, shares, np.array(body)) for body in _BODIES)


def _least_outlier(ratios: np.ndarray, shares: np.ndarray, body: np.ndarray) -> float:
    """`ratios` fall, and `shares` of the entries are at least as large."""
    low, high = ratios[shares.searchsorted(1 - body)]
    if low == 0:
        return np.inf
    slope = max(np.log(high / low) / np.ptp(ndtri(body)), _LEAST_SLOPE)
    ratios, shares = ratios[ratios > high], shares[ratios > high]
    scores = -ndtri(shares / _RARITY) - ndtri(body[1])
    return ratios[ratios > high * np.exp(np.minimum(slope * scores, 300))].min(initial=np.inf)


def _expected_sizes(sample: Sample, sizes: np.ndarray) -> np.ndarray:
    """The mean size, times a factor for each of an entry's slices from the rest of that slice."""
    counts = sample.multiplicities
    expected = np.full(len(sizes), np.average(sizes, weights=counts))
    for rows in sample.cells:
        ratios = counts * sizes / expected
        mean = ratios.sum() / counts.sum()
        total = np.maximum(np.bincount(rows, ratios)[rows] - ratios, 0)
        count, prior = np.bincount(rows, counts)[rows] - counts, _PSEUDO_COUNT * counts.mean()
        expected *= (total + prior * mean) / (count + prior)
    return expected

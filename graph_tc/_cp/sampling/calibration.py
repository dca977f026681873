"""Measure how far held-out entries fall from a posterior, in its own standard deviations.

Real noise is seldom normal or of one size, and short chains understate the spread, so the
posterior's own intervals can be too wide or too narrow.
"""

import functools

import numpy as np
from scipy.special import erf, erfinv

from ..._entries import Batch, Entries, Factors

# Pickles hold counts in these bins.
_EDGES = np.append(0, np.geomspace(1e-2, 1e3, 240))
_NORMAL_ENTRIES = 20  # a pseudo-count that shrinks the histogram towards a normal distribution


def count_errors(held: Entries, draws: list[Factors], noise_variance: float) -> np.ndarray:
    """A histogram of each entry's distance from the draws' mean, in predictive deviations."""
    return held.sum(functools.partial(_histogram, noise_variance), draws)


def _histogram(noise_variance: float, batch: Batch) -> np.ndarray:
    variances = batch.predictions.var(axis=0) + noise_variance / batch.weights
    distances = np.abs(batch.predictions.mean(axis=0) - batch.values) / np.sqrt(variances)
    return np.histogram(np.minimum(distances, _EDGES[-1]), _EDGES)[0]


def half_width(counts: np.ndarray, coverage: float) -> float:
    """The number of standard deviations that held `coverage` of the counted errors."""
    shares = np.append(0, np.cumsum(counts)) + _NORMAL_ENTRIES * erf(_EDGES / np.sqrt(2))
    width = float(np.interp(coverage * shares[-1], shares, _EDGES))
    # The counts say little of tails beyond the largest errors, which are never taken as lighter.
    is_beyond = (1 - coverage) * counts.sum() < 1
    return max(width, normal_half_width(coverage)) if is_beyond else width


def normal_half_width(coverage: float) -> float:
    return float(np.sqrt(2) * erfinv(coverage))


def no_counts() -> np.ndarray:
    return np.zeros(len(_EDGES) - 1, np.int64)

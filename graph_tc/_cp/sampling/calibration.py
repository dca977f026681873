"""Measure how far held-out entries fall from a posterior, in its own standard deviations.

Real noise is seldom normal or of one size, and short chains understate the spread, so the
posterior's own intervals can be too wide or too narrow.
"""

import functools

import numpy as np
from scipy.special import erf, erfinv

from ..._entries import Batch, Entries, Factors

# The bins of the errors, in standard deviations. Pickles hold counts in them, so they must stay.
BIN_EDGES = np.append(0, np.geomspace(1e-2, 1e3, 240))
_NORMAL_ENTRIES = 20  # a pseudo-count that shrinks the histogram towards a normal distribution


def count_errors(held: Entries, draws: list[Factors], noise_variance: float) -> np.ndarray:
    """A histogram of each entry's distance from the draws' mean, in predictive deviations.

    `noise_variance` is that of an entry of unit weight.
    """
    return held.sum(functools.partial(_histogram, noise_variance), draws)


def _histogram(noise_variance: float, batch: Batch) -> np.ndarray:
    """One batch's share of `count_errors`."""
    variances = batch.predictions.var(axis=0) + noise_variance / batch.weights
    distances = np.abs(batch.predictions.mean(axis=0) - batch.values) / np.sqrt(variances)
    counts, _ = np.histogram(np.minimum(distances, BIN_EDGES[-1]), BIN_EDGES)
    return counts


def no_counts() -> np.ndarray:
    """The histogram of no errors, for which `half_width` is that of a normal distribution."""
    return np.zeros(len(BIN_EDGES) - 1, np.int64)


def half_width(counts: np.ndarray, coverage: float) -> float:
    """The number of standard deviations that held the share `coverage` of the counted errors."""
    n_within = np.append(0, np.cumsum(counts)) + _NORMAL_ENTRIES * erf(BIN_EDGES / np.sqrt(2))
    width = float(np.interp(coverage * n_within[-1], n_within, BIN_EDGES))
    n_expected_outside = (1 - coverage) * counts.sum()
    if n_expected_outside < 1:
        # The counts say little about so far a tail, so it is never taken as lighter than normal.
        return max(width, normal_half_width(coverage))
    return width


def normal_half_width(coverage: float) -> float:
    """The number of standard deviations that holds this share of a normal distribution."""
    return float(np.sqrt(2) * erfinv(coverage))

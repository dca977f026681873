"""Measure how far held-out entries fall from a posterior, in its own standard deviations.

Real noise is seldom normal or of one size, and short chains understate the spread, so the
posterior's own intervals can be too wide or too narrow.
"""

import functools

import numpy as np
from scipy.special import erf, erfinv

from ..._entries import Batch, Entries, Factors

# Bin edges for standardized errors. Pickled models store counts in these bins: do not change them.
BIN_EDGES = np.append(0, np.geomspace(1e-2, 1e3, 240))
_NORMAL_ENTRIES = 20  # a pseudo-count that shrinks the histogram towards a normal distribution


def count_errors(held: Entries, draws: list[Factors], noise_variance: float) -> np.ndarray:
    """A histogram of the absolute errors of the posterior mean, in predictive standard deviations.

    `noise_variance` is that of an entry of unit weight.
    """
    return held.sum(functools.partial(_histogram, noise_variance), draws)


def _histogram(noise_variance: float, batch: Batch) -> np.ndarray:
    """One batch's contribution to `count_errors`."""
    variances = batch.predictions.var(axis=0) + noise_variance / batch.weights
    distances = np.abs(batch.predictions.mean(axis=0) - batch.values) / np.sqrt(variances)
    counts, _ = np.histogram(np.minimum(distances, BIN_EDGES[-1]), BIN_EDGES)
    return counts


def no_counts() -> np.ndarray:
    """An empty histogram, for which `half_width` is that of a normal distribution."""
    return np.zeros(len(BIN_EDGES) - 1, np.int64)


def error_quantiles(counts: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """The quantiles of the counted errors, which are taken to have either sign equally often."""
    widths = [half_width(counts, abs(2 * level - 1)) for level in levels]
    return np.sign(levels - 0.5) * widths


def half_width(counts: np.ndarray, coverage: float) -> float:
    """The number of standard deviations that held the share `coverage` of the counted errors."""
    n_within = np.append(0, np.cumsum(counts)) + _NORMAL_ENTRIES * erf(BIN_EDGES / np.sqrt(2))
    width = float(np.interp(coverage * n_within[-1], n_within, BIN_EDGES))
    n_expected_outside = (1 - coverage) * counts.sum()
    if n_expected_outside < 1:
        # Too few errors were counted to estimate this quantile, so use at least the normal one.
        return max(width, normal_half_width(coverage))
    return width


def normal_half_width(coverage: float) -> float:
    """The number of standard deviations that holds this share of a normal distribution."""
    return float(np.sqrt(2) * erfinv(coverage))

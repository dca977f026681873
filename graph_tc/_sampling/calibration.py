"""Measure how far held-out entries fall from a posterior, in its own standard deviations.

Real noise is seldom normal or of one size, and short chains understate the spread, so the
posterior's own intervals can be too wide or too narrow.
"""

import numpy as np
from scipy.special import erf, erfinv

from .._entries import Entries, Factors

# Pickles hold counts in these bins.
_EDGES = np.append(0, np.geomspace(1e-2, 1e3, 240))
_NORMAL_ENTRIES = 20  # imagined, so that few held-out entries leave the normal law nearly as it is


def count_errors(held: Entries, draws: list[Factors], noise_variance: float) -> np.ndarray:
    return held.count_errors(draws, noise_variance, _EDGES)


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

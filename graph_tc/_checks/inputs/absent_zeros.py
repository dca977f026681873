"""Warn of a list of events or counts whose zeros were left out."""

from ..._warnings import warn
from .histogram import Histogram

_CURE = (
    "Cells that are absent count as unknown, not as zero, so {effect}. If they are zeros, add "
    "them, or a random sample of them with a sample_weight that makes up for the rest; in an "
    "array or a wide table, put 0 in place of NaN."
)
_LEAST_ONES = 20  # for the shape of the histogram to mean something
_LEAST_BIAS = 0.25  # the zeros that were lost, over the entries: the relative bias of the mean
_LEAST_BIAS_IF_EXPLAINED = 0.05  # where those zeros would fill a third of the absent cells
_MOST_EXPECTED_BEYOND = 10  # entries just above the largest value, were the tail to go on


def warn_of_absent_zeros(histogram: Histogram, n_cells: int) -> None:
    """The values are positive whole numbers, in a tensor of `n_cells` cells."""
    n_entries, n_ones = int(histogram.counts.sum()), histogram.count(1)
    if (n_absent := n_cells - n_entries) <= 0:
        return
    if n_ones == n_entries > 1:
        effect = "every prediction will be near 1"
        warn(f"All {n_entries} known values are 1. {_CURE.format(effect=effect)}")
    elif _are_truncated_counts(histogram, n_entries, n_absent):
        warn(
            f"The known values look like counts with their zeros left out: "
            f"{n_ones / n_entries:.0%} of them are 1, and none is 0. "
            + _CURE.format(effect="the predictions will be too high")
        )


def _are_truncated_counts(histogram: Histogram, n_entries: int, n_absent: int) -> bool:
    """Whether counts with this many ones must have had enough zeros to matter.

    Any mixture of Poisson distributions gives at least n₁² / 2n₂ zeros on average, where nₖ is the
    number of counts equal to k (Chao's lower bound).
    """
    n_ones, n_twos = histogram.count(1), histogram.count(2)
    if n_ones < _LEAST_ONES or _ends_abruptly(histogram):
        return False
    n_zeros = min(n_ones**2 / (2 * max(n_twos, 1)), n_absent)
    least = _LEAST_BIAS_IF_EXPLAINED if n_zeros > n_absent / 3 else _LEAST_BIAS
    return n_zeros >= least * n_entries


def _ends_abruptly(histogram: Histogram) -> bool:
    """Whether the values stop at the top of a scale, as ratings do. The tail of counts fades."""
    if len(histogram.counts) < 2:
        return True
    before, last = histogram.counts[-2:].tolist()
    return last**2 / before > min(_MOST_EXPECTED_BEYOND, histogram.counts.sum() / 50)

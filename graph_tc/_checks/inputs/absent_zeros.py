"""Warn of a list of events or counts whose zeros were left out."""

from ..._warnings import warn
from .histogram import Histogram

_ADVICE = (
    "Cells that are absent count as unknown, not as zero, so {effect}. If they are zeros, add "
    "them, or a random sample of them with a sample_weight that makes up for the rest; in an "
    "array or a wide table, put 0 in place of NaN."
)
# With fewer ones than this, the shape of the histogram means little.
_MIN_ONES = 20
# Omitting zeros inflates the mean by the fraction (omitted zeros) / (known entries). A warning
# needs at least this relative bias.
_MIN_BIAS = 0.25
# Less is enough where the lost zeros would account for a third or more of the absent cells.
_MIN_BIAS_IF_ZEROS_EXPLAIN_GAPS = 0.05
# The values are on a bounded scale, like ratings, if extrapolating the histogram by one bin would
# put more entries there than this number, or than this share of all the entries.
_MAX_COUNT_BEYOND_TOP = 10
_MAX_SHARE_BEYOND_TOP = 0.02


def warn_of_absent_zeros(histogram: Histogram, n_cells: int) -> None:
    """Warn if positive whole numbers, in a tensor of `n_cells` cells, seem to lack their zeros."""
    n_entries = int(histogram.counts.sum())
    n_ones = histogram.count(1)
    n_absent = n_cells - n_entries
    if n_absent <= 0:
        return
    if n_entries > 1 and n_ones == n_entries:
        advice = _ADVICE.format(effect="every prediction will be near 1")
        warn(f"All {n_entries} known values are 1. {advice}")
    elif _are_truncated_counts(histogram, n_entries, n_absent):
        advice = _ADVICE.format(effect="the predictions will be too high")
        warn(
            "The known values look like counts with their zeros left out: "
            f"{n_ones / n_entries:.0%} of them are 1, and none is 0. {advice}"
        )


def _are_truncated_counts(histogram: Histogram, n_entries: int, n_absent: int) -> bool:
    """Whether counts with this many ones must have had enough zeros to matter.

    Any mixture of Poisson distributions gives at least n₁² / 2n₂ zeros on average, where nₖ is the
    number of counts equal to k (Chao's lower bound).
    """
    n_ones = histogram.count(1)
    n_twos = histogram.count(2)
    if n_ones < _MIN_ONES or _ends_abruptly(histogram):
        return False
    chao_bound = n_ones**2 / (2 * max(n_twos, 1))
    n_lost_zeros = min(chao_bound, n_absent)
    zeros_explain_gaps = n_lost_zeros > n_absent / 3
    min_bias = _MIN_BIAS_IF_ZEROS_EXPLAIN_GAPS if zeros_explain_gaps else _MIN_BIAS
    return n_lost_zeros / n_entries >= min_bias


def _ends_abruptly(histogram: Histogram) -> bool:
    """Whether the histogram stops abruptly, as ratings do, where that of counts would tail off."""
    if len(histogram.counts) < 2:
        return True
    count_before_last, last_count = histogram.counts[-2:].tolist()
    # The next bin's count, if the counts went on falling by the same factor, or else stayed level.
    expected_beyond = last_count * min(last_count / count_before_last, 1)
    limit = min(_MAX_COUNT_BEYOND_TOP, _MAX_SHARE_BEYOND_TOP * histogram.counts.sum())
    return expected_beyond > limit

"""Warn of data that a fit cannot serve with the options that it was given."""

import numpy as np

from ..._cp.model import Units
from ..._cp.objective import Objective
from ..._data import Problem, show
from ..._entries import Factors, Sample, sample_entries
from ..._warnings import warn
from .even_graphs import warn_of_even_graphs
from .outliers import find_codes, find_outliers, weighted_median
from .slices import POOR_FIT, SliceMoments, find_swamped, find_wild, has_both_signs

# A diagnosis looks at no more than this many entries, which bounds its time.
_SAMPLE_SIZE = 30_000
# Two values count as equal below this relative difference.
_ROUNDING = 1e-14

# Spikes (isolated outliers) matter if their sum of squares reaches both of these shares: of the
# other entries' squared error, and of those entries' sum of squares about the median.
_SPIKES_SHARE_OF_ERROR = 0.5
_SPIKES_SHARE_OF_VARIATION = 0.01
# A code for "missing" in up to this share of the entries counts as spikes, which a robust loss
# resists. In any more it is reported whatever the loss.
_MAX_SHARE_OF_CODES_AS_SPIKES = 0.1
# Thresholds on |mean of y| / standard deviation. The first is reported only if the fit is poor. The
# second is always reported, because it costs even a good fit some digits of precision.
_LARGE_CONSTANT = 300.0
_HUGE_CONSTANT = 1e5
# y is centred, or worse, if its negative values add up to this share of its positive ones.
_CENTRED_BALANCE = 0.9
# Negative values also matter if their sum of squares reaches both of these shares: of that of y,
# and of the squared error. Noise about zero stays below half of the error, however large it is,
# since it leaves as much error above zero as below.
_NEGATIVES_SHARE_OF_SQUARES = 0.05
_NEGATIVES_SHARE_OF_ERROR = 0.6


def diagnose(problem: Problem, objective: Objective, units: Units, factors: Factors) -> None:
    """Warn of graphs that say little, and of the first fault found in the values.

    `factors` have been fitted to `objective`. `units` converts its values back to the scale of y.
    """
    warn_of_even_graphs(problem, objective)
    if objective.loss.has_link:
        # The checks below assume errors of equal variance, which counts and proportions do not
        # have.
        return
    sample = sample_entries(objective.entries, factors, _SAMPLE_SIZE)
    diagnosis = _Diagnosis(problem, objective, units, sample)
    # Spikes come before slices: a fit that they have spoilt is poor in every small slice too.
    message = (
        diagnosis.frequent_code()
        or diagnosis.negative_values()
        or diagnosis.large_constant()
        or diagnosis.spikes()
        or diagnosis.wild_slices()
        or diagnosis.mixed_units()
    )
    if message:
        warn(message)


class _Diagnosis:
    """Each public method looks for one fault in a sample, and returns a warning's text or None.

    The sample's *ordinary* entries are those that are neither spikes nor a code for "missing".
    """

    def __init__(self, problem: Problem, objective: Objective, units: Units, sample: Sample):
        self._problem = problem
        self._units = units
        self._sample = sample
        self._is_robust = objective.loss.is_robust
        self._is_centred = bool(objective.terms or units.slices)
        # Biases are free of the constraint, so a model that has them can go below zero.
        self._is_never_negative = all(objective.nonnegative) and not objective.terms
        self._are_counts = not (problem.tally.n_negative or problem.tally.n_fractional)
        self._median = weighted_median(sample.values, sample.multiplicities)
        self._is_code = find_codes(sample.values)
        self._spike_sizes = _spike_sizes(sample, self._median)
        self._ordinary = sample.where((self._spike_sizes == 0) & ~self._is_code)
        self._slices_by_mode = [
            SliceMoments.of(self._ordinary, rows) for rows in self._ordinary.cells
        ]

    def frequent_code(self) -> str | None:
        """One value, far from the others, in more entries than a robust loss resists."""
        share = np.average(self._is_code, weights=self._sample.multiplicities)
        if share <= _MAX_SHARE_OF_CODES_AS_SPIKES:
            return None
        example = self._describe_entry(self._is_code.argmax())
        return (
            f"{share:.0%} of the entries hold one value that is far from all the others, as does "
            f'{example}. If it is a code for "missing", drop those rows of X and y, or in an '
            "array replace it by NaN."
        )

    def negative_values(self) -> str | None:
        """More negative values than noise explains, for a model that cannot go below zero."""
        if not self._is_never_negative:
            return None
        ordinary = self._ordinary
        weights = ordinary.weights * ordinary.multiplicities
        negative_parts = np.maximum(-ordinary.values, 0)
        positive_parts = np.maximum(ordinary.values, 0)
        # No nonnegative model has a smaller squared error than this.
        least_error = weights @ negative_parts**2
        error = weights @ ordinary.errors**2
        sum_of_squares = weights @ ordinary.values**2

        is_centred = weights @ negative_parts > _CENTRED_BALANCE * (weights @ positive_parts)
        decide_the_error = least_error > max(
            _NEGATIVES_SHARE_OF_SQUARES * sum_of_squares, _NEGATIVES_SHARE_OF_ERROR * error
        )
        if not (is_centred or decide_the_error):
            return None

        share = np.average(ordinary.values < 0, weights=ordinary.multiplicities)
        if self._units.slices:
            cause = f"standardize centres each slice, which makes {share:.0%} of y negative"
            cure = "Divide each slice by its scale yourself in place of standardize"
        else:
            cause = f"{share:.0%} of y is negative"
            cure = "Fit y as it was before any centring"
        return (
            f"A nonnegative model cannot go below zero, but {cause}. That puts "
            f"{least_error / sum_of_squares:.0%} of the sum of squares out of its reach. {cure}, "
            "set bias=True, or set nonnegative=False."
        )

    def large_constant(self) -> str | None:
        """Little variation about a large mean, which no bias or standardization takes out."""
        as_one_slice = np.zeros(len(self._ordinary.values), int)
        overall = SliceMoments.of(self._ordinary, as_one_slice)
        if self._is_centred or not overall.deviation.any():
            return None
        mean = overall.mean.item()
        deviation = overall.deviation.item()
        error = overall.error.item()
        # Training error understates the error on missing entries, so use half the usual threshold.
        is_poor_fit = error > POOR_FIT / 2 * deviation
        largest_harmless_mean = (_LARGE_CONSTANT if is_poor_fit else _HUGE_CONSTANT) * deviation
        if abs(mean) < largest_harmless_mean:
            return None
        scale = self._units.scale
        return (
            f"y varies by only {scale * deviation:.3g} about a constant of {scale * mean:.6g}. The "
            f"components must fit both, and they leave an error of {scale * error:.3g}. Set "
            "bias=True, which fits the constant apart."
        )

    def spikes(self) -> str | None:
        """A few entries so far out that they decide a fit by squared error."""
        sample = self._sample
        sizes = np.where(self._is_code, np.abs(sample.values - self._median), self._spike_sizes)
        if self._is_robust or not sizes.any():
            return None
        squared_sizes = sample.weights * sizes**2
        spikes_total = sample.multiplicities @ squared_sizes

        ordinary = self._ordinary
        weights = ordinary.weights * ordinary.multiplicities
        variation = weights @ (ordinary.values - self._median) ** 2
        # A fit that the spikes have spoilt can be far worse than a constant, so cap its error.
        error = min(weights @ ordinary.errors**2, variation)
        min_total = max(_SPIKES_SHARE_OF_ERROR * error, _SPIKES_SHARE_OF_VARIATION * variation)
        if spikes_total < min_total:
            return None

        n_spikes = sample.multiplicities[sizes > 0].sum()
        example = self._describe_entry(squared_sizes.argmax())
        losses = 'loss="huber"'
        if self._are_counts and not self._units.slices:
            losses += ', or for counts loss="poisson"'
        return (
            f"About {n_spikes:.0f} of the {self._problem.entries.count} entries are spikes, such "
            f"as {example}. They decide a fit by squared error, which then spends components on "
            f"them or keeps too few. Drop them, or set {losses}."
        )

    def wild_slices(self) -> str | None:
        """A few whole slices so large that they decide a fit by squared error."""
        if self._is_robust:
            return None
        for mode, slices in enumerate(self._slices_by_mode):
            is_wild = find_wild(slices, self._median, self._are_counts)
            if is_wild.any():
                name = self._problem.modes[mode].name
                return (
                    f"The values at {self._show_labels(mode, slices.rows[is_wild])} of mode "
                    f"{name!r} are far larger than all the others, and they decide a fit by "
                    'squared error. If they are faulty, drop them or set loss="huber". If they '
                    f"are in another unit, set standardize={name!r}."
                )
        return None

    def mixed_units(self) -> str | None:
        """Slices on a small scale, which the fit neglects in favour of those on a large scale."""
        if self._units.slices:
            return None
        centre = self._units.centre / self._units.scale
        are_signed = has_both_signs(self._sample.values + centre)
        for mode, all_slices in enumerate(self._slices_by_mode):
            slices = all_slices.where(all_slices.deviation > 0)
            if len(slices.rows) < 2:
                continue
            is_swamped = find_swamped(
                slices, centre, are_counts=self._are_counts, are_signed=are_signed
            )
            if is_swamped.any():
                name = self._problem.modes[mode].name
                deviations = self._units.scale * slices.deviation
                swamped_labels = self._show_labels(mode, slices.rows[is_swamped])
                return (
                    f"The slices of mode {name!r} seem to have different units: their standard "
                    f"deviations run from {deviations.min():.3g} to {deviations.max():.3g}. The "
                    f"largest decide the fit, which is poor at {swamped_labels}. Set "
                    f"standardize={name!r}."
                )
        return None

    def _show_labels(self, mode: int, rows: np.ndarray) -> str:
        """The user's labels for some rows of a mode's factor."""
        index_set = self._problem.modes[mode]
        indices = self._problem.active[mode][rows]
        return show(index_set.labels[indices], index_set.kind)

    def _describe_entry(self, entry: np.intp) -> str:
        """An entry of the sample as the user gave it, such as "61 at (3, 'north')"."""
        cell = self._sample.cells[:, entry]
        value = self._units.restore(self._sample.values[entry], cell)
        labels = [self._show_labels(mode, np.array([row])) for mode, row in enumerate(cell)]
        return f"{value:.6g} at ({', '.join(labels)})"


def _spike_sizes(sample: Sample, median: float) -> np.ndarray:
    """For each entry, its distance from the median or its error where that is an outlier, or 0.

    Both are tried, since a spike that the model has fitted leaves no error.
    """
    distances = np.abs(sample.values - median)
    # A value that most entries share, as 0 among sparse counts, says nothing of the tail.
    is_off_median = distances > _ROUNDING * abs(median)
    candidates = sample.where(is_off_median)
    spike_sizes = np.zeros(len(distances))
    for sizes in distances[is_off_median], np.abs(candidates.errors):
        outlying_sizes = np.where(find_outliers(candidates, sizes), sizes, 0)
        spike_sizes[is_off_median] = np.maximum(spike_sizes[is_off_median], outlying_sizes)
    return spike_sizes

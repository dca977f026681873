"""Warn of data that a fit cannot serve with the options that it was given."""

from typing import NamedTuple

import numpy as np

from ..._cp.model import Units
from ..._cp.objective import Objective
from ..._data import Problem, show
from ..._entries import Factors, Sample, sample_entries
from ..._warnings import warn
from .outliers import find_codes, find_outliers, quantiles

_SAMPLE = 30_000  # entries
_DECISIVE = 0.5  # outliers' sum of squares, over the squared error of all other entries
_MATERIAL = 0.01  # the same, over the others' own sum of squares
_RESISTED = 0.1  # the share of gross errors that a robust loss is relied on to resist
_FEWEST = 8  # entries, from which to judge a slice
_POOR = 0.5  # a root mean square error, in standard deviations
_WILD, _MOST_WILD = 5.0, 0.1  # how much larger wild slices are than any other, and their share
_UNLIKE = 10.0  # a ratio of standard deviations that suggests another unit
_STEADY = 3.0  # a slice's mean, in its standard deviations
# The mean of y, in standard deviations: one that can spoil a fit, and one that costs it digits.
_LARGE_CONSTANT, _HUGE_CONSTANT = 300.0, 1e5


class _Slices(NamedTuple):
    """The `rows` of a mode that have enough entries, and weighted moments of each."""

    rows: np.ndarray
    weight: np.ndarray
    mean: np.ndarray
    deviation: np.ndarray
    error: np.ndarray

    @classmethod
    def of(cls, sample: Sample, cells: np.ndarray) -> "_Slices":
        counts = np.bincount(cells)
        rows, codes = np.flatnonzero(counts), (np.cumsum(counts > 0) - 1)[cells]
        counts, origins = counts[rows], np.empty(len(rows))
        weights = sample.weights * sample.multiplicities
        totals = np.bincount(codes, weights)
        # From one of the slice's own values, so that a constant's deviation is exactly 0.
        origins[codes] = sample.values
        gaps = sample.values - origins[codes]
        mean = np.bincount(codes, weights * gaps) / totals
        squares = (gaps - mean[codes]) ** 2, sample.errors**2
        roots = (np.sqrt(np.bincount(codes, weights * own) / totals) for own in squares)
        return cls(rows, totals, mean + origins, *roots).where(counts >= _FEWEST)

    def where(self, chosen: np.ndarray) -> "_Slices":
        return _Slices(*(field[chosen] for field in self))

    def pooled(self, sizes: np.ndarray, chosen: np.ndarray) -> float:
        return float(np.sqrt(np.average(sizes[chosen] ** 2, weights=self.weight[chosen])))


def diagnose(problem: Problem, objective: Objective, units: Units, factors: Factors) -> None:
    """Warn of the first fault found. `factors` have been fitted to `objective`, in `units`."""
    if objective.loss.has_link:
        return
    sample = sample_entries(objective.entries, factors, _SAMPLE)
    diagnosis = _Diagnosis(problem, objective, units, sample)
    # Spikes come before slices: a fit that they have spoilt is poor in every small slice too.
    message = diagnosis.of_codes() or diagnosis.of_constant() or diagnosis.of_spikes()
    if message := message or diagnosis.of_slices():
        warn(message)


class _Diagnosis:
    def __init__(self, problem: Problem, objective: Objective, units: Units, sample: Sample):
        self._problem, self._units, self._sample = problem, units, sample
        self._is_robust = objective.loss.is_robust
        self._is_centred = bool(objective.terms or units.slices)
        self._are_counts = not (problem.tally.n_negative or problem.tally.n_fractional)
        self._median = quantiles(sample.values, sample.multiplicities, (0.5,))[0]
        self._is_code = find_codes(sample.values)
        # A value that most entries share, as among sparse counts, says nothing of the tail.
        varies = np.abs(sample.values - self._median) > 1e-14 * abs(self._median)
        varied, self._sizes = sample.where(varies), np.zeros(len(varies))
        for sizes in np.abs(varied.values - self._median), np.abs(varied.errors):
            found = sizes * find_outliers(varied, sizes)
            self._sizes[varies] = np.maximum(self._sizes[varies], found)
        self._usual = sample.where((self._sizes == 0) & ~self._is_code)

    def of_codes(self) -> str | None:
        sample = self._sample
        share = np.average(self._is_code, weights=sample.multiplicities)
        if share <= _RESISTED:
            return None
        return (
            f"{share:.0%} of the entries hold one value that is far from all the others, as does "
            f'{self._describe(self._is_code.argmax())}. If it is a code for "missing", drop those '
            "rows of X and y, or in an array replace it by NaN."
        )

    def of_constant(self) -> str | None:
        whole = _Slices.of(self._usual, 0 * self._usual.cells[0])
        if self._is_centred or not whole.deviation.any():
            return None
        mean, deviation, error = whole.mean[0], whole.deviation[0], whole.error[0]
        if (
            abs(mean)
            < (_LARGE_CONSTANT if 2 * error > _POOR * deviation else _HUGE_CONSTANT) * deviation
        ):
            return None
        scale = self._units.scale
        return (
            f"y varies by only {scale * deviation:.3g} about a constant of {scale * mean:.6g}. The "
            f"components must fit both, and they leave an error of {scale * error:.3g}. Set "
            "bias=True, which fits the constant apart."
        )

    def of_slices(self) -> str | None:
        modes = [_Slices.of(self._usual, cells) for cells in self._usual.cells]
        for mode, slices in enumerate(modes):
            if not self._is_robust and (is_wild := self._find_wild(slices)).any():
                return (
                    f"The values at {self._labels(mode, slices.rows[is_wild])} of mode "
                    f"{self._name(mode)} are far larger than all the others, and they decide a fit "
                    'by squared error. If they are faulty, drop them or set loss="huber". If they '
                    f"are in another unit, set standardize={self._name(mode)}."
                )
        for mode, slices in enumerate([] if self._units.slices else modes):
            slices = slices.where(slices.deviation > 0)
            if len(slices.rows) > 1 and (is_lost := self._find_swamped(slices)).any():
                low, high = self._units.scale * np.sort(slices.deviation)[[0, -1]]
                return (
                    f"The slices of mode {self._name(mode)} seem to have different units: their "
                    f"standard deviations run from {low:.3g} to {high:.3g}. The largest decide the "
                    f"fit, which is poor at {self._labels(mode, slices.rows[is_lost])}. Set "
                    f"standardize={self._name(mode)}."
                )
        return None

    def of_spikes(self) -> str | None:
        sample, usual = self._sample, self._usual
        sizes = np.where(self._is_code, np.abs(sample.values - self._median), self._sizes)
        if self._is_robust or not sizes.any():
            return None
        squares, weights = sample.weights * sizes**2, usual.weights * usual.multiplicities
        total = sample.multiplicities @ squares
        error, variation = weights @ usual.errors**2, weights @ (usual.values - self._median) ** 2
        # A fit that the spikes have spoilt can be far worse than a constant.
        if total < max(_DECISIVE * min(error, variation), _MATERIAL * variation):
            return None
        counts = ', or for counts loss="poisson"' * (self._are_counts and not self._units.slices)
        return (
            f"About {sample.multiplicities[sizes > 0].sum():.0f} of the "
            f"{self._problem.entries.count} entries are spikes, such as "
            f"{self._describe(squares.argmax())}. They decide a fit by squared error, which then "
            f'spends components on them or keeps too few. Drop them, or set loss="huber"{counts}.'
        )

    def _find_wild(self, slices: _Slices) -> np.ndarray:
        """A few slices that dwarf the others, and that the model fails or fits at their cost."""
        sizes = np.hypot(slices.mean - self._median, slices.deviation)
        ordered = np.sort(sizes)[::-1][: int(_MOST_WILD * len(sizes) + 0.5) + 1]
        gaps = np.flatnonzero((ordered[:-1] > _WILD * ordered[1:]) & (ordered[1:] > 0))
        if len(gaps) == 0:
            return np.zeros(len(sizes), bool)
        is_wild = sizes >= ordered[gaps[-1]]
        squares = slices.weight * sizes**2
        own, others = (
            slices.pooled(slices.error, part) / slices.pooled(sizes, part)
            for part in (is_wild, ~is_wild)
        )
        # Small counts are noisy beside large ones, however good the fit.
        is_failed = own > _POOR or (others > _POOR and not self._are_counts)
        return is_wild & is_failed & (squares[is_wild].sum() > squares[~is_wild].sum())

    def _find_swamped(self, slices: _Slices) -> np.ndarray:
        """Slices that are fitted poorly, since their variation is lost beside that of others."""
        _, _, mean, deviation, error = slices
        is_steady = np.abs(mean + self._units.centre / self._units.scale) > _STEADY * deviation
        is_small = 2 * _UNLIKE * deviation < max(deviation.max(), np.ptp(mean) / _STEADY)
        # Such a slice has little penalty, so its error in the gaps is several times that here.
        is_lost = is_steady & is_small & (_UNLIKE * error > deviation)
        # The slices of a spectrum fade too, but by degrees: units leave a gap.
        ordered = np.sort(deviation)[::-1]
        steps = ordered[:-1] / ordered[1:]
        gaps = np.flatnonzero(steps >= np.maximum(_UNLIKE, ordered[0] / ordered[:-1]))
        if len(gaps) and not self._are_counts:
            is_large = deviation >= ordered[gaps[0]]
            is_drowned = _STEADY * deviation < slices.pooled(error, is_large)
            is_lost |= ~is_large & (error > np.where(is_drowned, _POOR, 1.5) * deviation)
        if self._problem.tally.n_negative:  # Noise has one size in every slice of a spectrum.
            is_lost |= (_UNLIKE * deviation < error[deviation.argmax()]) & (
                error > _POOR * deviation
            )
        return is_lost & (is_lost.mean() >= _MOST_WILD)

    def _name(self, mode: int) -> str:
        return repr(self._problem.modes[mode].name)

    def _labels(self, mode: int, rows: np.ndarray) -> str:
        own = self._problem.modes[mode]
        return show(own.labels[self._problem.active[mode][rows]], own.kind)

    def _describe(self, entry: np.intp) -> str:
        cell = self._sample.cells[:, entry]
        labels = ", ".join(self._labels(mode, row) for mode, row in enumerate(cell[:, None]))
        return f"{self._units.restore(self._sample.values[entry], cell):.6g} at ({labels})"

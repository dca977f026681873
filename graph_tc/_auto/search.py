"""Choose the CP model's setting: try one change at a time, and keep those that clearly help."""

import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

from .._cp.objective import LOSSES
from .._data import Problem
from .._entries import LocalEntries, slice_moments
from .candidates import Candidates, Setting
from .global_part import GlobalPart
from .holdouts import Fold
from .options import AUTO, Options
from .table import Table
from .transform import Transform

_RANKS = 3, 10, 20, 40, 80, 128
_GAIN, _SIGNIFICANCE = 0.01, 1.5  # a change must cut the error by this share, and standard errors
_RANK_GAIN = 0.02  # a higher rank costs four times the work, so it must do more
_MOST_WORK = 4e9  # multiplications in a sweep, beyond which the rank is not raised
_UNLIKE_UNITS, _MIXED_UNITS = 8.0, 300.0  # ratios of slices' spreads: worth a trial, and certain
_FEWEST_GRADUAL = 10  # slices
_ROUGH = 0.5  # von Neumann's ratio for their log spreads, which is 2 in a random order
_SKEWED = 1.0
_EVEN_NOISE = 0.08  # the share of the error that a transform may cost, if it evens out the noise
_SPIKY = 4.0  # the mean squared error over that without its largest 3%
_SPARSE_COUNTS = 0.02  # the share of zeros from which counts get a trial of the Poisson loss


# A change to the setting, the errors to judge it by, and the share by which it must cut them.
_Proposal = tuple[dict[str, Any], Callable[..., np.ndarray], float]


class Trial(NamedTuple):
    """Each fold's model, and over all the held-out entries their transformed moments and means."""

    setting: Setting
    parts: list[GlobalPart]
    centres: np.ndarray
    deviations: np.ndarray
    means: np.ndarray


class Search:
    def __init__(
        self,
        problem: Problem,
        table: Table | None,
        folds: list[Fold],
        candidates: Candidates,
        options: Options,
    ) -> None:
        self._problem, self._table, self._folds = problem, table, folds
        self._candidates, self._options = candidates, options
        self._truth = np.concatenate([fold.values for fold in folds] or [np.empty(0)])
        self._typical = np.concatenate([fold.typical for fold in folds] or [np.empty(0, bool)])
        self._unlike, self._ratio, spreads = _most_unlike(problem, table, options)
        # Errors are compared in each slice's own unit, or the largest would decide alone.
        self.units = np.full(len(self._truth), np.abs(self._truth).max(initial=0) or 1.0)
        if self._unlike is not None and folds:
            codes = np.concatenate([fold.columns[self._unlike].values for fold in folds])
            self._slice_units = spreads[problem.active[self._unlike].searchsorted(codes)]

    def first_setting(self) -> Setting:
        options, tally = self._options, self._problem.tally
        rank = 20 if self._problem.entries.count > 50_000 and self._candidates.is_rich else 10
        rank = min(rank, self._most_rank()) if options.rank == AUTO else int(options.rank)
        loss, standardize = options.loss, options.standardize
        if loss == AUTO:
            is_binary = (
                tally.n_zeros + tally.n_ones == tally.n_kept and 0 < tally.n_ones < tally.n_kept
            )
            loss = "log_loss" if is_binary and standardize in (AUTO, None) else "squared_error"
        if standardize == AUTO:
            is_mixed = self._ratio > _MIXED_UNITS and not LOSSES[loss].has_link
            standardize = self._unlike if is_mixed else None
        return Setting(
            rank, loss, standardize=standardize, is_folded=isinstance(options.period, tuple)
        )

    def run(self, setting: Setting) -> Trial:
        deadline, pairs = self._options.at(0.45), []
        parts = [self._candidates.trial(setting, fold.kept, deadline) for fold in self._folds]
        for part, fold in zip(parts, self._folds, strict=True):
            pairs.append(part.moments(fold.columns, fold.kept.threads))
        centres, deviations = np.concatenate(pairs, axis=1)
        ends = (setting.transform.backward(centres + sign * deviations) for sign in (-1, 1))
        means = centres if setting.transform.name == "identity" else sum(ends) / 2
        trial = Trial(setting, parts, centres, deviations, np.clip(means, *self._options.bounds))
        errors = ((trial.means - self._truth) / self.units)[self._typical]
        self._options.report(
            f"{describe(setting)}: RMSE {self.units[0] * np.mean(errors**2) ** 0.5:.4g}"
        )
        return trial

    def choose_form(self) -> Trial:
        """Everything but the rank."""
        best = self.run(self.first_setting())
        for propose in (
            self._transformed,
            self._standardized,
            self._as_counts,
            self._robust,
            self._relaid,
        ):
            for change, measure, gain in propose(best):
                if self._options.is_past(0.3):
                    return best
                trial = self.run(best.setting._replace(**change))
                best = trial if self._is_better(trial, best, measure, gain) else best
        return best

    def choose_rank(self, best: Trial) -> Trial:
        if self._options.rank != AUTO:
            return best
        first, entries = best.setting.rank, self._folds[0].kept
        for rank in (min(own, self._most_rank()) for own in _RANKS if own > first):
            work = self._candidates.work(best.setting._replace(rank=rank), entries)
            if rank <= best.setting.rank or work > _MOST_WORK or self._options.is_past(0.35):
                break
            trial = self.run(best.setting._replace(rank=rank))
            if not self._is_better(trial, best, self.deviances, _GAIN / 2):
                break
            best, is_slight = (
                trial,
                not self._is_better(trial, best, self.deviances, 2 * _RANK_GAIN),
            )
            if is_slight:
                break
        if best.setting.rank > first or self._candidates.is_rich:
            return best
        for rank in (_RANKS[0], 0) if best.setting.bias else _RANKS[:1]:
            if rank < first and not self._options.is_past(0.35):
                trial = self.run(best.setting._replace(rank=rank))
                best = trial if self._is_better(trial, best, self.deviances, 0.0, 0.0) else best
        return best

    def deviances(self, trial: Trial, other: Trial | None = None) -> np.ndarray:
        """Each held-out entry's error, under the loss that suits the two trials."""
        settings = trial.setting, (other or trial).setting
        name = max((own.loss for own in settings), key=lambda own: LOSSES[own].has_link)
        return self.deviances_of(
            trial.means, name, any(own.standardize is not None for own in settings)
        )

    def deviances_of(self, means: np.ndarray, loss_name: str, by_slice: bool) -> np.ndarray:
        loss = LOSSES[loss_name]()
        if loss.has_link:
            margin = 1e-3 * self._truth.mean() + 1e-12
            means = np.clip(means, loss.domain[0] + margin, loss.domain[1] - margin)
            return loss.unit_deviance(self._truth, loss.link(means))
        errors = np.abs(means - self._truth) / (self._slice_units if by_slice else self.units)
        return errors if loss.is_robust else errors**2

    def _sizes(self, trial: Trial, other: Trial) -> np.ndarray:
        """Between squared and absolute errors, so that a few large ones do not decide."""
        return self.deviances(trial, other) ** 0.75

    def _absolute(self, trial: Trial, other: Trial) -> np.ndarray:
        return self.deviances_of(trial.means, "huber", trial.setting.standardize is not None)

    def _is_better(
        self,
        trial: Trial,
        best: Trial,
        measure: Callable[..., np.ndarray],
        gain: float,
        significance: float = _SIGNIFICANCE,
    ) -> bool:
        new, old = (measure(*pair)[self._typical] for pair in ((trial, best), (best, trial)))
        chance = significance * np.std(old - new) / math.sqrt(len(old))
        needed = gain * old.mean() if gain < 0 else max(gain * old.mean(), chance)
        return bool(old.mean() - new.mean() > needed)

    def _most_rank(self) -> int:
        sizes = sorted(int(np.count_nonzero(own)) for own in self._problem.entries.row_weights)
        return max(math.prod(sizes[:-1]), 3 * bool(self._table and self._table.timeline.periods))

    def _standardized(self, best: Trial) -> Iterator[_Proposal]:
        is_open = self._options.standardize == AUTO and best.setting.standardize is None
        if is_open and self._ratio > _UNLIKE_UNITS and not LOSSES[best.setting.loss].has_link:
            yield {"standardize": self._unlike}, self._sizes, _GAIN

    def _transformed(self, best: Trial) -> Iterator[_Proposal]:
        values = self._truth / self.units
        is_mixed = best.setting.standardize is not None and self._ratio > _MIXED_UNITS
        if self._problem.tally.n_negative or LOSSES[best.setting.loss].has_link or is_mixed:
            return
        if len(values) > 10 and np.ptp(values) > 1e-6 and stats.skew(values) > _SKEWED:
            # Noise of one size suits the residual term and the intervals, so a draw is a win.
            errors = np.abs(best.means - self._truth)[np.argsort(best.means)]
            low, _, high = (own.mean() for own in np.array_split(errors, 3))
            gain = -_EVEN_NOISE if self._table and high > 2 * low else _GAIN
            yield {"transform": Transform("sqrt")}, self._absolute, gain
            if stats.skew(np.sqrt(values)) > 2 * _SKEWED:
                shift = float(np.quantile(self._truth[self._truth > 0], 0.1))
                yield {"transform": Transform("log", shift)}, self._sizes, _GAIN

    def _as_counts(self, best: Trial) -> Iterator[_Proposal]:
        tally, options = self._problem.tally, self._options
        is_counts = not (tally.n_negative or tally.n_fractional) and tally.n_above_one
        is_open = options.loss == AUTO and options.standardize in (AUTO, None)
        if is_open and is_counts and tally.n_zeros >= _SPARSE_COUNTS * tally.n_kept:
            yield (
                {"loss": "poisson", "transform": Transform(), "standardize": None},
                self.deviances,
                _GAIN,
            )

    def _robust(self, best: Trial) -> Iterator[_Proposal]:
        if self._options.loss != AUTO or best.setting.loss != "squared_error":
            return
        errors = (best.setting.transform.forward(self._truth) - best.centres) / best.deviations
        is_spiky = np.mean(errors**2) > _SPIKY * np.mean(
            np.minimum(errors**2, np.quantile(errors**2, 0.97))
        )
        # Spikes that were not held out show as noise far larger than most errors.
        if is_spiky or np.median(np.abs(errors)) < 0.3:
            yield {"loss": "huber"}, self._absolute, _GAIN
            if best.setting.transform.name != "identity":  # Spikes alone can make y look skewed.
                yield {"loss": "huber", "transform": Transform()}, self._absolute, _GAIN

    def _relaid(self, best: Trial) -> Iterator[_Proposal]:
        if self._table and self._table.timeline.periods and self._options.period == AUTO:
            yield {"is_folded": True}, self.deviances, _GAIN
        if not self._candidates.is_rich:
            if best.setting.standardize is None:
                yield {"bias": False}, self.deviances, _GAIN
            pairs = zip(self._problem.sources, self._problem.entries.shape, strict=True)
            has_none = any(source is None and size > 50 for source, size in pairs)
            if has_none and self._table is None and isinstance(self._problem.entries, LocalEntries):
                yield {"learns_graphs": True}, self.deviances, _GAIN


def describe(setting: Setting) -> str:
    flags = {
        f"{setting.transform.name} of y": setting.transform.name != "identity",
        f"mode {setting.standardize} standardized": setting.standardize is not None,
        "no biases": not setting.bias,
        "folded": setting.is_folded,
        "learned graphs": setting.learns_graphs,
    }
    return ", ".join(
        [f"rank {setting.rank}", setting.loss, *(name for name in flags if flags[name])]
    )


def _most_unlike(
    problem: Problem, table: Table | None, options: Options
) -> tuple[int | None, float, np.ndarray]:
    """The mode whose slices most seem to have their own units, how much, and their spreads."""
    entries = problem.entries
    found: tuple[int | None, float, np.ndarray] = None, 1.0, np.ones(1)
    best = False, 1.0
    modes = range(len(entries.shape)) if options.standardize == AUTO else [options.standardize]
    for mode in modes if options.standardize is not None else []:
        is_time = table is not None and table.timeline.axis == mode and table.timeline.is_chain
        is_thin = entries.count < 8 * np.count_nonzero(entries.row_weights[mode])
        if options.standardize == AUTO and (is_time or is_thin):
            continue
        moments = slice_moments(entries, mode, trim=True)
        ratio, spreads = moments.unlikeness(), moments.spreads()
        if options.standardize == AUTO and _is_gradual(spreads[moments.deviation > 0]):
            continue
        # One column in another unit makes the rows unlike too, but leaves them wide.
        width = np.average(np.log(spreads), weights=moments.weight)
        own = (ratio > _UNLIKE_UNITS, -width if ratio > _UNLIKE_UNITS else ratio)
        if own > best or options.standardize != AUTO:
            found, best = (mode, ratio, spreads), own
    return found


def _is_gradual(spreads: np.ndarray) -> bool:
    """Whether slices grow and fade by degrees, as a spectrum's do. Then they share their unit."""
    logs = np.log(spreads)
    if len(logs) < _FEWEST_GRADUAL:
        return False
    steps = np.abs(np.diff(logs))
    return bool(np.mean(steps**2) < _ROUGH * logs.var() and steps.max() < 0.7 * np.ptp(logs))

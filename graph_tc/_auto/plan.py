"""What the hold-outs decide: which estimates to fit again, their blend, and its calibration."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from .._cp.objective import LOSSES, mean_value
from .._data import Problem
from .blend import Blend, fit_correction, fit_weights
from .budget import Budget
from .calibrate import Calibration, Distribution, HeldOutErrors, calibrate
from .cp_search import CPFit, Judge, Setting, Trial
from .estimates import CPModel, Interpolation, Learned, needs_cp
from .examples import Examples
from .holdout import Holdout
from .new_rows import Groundwork
from .options import Options
from .stacking import FilledGrid, FittedEstimates, Stacker

# The blend must cut the CP model's error by this share, since it has to store the known values.
_LEAST_GAIN = 0.01
_BENEFIT_OF_DOUBT = 0.5  # the share by which a blend of series may have a higher squared error
_NEARLY_ALL = 0.9  # of the blend's weight
# The CP model has seen the rows on which the filling of new ones is rehearsed, which flatters it.
# So it is a candidate there only if it has earned this weight on held-out cells.
_CP_FOR_NEW_ROWS = 0.5
_LAST_BOOSTING_BEGINS = 0.6  # as a share of the allowed time


class GridPlan(NamedTuple):
    """How the `stacker` is to finish the `whole` grid.

    `spare` is what the estimates learned on one hold-out, for use if time runs out. `guides` names
    the main estimates, from whose mean the features are measured.
    """

    stacker: Stacker
    whole: FilledGrid
    options: dict[str, Any]
    spare: dict[str, Learned]
    blend: Blend
    guides: list[str]


class Plan(NamedTuple):
    """`weights` are the estimates' overall ones. `errors` are as in an `Outcome`.

    `spare_cp` is the CP model that was fitted on the first hold-out, if there was any.
    `standardized_errors` are those of the scored entries over their expected sizes, or NaN.
    """

    setting: Setting
    grid: GridPlan | None
    calibration: Calibration
    weights: dict[str, float]
    errors: dict[str, float]
    spare_cp: CPFit | None = None
    groundwork: Groundwork | None = None
    standardized_errors: np.ndarray = np.empty(0)

    @property
    def cp_weight(self) -> float:
        return _cp_weight(self.weights)


def plan_without_holdouts(setting: Setting, stacker: Stacker | None) -> Plan:
    """For a handful of entries: straight lines in time if there is time, and else the CP model."""
    errors = {"model": math.nan}
    if stacker is None or not stacker.structure.has_time:
        return Plan(setting, None, Calibration.unlearned(), {CPModel.name: 1.0}, errors)
    name = Interpolation.name
    blend = Blend.of_one(name)
    fitted = stacker.begin()
    grid = GridPlan(stacker, fitted.whole, {}, {}, blend, [name])
    groundwork = stacker.groundwork(fitted, [])
    return Plan(setting, grid, Calibration.unlearned(), {name: 1.0}, errors, None, groundwork)


class Planner:
    """Learns from the `holdouts`, whose entries the `judge` scores."""

    def __init__(
        self,
        problem: Problem,
        holdouts: Sequence[Holdout],
        judge: Judge,
        options: Options,
        budget: Budget,
    ) -> None:
        self._problem = problem
        self._holdouts = holdouts
        self._judge = judge
        self._options = options
        self._budget = budget
        self._threads = problem.entries.threads
        self._groups = np.concatenate([holdout.groups for holdout in holdouts])

    def cp_alone(self, trial: Trial) -> Plan:
        errors = trial.setting.kind.encode(self._judge.truth) - trial.centres
        errors += self._noise_lost_in_means(trial)
        cells = trial.parts[0].describe(trial.centres, trial.deviations)
        held = HeldOutErrors(cells, errors / trial.deviations, trial.centres, self._groups)
        calibration, sizes = calibrate(held, {}, self._may_boost(), self._threads)
        noise = trial.parts[0].noise
        encoded = Distribution(
            trial.centres, sizes * trial.deviations, calibration.shape, noise, False
        )
        rmses = self._rmses(self._means(trial.setting, encoded))
        plan = Plan(trial.setting, None, calibration, {CPModel.name: 1.0}, rmses, trial.fits[0])
        return plan._replace(standardized_errors=self._standardized_errors(trial, encoded))

    def blend_if_better(self, trial: Trial, fitted: FittedEstimates, stacker: Stacker) -> Plan:
        """The blend of the `fitted` estimates, unless it is no better than the CP model alone."""
        n_columns = stacker.structure.shape[-1]
        examples = stacker.examples(fitted, fitted.names, guides=[CPModel.name])
        of_all = fit_weights(examples, fitted.names, n_columns).blend
        names = of_all.useful_estimates(examples)
        guides = _guides(of_all.overall_weights(examples), names)
        without_cp = [name for name in fitted.names if not needs_cp(name)]
        for_new_rows = fit_weights(examples, without_cp, n_columns).blend.useful_estimates(examples)
        if _cp_weight(of_all.overall_weights(examples)) > _CP_FOR_NEW_ROWS:
            for_new_rows.append(CPModel.name)
        groundwork = stacker.groundwork(fitted, for_new_rows)

        examples = stacker.examples(fitted, names, guides)
        blended = fit_weights(examples, names, n_columns)
        if self._may_boost():
            blended = fit_correction(blended, examples, self._threads)
        weights = blended.blend.overall_weights(examples)
        calibration, encoded = self._calibrate(
            trial, examples, blended.blend, blended.centres, weights
        )
        means = self._means(trial.setting, encoded)
        self._report(weights, means)
        if not self._is_worth_keeping(means, weights, trial, stacker):
            return self.cp_alone(trial)._replace(groundwork=groundwork)

        rmses = self._rmses(means)
        if Interpolation.name in names:
            lines = examples.offsets + examples.units * examples.cells.estimates[Interpolation.name]
            rmses[Interpolation.name] = self._judge.rmse(trial.setting.kind.decode(lines))
        spare = fitted.by_holdout[0].learned
        grid = GridPlan(stacker, fitted.whole, fitted.options, spare, blended.blend, guides)
        plan = Plan(trial.setting, grid, calibration, weights, rmses, trial.fits[0], groundwork)
        return plan._replace(standardized_errors=self._standardized_errors(trial, encoded))

    def _calibrate(
        self,
        trial: Trial,
        examples: Examples,
        blend: Blend,
        centres: np.ndarray,
        weights: dict[str, float],
    ) -> tuple[Calibration, Distribution]:
        """The calibration of a blend with these standard `centres`, and what it predicts."""
        has_unit = examples.units > 0
        lost_noise = self._noise_lost_in_means(trial) / np.where(has_unit, examples.units, np.inf)
        errors = examples.truth - centres + lost_noise
        predictions = examples.offsets + examples.units * centres
        # Constant series and exact cells have no errors to learn from.
        is_uncertain = has_unit & ~blend.is_exact(examples.cells)
        calibration = Calibration.unlearned()
        sizes = np.zeros(len(errors))
        if is_uncertain.any():
            held = HeldOutErrors(
                examples.cells.where(is_uncertain),
                errors[is_uncertain],
                predictions[is_uncertain],
                examples.groups[is_uncertain],
            )
            calibration, sizes[is_uncertain] = calibrate(
                held, weights, self._may_boost(), self._threads
            )
        noise = trial.parts[0].noise
        return calibration, Distribution(
            predictions, examples.units * sizes, calibration.shape, noise, True
        )

    def _noise_lost_in_means(self, trial: Trial) -> np.ndarray:
        """Random noise for each scored entry, to restore what averaging its repeated rows removed.

        Intervals are for one new observation. A loss with a link needs no such noise.
        """
        problem = self._problem
        if problem.tally.n_kept == problem.entries.count or LOSSES[trial.setting.loss].has_link:
            return np.zeros(len(self._groups))
        deviations = []
        for holdout, part in zip(self._holdouts, trial.parts, strict=True):
            share_lost = np.maximum(1 - problem.row_weight / holdout.weights, 0)
            noise = part.noise * part.model.noise_scales(holdout.columns)
            deviations.append(noise * np.sqrt(share_lost))
        return np.random.default_rng(0).normal(0, np.concatenate(deviations))

    def _is_worth_keeping(
        self, means: np.ndarray, weights: dict[str, float], trial: Trial, stacker: Stacker
    ) -> bool:
        """Whether the blend, which predicts these `means`, is to be used."""
        if self._options.local is True:
            return True
        # Hold-outs in time are too correlated to trust a small difference, so the blend gets the
        # benefit of the doubt. A tensor's does not if it is nearly all CP.
        structure = stacker.structure
        is_matrix = len(structure.shape) == 2
        is_favoured = structure.has_time and (is_matrix or _cp_weight(weights) < _NEARLY_ALL)
        allowed_ratio = 1 + _BENEFIT_OF_DOUBT if is_favoured else 1 - _LEAST_GAIN
        setting = trial.setting
        power = 1 if setting.is_robust else 2
        by_slice = setting.standardize is not None
        of_blend = self._judge.errors(means, setting.kind, power, by_slice)
        of_cp = self._judge.errors(trial.means, setting.kind, power, by_slice)
        return self._judge.mean(of_blend) <= allowed_ratio * self._judge.mean(of_cp)

    def _may_boost(self) -> bool:
        return not self._budget.is_past(_LAST_BOOSTING_BEGINS)

    def _means(self, setting: Setting, encoded: Distribution) -> np.ndarray:
        bounds = self._options.bounds
        return np.clip(setting.kind.mean(encoded), bounds.lows.min(), bounds.highs.max())

    def _standardized_errors(self, trial: Trial, encoded: Distribution) -> np.ndarray:
        truth = trial.setting.kind.encode(self._judge.truth)
        return encoded.standardize(truth + self._noise_lost_in_means(trial))

    def _rmses(self, means: np.ndarray) -> dict[str, float]:
        constant = mean_value(self._holdouts[0].kept)
        return {"model": self._judge.rmse(means), "mean": self._judge.rmse(constant)}

    def _report(self, weights: dict[str, float], means: np.ndarray) -> None:
        terms = [f"{weight:.2f} {name}" for name, weight in weights.items() if weight > 0.005]
        self._budget.report(f"blend of {', '.join(terms)}: RMSE {self._judge.rmse(means):.4g}")


def _cp_weight(weights: dict[str, float]) -> float:
    """That of the CP model, and of the estimates that build on it."""
    return sum(weight for name, weight in weights.items() if needs_cp(name))


def _guides(weights: dict[str, float], names: list[str]) -> list[str]:
    """Those of the `names` with at least half the greatest weight, the heaviest first."""
    ordered = sorted(names, key=lambda name: -weights[name])
    return [name for name in ordered if weights[name] >= weights[ordered[0]] / 2]

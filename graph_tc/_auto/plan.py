"""What the hold-outs decide: the blend of the estimates, and the calibration of its errors."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._cp.objective import LOSSES
from .._data import Problem
from .blend import Blend, FittedBlend, fit_correction, fit_weights
from .budget import BLENDING_ENDS, Budget
from .calibrate import Calibration, Distribution, HeldOutErrors, calibrate
from .cp_search import Search, Setting
from .estimates import CP, Interpolation, cp_weight
from .examples import Examples
from .judge import Judge
from .scheduler import FilledGrid
from .shortlist import Shortlist
from .stacking import make_examples
from .table import Table

# The blend must cut the CP model's error by this share, since it has to store the known values.
_LEAST_GAIN = 0.01
_BENEFIT_OF_DOUBT = 0.5  # the share by which a blend of series may have a higher error
_NEARLY_ALL = 0.9  # of the blend's weight


class Plan(NamedTuple):
    """How to build the model of all the entries, and how it did on the held-out ones.

    Attributes
    ----------
    setting : Setting
        That of the CP model.
    calibration : Calibration
        The size and the shape of the errors.
    weights : dict
        Each estimate's mean weight in gaps like the real ones.
    blend : Blend or None
        None if the CP model stands alone.
    main_estimates : list of str
        Those with the most weight. The blend's features are measured from their mean.
    for_new_rows : list of str
        The estimates that are worth trying on rows that come after the fit.
    answers : ndarray
        What a user would get at each scored entry, decoded and within the bounds.
    standardized_errors : ndarray
        The error at each scored entry over its expected size, or NaN if that size is 0.
    """

    setting: Setting
    calibration: Calibration
    weights: dict[str, float]
    blend: Blend | None = None
    main_estimates: list[str] = []  # noqa: RUF012
    for_new_rows: list[str] = []  # noqa: RUF012
    answers: np.ndarray = np.empty(0)
    standardized_errors: np.ndarray = np.empty(0)


def plan_without_holdouts(setting: Setting, can_interpolate: bool) -> Plan:
    """For a handful of entries: straight lines in time if possible, and else the CP model."""
    if not can_interpolate:
        return Plan(setting, Calibration.unlearned(), {CP: 1.0})
    name = Interpolation.name
    return Plan(setting, Calibration.unlearned(), {name: 1.0}, Blend.of_one(name), [name])


class Planner:
    """Learns from the entries that the `judge` scores. `search` has chosen the CP model."""

    def __init__(self, problem: Problem, judge: Judge, search: Search, budget: Budget) -> None:
        self._problem = problem
        self._judge = judge
        self._search = search
        self._budget = budget
        self._threads = problem.entries.threads
        self._encoding = search.setting.encoding
        self._first_cp = search.fit_to_holdout(0).part
        self._groups = np.concatenate([holdout.groups for holdout in judge.holdouts])
        # Intervals are for one new observation, and not for the mean of a cell's repeated ones.
        self._observed = self._encoding.kind.encode(judge.truth) + self._noise_lost_in_means()

    def cp_alone(self) -> Plan:
        cp = self._search.trial_for(self._judge)
        cells = cp.parts[0].describe(cp.centres, cp.deviations)
        errors = (self._observed - cp.centres) / cp.deviations
        held = HeldOutErrors(cells, errors, cp.centres, self._groups)
        calibration, sizes = calibrate(held, {}, self._may_boost(), self._threads)
        predicted = Distribution(
            cp.centres, sizes * cp.deviations, calibration.shape, cp.parts[0].noise, is_blend=False
        )
        return self._scored(Plan(cp.setting, calibration, {CP: 1.0}), predicted)

    def blend_if_better(
        self, table: Table, folds: Sequence[FilledGrid], shortlist: Shortlist, must_blend: bool
    ) -> Plan:
        """The blend of the estimates on the `shortlist`, or else the CP model alone.

        The latter must be on the list too, and as good, and it never wins if we `must_blend`.
        """
        names, main_estimates, for_new_rows = shortlist
        examples = make_examples(table, self._judge.holdouts, folds, names, main_estimates)
        fitted = fit_weights(examples, names, n_columns=table.shape[-1])
        if self._may_boost():
            fitted = fit_correction(fitted, examples, self._threads)
        plan = self._calibrated(fitted, examples)._replace(main_estimates=main_estimates)
        self._report(plan)
        if CP in names and not (must_blend or self._is_worth_keeping(plan, table)):
            plan = self.cp_alone()
        return plan._replace(for_new_rows=for_new_rows)

    def _calibrated(self, fitted: FittedBlend, examples: Examples) -> Plan:
        """The plan for a blend, with the size and the shape of its errors."""
        blend = fitted.blend
        weights = blend.overall_weights(examples)
        centres = examples.offsets + examples.units * fitted.centres
        # Constant series and exact cells have no errors to learn from.
        is_uncertain = (examples.units > 0) & ~blend.is_exact(examples.cells)
        calibration = Calibration.unlearned()
        sizes = np.zeros(len(centres))
        if is_uncertain.any():
            held = HeldOutErrors(
                examples.cells.where(is_uncertain),
                (self._observed - centres)[is_uncertain] / examples.units[is_uncertain],
                centres[is_uncertain],
                examples.groups[is_uncertain],
            )
            calibration, sizes[is_uncertain] = calibrate(
                held, weights, self._may_boost(), self._threads
            )
        noise = self._first_cp.noise
        predicted = Distribution(
            centres, examples.units * sizes, calibration.shape, noise, is_blend=True
        )
        return self._scored(Plan(self._search.setting, calibration, weights, blend), predicted)

    def _scored(self, plan: Plan, predicted: Distribution) -> Plan:
        """The plan with its answers, given the distribution that it predicts for the encoded y."""
        answers = self._judge.within_bounds(self._encoding.kind.mean(predicted))
        errors = predicted.standardize(self._observed)
        return plan._replace(answers=answers, standardized_errors=errors)

    def _is_worth_keeping(self, plan: Plan, table: Table) -> bool:
        """Whether a blend is to be preferred to the CP model alone."""
        # Hold-outs in time are too correlated to trust, so a blend of series is kept unless it is
        # far worse. With three or more modes, that holds only if it is not nearly all CP.
        is_matrix = len(table.shape) == 2
        is_nearly_cp = cp_weight(plan.weights) >= _NEARLY_ALL
        is_favoured = table.timeline.is_chain and (is_matrix or not is_nearly_cp)
        allowed_ratio = 1 + _BENEFIT_OF_DOUBT if is_favoured else 1 - _LEAST_GAIN

        def error_of(means: np.ndarray) -> float:
            kind, has_spikes, standardize, _ = self._encoding
            power = 1 if has_spikes else 2
            errors = self._judge.errors(means, kind, power, by_slice=standardize is not None)
            return self._judge.mean(errors)

        cp = self._search.trial_for(self._judge)
        return error_of(plan.answers) <= allowed_ratio * error_of(cp.means)

    def _noise_lost_in_means(self) -> np.ndarray:
        """Random noise for each scored entry, to restore what averaging its repeated rows removed.

        A loss with a link needs none.
        """
        problem = self._problem
        has_repeats = problem.tally.n_kept != problem.entries.count
        if not has_repeats or LOSSES[self._encoding.loss].has_link:
            return np.zeros(len(self._groups))
        deviations = []
        cp = self._first_cp
        for holdout in self._judge.holdouts:
            share_lost = np.maximum(1 - problem.row_weight / holdout.weights, 0)
            noise = cp.noise * cp.model.noise_scales(holdout.columns)
            deviations.append(noise * np.sqrt(share_lost))
        return np.random.default_rng(0).normal(0, np.concatenate(deviations))

    def _may_boost(self) -> bool:
        return not self._budget.is_too_late(BLENDING_ENDS)

    def _report(self, plan: Plan) -> None:
        terms = [f"{weight:.2f} {name}" for name, weight in plan.weights.items() if weight > 0.005]
        rmse = self._judge.rmse(plan.answers)
        self._budget.report(f"blend of {', '.join(terms)}: RMSE {rmse:.4g}")

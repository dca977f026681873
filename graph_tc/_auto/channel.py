"""The steps of a fit, for one channel of y. There is only one, unless some columns are angles."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._data import Problem
from .budget import Budget
from .cp_search import CPEstimate, CPFit, PenalizedEstimate, Search
from .estimates import CP, ESTIMATES, Interpolation, Regression, SeriesProfile
from .holdout import N_FIRST_FOLDS, Holdout
from .judge import Judge
from .model import Filler, GridPart
from .new_rows import GridAxes, Groundwork
from .options import Options
from .plan import Plan, Planner, plan_without_holdouts
from .scheduler import Scheduler
from .shortlist import Shortlist, make_shortlist
from .stacking import make_surroundings
from .structure import make_mixtures, measure_mismatches, read_structure
from .table import Table


class FittedChannel(NamedTuple):
    """The `model`, the fit of its CP part, and the `plan` that it followed.

    `rivals` has the answers of simple methods at the scored entries, by the methods' names.
    """

    model: Filler
    cp: CPFit
    plan: Plan
    rivals: dict[str, np.ndarray]


def fit_channel(
    problem: Problem,
    table: Table | None,
    holdouts: Sequence[Holdout],
    options: Options,
    budget: Budget,
    seed: int,
) -> FittedChannel:
    """Without hold-outs, nothing is tried, and defaults are used."""
    search = Search(problem, table, holdouts, options, budget, seed)
    if holdouts:
        search.choose_encoding()
    budget.finish_step("choose the CP model")
    if table is None or not table.is_dense or options.local is False:
        return _fit_cp_alone(problem, holdouts, search, options, budget)
    return _fit_blend(problem, table, holdouts, search, options, budget, seed)


def _fit_cp_alone(
    problem: Problem, holdouts: Sequence[Holdout], search: Search, options: Options, budget: Budget
) -> FittedChannel:
    """The later steps, on sparse data or under ``local=False``."""
    if holdouts:
        search.tune()
    budget.finish_step("fit the estimates")

    plan = plan_without_holdouts(search.setting, can_interpolate=False)
    if holdouts:
        plan = _planner(problem, holdouts, search, options, budget).cp_alone()
    budget.finish_step("blend and calibrate")

    budget.report(f"fitting all the entries: {plan.setting.describe()}")
    cp = search.fit_to_all(weight=1.0, deadline=budget.deadline_for_refit())
    return FittedChannel(_make_filler(problem, options, plan, cp), cp, plan, rivals={})


def _fit_blend(
    problem: Problem,
    table: Table,
    holdouts: Sequence[Holdout],
    search: Search,
    options: Options,
    budget: Budget,
    seed: int,
) -> FittedChannel:
    """The later steps, on a dense table."""
    encoding = search.setting.encoding
    structure = read_structure(problem, table, encoding)
    penalized = PenalizedEstimate(problem, table, holdouts, search.setting)
    estimates = [CPEstimate(search, table), *ESTIMATES.values(), penalized]
    threads = problem.entries.threads
    scheduler = Scheduler(estimates, table, structure, holdouts, encoding, budget, threads, seed)
    if holdouts:
        shortlist = _try_estimates(scheduler, table, holdouts)
    budget.finish_step("fit the estimates")

    plan = plan_without_holdouts(search.setting, can_interpolate=structure.has_time)
    if holdouts:
        planner = _planner(problem, holdouts, search, options, budget)
        plan = planner.blend_if_better(table, scheduler.folds, shortlist, options.local is True)
    budget.finish_step("blend and calibrate")

    groundwork = None
    if table.timeline.axis == 0 and (holdouts or structure.has_time):
        # Until the refit, only the estimates that learn once have seen the whole grid.
        learned_once = dict(scheduler.whole.learned)
        plain = [SeriesProfile.name, Interpolation.name, Regression.name]
        groundwork = Groundwork(
            layout=GridAxes(table.axes[1:], [table.slices[mode] for mode in table.axes[1:]]),
            timeline=table.timeline,
            structure=structure,
            has_spikes=encoding.has_spikes,
            estimates=list(dict.fromkeys([*plain, *learned_once, *plan.for_new_rows])),
            learned=learned_once,
            seed=seed,
        )

    budget.report(f"fitting all the entries: {plan.setting.describe()}")
    # The CP model is fitted even if it has no weight, since it is the `estimator_`.
    whole = scheduler.refit({CP: 0.0} | plan.weights)
    cp = whole.learned[CP]["fit"]
    grid = None
    if plan.blend is not None:
        surroundings = make_surroundings(table, whole, list(plan.weights), plan.main_estimates)
        grid = GridPart(
            axes=table.axes,
            others=make_mixtures(problem, table, encoding),
            mismatches=measure_mismatches(surroundings, structure),
            surroundings=surroundings,
            blend=plan.blend,
            end_guide=plan.blend.best_beyond_ends(),
        )
    model = _make_filler(problem, options, plan, cp, grid, groundwork)
    rivals = {}
    if holdouts and structure.has_time:
        rivals[Interpolation.name] = scheduler.held_out_values(Interpolation.name)
    return FittedChannel(model, cp, plan, rivals)


def _try_estimates(scheduler: Scheduler, table: Table, holdouts: Sequence[Holdout]) -> Shortlist:
    """Try every estimate on the first folds, and those that help there on the others too."""
    tried = scheduler.run_trials()
    first = slice(N_FIRST_FOLDS)
    shortlist = make_shortlist(table, holdouts[first], scheduler.folds[first], tried)
    on_every_fold = scheduler.fit_later_folds(shortlist.for_blend)
    # If every fold has the CP model's filling, it stays even without weight, as a feature.
    kept = [name for name in on_every_fold if name in shortlist.for_blend or name == CP]
    main = [name for name in shortlist.main_estimates if name in kept]  # unless one has diverged
    return shortlist._replace(for_blend=kept, main_estimates=main or kept)


def _planner(
    problem: Problem, holdouts: Sequence[Holdout], search: Search, options: Options, budget: Budget
) -> Planner:
    judge = Judge(problem, holdouts, search.slice_units, options.bounds)
    return Planner(problem, judge, search, budget)


def _make_filler(
    problem: Problem,
    options: Options,
    plan: Plan,
    cp: CPFit,
    grid: GridPart | None = None,
    groundwork: Groundwork | None = None,
) -> Filler:
    return Filler(
        problem.modes,
        _labels_with_entries(problem),
        plan.setting.encoding.kind,
        options.bounds,
        cp.part,
        grid,
        plan.calibration,
        groundwork=groundwork,
    )


def _labels_with_entries(problem: Problem) -> list[np.ndarray]:
    """For each mode, whether each label has any entries."""
    has_entries = []
    for mode, active, weights in zip(
        problem.modes, problem.active, problem.entries.row_weights, strict=True
    ):
        by_label = np.zeros(mode.size, bool)
        by_label[active] = weights > 0
        has_entries.append(by_label)
    return has_entries

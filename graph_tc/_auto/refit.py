"""Carry out a `Plan` on all the entries, and put the model together."""

import numpy as np

from .._data import Problem
from .budget import Budget
from .cp_search import CPFit, CPFitter
from .estimates import CPModel, needs_cp
from .holdout import all_entries
from .model import CPPart, Filler, GridPart
from .options import Options
from .plan import GridPlan, Plan
from .structure import make_mixtures, measure_mismatches
from .table import Table

_FINAL_CP_ENDS = 0.8  # as a share of the allowed time


def refit(
    problem: Problem,
    table: Table | None,
    options: Options,
    plan: Plan,
    fitter: CPFitter,
    budget: Budget,
    rng: np.random.Generator,
) -> tuple[Filler, CPFit]:
    """The whole model, and the fit of its CP part."""
    cp, grid_plan = problem.entries.threads.side_by_side(
        lambda: _final_cp(problem, table, plan, fitter, budget, rng),
        lambda: None if plan.grid is None else _finish_without_cp(plan.grid),
    )
    grid = None
    if table is not None and grid_plan is not None:
        grid = _grid_part(problem, table, plan, grid_plan, cp.part)
    kind = plan.setting.kind
    has_entries = _labels_with_entries(problem)
    model = Filler(
        problem.modes,
        has_entries,
        kind,
        options.bounds,
        cp.part,
        grid,
        plan.calibration,
        groundwork=plan.groundwork,
    )
    return model, cp


def _final_cp(
    problem: Problem,
    table: Table | None,
    plan: Plan,
    fitter: CPFitter,
    budget: Budget,
    rng: np.random.Generator,
) -> CPFit:
    """The CP model of all the entries or, if time is short, the *spare* from the first hold-out.

    The spare has seen fewer entries, but its error is known. It is used if there is no time to
    repeat its run, or if the new run is cut short after no more sweeps than the spare had.
    """
    spare = plan.spare_cp
    if spare is not None and budget.is_past(1.0, after_seconds=spare.seconds):
        return spare
    entries = all_entries(problem, table, rng)
    cp = fitter.final(plan.setting, entries, plan.cp_weight, budget.time_at(_FINAL_CP_ENDS))
    if spare is not None and budget.is_past(_FINAL_CP_ENDS) and cp.n_sweeps <= spare.n_sweeps:
        return spare
    return cp


def _finish_without_cp(plan: GridPlan) -> GridPlan:
    """The plan, with those of its estimates fitted that need not wait for the CP model."""
    names = [name for name in plan.blend.estimates if not needs_cp(name)]
    whole = plan.stacker.finish(plan.whole, names, plan.options, plan.spare, cp_part=None)
    return plan._replace(whole=whole)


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


def _grid_part(
    problem: Problem, table: Table, plan: Plan, grid_plan: GridPlan, cp: CPPart
) -> GridPart:
    """Fit the estimates that waited for the CP model, and keep what predictions will need."""
    stacker = grid_plan.stacker
    # The cells' features use the CP model's filling, even if it has no weight in the blend.
    names = list(dict.fromkeys([*grid_plan.blend.estimates, CPModel.name]))
    whole = stacker.finish(grid_plan.whole, names, grid_plan.options, grid_plan.spare, cp)
    surroundings = stacker.surroundings(whole, names, grid_plan.guides)
    return GridPart(
        axes=table.axes,
        others=make_mixtures(problem, table, plan.setting),
        mismatches=measure_mismatches(surroundings, stacker.structure),
        surroundings=surroundings,
        blend=grid_plan.blend,
        end_guide=grid_plan.blend.best_beyond_ends(),
    )

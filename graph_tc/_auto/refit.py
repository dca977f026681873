"""Carry out a `Plan` on all the entries, and put the model together."""

import numpy as np

from .._data import Problem
from .estimates import CPModel, with_bases
from .model import CPPart, Filler, GridPart, NewRowFiller
from .options import Options
from .plan import GridPlan, Plan
from .structure import make_mixtures, measure_mismatches
from .table import Table


def assemble_model(
    problem: Problem, table: Table | None, options: Options, plan: Plan, cp: CPPart
) -> Filler:
    """`cp` has been fitted to all the entries. The other estimates are fitted to them here."""
    grid = None
    if table is not None and plan.grid is not None:
        grid = _grid_part(problem, table, plan, plan.grid, cp)
    has_entries = []
    for mode, active, weights in zip(
        problem.modes, problem.active, problem.entries.row_weights, strict=True
    ):
        has_entries.append(np.zeros(mode.size, bool))
        has_entries[-1][active] = weights > 0
    kind = plan.setting.kind
    return Filler(problem.modes, has_entries, kind, options.bounds, cp, grid, plan.calibration)


def _grid_part(
    problem: Problem, table: Table, plan: Plan, grid_plan: GridPlan, cp: CPPart
) -> GridPart:
    stacker = grid_plan.stacker
    # Features are measured from the CP model, whatever its weight.
    names = list(dict.fromkeys([*grid_plan.blend.estimates, CPModel.name]))
    whole = stacker.finish(grid_plan.whole, names, grid_plan.options, grid_plan.spare, cp)
    surroundings = stacker.surroundings(whole, names, grid_plan.guides)

    # An estimate that serves only new rows is not refitted: it keeps what a hold-out taught it.
    blend = grid_plan.blend_for_new_rows.without_light_estimates()
    learned = grid_plan.spare | whole.learned
    needed = with_bases(blend.estimates)
    new_rows = NewRowFiller(blend, {name: learned[name] for name in learned if name in needed})
    return GridPart(
        axes=table.axes,
        others=make_mixtures(problem, table, plan.setting),
        mismatches=measure_mismatches(surroundings, stacker.structure),
        surroundings=surroundings,
        blend=grid_plan.blend,
        end_guide=grid_plan.blend.best_beyond_ends(),
        new_rows=new_rows,
    )

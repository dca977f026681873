"""The whole fit: hold out, fit the estimates, blend, calibrate, and refit to all the entries."""

import math
import threading
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from .._data import Problem
from .._threads import Threads
from .budget import Budget
from .choices import describe_choices, describe_kinds
from .contradictions import (
    warn_of_angles_in_another_unit,
    warn_of_meters_that_fall,
    warn_of_values_outside_bounds,
)
from .cp_search import CPFit, CPFitter, Judge, Search, Trial
from .estimates import ESTIMATES, needs_cp
from .holdout import make_holdouts
from .kinds import bounds_for_channels, encode_channel, find_constraints, read_kinds
from .model import ColumnKinds, KindedFiller, ready_for_draws
from .options import Options, read_options
from .plan import Plan, Planner, plan_without_holdouts
from .refit import refit
from .stacking import FittedEstimates, Stacker
from .table import Table, read_table

# The names of the steps, in the order in which callbacks receive them.
STEPS = ("hold out", "choose the CP model", "fit the estimates", "blend and calibrate", "refit")
# On series, a CP model with this many times the error of another estimate lacks the continuity from
# step to step, which no higher rank supplies. Without a time axis, a higher rank can catch up.
_HOPELESS_ERROR_RATIO = 1.05


class Outcome(NamedTuple):
    """`errors` are RMSEs on the held-out entries: the model's, and those of simple rivals."""

    model: Any  # a `Filler`, or a `KindedFiller` that wraps some
    cp: CPFit
    errors: dict[str, float]
    choices: dict[str, Any]


def fit_automatically(
    problem: Problem, parameters: Mapping[str, Any], budget: Budget, rng: np.random.Generator
) -> Outcome:
    """Fit a model to each channel of y. There is only one, unless some columns are angles."""
    kinds = read_kinds(parameters["kinds"], problem)
    options = read_options(parameters, problem)
    options = options._replace(bounds=bounds_for_channels(options.bounds, kinds))
    warn_of_values_outside_bounds(problem, options.bounds)
    warn_of_angles_in_another_unit(problem, kinds)
    outcomes = []
    constraints = []
    for channel in range(kinds.n_channels):
        budget.begin_part(channel, kinds.n_channels)
        encoded = encode_channel(problem, kinds, channel)
        table = read_table(encoded, options, budget)
        if channel == 0:
            may_use_grid = options.local is not False
            constraints = find_constraints(encoded, table, kinds, may_use_grid)
            if table is not None:
                warn_of_meters_that_fall(problem, table, constraints)
        if constraints:  # They are applied on the grid, which `local=True` always keeps.
            options = options._replace(local=True)
        outcomes.append(_fit_channel(encoded, table, kinds, options, budget, rng))

    first = outcomes[0]
    choices = first.choices | {"kinds": describe_kinds(problem, table, kinds, constraints)}
    if kinds.n_channels == 1 and not constraints:
        return first._replace(choices=choices)
    model = KindedFiller([outcome.model for outcome in outcomes], kinds, constraints)
    channel_rmses = [outcome.errors["model"] for outcome in outcomes]
    rmse = math.hypot(*channel_rmses) / math.sqrt(len(channel_rmses))
    return Outcome(model, first.cp, first.errors | {"model": rmse}, choices)


def _fit_channel(
    problem: Problem,
    table: Table | None,
    kinds: ColumnKinds,
    options: Options,
    budget: Budget,
    rng: np.random.Generator,
) -> Outcome:
    """Go through the `STEPS` once. Without hold-outs, nothing is tried and defaults are used."""
    holdouts = make_holdouts(problem, table, budget, rng)
    budget.report(f"holding out {sum(len(holdout.values) for holdout in holdouts):,} entries")
    budget.finish_step("hold out")

    seed = int(rng.integers(2**31))
    fitter = CPFitter(problem, table, seed)
    search = Search(problem, table, holdouts, fitter, options, budget)
    trial = search.choose_form() if holdouts else None
    setting = search.simplest_setting() if trial is None else trial.setting
    budget.finish_step("choose the CP model")

    stacker = None
    if table is not None and table.is_dense and options.local is not False:
        stacker = Stacker(problem, table, holdouts, setting, budget, seed)
    if trial is None:
        plan = plan_without_holdouts(setting, stacker)
        budget.finish_step("fit the estimates")
    else:
        judge = Judge(problem, holdouts, search.slice_units)
        planner = Planner(problem, holdouts, judge, options, budget)
        plan = _plan(trial, search, stacker, planner, budget, problem.entries.threads)
    budget.finish_step("blend and calibrate")

    budget.report(f"fitting all the entries: {plan.setting.describe()}")
    model, cp = refit(problem, table, options, plan, fitter, budget, rng)
    model = ready_for_draws(model, problem, kinds, holdouts, plan.standardized_errors)
    budget.finish_step("refit")
    return Outcome(model, cp, plan.errors, describe_choices(problem, table, plan, model, cp))


def _plan(
    trial: Trial,
    search: Search,
    stacker: Stacker | None,
    planner: Planner,
    budget: Budget,
    threads: Threads,
) -> Plan:
    """Finish the CP model's `trial`, fit any other estimates, and learn how to combine them."""
    if stacker is None:
        trial = search.on_all_holdouts(search.choose_rank(trial))
        budget.finish_step("fit the estimates")
        return planner.cp_alone(trial)

    cp_is_hopeless = threading.Event()

    def fit_without_cp() -> FittedEstimates:
        fitted = stacker.add(stacker.begin(), [name for name in ESTIMATES if not needs_cp(name)])
        if stacker.structure.has_time:
            error_ratio = stacker.cp_over_best(fitted, trial)
            if not error_ratio <= _HOPELESS_ERROR_RATIO:  # NaN is hopeless too.
                cp_is_hopeless.set()
        return fitted

    # A free thread tries higher ranks while the other estimates are being fitted. If those show the
    # CP model to be hopeless, these trials are dropped: a single thread would not have run them.
    fitted, at_best_rank = threads.side_by_side(
        fit_without_cp, lambda: search.choose_rank(trial, is_called_off=cp_is_hopeless.is_set)
    )
    trial = search.on_all_holdouts(trial if cp_is_hopeless.is_set() else at_best_rank)
    fitted = stacker.add(fitted, [name for name in ESTIMATES if needs_cp(name)], trial.parts)
    budget.finish_step("fit the estimates")
    return planner.blend_if_better(trial, fitted, stacker)

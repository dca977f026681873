"""Fit the paper's penalized model with biases, as `GraphRegCPCompleter` does by default."""

import time
from typing import Any, NamedTuple

import numpy as np

from ..._data import Problem
from ...solvers import AltMinCG
from ...solvers._internal import minimize
from ..model import Assembler, Model, column_groups
from ..objective import Penalties
from ..tuning import FIRST_RANK, find_start, tune
from .objective import build_objective

_MOST_SWEEPS = 1000
_TOL = 1e-3
_TIME_TO_START = 2 / 3  # as a share of the time that is left


class Optimum(NamedTuple):
    """The fitted `model`, and the `penalties` under which it is best."""

    model: Model
    penalties: Penalties


def fit_optimum(
    problem: Problem,
    loss_name: str,
    standardize: Any,
    penalties: Penalties | None,
    rng: np.random.Generator,
    deadline: float,
) -> Optimum:
    """The `penalties` are tuned if they are None. `deadline` is a reading of the `perf_counter`."""
    # In an objective, NaN marks a λ that is yet to be tuned.
    lambdas = np.full((2, len(problem.modes)), np.nan)
    objective, units = build_objective(
        problem, lambdas, loss_name=loss_name, bias=True, standardize=standardize
    )
    now = time.perf_counter()
    deadline_for_start = now + _TIME_TO_START * (deadline - now)
    if penalties is None:
        objective, start = tune(objective, FIRST_RANK, rng, deadline_for_start)
    else:
        objective = penalties.applied_to(objective)
        start = find_start(objective, None, FIRST_RANK, rng, deadline_for_start)
    factors = minimize(AltMinCG(), objective, start, _MOST_SWEEPS, _TOL, deadline).factors

    assembler = Assembler(problem, objective, units)
    matrices = factors.matrices()
    n_components = objective.n_components(factors)
    borrowings = []
    for mode, cold_rows in enumerate(assembler.cold):
        orders = (1,) if objective.graphs[mode].has_edges else ()
        groups = column_groups(n_components, bool(objective.terms), mode, orders)
        borrowings.append(cold_rows.learn(matrices, groups))
    cold_orders = [borrowing.orders.max() for borrowing in borrowings]
    fitted, _ = assembler.assemble(
        [matrices], [borrowings], cold_orders, objective.loss, FIRST_RANK
    )
    return Optimum(fitted["_model"], Penalties.of(objective))

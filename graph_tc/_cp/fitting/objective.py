"""From a `Problem` and an estimator's options to the `Objective` that is fitted."""

from typing import Any

import numpy as np

from ..._data import Graph, Problem, position_of
from ..model import Units, to_unit_size
from ..objective import LOSSES, Biases, Loss, Objective
from ..tuning import first_term_lambdas


def build_objective(
    problem: Problem,
    lambdas: np.ndarray,
    *,
    loss_name: str,
    bias: bool,
    standardize: Any,
    scale: bool = True,
    nonnegative: bool = False,
) -> tuple[Objective, Units]:
    """The objective for y at unit size, and the units that lead back to y.

    `lambdas` has two rows: each mode's `lambda_reg`, and its `lambda_graph`. A graph that they
    turn off is left out.
    """
    loss = LOSSES[loss_name]()
    check_values(problem, loss, standardize)
    entries = problem.entries
    units = Units()
    if not loss.has_link:
        mode = standardized_mode(problem, standardize)
        entries, units = to_unit_size(
            entries, mode, scale=scale, centre=bias, robust=loss.is_robust
        )
    graph_weights = lambdas.prod(axis=0)
    graphs = [
        Graph.empty(size) if weight == 0 else graph
        for size, graph, weight in zip(entries.shape, problem.graphs, graph_weights, strict=True)
    ]
    terms = [Biases()] if bias else []
    all_lambdas = np.array([lambdas, *(first_term_lambdas(entries, graphs) for _ in terms)])
    objective = Objective(entries, graphs, all_lambdas, nonnegative, loss.for_data(entries), terms)
    return objective, units


def standardized_mode(problem: Problem, standardize: Any) -> int | None:
    if isinstance(standardize, bool):
        raise ValueError(
            f"standardize must be the mode whose slices have different units, not {standardize}. "
            "Give its position or its column's name, or None."
        )
    names = [mode.name for mode in problem.modes]
    return None if standardize is None else position_of(standardize, names, "standardize")


def check_values(problem: Problem, loss: Loss, standardize: Any) -> None:
    (low, high), tally = loss.domain, problem.tally
    if low == 0 and tally.n_negative:
        raise ValueError(
            f"loss={loss.name!r} needs y of at least 0, but {tally.n_negative} value(s) are "
            'negative. Drop any codes for "missing", recode -1 as 0, or use another loss.'
        )
    if high == 1 and tally.n_above_one:
        raise ValueError(
            f"loss={loss.name!r} needs y between 0 and 1, but {tally.n_above_one} value(s) are "
            'above 1. Give shares, with the numbers of trials as sample_weight, or use "poisson".'
        )
    if loss.has_link and standardize is not None:
        raise ValueError(
            f"standardize has no meaning with loss={loss.name!r}, whose values have no unit. Use "
            "bias=True to give each slice a rate of its own."
        )

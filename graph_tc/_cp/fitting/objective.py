"""From a `Problem` and an estimator's options to the `Objective` that is fitted."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np

from ..._data import Graph, Problem, Tally, item_for_each_mode, position_of, share
from ..model import Units, to_unit_size
from ..objective import LOSSES, Biases, Loss, Objective
from ..priors import FeatureRegression
from ..tuning import first_term_lambdas

_ORDERS = {1: (1,), 2: (2,), "auto": (1, 2)}


def build_objective(
    problem: Problem,
    lambdas: np.ndarray,
    *,
    loss_name: str,
    bias: bool,
    standardize: Any,
    scale: bool = True,
    nonnegative: Any = False,
    orders: Any = 1,
) -> tuple[Objective, Units]:
    """The objective for y at unit size, and the units that lead back to y.

    `lambdas` has two rows: each mode's `lambda_reg`, and its `lambda_graph`. A graph that they
    turn off is left out.
    """
    loss = LOSSES[loss_name]()
    check_values(problem.tally, loss, standardize)
    entries = problem.entries
    units = Units()
    if not loss.has_link:
        mode = standardized_mode(problem, standardize)
        entries, units = to_unit_size(
            entries, mode, scale=scale, centre=bias, robust=loss.is_robust
        )
    if problem.symmetric is not None and not isinstance(nonnegative, bool):
        first, second = problem.symmetric
        if nonnegative[first] != nonnegative[second]:
            raise ValueError("nonnegative must name both of the symmetric modes, or neither.")
    graph_weights = lambdas.prod(axis=0)
    graphs = [
        Graph.empty(size) if weight == 0 else graph
        for size, graph, weight in zip(entries.shape, problem.graphs, graph_weights, strict=True)
    ]
    terms = [Biases()] if bias else []
    all_lambdas = np.array([lambdas, *(first_term_lambdas(entries, graphs) for _ in terms)])
    objective = Objective(
        entries,
        graphs,
        all_lambdas,
        nonnegative,
        loss.for_data(entries),
        terms,
        orders,
        regressions=[_regression(problem, mode) for mode in range(len(graphs))],
    )
    return objective, units


def read_orders(
    graph_order: Any,
    names: list[str | int],
    graphs: Sequence[Graph],
    symmetric: tuple[int, int] | None,
) -> list[tuple[int, ...]]:
    """The orders among which each mode may choose, from the parameter `graph_order`."""
    if isinstance(graph_order, Mapping | list | tuple | np.ndarray):
        items = item_for_each_mode(graph_order, names, "graph_order")
    else:
        items = [graph_order] * len(names)
    share(items, symmetric)
    orders = []
    for item, graph in zip(items, graphs, strict=True):
        item = 1 if item is None else item
        if not isinstance(item, Hashable) or isinstance(item, bool) or item not in _ORDERS:
            raise ValueError(
                f'graph_order must be 1, 2 or "auto", or one of those for each mode, but it is '
                f"{graph_order!r}."
            )
        orders.append(_ORDERS[item] if graph.has_edges else (1,))
    return orders


def read_nonnegative(nonnegative: Any, names: list[str | int]) -> list[bool]:
    """Whether each of the modes called `names` is bounded, from the parameter `nonnegative`."""
    if isinstance(nonnegative, bool | np.bool_):
        return [bool(nonnegative)] * len(names)
    if any(isinstance(key, bool | np.bool_) for key in nonnegative):
        raise ValueError(
            "nonnegative must be True, False, or a list of the names or positions of modes, such "
            f"as {names[-1:]}, but it is {nonnegative!r}."
        )
    positions = {position_of(key, names, "nonnegative") for key in nonnegative}
    return [position in positions for position in range(len(names))]


def _regression(problem: Problem, mode: int) -> FeatureRegression | None:
    """The regression of the solver's rows on their features."""
    features = problem.features_of(mode)
    return None if features is None else FeatureRegression(features.take(problem.active[mode]))


def standardized_mode(problem: Problem, standardize: Any) -> int | None:
    if isinstance(standardize, bool):
        raise ValueError(
            f"standardize must be the mode whose slices have different units, not {standardize}. "
            "Give its position or its column's name, or None."
        )
    names = [mode.name for mode in problem.modes]
    if standardize is None:
        return None
    mode = position_of(standardize, names, "standardize")
    if mode in (problem.symmetric or ()):
        raise ValueError(
            f"standardize cannot name mode {names[mode]!r}, which is symmetric: a cell would have "
            "the unit of each of its two labels."
        )
    return mode


def check_values(tally: Tally, loss: Loss, standardize: Any) -> None:
    """Refuse values, and a `standardize`, that the loss cannot take."""
    low, high = loss.domain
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

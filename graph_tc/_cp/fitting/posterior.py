"""Fit the Bayesian CP model: start the Markov chains, run them, and assemble their draws."""

import math
import time
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..._data import Graph, Problem
from ..._entries import Factors
from ...solvers._internal import Sweep
from ..model import Assembler, Model, Units, column_groups
from ..objective import Objective
from ..sampling import Beginning, ChainInputs, Posterior, RowSummary, RunLimits, sample, warm_up
from ..tuning import begin_chains, make_folds
from .objective import build_objective, read_orders

_TIME_TO_BEGIN = 1 / 3  # the share of the time for choosing the rank and finding the starts


class SamplerSettings(NamedTuple):
    """The fields up to `graph_order` are `BayesianCPCompleter`'s parameters.

    A `rank` of None is chosen from the data.

    With `trusts_rank`, a given rank is not tested against a model of the biases alone. With
    `starts_quickly`, the chains' starts get the fewest sweeps. `is_brief` is for a short run on a
    dense table, and needs a given rank and the squared error. Such a run starts from `warm_up`,
    and compiles few kernels.
    """

    rank: int | None
    loss: str
    bias: bool
    standardize: Any
    n_chains: int
    max_iter: int
    n_draws: int
    graph_order: Any = 1
    trusts_rank: bool = False
    starts_quickly: bool = False
    is_brief: bool = False


class PosteriorFit(NamedTuple):
    """A posterior in the user's units, and what is known of the run that drew it.

    Attributes
    ----------
    model : Model
        The draws, with a row for every label.
    noise : float
        The root of the likelihood's dispersion, for one new row of average weight.
    noise_std : float
        Equal to `noise`, unless the loss has a link. Then it is a draw's root mean square error.
    noise_variance : float
        That of an entry of unit weight, for y at unit size. Under a link it is 1.
    rank_in_use : int
        The number of components that were drawn. Any others in the model are zero.
    graph_order, graph_strength : ndarray
        The most probable order of each mode's graph, and the median of its strength β.
    error_counts : ndarray
        The histogram of held-out errors that calibrates the intervals.
    has_settled : bool
        Whether the training error had stopped drifting by the end of the burn-in.
    history : list of Sweep
        A record of each sweep.
    components : list of ndarray
        Each mode's draws of the components, for y at unit size.
    intercept : float
        The model's constant term.
    biases : list of ndarray
        The posterior mean of each label's bias.
    """

    model: Model
    noise: float
    noise_std: float
    noise_variance: float
    rank_in_use: int
    graph_order: np.ndarray
    graph_strength: np.ndarray
    error_counts: np.ndarray
    has_settled: bool
    history: list[Sweep]
    components: list[np.ndarray]
    intercept: float
    biases: list[np.ndarray]


# Called after each sweep, with its record and a way to get the fit so far. True stops the run.
Observer = Callable[[Sweep, Callable[[], PosteriorFit]], bool]
# Called at the end with the problem, the objective, its units and the last draw.
Inspector = Callable[[Problem, Objective, Units, Factors], None]


def fit_posterior(
    problem: Problem,
    settings: SamplerSettings,
    rng: np.random.Generator,
    deadline: float,
    observer: Observer | None = None,
    inspector: Inspector | None = None,
) -> PosteriorFit:
    """Draw from the posterior, and end by the `deadline`, a reading of `time.perf_counter`."""
    # The sampler draws its own priors, so the components' λs are unknown.
    unknown_lambdas = np.full((2, len(problem.modes)), np.nan)
    objective, units = build_objective(
        problem,
        unknown_lambdas,
        loss_name=settings.loss,
        bias=settings.bias,
        standardize=settings.standardize,
    )
    rows = RowSummary(problem.row_weight, are_whole_numbers=not problem.tally.n_fractional)
    orders = read_orders(settings.graph_order, problem.names, problem.graphs, problem.symmetric)
    inputs = ChainInputs.of(objective, rows, settings.is_brief, orders)

    now = time.perf_counter()
    deadline_for_starts = now + _TIME_TO_BEGIN * (deadline - now)
    beginning = _begin(objective, inputs, settings, rng, deadline_for_starts)
    # A robust loss has had its threshold fitted to the starts' errors.
    objective = objective.replace(loss=beginning.objective.loss)
    assembler = Assembler(problem, objective, units)
    inputs = _with_checked_orders(inputs, assembler, objective, beginning.starts[0])

    def summarize(posterior: Posterior) -> PosteriorFit:
        return _summarize(posterior, objective, units, assembler, settings.rank, rows.mean_weight)

    def observe(posterior: Posterior) -> bool:
        if observer is None:
            return False
        return observer(posterior.history[-1], lambda: summarize(posterior))

    budget = RunLimits(settings.max_iter, settings.n_draws, deadline)
    posterior = sample(objective.entries, inputs, beginning, budget, rng, observe)
    if inspector is not None:
        for cold in assembler.cold:
            cold.warn_if_cut_off()
        inspector(problem, objective, units, posterior.last_factors())
    return summarize(posterior)


def _begin(
    objective: Objective,
    inputs: ChainInputs,
    settings: SamplerSettings,
    rng: np.random.Generator,
    deadline: float,
) -> Beginning:
    """Hold out some entries, and find a start for each chain."""
    if settings.is_brief and settings.rank is not None:
        nothing_held = (objective.entries, None)  # if the entries are too few for a fold
        kept, held = next(make_folds(objective.entries, rng), nothing_held)
        objective = objective.replace(entries=kept)
        starts = [
            warm_up(objective, inputs, settings.rank, rng, deadline)
            for _ in range(settings.n_chains)
        ]
        return Beginning(objective, held, starts)
    return begin_chains(
        objective,
        inputs,
        settings.rank,
        settings.n_chains,
        rng,
        deadline=deadline,
        trusts_rank=settings.trusts_rank,
        starts_quickly=settings.starts_quickly,
    )


def _with_checked_orders(
    inputs: ChainInputs, assembler: Assembler, objective: Objective, start: Factors
) -> ChainInputs:
    """The `inputs`, with one order for each mode in which the chains are not to draw it.

    Where most rows are cold, those are drawn from the prior, and would confirm whichever order a
    chain began with. On a wide graph, the second order doubles the time, and a chain takes it for
    the slightest gain. The order is then the one that best predicts held-out rows of the `start`.
    Neither those rows nor the draws say how a curve crosses a blackout, which gets the first order.
    """
    rank = objective.n_components(start)
    grids = []
    for mode, (grid, cold_rows) in enumerate(zip(inputs.grids, assembler.cold, strict=True)):
        is_warm = objective.entries.row_weights[mode] > 0
        if len(grid.orders) > 1 and _has_blackouts(grid.graph, is_warm):
            grid = grid._replace(orders=(1,))
        if len(grid.orders) > 1 and (is_warm.mean() < 0.5 or not grid.graph.strip.is_narrow):
            first_group, *_ = column_groups(rank, bool(objective.terms), mode, grid.orders)
            borrowing = cold_rows.learn(start.matrices(), [first_group])
            grid = grid._replace(orders=(int(borrowing.orders.max()),))
        grids.append(grid)
    return inputs._replace(grids=grids)


def _has_blackouts(graph: Graph, is_warm: np.ndarray) -> bool:
    """Whether the warm rows mostly lie together, and some row is over two edges from them all."""
    has_warm_neighbour = graph.adjacency @ is_warm.astype(float) > 0
    is_within_one = is_warm | has_warm_neighbour
    is_within_two = is_within_one | (graph.adjacency @ is_within_one.astype(float) > 0)
    is_remote = ~is_within_two & (graph.degrees > 0)
    return bool(is_remote.any() and has_warm_neighbour[is_warm].mean() > 0.5)


def _summarize(
    posterior: Posterior,
    objective: Objective,
    units: Units,
    assembler: Assembler,
    given_rank: int | None,
    row_weight: float,
) -> PosteriorFit:
    """Bring the draws so far to the user's units and labels."""
    loss = objective.loss
    factors = [draw.factors for draw in posterior.draws]
    borrowings = [draw.borrowings for draw in posterior.draws]
    orders, strengths = posterior.typical_priors()
    assembled, components = assembler.assemble(
        factors, borrowings, orders, loss, given_rank, is_posterior=True
    )

    dispersion = float(np.mean([draw.dispersion for draw in posterior.draws]))
    noise = units.scale * math.sqrt(dispersion)
    noise_std = noise
    if loss.has_link:
        noise_std = posterior.root_mean_square_error(objective.entries, loss)

    return PosteriorFit(
        model=assembled["_model"],
        noise=noise,
        noise_std=noise_std,
        noise_variance=1.0 if loss.has_link else dispersion * row_weight,
        rank_in_use=objective.n_components(posterior.last_factors()),
        graph_order=orders,
        graph_strength=strengths,
        error_counts=posterior.error_counts,
        has_settled=posterior.has_settled(),
        history=posterior.history,
        components=components,
        intercept=assembled["intercept_"],
        biases=assembled["biases_"],
    )

"""The ``"auto"`` penalties: where their search begins, at which ranks, and which ways it moves."""

import math
from typing import NamedTuple

import numpy as np

from .._entries import Factors
from .._objective import Objective, Penalty
from ..solvers._internal import (
    DampedFit,
    component_norms,
    damped_fit,
    is_underdetermined,
    level_start,
    variation_about_mean,
    with_average_rows,
)
from .folds import make_folds
from .validation import EXACT, GAIN, Trial, Validator, pattern_search

_FAINT = 0.01  # a penalty, as a share of the data's energy, that shrinks by about as much
_MOSTLY_LEVEL, _FLAT = 0.5, 0.05  # shares of the data's energy that their mean leaves unexplained
_WEAKEST_GRAPH = 1e-3  # λ_L times the mean degree: harmless, but it still serves cold rows
_GRAPH_BOOST = 30.0  # rebalancing moves scale away from a graph's mode, which weakens the graph
_LEAST_STIFFNESS = 0.1  # below which the start has found a graph useless
_TRIED = 1.0  # the stiffness at which such a graph gets its one trial
_NOISE_SHARE = 0.3  # of the held-out error: the noise that a component must stand out from
_PATIENCE = 1.2  # shedding ends when the error is this many times its least
_PARSIMONY = 0.01  # a lower rank wins if its error is within this share of the least


class Tuned(NamedTuple):
    """`ratio` holds each mode's λ_L."""

    ridge: np.ndarray
    ratio: np.ndarray
    start: Factors


def tune(
    objective: Objective,
    rank: int,
    ridge: np.ndarray | None,
    ratio: np.ndarray | None,
    rng: np.random.Generator,
    deadline: float,
) -> Tuned:
    """Choose whichever of `ridge` and `ratio` is None, and how many components to use."""
    entries, order = objective.entries, len(objective.graphs)
    in_use = np.ones(order) * (1 if ridge is None else ridge) * (1 if ratio is None else ratio)
    objective = objective.with_penalties(np.ones(order), in_use)
    folds = list(make_folds(entries, rng)) or [(entries, entries)]
    validator = Validator(objective, folds, deadline)
    fits = _start_folds(validator, rank, int(rng.integers(2**63)))
    stiffness = np.median([fit.stiffness for fit in fits], axis=0)
    stiffness *= stiffness > _LEAST_STIFFNESS

    def search_from(models: list[Factors]) -> Trial:
        trial = _first_guess(validator, models, stiffness, ridge, ratio)
        is_free = (stiffness > 0) & (ratio is None)
        if ratio is None:
            trial, is_free = _try_idle_graphs(validator, trial, is_free)
        has_guessed = bool((is_free & (stiffness == 0)).any())
        return pattern_search(validator, trial, _directions(is_free, ridge is None, has_guessed))

    best = min(map(search_from, _candidate_ranks(validator, fits)), key=lambda trial: trial.error)
    # A model must prove that it beats the mean, and with no entry to spare it cannot.
    is_blind = folds[0][0] is entries and is_underdetermined(entries)
    to_beat = math.inf if is_blind else (1 + validator.margin) * best.error
    if validator.error_of_mean() < to_beat:
        models = [level_start(kept, 1, objective.nonnegative) for kept, _ in folds]
        level = search_from(models)
        if ridge is None and (variation := variation_about_mean(entries)) < _MOSTLY_LEVEL:
            level = _with_faint_penalty(validator, models, level, variation < _FLAT)
        best = level if level.error < to_beat else best
    final = objective.with_penalties(best.ridge, best.ridge * best.ratio)
    starts = list(map(with_average_rows, best.models, (kept for kept, _ in folds)))
    if len(starts) > 1 and not validator.is_late():
        results = [validator.descend(final, start) for start in starts]
        start = min(results, key=lambda result: result.history[-1].objective).factors
    else:
        start = starts[0]
    # Components that start at zero stay there.
    spare = (0, 0), (0, rank - start.rank)
    start = Factors.from_matrices([np.pad(matrix, spare) for matrix in start.matrices()])
    return Tuned(best.ridge, best.ratio, start)


def _start_folds(validator: Validator, rank: int, seed: int) -> list[DampedFit]:
    """If no graph proves useful, start afresh without them, so that they do no harm."""

    def start(objectives: list[Objective]) -> list[DampedFit]:
        rng = np.random.default_rng(seed)
        return [damped_fit(objective, rank, rng, validator.deadline) for objective in objectives]

    fits, objectives = start(validator.objectives), validator.objectives
    has_graphs = any(map(objectives[0].is_coupled, range(len(objectives[0].graphs))))
    stiffness = np.median([fit.stiffness for fit in fits], axis=0)
    if has_graphs and stiffness.max() <= _LEAST_STIFFNESS and not validator.is_late():
        return start([own.with_penalties(own.ridge, 0 * own.smoothing) for own in objectives])
    return fits


def _candidate_ranks(validator: Validator, fits: list[DampedFit]) -> list[list[Factors]]:
    """The folds' starts at the full rank and, if one does better, at the best lower rank.

    No λ can stand in for this: the Khatri–Rao term shrinks the true components long before it
    removes the false ones.
    """
    full = best = [fit.balanced() for fit in fits]
    error = least = validator.error(full)
    while error <= _PATIENCE * least and not validator.is_late():
        if all(fit.factors.rank == 1 for fit in fits):
            break
        for fit in fits:
            fit.shed(_NOISE_SHARE * least, validator.deadline)
        models = [fit.balanced() for fit in fits]
        if (error := validator.error(models)) < (1 + _PARSIMONY) * least:
            best, least = models, min(error, least)
    return [full] if best is full else [full, best]


def _first_guess(
    validator: Validator,
    models: list[Factors],
    stiffness: np.ndarray,
    ridge: np.ndarray | None,
    ratio: np.ndarray | None,
) -> Trial:
    """Graphs as stiff as the start found them, and a penalty of the size that noise would set."""
    objective, model = validator.objectives[0], models[0].copy()
    order, entries = len(model), objective.entries
    if ratio is None:
        ratio = _ratio_for(objective, model, stiffness)
    if ridge is not None:
        return validator.run(ridge, ratio, models)
    # Were the penalty a prior, each parameter would add half the noise variance to it.
    penalty = Penalty(objective.with_penalties(np.ones(order), ratio), model)
    penalty.rebalance(model.stack[None])
    n_parameters = min(model.rank * len(model.stack), entries.count)
    unit = np.full(order, n_parameters / (2 * penalty.value() or 1.0))
    # The variance lies between the training error and the held-out one, which may be far apart.
    held, fitted = validator.error(models), entries.squared_error(model) / entries.count
    low, high = (validator.run(v * unit, ratio, models) for v in (math.sqrt(held * fitted), held))
    return high if high.error < (1 - GAIN) * low.error else low


def _with_faint_penalty(
    validator: Validator, models: list[Factors], searched: Trial, is_flat: bool
) -> Trial:
    """A λ that shrinks next to nothing, unless `searched` is clearly better.

    Any real penalty draws the rows that the entries leave free away from the level of the data, to
    their least norm. So flat data get none, and others only enough to keep those rows bounded.
    """
    objective, ones = validator.objectives[0], np.ones(len(searched.ratio))
    penalty = Penalty(objective.with_penalties(ones, searched.ratio), models[0]).value() or 1.0
    ridge = ones * (EXACT if is_flat else _FAINT) * objective.entries.sum_of_squares / penalty
    faint = validator.run(ridge, searched.ratio, models)
    # A search can fit a handful of held-out entries by chance.
    is_beaten = validator.margin < 1 and (1 + validator.margin) * searched.error < faint.error
    return searched if is_beaten else faint


def _ratio_for(objective: Objective, model: Factors, stiffness: np.ndarray) -> np.ndarray:
    """The λ_L at which each graph stands to the rest of the penalty as `stiffness` says."""
    order, norms = len(model), component_norms(model)
    ridge_curvature = 1 + (order - 1) * np.median(norms.prod(axis=0)) ** (2 - 4 / order)
    ratio = np.maximum(_GRAPH_BOOST * stiffness * ridge_curvature, _WEAKEST_GRAPH)
    return ratio * [graph.has_edges and 1 / graph.mean_degree for graph in objective.graphs]


def _try_idle_graphs(
    validator: Validator, best: Trial, is_free: np.ndarray
) -> tuple[Trial, np.ndarray]:
    """A graph on which the factor is not smooth can still help, by pulling rows to their mean."""
    objective, is_free = validator.objectives[0], is_free.copy()
    for mode in range(len(is_free)):
        if is_free[mode] or not objective.is_coupled(mode) or validator.is_late():
            continue
        ratio = best.ratio.copy()
        ratio[mode] = _ratio_for(objective, best.models[0], np.full(len(ratio), _TRIED))[mode]
        trial = validator.run(best.ridge, ratio, best.models)
        if trial.error < (1 - validator.margin) * best.error:
            stayed = validator.run(best.ridge, best.ratio, best.models)
            if trial.error < (1 - validator.margin) * stayed.error:
                best, is_free[mode] = trial, True
    return best, is_free


def _directions(
    is_free: np.ndarray, tune_ridge: bool, graphs_first: bool
) -> list[tuple[float, np.ndarray]]:
    """Ways to move the logarithms of λ and of each λ_L.

    A joint move keeps the graphs' weights in proportion, and ends in the wrong valley if that
    proportion is only a guess: then the `graphs_first` move one by one.
    """
    graphs = is_free.astype(float)
    single = [(0.0, one) for one in np.diag(graphs) if one.any()]
    if not tune_ridge:
        return single
    joint = [(1.0, 0 * graphs), (1.0, -2 * graphs)] if single else [(1.0, graphs)]
    if len(single) < 2:
        return joint
    return single + joint if graphs_first else joint + single

"""The ``"auto"`` penalties: a pattern search on held-out entries, with every fit warm-started."""

import dataclasses
import math
import time
from typing import NamedTuple

import numpy as np

from .._entries import Entries, Factors
from ._altmin import AltMinCG
from ._descent import minimize
from ._folds import make_folds
from ._objective import Objective, Penalty
from ._start import DampedFit, component_norms, damped_fit

_SWEEPS, _TOL = 20, 2e-3  # of a trial
_STEPS = 10.0, 10.0, 3.0  # the factor by which a penalty moves, in each pass
_MOST_MOVES = 6  # in one direction, in one pass
_GAIN = 5e-4  # the relative fall in held-out error that justifies a move
_EXACT = 1e-12  # a share of the data's energy that counts as no error
_WEAKEST_GRAPH = 1e-3  # λ_L times the mean degree: harmless, but it still serves cold rows
_GRAPH_BOOST = 30.0
_LEAST_STIFFNESS = 0.1


class Tuned(NamedTuple):
    """`ratio` holds each mode's λ_L."""

    ridge: np.ndarray
    ratio: np.ndarray
    start: Factors


class _Trial(NamedTuple):
    ridge: np.ndarray
    ratio: np.ndarray
    models: list[Factors]
    error: float


class _Validator:
    """Scores penalties by the squared error of each fold's model on its held-out entries."""

    def __init__(
        self, objective: Objective, folds: list[tuple[Entries, Entries]], deadline: float
    ) -> None:
        self.objectives = [dataclasses.replace(objective, entries=kept) for kept, _ in folds]
        self._held, self.deadline = [held for _, held in folds], deadline
        self._floor = _EXACT * sum(held.sum_of_squares for held in self._held)

    def error(self, models: list[Factors]) -> float:
        """The mean over the held-out cells."""
        errors = (held.squared_error(model) for held, model in zip(self._held, models, strict=True))
        return (sum(errors) + self._floor) / sum(held.count for held in self._held)

    def run(self, ridge: np.ndarray, ratio: np.ndarray, starts: list[Factors]) -> _Trial:
        results = [
            minimize(AltMinCG(), o.with_penalties(ridge, ridge * ratio), start, _SWEEPS, _TOL)
            for o, start in zip(self.objectives, starts, strict=True)
        ]
        models = [result.factors for result in results]
        # Zero can be the best guess on noise, but no sweep ever leaves it.
        has_collapsed = any(result.history[-1].training_error > 0.99 for result in results)
        return _Trial(ridge, ratio, models, math.inf if has_collapsed else self.error(models))

    def is_late(self) -> bool:
        return time.perf_counter() >= self.deadline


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
    validator = _Validator(objective, folds, deadline)
    fits = [damped_fit(part, rank, rng, deadline) for part in validator.objectives]
    stiffness = np.median([fit.stiffness for fit in fits], axis=0)
    trials = []
    for models in _candidate_ranks(validator, fits):
        trial = _first_guess(validator, models, stiffness, ridge, ratio)
        directions = _directions(objective, stiffness, ridge is None, ratio is None)
        trials.append(_search(validator, trial, directions))
    best = min(trials, key=lambda trial: trial.error)
    final = objective.with_penalties(best.ridge, best.ridge * best.ratio)
    if len(best.models) > 1 and not validator.is_late():
        results = [minimize(AltMinCG(), final, model, _SWEEPS, _TOL) for model in best.models]
        start = min(results, key=lambda result: result.history[-1].objective).factors
    else:
        start = best.models[0]
    # Components that start at zero stay there.
    spare = (0, 0), (0, rank - start.rank)
    start = Factors.from_matrices([np.pad(matrix, spare) for matrix in start.matrices()])
    return Tuned(best.ridge, best.ratio, start)


def _candidate_ranks(validator: _Validator, fits: list[DampedFit]) -> list[list[Factors]]:
    """The folds' starts at the full rank and, if one does better, at the best lower rank.

    No λ can stand in for this: the Khatri–Rao term shrinks the true components long before it
    removes the false ones.
    """
    full = best = [fit.balanced() for fit in fits]
    error = least = validator.error(full)
    while (rank := fits[0].factors.rank) > 1 and error <= 1.2 * least and not validator.is_late():
        for fit in fits:
            fit.drop_to(rank - max(rank // 8, 1), validator.deadline)
        models = [fit.balanced() for fit in fits]
        if (error := validator.error(models)) < least:
            best, least = models, error
    return [full] if best is full else [full, best]


def _first_guess(
    validator: _Validator,
    models: list[Factors],
    stiffness: np.ndarray,
    ridge: np.ndarray | None,
    ratio: np.ndarray | None,
) -> _Trial:
    """Graphs as stiff as the start found them, and a penalty of the size that noise would set."""
    objective, model = validator.objectives[0], models[0].copy()
    order, entries = len(model), objective.entries
    if ratio is None:
        squares = component_norms(model)[0] ** 2
        ridge_curvature = 1 + (order - 1) * np.median(squares) ** (order - 2)
        useful = stiffness * (stiffness > _LEAST_STIFFNESS)
        ratio = np.maximum(_GRAPH_BOOST * useful * ridge_curvature, _WEAKEST_GRAPH)
        ratio *= [graph.has_edges and 1 / graph.mean_degree for graph in objective.graphs]
    if ridge is None:
        # Were the penalty a prior, each parameter would add half the noise variance to it.
        penalty = Penalty(objective.with_penalties(np.ones(order), ratio), model)
        penalty.rebalance(model.stack[None])
        noise = math.sqrt(validator.error(models) * entries.squared_error(model) / entries.count)
        n_parameters = min(model.rank * len(model.stack), entries.count)
        ridge = np.full(order, noise * n_parameters / (2 * penalty.value() or 1.0))
    return validator.run(ridge, ratio, models)


def _directions(
    objective: Objective, stiffness: np.ndarray, tune_ridge: bool, tune_ratio: bool
) -> list[tuple[float, np.ndarray]]:
    """Ways to move the logarithms of λ and of each λ_L."""
    graphs = (stiffness > _LEAST_STIFFNESS) * float(tune_ratio)
    directions = [(1.0, 0 * graphs)] if tune_ridge else []
    if tune_ridge and graphs.any():
        directions.append((1.0, -2 * graphs))
    if graphs.sum() > 1 or not tune_ridge:
        directions += [(0.0, one) for one in np.diag(graphs) if one.any()]
    return directions


def _search(
    validator: _Validator, best: _Trial, directions: list[tuple[float, np.ndarray]]
) -> _Trial:
    def move(origin: _Trial, factor: float, direction: tuple[float, np.ndarray]) -> _Trial:
        ridge, ratio = origin.ridge * factor ** direction[0], origin.ratio * factor ** direction[1]
        return validator.run(ridge, ratio, origin.models)

    for step in _STEPS:
        for direction in directions:
            if validator.is_late():
                return best
            # Staying put gets as many sweeps as moving, so that sweeps alone win nothing.
            origin, best = best, move(best, 1.0, direction)
            stayed = best
            for factor in (1 / step, step):
                for _ in range(_MOST_MOVES):
                    trial = move(origin, factor, direction)
                    if not trial.error < (1 - _GAIN) * best.error:
                        break
                    origin = best = trial
                if best is not stayed:
                    break
    return best

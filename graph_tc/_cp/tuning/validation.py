"""Score penalties on held-out entries, and search among them with warm starts."""

import math
import time
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ..._entries import Entries, Factors
from ...solvers._internal import AltMinCG, Result, component_norms, minimize
from ..objective import Objective

_SWEEPS, _TOL = 12, 2e-3  # of a trial
# A move that is not ahead is given up after reading this many entries, within these many sweeps.
# Fits to few entries converge slowly, and their sweeps are cheap.
_FIRST_ENTRIES, _FIRST_SWEEPS = 300_000, (4, 8)
_STEPS = 10.0, 10.0, 3.0  # the factor by which a λ moves, in each pass
_MOST_MOVES = 6  # in one direction, in one pass
_FADED = 1e-3  # of the components' size at a trial's start: with less, only the terms are left
GAIN = 5e-4  # the relative fall in held-out error that justifies a move
EXACT = 1e-12  # a share of the data's energy that counts as no error


class Trial(NamedTuple):
    """Some λs, each fold's model under them, and the models' mean error on held-out entries.

    If the λs left only the terms, `models` are the trial's starts, from which a search can go on.
    """

    lambdas: np.ndarray
    models: list[Factors]
    error: float


class Validator:
    """Fits each fold's kept entries, and scores on its held-out ones.

    With no `folds` it `is_blind`, and scores on the entries that it fits.
    """

    def __init__(
        self, objective: Objective, folds: list[tuple[Entries, Entries]], deadline: float
    ) -> None:
        self.is_blind, self.deadline = not folds, deadline
        folds = folds or [(objective.entries, objective.entries)]
        self.objectives = [objective.replace(entries=kept.in_precision(True)) for kept, _ in folds]
        self.held = [held for _, held in folds]
        self._n_held = sum(held.count for held in self.held)
        # A relative gain that is too large to be chance.
        self.margin = math.expm1(20 / self._n_held)
        self._floor = EXACT * objective.energy * self._n_held / objective.entries.count

    def follow_noise(self, models: list[Factors]) -> None:
        """Fit the loss's own parameters to held-out errors: those of the median fold."""
        loss = self.objectives[0].loss
        losses = [loss.for_noise(*pair) for pair in self._scored(models)]
        loss = sorted(losses, key=lambda own: tuple(vars(own).values()))[len(losses) // 2]
        self.objectives = [objective.replace(loss=loss) for objective in self.objectives]

    def error(self, models: list[Factors]) -> float:
        loss = self.objectives[0].loss
        total = sum(loss.deviance(*pair) for pair in self._scored(models))
        return (total + self._floor) / self._n_held

    def error_of_constant(self) -> float:
        return self.error([own.loss.constant_model(own.entries) for own in self.objectives])

    def _scored(self, models: list[Factors]) -> Iterable[tuple[Entries, Factors]]:
        return zip(self.held, map(with_average_rows, models, self.objectives), strict=True)

    def run(self, lambdas: np.ndarray, starts: list[Factors], n_sweeps: int = _SWEEPS) -> Trial:
        pairs = zip(self.objectives, starts, strict=True)
        results = [self.descend(own.replace(lambdas=lambdas), at, n_sweeps) for own, at in pairs]
        models = [result.factors for result in results]
        # Zero can be the best guess on noise, but no sweep ever leaves it.
        if self.objectives[0].terms:
            has_faded = self._size(models) < _FADED * self._size(starts)
            return Trial(lambdas, starts if has_faded else models, self.error(models))
        is_zero = max(result.history[-1].training_error for result in results) > 0.99
        return Trial(lambdas, models, math.inf if is_zero else self.error(models))

    def _size(self, models: list[Factors]) -> float:
        ranks = map(self.objectives[0].n_components, models)
        return sum(norms.prod(axis=0).sum() for norms in map(component_norms, models, ranks))

    def descend(self, objective: Objective, start: Factors, n_sweeps: int = _SWEEPS) -> Result:
        return minimize(AltMinCG(), objective, start, n_sweeps, _TOL, self.deadline)

    def is_late(self) -> bool:
        return time.perf_counter() >= self.deadline


def pattern_search(validator: Validator, best: Trial, directions: list[np.ndarray]) -> Trial:
    """Move along each direction for as long as the error falls.

    A direction has the shape of the λs, and holds the power of the step by which each moves.
    """
    settled: dict[tuple[float, int], Trial] = {}  # where a step in a direction last failed
    flat: dict[int, Trial] = {}  # where no step in a direction made a difference
    for step in _STEPS:
        for number, direction in enumerate(directions):
            if settled.get((step, number)) is best or flat.get(number) is best:
                continue
            origin, (best, rise) = best, _line_search(validator, best, step**-direction)
            if best is origin:
                best, other_rise = _line_search(validator, best, step**direction)
                if max(rise, other_rise) < GAIN:
                    flat[number] = origin
            settled[step, number] = best
    return best


def _line_search(validator: Validator, best: Trial, factors: np.ndarray) -> tuple[Trial, float]:
    """The best trial, and the share by which the step beyond it was worse."""
    trial, count = best, validator.objectives[0].entries.count
    n_first = int(np.clip(_FIRST_ENTRIES // count, *_FIRST_SWEEPS))
    for _ in range(_MOST_MOVES):
        if validator.is_late():
            break
        trial = validator.run(best.lambdas * factors, best.models, n_first)
        if trial.error < (1 - GAIN / 10) * best.error:
            trial = validator.run(trial.lambdas, trial.models, _SWEEPS - n_first)
        if not trial.error < (1 - GAIN) * best.error:
            break
        best = trial
    return best, trial.error / (best.error or 1.0) - 1


def with_average_rows(model: Factors, objective: Objective) -> Factors:
    """`model` with the average row wherever neither an entry nor a graph has held a row up.

    So a fold's model is scored as it would predict, and can start a fit on all the entries: one
    whose rows are zero in two modes would stay at zero.
    """
    filled, rank = model, max(objective.n_components(model), 0)
    for mode, weights in enumerate(objective.entries.row_weights):
        if weights.all():
            continue
        rows, filled = model[mode][:, :rank], model.copy() if filled is model else filled
        sizes = np.abs(rows).max(axis=1, initial=0)
        is_zero = (sizes <= 1e-6 * sizes.max()) & (weights == 0)
        filled[mode][is_zero, :rank] = rows[weights > 0].mean(axis=0)
    return filled

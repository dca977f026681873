"""Score penalties on held-out entries, and search among them with warm starts."""

import dataclasses
import math
import time
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from .._entries import Entries, Factors
from .._objective import Objective
from ..solvers import AltMinCG
from ..solvers._internal import Result, error_of_mean, minimize, with_average_rows

_SWEEPS, _TOL = 20, 2e-3  # of a trial
_STEPS = 10.0, 10.0, 3.0  # the factor by which a penalty moves, in each pass
_MOST_MOVES = 6  # in one direction, in one pass
GAIN = 5e-4  # the relative fall in held-out error that justifies a move
EXACT = 1e-12  # a share of the data's energy that counts as no error


class Trial(NamedTuple):
    ridge: np.ndarray
    ratio: np.ndarray
    models: list[Factors]
    error: float


class Validator:
    """Scores penalties by the squared error of each fold's model on its held-out entries."""

    def __init__(
        self, objective: Objective, folds: list[tuple[Entries, Entries]], deadline: float
    ) -> None:
        self.objectives = [dataclasses.replace(objective, entries=kept) for kept, _ in folds]
        self._folds, self.deadline = folds, deadline
        self._n_held = sum(held.count for _, held in folds)
        # A relative gain that is too large to be chance.
        self.margin = 20 / self._n_held
        self._floor = EXACT * sum(held.sum_of_squares for _, held in folds)

    def error(self, models: list[Factors]) -> float:
        """The mean over the held-out cells."""
        return self._mean(
            held.squared_error(with_average_rows(model, kept))
            for (kept, held), model in zip(self._folds, models, strict=True)
        )

    def error_of_mean(self) -> float:
        return self._mean(error_of_mean(*fold) for fold in self._folds)

    def _mean(self, errors: Iterable[float]) -> float:
        return (sum(errors) + self._floor) / self._n_held

    def run(self, ridge: np.ndarray, ratio: np.ndarray, starts: list[Factors]) -> Trial:
        results = [
            self.descend(objective.with_penalties(ridge, ridge * ratio), start)
            for objective, start in zip(self.objectives, starts, strict=True)
        ]
        models = [result.factors for result in results]
        # Zero can be the best guess on noise, but no sweep ever leaves it.
        has_collapsed = any(result.history[-1].training_error > 0.99 for result in results)
        return Trial(ridge, ratio, models, math.inf if has_collapsed else self.error(models))

    def descend(self, objective: Objective, start: Factors) -> Result:
        return minimize(AltMinCG(), objective, start, _SWEEPS, _TOL, self.deadline)

    def is_late(self) -> bool:
        return time.perf_counter() >= self.deadline


def pattern_search(
    validator: Validator, best: Trial, directions: list[tuple[float, np.ndarray]]
) -> Trial:
    def move(origin: Trial, factor: float, direction: tuple[float, np.ndarray]) -> Trial:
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
                    if validator.is_late() or not trial.error < (1 - GAIN) * best.error:
                        break
                    origin = best = trial
                if best is not stayed or validator.is_late():
                    break
    return best

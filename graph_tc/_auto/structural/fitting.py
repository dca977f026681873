"""Fit the structural model's parameters by likelihood, under a weak prior."""

import math
import time
from collections.abc import Sequence
from typing import NamedTuple

from .model import Parameters, SeriesSet

# Where the search begins, and the centre of the prior: every part is present, and none dominates.
_FIRST = {
    "noise": -2.5,
    "level": -3.0,
    "slope": -4.0,
    "slope memory": 2.5,
    "line": -4.0,
    "autoregression": -1.5,
    "autoregression memory": 1.0,
}
_FIRST_FOR_CYCLE = 0.0
_FIRST_FOR_CYCLE_DRIFT = -7.0
_FIRST_FOR_HARMONIC_DECAY = 0.5
_FIRST_FOR_REGRESSORS = -2.5
_FIRST_FOR_REGRESSORS_DRIFT = -9.0

_PRIOR_DEVIATION = 3.0  # of each logarithm
_RANGE = 14.0  # on each side of 0, which keeps the filter's rounding errors small
_LEAST_GAIN = 0.05  # in log density, for which a move is made
_WORTH_A_ROUND = 2.0  # the gain in a round of moves for which they are all tried again


class Fitted(NamedTuple):
    """`score` is the log likelihood plus the log density of the prior."""

    parameters: Parameters
    score: float


def first_parameters(series: SeriesSet) -> Parameters:
    parameters = dict(_FIRST)
    for cycle in range(len(series.cycles)):
        parameters[f"cycle {cycle}"] = _FIRST_FOR_CYCLE
        parameters[f"cycle {cycle} drift"] = _FIRST_FOR_CYCLE_DRIFT
        parameters["harmonic decay"] = _FIRST_FOR_HARMONIC_DECAY
    if series.regressors is not None:
        parameters["regressors"] = _FIRST_FOR_REGRESSORS
        parameters["regressors drift"] = _FIRST_FOR_REGRESSORS_DRIFT
    return parameters


def fit_parameters(
    series: SeriesSet,
    prior: Parameters,
    strides: Sequence[float],
    deadline: float,
    start: Parameters | None = None,
) -> Fitted:
    """Move one parameter at a time, by each of the `strides` in turn, while the score rises.

    The search begins at `start`, and at the centre of the `prior` for whatever that lacks. It needs
    no gradient, and is not slowed by the flat stretches where a variance is next to nothing.
    """

    def scored(parameters: Parameters) -> Fitted:
        distance = sum((parameters[name] - prior[name]) ** 2 for name in prior)
        score = series.log_likelihood(parameters) - distance / (2 * _PRIOR_DEVIATION**2)
        return Fitted(parameters, score if math.isfinite(score) else -math.inf)

    def climb(best: Fitted, name: str, stride: float) -> Fitted:
        while abs(best.parameters[name] + stride) <= _RANGE and time.perf_counter() < deadline:
            trial = scored(best.parameters | {name: best.parameters[name] + stride})
            if not trial.score > best.score + _LEAST_GAIN:
                break
            best = trial
        return best

    best = scored(prior | (start or {}))
    for stride in strides:
        gain = math.inf
        while gain > _WORTH_A_ROUND:
            score_before = best.score
            for name in prior:
                lowered = climb(best, name, -stride)
                best = lowered if lowered is not best else climb(best, name, stride)
            gain = best.score - score_before
    return best

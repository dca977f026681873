"""The constant model, on which a fit falls back when the entries cannot tie the rows together.

The penalty then prefers a separate component for each group of entries, and such a model is zero
everywhere else. One component with equal rows keeps the mean of the data instead.
"""

import math
import time

import numpy as np

from ..._entries import Entries, Factors
from ...solvers._internal import DampedFit
from ..objective import Objective
from .sample import explains_nearly_all, subtensors
from .terms import fitted_terms
from .validation import Validator, with_average_rows

_POOR_START = 2.0  # times the constant's error: sweeps or draws recover from anything less
_DAMPED = 0.05  # of the data's energy: far more than the start's damping leaves unexplained


def loses_to_constant(validator: Validator, error: float, allowed: float = _POOR_START) -> bool:
    """Whether a model's `error` exceeds the constant's by more than the `allowed` factor.

    With nothing held out, a model with as many free rows as entries can prove nothing, and loses.
    """
    objective = validator.objectives[0]
    pairs = zip(objective.entries.row_weights, objective.graphs, strict=True)
    n_rows = sum(np.count_nonzero(own) if not graph.has_edges else 1 for own, graph in pairs)
    if validator.is_blind and objective.entries.count <= n_rows:
        return True
    floor = _DAMPED * objective.energy / objective.entries.count if allowed > 1 else 0.0
    return error > max(allowed * validator.error_of_constant(), floor)


def constant_start(objective: Objective, rank: int = 1) -> Factors:
    """A constant of the size of y, not its mean, which could be a zero that no sweep leaves.

    Its components after the first are zero.
    """
    entries, loss = objective.entries, objective.loss
    working = loss.linearize(entries, loss.constant_model(entries))
    size = math.sqrt(working.sum_of_squares / working.total_weight)
    row = size ** (1 / len(entries.shape)) * np.eye(1, rank)
    matrices = [np.tile(row, (n_rows, 1)) for n_rows in entries.shape]
    if loss.best_constant(entries) < 0 and not objective.nonnegative:
        matrices[0] *= -1
    return Factors.from_matrices(matrices)


def find_start(
    objective: Objective,
    held: Entries | None,
    rank: int,
    rng: np.random.Generator,
    deadline: float,
    is_quick: bool = False,
) -> Factors:
    """The damped start or, if it does poorly on the `held` entries or its own, a constant."""
    if rank == 0:
        return fitted_terms(objective, deadline)
    for sample in subtensors(objective, rank, rng):
        own = sample.objective
        start = DampedFit(own, own.term_start(), rank, rng, deadline, is_quick).balanced()
        blind = Validator(own, [], deadline)
        if sample.is_ample or blind.is_late() or explains_nearly_all(blind, blind.error([start])):
            break
    start = sample.extend(own.lambdas, with_average_rows(start, own))[1]
    if objective.terms or time.perf_counter() >= deadline:
        return start
    validator = Validator(objective, [(objective.entries, held)] if held else [], deadline)
    is_lost = loses_to_constant(validator, validator.error([start]))
    return constant_start(objective, rank) if is_lost else start

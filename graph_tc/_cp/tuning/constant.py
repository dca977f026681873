"""The constant model, on which a fit without biases falls back if it cannot beat the mean.

That happens when the entries are too few to tie the rows together. The penalty then prefers a
separate component for each group of entries, and such a model is zero everywhere else. One
component with equal rows keeps the mean of the data instead.
"""

import math

import numpy as np

from ..._entries import Factors
from ...solvers._internal import rows_in_use
from ..objective import Objective
from .search import NO_GRAPH, PenaltySearch
from .validation import EXACT, Trial, Validator

_FAR_WORSE = 2.0  # times the constant's error: sweeps or draws recover from anything less
_DAMPED = 0.05  # of the data's energy: far more than the start's damping leaves unexplained
# Data are mostly their mean, or flat, if it leaves less than these shares of their energy.
_MOSTLY_MEAN = 0.5
_FLAT = 0.05
_SLIGHT_STRENGTH = 0.02  # of a penalty that shrinks a constant by about 1%


def constant_start(objective: Objective, rank: int = 1) -> Factors:
    """One component with equal rows, followed by zeros up to `rank`.

    Its value is the root mean square of y. The mean could be zero, which no sweep ever leaves.
    """
    entries = objective.entries
    loss = objective.loss
    working = loss.linearize(entries, loss.constant_model(entries))
    size = math.sqrt(working.sum_of_squares / working.total_weight)
    row = np.zeros(rank)
    row[0] = size ** (1 / len(entries.shape))
    matrices = [np.tile(row, (n_rows, 1)) for n_rows in entries.shape]
    if loss.best_constant(entries) < 0 and not objective.nonnegative:
        matrices[0] *= -1
    return Factors.from_matrices(matrices)


def loses_to_constant(validator: Validator, model: Factors) -> bool:
    """Whether `model` is far worse than a constant, on a validator with one fold or none."""
    objective = validator.objectives[0]
    entries = objective.entries
    # The rows of a mode with a graph are tied together, and count as one.
    has_graph = [graph.has_edges for graph in objective.graphs]
    n_free_rows = np.where(has_graph, 1, rows_in_use(entries)).sum()
    if validator.is_blind and entries.count <= n_free_rows:
        # It can fit each entry by a row of its own, so its low error proves nothing.
        return True
    error = validator.error([model])
    is_more_than_damping = error > _DAMPED * objective.energy / entries.count
    return is_more_than_damping and error > _FAR_WORSE * validator.error_of_constant()


def or_constant(search: PenaltySearch, best: Trial) -> Trial:
    """`best`, if it clearly beats the mean or a fit from a constant start. Otherwise that fit."""
    validator = search.validator
    if validator.clearly_beats(best.models, validator.constant_models()):
        return best
    starts = [constant_start(objective) for objective in validator.objectives]
    simplest = search.refine_reg(search.scan(best.penalties, starts, NO_GRAPH))
    if search.tunes_reg:
        simplest = _or_unshrunk(search, simplest, starts)
    return best if validator.clearly_beats(best.models, simplest.models) else simplest


def _or_unshrunk(search: PenaltySearch, searched: Trial, starts: list[Factors]) -> Trial:
    """For data near a constant, a λ that shrinks next to nothing, unless `searched` is better.

    Any real penalty draws the rows that the entries leave free away from the mean, to their least
    norm. So flat data get none, and others only enough to keep those rows bounded.
    """
    validator = search.validator
    objective = validator.objectives[0]
    constant = objective.loss.constant_model(objective.entries)
    unexplained_share = objective.deviance(constant) / (objective.energy or 1.0)
    if unexplained_share >= _MOSTLY_MEAN:
        return searched
    strength = EXACT if unexplained_share < _FLAT else _SLIGHT_STRENGTH
    penalties = search.at_strength(strength, searched.penalties, starts[0])
    unshrunk = validator.run(penalties, starts, search.n_sweeps)
    return searched if validator.clearly_beats(searched.models, unshrunk.models) else unshrunk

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

# A model is replaced if its error is above this multiple of the constant's. From a smaller error,
# the solver or the sampler recovers by itself.
_FAR_WORSE = 2.0
# An error below this share of the all-zero model's may be only the shrinkage bias of
# `damped_start`, which is far smaller still.
_DAMPED = 0.05
# Thresholds on the best constant's deviance, as a share of the all-zero model's.
_MOSTLY_MEAN = 0.5  # below this, the mean explains most of the data
_FLAT = 0.05  # below this, the data are nearly constant
_SLIGHT_STRENGTH = 0.02  # the penalty strength (see `search`) that shrinks a constant by about 1%


def constant_start(objective: Objective, rank: int = 1) -> Factors:
    """One component with equal rows, followed by zeros up to `rank`.

    Its value is the root mean square of y, since the mean could be zero, where sweeps get stuck.
    """
    entries = objective.entries
    loss = objective.loss
    working_entries = loss.linearize(entries, loss.constant_model(entries))
    size = math.sqrt(working_entries.sum_of_squares / working_entries.total_weight)
    row = np.zeros(rank)
    row[0] = size ** (1 / len(entries.shape))
    matrices = [np.tile(row, (n_rows, 1)) for n_rows in entries.shape]
    if loss.best_constant(entries) < 0 and not all(objective.nonnegative):
        matrices[objective.nonnegative.index(False)] *= -1
    return Factors.from_matrices(matrices)


def loses_to_constant(validator: Validator, model: Factors) -> bool:
    """Whether `model` is far worse than a constant, on a validator with one fold or none."""
    objective = validator.objectives[0]
    entries = objective.entries
    # The rows of a mode with a graph are tied together, and count as one.
    has_graph = [graph.has_edges for graph in objective.graphs]
    n_free_rows = np.where(has_graph, 1, rows_in_use(entries)).sum()
    if validator.is_blind and entries.count <= n_free_rows:
        # Nothing is held out and the model can interpolate, so a low error proves nothing.
        return True
    error = validator.error([model])
    exceeds_shrinkage_bias = error > _DAMPED * objective.energy / entries.count
    return exceeds_shrinkage_bias and error > _FAR_WORSE * validator.error_of_constant()


def or_constant(search: PenaltySearch, best: Trial) -> Trial:
    """`best`, if it clearly beats the mean or a fit from a constant start. Otherwise that fit."""
    validator = search.validator
    if validator.clearly_beats(best.models, validator.constant_models()):
        return best
    starts = [constant_start(objective) for objective in validator.objectives]
    from_constant = search.refine_reg(search.scan(best.penalties, starts, NO_GRAPH))
    if search.tunes_reg:
        from_constant = _or_unshrunk(search, from_constant, starts)
    return best if validator.clearly_beats(best.models, from_constant.models) else from_constant


def _or_unshrunk(search: PenaltySearch, searched: Trial, starts: list[Factors]) -> Trial:
    """For data near a constant, a fit with a very small λ, unless `searched` is clearly better.

    A penalty pulls underdetermined rows towards the minimum-norm solution, and so away from the
    mean. Nearly constant data therefore get a negligible λ, and data that the mean mostly explains
    get just enough to keep those rows bounded.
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

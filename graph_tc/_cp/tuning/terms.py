"""The λs of the terms beside the components, chosen for a model that has only those terms."""

import numpy as np

from ..._data import Graph
from ..._entries import Entries, Factors
from ..objective import Objective
from .validation import Trial, Validator, pattern_search

_FIRST_LAMBDA = 2.0  # times an entry's weight: a bias shrinks as if it had two more entries of 0
_PLENTY = 200  # entries in every row of a mode, with which its λs make no difference


def first_term_lambdas(entries: Entries, graphs: list[Graph]) -> np.ndarray:
    lambda_reg = np.full(len(graphs), _FIRST_LAMBDA * entries.total_weight / entries.count)
    return np.array([lambda_reg, [graph.has_edges and 1 / graph.mean_degree for graph in graphs]])


def fitted_terms(objective: Objective, deadline: float) -> Factors:
    """The terms alone. From biases of zero, a chain would draw a prior that holds them there."""
    return Validator(objective, [], deadline).descend(objective, objective.term_start()).factors


def fit_terms(validator: Validator) -> Trial:
    objective = validator.objectives[0]
    starts, lambdas = [own.term_start() for own in validator.objectives], objective.lambdas
    validator.follow_noise(starts)
    best = validator.run(lambdas, starts)
    if validator.is_blind:
        return best
    plenty, directions = _PLENTY * objective.entries.total_weight / objective.entries.count, []
    for term in range(1, len(lambdas)):
        for mode, weights in enumerate(objective.entries.row_weights):
            # λ moves with the graph's own weight, λ λ_L, held still. Then that moves alone.
            moves = [(1, -1), (0, 1)] if lambdas[term, 1, mode] else [(1, 0)]
            for move in moves if weights.min() < plenty else []:
                directions.append(np.zeros_like(lambdas))
                directions[-1][term, :, mode] = move
    return pattern_search(validator, best, directions)

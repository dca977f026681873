"""Tune the λs of the terms, such as biases, on a model that has no CP components."""

import functools

import numpy as np

from ..._data import Graph
from ..._entries import Entries, Factors
from ..objective import Lambdas, Objective, Penalties
from .validation import Trial, Validator, descend
from .walk import Move, scale_feature_ridge, walk

# The initial λ, in mean entry weights: a bias shrinks as if it had two more observations of 0.
_FIRST_LAMBDA = 2.0
_PLENTY = 200  # a mode with this many entries in every row is not tuned: its λs make no difference
_SWEEPS = 12  # the most in one fit of the terms, which is convex and seldom needs so many
_STEPS = (10.0, 3.0)  # the factor by which a λ moves, in each pass over the modes


def first_term_lambdas(entries: Entries, graphs: list[Graph]) -> Lambdas:
    """A term's initial λs. Each graph's λ_L is 1 / mean degree, so it weighs like the ridge."""
    mean_weight = entries.total_weight / entries.count
    reg = np.full(len(graphs), _FIRST_LAMBDA * mean_weight)
    graph_weights = [1 / graph.mean_degree if graph.has_edges else 0.0 for graph in graphs]
    return Lambdas(reg, np.array(graph_weights))


def fitted_terms(objective: Objective, deadline: float) -> Factors:
    """The model that has only the terms, under the λs that `objective` holds for them."""
    return descend(objective, objective.term_start(), _SWEEPS, deadline).factors


def tune_terms(validator: Validator) -> Trial:
    """The best model that has only the terms, which is zero if there are none.

    Each mode's λs are chosen in turn.
    """
    objective = validator.objectives[0]
    starts = [fold.term_start() for fold in validator.objectives]
    if not objective.terms:
        return Trial(Penalties.of(objective), starts, validator.error(starts))
    validator.follow_noise(starts)
    best = validator.run(Penalties.of(objective), starts, _SWEEPS)
    if validator.is_blind:
        return best
    for step in _STEPS:
        for move in _moves(objective):
            best = walk(validator, best, move, step, _SWEEPS)
    return best


def _moves(objective: Objective) -> list[Move]:
    """The directions to search: for each term and mode, its ridge, graph and features."""
    entries = objective.entries
    ample_row_weight = _PLENTY * entries.total_weight / entries.count
    moves: list[Move] = []
    for term in range(len(objective.terms)):
        for mode, graph in enumerate(objective.graphs):
            if entries.row_weights[mode].min() >= ample_row_weight:
                continue
            if objective.regressions[mode] is not None:
                moves.append(functools.partial(scale_feature_ridge, 1 + term, mode))
            if graph.has_edges:
                moves.append(functools.partial(_scale_graph, term, mode))
            moves.append(functools.partial(_scale_ridge, term, mode))
    return moves


def _scale_ridge(term: int, mode: int, origin: Trial, factor: float) -> Penalties:
    """Scale λ, and keep the graph's weight, which is λ λ_L."""
    return _scaled(origin.penalties, term, mode, reg_factor=factor, graph_factor=1 / factor)


def _scale_graph(term: int, mode: int, origin: Trial, factor: float) -> Penalties:
    return _scaled(origin.penalties, term, mode, reg_factor=1.0, graph_factor=factor)


def _scaled(
    penalties: Penalties, term: int, mode: int, reg_factor: float, graph_factor: float
) -> Penalties:
    """`penalties` with the two λs of one term and mode multiplied by these factors."""
    terms = list(penalties.terms)
    scaled = Lambdas(terms[term].reg.copy(), terms[term].graph.copy())
    scaled.reg[mode] *= reg_factor
    scaled.graph[mode] *= graph_factor
    terms[term] = scaled
    return penalties._replace(terms=tuple(terms))

"""Small problems whose truth is known, and the tuner's objects for them."""

import math

import numpy as np

from graph_tc._cp.objective import Biases, Penalties
from graph_tc._cp.tuning import Validator, first_term_lambdas, make_folds
from graph_tc._cp.tuning.search import PenaltySearch
from graph_tc._entries import Factors
from tests.reference import Case, full


def noisy_cells(tensor, share, noise, seed=0):
    """The indices and the noisy values of a random share of the cells."""
    rng = np.random.default_rng(seed)
    cells = np.argwhere(rng.random(tensor.shape) < share)
    return cells, tensor[tuple(cells.T)] + rng.normal(0, noise, len(cells))


def normal_factors(shape, rank, seed=0):
    """Factors whose tensor has a variance of about 1."""
    rng = np.random.default_rng(seed)
    return [rng.normal(0, rank ** (-0.5 / len(shape)), (size, rank)) for size in shape]


def objective_of(cells, values, shape, graphs=None, bias=False):
    """The objective under squared error, with no penalty on its components yet."""
    zeros = np.zeros(len(shape))
    graphs = graphs or [None] * len(shape)
    objective = Case(cells, values, np.ones(len(values)), shape, graphs, zeros, zeros).objective()
    if not bias:
        return objective
    term_lambdas = first_term_lambdas(objective.entries, objective.graphs)
    penalties = Penalties.of(objective)._replace(terms=(term_lambdas,))
    return objective.replace(terms=[Biases()], lambdas=penalties.to_array())


def validator_of(objective):
    folds = list(make_folds(objective.entries, np.random.default_rng(0)))
    return Validator(objective, folds, math.inf)


class Bench:
    """A search on noisy cells of the tensor of `factors`. Each fold starts from those factors."""

    def __init__(self, factors, share, noise, graphs=None):
        tensor = full(factors)
        objective = objective_of(*noisy_cells(tensor, share, noise), tensor.shape, graphs)
        self.validator = validator_of(objective)
        self.search = PenaltySearch(
            self.validator,
            objective.term_start(),
            np.random.default_rng(0),
            tunes_reg=True,
            tunes_graph=graphs is not None,
        )
        self.penalties = Penalties.of(objective)
        self.starts = [Factors.from_matrices(factors) for _ in self.validator.objectives]

    def trial(self, reg, graph=None, n_sweeps=8):
        penalties = self.penalties.with_reg(reg)
        if graph is not None:
            penalties = penalties.with_graph(np.array(graph, dtype=float))
        return self.validator.run(penalties, self.starts, n_sweeps)

    def best_on_grid(self, regs, graph=None, n_sweeps=8):
        trials = [self.trial(reg, graph, n_sweeps) for reg in regs]
        return min(trials, key=lambda trial: trial.error)

"""The start for the methods with no penalty, whose answer depends much on where they begin."""

import numpy as np

from graph_tc._entries import Factors

from ._revealed import Revealed
from ._sweeps import filled_equations, solve_ridge

_N_STARTS, _N_SWEEPS = 10, 5
_RIDGE = 1e-12  # keeps the systems definite when y is constant


def mean_start(entries: Revealed, rank: int, rng: np.random.Generator) -> Factors:
    """The best of a few short runs of ALS, on a tensor whose gaps at first hold the mean."""
    starts = (_fill_and_fit(entries, rank, rng) for _ in range(_N_STARTS))
    return balance(min(starts, key=entries.sorted.squared_error))


def _fill_and_fit(entries: Revealed, rank: int, rng: np.random.Generator) -> Factors:
    matrices, mean = [rng.random((size, rank)) for size in entries.shape], entries.values.mean()
    factors = Factors.from_matrices(matrices)
    # The filled tensor is the constant mean plus a sparse tensor of deviations.
    deviations = Revealed(entries.cells, entries.values - mean, entries.shape)
    rhs = deviations.gradient(factors, 0, 0.0, -1.0)
    rhs += mean * np.prod([matrix.sum(axis=0) for matrix in matrices[1:]], axis=0)
    gram = np.prod([matrix.T @ matrix for matrix in matrices[1:]], axis=0)
    for mode in [*range(len(factors))] * _N_SWEEPS:
        factors[mode][:, :rank] = solve_ridge(gram, _RIDGE * (1 + gram.trace()), rhs)
        gram, rhs = filled_equations(entries, factors, (mode + 1) % len(factors))
    return factors


def balance(factors: Factors) -> Factors:
    """Give a component the same norm in every mode, so that one step size suits them all."""
    norms = np.array([np.linalg.norm(factors[mode], axis=0) for mode in range(len(factors))])
    common, alive = norms.prod(axis=0) ** (1 / len(factors)), norms.all(axis=0)
    for mode in range(len(factors)):
        factors[mode][:, alive] *= common[alive] / norms[mode, alive]
    return factors

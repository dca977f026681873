"""The ``"auto"`` start."""

import math

import numpy as np

from .._entries import Factors
from ._objective import Objective, Penalty
from ._subproblem import SeparateRows


def find_start(
    objective: Objective, rank: int, rng: np.random.Generator, deadline: float = math.inf
) -> Factors:
    entries = objective.entries
    factors = Factors.from_matrices([np.abs(rng.standard_normal((m, rank))) for m in entries.shape])
    for damping in np.geomspace(3, 0.03, 30):
        for mode, size in enumerate(entries.shape):
            squares = Penalty(objective, factors).norms / np.array(entries.shape)[:, None]
            ridge = np.delete(squares, mode, 0).prod(0) * damping * entries.total_weight / size
            shared = np.diag(ridge)[:rank].copy()
            SeparateRows(entries, mode, objective.nonnegative).solve(factors, shared, shared)
    return factors

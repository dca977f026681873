"""The ``"auto"`` penalties."""

import numpy as np

from .._entries import Factors
from ._objective import Objective
from ._start import find_start


def tune(
    objective: Objective,
    rank: int,
    ridge: np.ndarray | None,
    ratio: np.ndarray | None,
    rng: np.random.Generator,
    deadline: float,
) -> tuple[np.ndarray, np.ndarray, Factors]:
    if ridge is None:
        ridge = np.full(len(objective.graphs), 1e-4)
    if ratio is None:
        ratio = np.array([100 / g.mean_degree if g.has_edges else 0 for g in objective.graphs])
    return ridge, ratio, find_start(objective, rank, rng, deadline)

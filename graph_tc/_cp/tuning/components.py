"""Measure a model's components, and reinitialize those that have shrunk to about zero."""

import numpy as np

from ..._entries import Factors
from ...solvers._internal import mean_squares, residual_variance
from ..objective import Objective, Penalties, Penalty

# A component is dead if its mean square is below this share of the residual variance.
_DEAD = 1e-4


def count_live_components(objective: Objective, model: Factors) -> int:
    """The number of components that are not negligible beside the model's residuals."""
    least_mean_square = _DEAD * residual_variance(objective, model)
    return int(np.count_nonzero(mean_squares(objective, model) >= least_mean_square))


def with_new_seeds(objective: Objective, model: Factors, rng: np.random.Generator) -> Factors:
    """A copy of `model` with random columns in place of its dead components.

    Zero is a fixed point of the sweeps, so a dead component cannot return even under a smaller λ.
    """
    variance = residual_variance(objective, model)
    dead = np.flatnonzero(mean_squares(objective, model) < _DEAD * variance)
    # Each new component has a mean square of about the residual variance divided by the rank.
    deviation = (variance / objective.n_components(model)) ** (0.5 / len(model))
    seeded = model.copy()
    for mode, n_rows in enumerate(objective.entries.shape):
        seeds = rng.normal(0, deviation, (n_rows, len(dead)))
        seeded[mode][:, dead] = np.abs(seeds) if objective.nonnegative[mode] else seeds
    return seeded


def unit_penalty(objective: Objective, model: Factors, penalties: Penalties) -> float:
    """The penalty on the components of `model` under `penalties`, but at ``lambda_reg=1``.

    Each component's columns are first rescaled to minimize the penalty, which keeps their product.
    If they are zero, the result is 1.
    """
    components = model.select(np.arange(objective.n_components(model)))
    unit_penalties = penalties.with_reg(1)._replace(terms=())
    without_terms = unit_penalties.applied_to(objective.replace(terms=()))
    penalty = Penalty(without_terms, components)
    penalty.rebalance(components.stack[None])
    return float(penalty.value()) or 1.0

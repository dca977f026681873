"""A fitted CP model as the diagnostics see it: in the units in which it was fitted."""

from typing import Any, NamedTuple

import numpy as np

from .._estimators import BayesianCPCompleter, PenalizedCompleter, fitted_model


class Components(NamedTuple):
    """The columns of `to_cp`, with each standardized slice divided by its scale.

    The first `n_in_use` columns are the components in use. The others are zero, or hold terms such
    as the biases. `row_scales` has, for each mode, what its rows were divided by. That is 1 without
    standardization, and infinite for a constant slice, which says nothing of the components.
    """

    weights: np.ndarray
    factors: list[np.ndarray]
    n_in_use: int
    row_scales: list[np.ndarray]


def read_components(model: Any, diagnostic: str) -> Components:
    """The components of a fitted `model`, or an error that says why it has no `diagnostic`."""
    if not isinstance(model, PenalizedCompleter | BayesianCPCompleter):
        raise TypeError(
            f"{diagnostic} needs a GraphRegCPCompleter, a FrobRegCPCompleter or a "
            f"BayesianCPCompleter, not a {type(model).__name__}. If it holds one, pass that, such "
            "as a search's best_estimator_."
        )
    weights, factors = model.to_cp()
    if model.rank_ == 0:
        raise ValueError(f"The model has no components in use, so it has no {diagnostic}.")
    # A symmetric model lists each component twice, once for each order of its two modes.
    n_in_use = 2 * model.rank_ if is_symmetric(model) else model.rank_

    row_scales = [np.ones(len(factor)) for factor in factors]
    fitted = fitted_model(model)
    if fitted.standardized:
        mode, scales, _ = fitted.standardized
        scales = scales[fitted.rows(mode, np.arange(len(factors[mode])))]
        row_scales[mode] = np.where(scales > 0, scales, np.inf)
    factors = [factor / scales[:, None] for factor, scales in zip(factors, row_scales, strict=True)]
    return Components(weights, factors, n_in_use, row_scales)


def is_symmetric(model: Any) -> bool:
    """Whether two of the model's modes are interchangeable."""
    return getattr(model, "symmetric", None) is not None

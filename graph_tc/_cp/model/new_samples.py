"""Solve for new samples' rows of the first factor, with the other factors fixed.

A *sample* is a slice of the first mode, flattened. Each of its cells is a *feature*.
"""

import functools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import linalg, optimize

from ..objective import Loss, SquaredError
from .model import Model

_BLOCK = 2**21  # elements in any one working array
_LEAST_VARIANCE = 1e-9  # of a component in the prior, relative to its mean square
_JITTER = 1e-12  # relative to the diagonal, against rounding in a singular Gram matrix
# Under any loss but squared error, the entries are reweighted for at most this many rounds, or
# until the relative change of the fit is below the tolerance.
_MOST_ROUNDS = 100
_TOLERANCE = 1e-6
_NNLS_ITERATIONS_PER_COLUMN = 100  # generous, since SciPy raises an error if they run out


class _RowPrior(NamedTuple):
    """A normal prior for a sample's row, with each column divided by its RMS, `unit`."""

    unit: np.ndarray
    mean: np.ndarray
    precision: np.ndarray

    @classmethod
    def from_rows(cls, rows: np.ndarray) -> "_RowPrior":
        """The mean and covariance of n training rows, with a ridge of 1 / n² on the diagonal.

        The ridge lets a new sample leave the span of a few training samples, and fades with n.
        """
        n_rows, n_columns = rows.shape
        unit = np.sqrt(np.mean(rows**2, axis=0))
        scaled_rows = rows / np.where(unit > 0, unit, 1)
        mean = scaled_rows.mean(axis=0)
        centred_rows = scaled_rows - mean
        ridge = max(n_rows**-2.0, _LEAST_VARIANCE)
        covariance = centred_rows.T @ centred_rows / n_rows + ridge * np.eye(n_columns)
        return cls(unit, mean, np.linalg.inv(covariance))


def fill_samples(
    model: Model,
    draws: Sequence[Sequence[np.ndarray]],
    values: np.ndarray,
    rows: list[np.ndarray],
    is_seen: list[np.ndarray],
    noise_std: float,
    nonnegative: bool = False,
) -> np.ndarray:
    """The expected `values` of new samples, one to a row, given those that are not NaN.

    ``draws[d][mode]`` is a factor, laid out as in `model`. ``rows[0]`` holds the training samples'
    rows of the first factor, and each later ``rows[mode]`` those of the positions along an axis of
    a sample. ``is_seen[mode]`` marks which of them had entries in the fit. The others' rows are
    guesses, which would mislead the solve, so the values there are not used.
    """
    precisions = _feature_precisions(model, rows, is_seen, noise_std)
    n_samples, n_features = values.shape
    n_columns = draws[0][0].shape[1]
    total = np.zeros(values.shape)
    for block in sample_blocks(np.arange(n_samples), n_features, n_columns):
        scaled_values = values[block].astype(np.float64) / model.scale
        weights = precisions * ~np.isnan(scaled_values)
        # Each draw of a posterior has its own components, so each needs its own prior and solve.
        for draw in draws:
            sample_factor, *feature_factors = (
                factor[mode_rows] for factor, mode_rows in zip(draw, rows, strict=True)
            )
            linear_predictor = _fold_in(
                scaled_values,
                weights,
                training_rows=sample_factor[is_seen[0]],
                factors=feature_factors,
                rank=model.rank,
                loss=model.loss,
                nonnegative=nonnegative,
            )
            total[block] += model.loss.mean(linear_predictor)
    return total * (model.scale / len(draws))


def sample_blocks(samples: np.ndarray, n_features: int, rank: int) -> Iterator[np.ndarray]:
    """`samples` in blocks for which neither the values nor the Hessians take much memory."""
    block_size = max(_BLOCK // max(n_features, rank**2), 1)
    return (samples[first : first + block_size] for first in range(0, len(samples), block_size))


def reconstruct(rows: np.ndarray, factors: list[np.ndarray]) -> np.ndarray:
    """The samples that have these `rows` of the first factor, given the other modes' `factors`."""
    return np.hstack([rows @ basis.T for _, basis in _basis_blocks(factors)])


def _feature_precisions(
    model: Model, rows: list[np.ndarray], is_seen: list[np.ndarray], noise_std: float
) -> np.ndarray:
    """One over the noise's variance at each feature, or 0 where its value must not be used."""
    precisions = [is_mode_seen.astype(float) for is_mode_seen in is_seen]
    if model.standardized:
        mode, scales, _ = model.standardized
        # A row beyond those of the model takes the scale of the average row, which is the last.
        row_scales = scales[np.minimum(rows[mode], len(scales) - 1)]
        # A constant slice has a scale of 0, and says nothing about a sample.
        precisions[mode] /= np.where(row_scales > 0, row_scales, np.inf) ** 2
    sample_precisions, *axis_precisions = precisions
    # If the samples themselves were standardized, a new one is taken to be typical of them.
    typical_sample_precision = np.median(sample_precisions[is_seen[0]])
    # With a link function, the loss's working weights already account for each entry's variance.
    variance = 1.0 if model.loss.has_link else (noise_std / model.scale) ** 2
    feature_precisions = functools.reduce(np.multiply.outer, axis_precisions).ravel()
    return feature_precisions * typical_sample_precision / variance


def _fold_in(
    values: np.ndarray,
    weights: np.ndarray,
    training_rows: np.ndarray,
    factors: list[np.ndarray],
    rank: int,
    loss: Loss,
    nonnegative: bool,
) -> np.ndarray:
    """The most probable linear predictor of each sample, by iteratively reweighted least squares.

    `weights` are the precisions of the `values`, and 0 for a missing one. A column after the first
    `rank`, such as the intercept's, is held fixed if it is the same in all the `training_rows`.
    """
    is_component = np.arange(training_rows.shape[1]) < rank
    is_free = is_component | (np.ptp(training_rows, axis=0) > 0)
    fixed_factors = [factor[:, ~is_free] for factor in factors]
    offset = reconstruct(training_rows[:1, ~is_free], fixed_factors)
    if not is_free.any():
        return np.tile(offset, (len(values), 1))

    free_factors = [factor[:, is_free] for factor in factors]
    prior = _RowPrior.from_rows(training_rows[:, is_free])
    values = np.where(weights > 0, values, 0)
    n_nonnegative = rank if nonnegative else 0
    n_rounds = 1 if isinstance(loss, SquaredError) else _MOST_ROUNDS
    predictor = offset + reconstruct(prior.mean[None] * prior.unit, free_factors)
    for _ in range(n_rounds):
        working_values, curvatures = loss.working(values, predictor)
        rows = _solve_rows(
            working_values - offset, weights * curvatures, free_factors, prior, n_nonnegative
        )
        previous = predictor
        predictor = offset + reconstruct(rows, free_factors)
        if np.abs(predictor - previous).max() <= _TOLERANCE * np.abs(predictor - offset).max():
            break
    return predictor


def _solve_rows(
    values: np.ndarray,
    weights: np.ndarray,
    factors: list[np.ndarray],
    prior: _RowPrior,
    n_nonnegative: int,
) -> np.ndarray:
    """Each sample's row, by weighted least squares under `prior`.

    The first `n_nonnegative` columns are kept at or above 0.
    """
    n_samples = len(values)
    n_columns = len(prior.mean)
    # The normal equations, for the rows' departures from the prior's mean.
    hessians = np.zeros((n_samples, n_columns, n_columns))
    right_sides = np.zeros((n_samples, n_columns))
    for features, unscaled_basis in _basis_blocks(factors):
        basis = unscaled_basis * prior.unit
        block_weights = weights[:, features]
        if n_samples < n_columns:
            hessians += (block_weights[:, None, :] * basis.T) @ basis
        else:
            # With many samples it pays to form each feature's outer product once.
            outer_products = (basis[:, :, None] * basis[:, None, :]).reshape(len(basis), -1)
            hessians += (block_weights @ outer_products).reshape(hessians.shape)
        residuals = values[:, features] - basis @ prior.mean
        right_sides += (block_weights * residuals) @ basis
    hessians *= 1 + _JITTER * np.eye(n_columns)
    hessians += prior.precision
    rows = prior.mean + np.linalg.solve(hessians, right_sides[..., None])[..., 0]

    is_infeasible = (rows[:, :n_nonnegative] < 0).any(axis=1)
    for sample in np.flatnonzero(is_infeasible):
        rows[sample] = _nearest_feasible_row(rows[sample], hessians[sample], n_nonnegative)
    return rows * prior.unit


def _nearest_feasible_row(row: np.ndarray, hessian: np.ndarray, n_nonnegative: int) -> np.ndarray:
    """The row nearest to `row`, in the norm of `hessian`, whose first columns are not negative."""
    # The solver bounds every unknown, so a column of either sign is the difference of two.
    identity = np.eye(len(row))
    unknowns_to_row = np.hstack([identity, -identity[:, n_nonnegative:]])
    root = linalg.cholesky(hessian / hessian.max())
    max_iter = _NNLS_ITERATIONS_PER_COLUMN * len(row)
    unknowns, _ = optimize.nnls(root @ unknowns_to_row, root @ row, maxiter=max_iter)
    return unknowns_to_row @ unknowns


def _basis_blocks(factors: list[np.ndarray]) -> Iterator[tuple[slice, np.ndarray]]:
    """A few features at a time, and their rows of the Khatri–Rao product of `factors`."""
    shape = tuple(len(factor) for factor in factors)
    n_features = math.prod(shape)
    n_columns = factors[0].shape[1]
    block_size = max(_BLOCK // max(n_columns**2, 1), 1)
    for first in range(0, n_features, block_size):
        last = min(first + block_size, n_features)
        indices = np.unravel_index(np.arange(first, last), shape)
        rows = [factor[index] for factor, index in zip(factors, indices, strict=True)]
        yield slice(first, last), math.prod(rows[1:], start=rows[0])

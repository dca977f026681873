"""Solve for new samples' rows of the first factor, with the other factors fixed."""

import dataclasses
import functools
import math
from collections.abc import Iterator, Sequence

import numpy as np
from scipy import linalg, optimize

from ..objective import Loss, SquaredError
from .model import Model

_BLOCK = 2**21  # elements in any one working array
_LEAST_VARIANCE = 1e-9  # of a component in the prior, beside its mean square
_JITTER = 1e-12  # beside the diagonal, against rounding in a singular Gram matrix
_MOST_ROUNDS, _TOL = 100, 1e-6  # of reweighting, under any loss but squared error


@dataclasses.dataclass
class _RowLaw:
    """A normal law for a sample's row, whose components are in units of `unit`."""

    unit: np.ndarray
    mean: np.ndarray
    precision: np.ndarray

    @classmethod
    def from_rows(cls, rows: np.ndarray) -> "_RowLaw":
        """The rows' mean and covariance, with their mean squares over n² on the diagonal.

        That term lets a new sample leave the span of a few training samples, and soon fades.
        """
        unit = np.sqrt(np.mean(rows**2, axis=0))
        rows = rows / np.where(unit > 0, unit, 1)
        mean, ridge = rows.mean(axis=0), max(len(rows) ** -2.0, _LEAST_VARIANCE)
        covariance = (rows - mean).T @ (rows - mean) / len(rows) + ridge * np.eye(len(mean))
        return cls(unit, mean, np.linalg.inv(covariance))


def sample_blocks(samples: np.ndarray, n_features: int, rank: int) -> Iterator[np.ndarray]:
    """`samples` in blocks that are small enough for `_fold_in` and `reconstruct`."""
    step = max(_BLOCK // max(n_features, rank**2), 1)
    return (samples[first : first + step] for first in range(0, len(samples), step))


def fill_samples(
    model: Model,
    draws: Sequence[Sequence[np.ndarray]],
    values: np.ndarray,
    rows: list[np.ndarray],
    is_seen: list[np.ndarray],
    noise_std: float,
    nonnegative: bool = False,
) -> np.ndarray:
    """The expected values of flattened samples, given those that are not NaN.

    `rows` place the training samples and each other axis in the `draws`. `is_seen` says which of
    those had entries: the rest have a guess for a row, which would mislead the solve.
    """
    precisions = [own.astype(float) for own in is_seen]
    if model.standardized:
        mode, scales, _ = model.standardized
        own = scales[np.minimum(rows[mode], len(scales) - 1)]
        precisions[mode] /= np.where(own > 0, own, np.inf) ** 2
    variance = 1.0 if model.loss.has_link else (noise_std / model.scale) ** 2
    weights = functools.reduce(np.multiply.outer, precisions[1:]).ravel()
    weights = weights * np.median(precisions[0][is_seen[0]]) / variance
    total, settings = np.zeros(values.shape), (model.rank, model.loss, nonnegative)
    for block in sample_blocks(np.arange(len(values)), values.shape[1], draws[0][0].shape[1]):
        scaled = values[block].astype(np.float64) / model.scale
        known = weights * ~np.isnan(scaled)
        # Each draw of a posterior has its own components, so each needs its own prior and solve.
        for draw in draws:
            first, *others = (factor[own] for factor, own in zip(draw, rows, strict=True))
            total[block] += model.loss.mean(
                _fold_in(scaled, known, first[is_seen[0]], others, *settings)
            )
    return total * (model.scale / len(draws))


def _fold_in(
    values: np.ndarray,
    weights: np.ndarray,
    training_rows: np.ndarray,
    factors: list[np.ndarray],
    rank: int,
    loss: Loss,
    nonnegative: bool,
) -> np.ndarray:
    """The most probable linear predictor of each flattened sample.

    `weights` are the precisions of the `values`, and 0 for a missing one. Columns after the first
    `rank` are held fixed if they are the same in all the `training_rows`.
    """
    is_free = (np.arange(training_rows.shape[1]) < rank) | (np.ptp(training_rows, axis=0) > 0)
    free, fixed = ([factor[:, own] for factor in factors] for own in (is_free, ~is_free))
    offset = reconstruct(training_rows[:1, ~is_free], fixed)
    if not is_free.any():
        return np.tile(offset, (len(values), 1))
    prior, values = _RowLaw.from_rows(training_rows[:, is_free]), np.where(weights > 0, values, 0)
    predictor, n_bounded = (
        offset + reconstruct(prior.mean[None] * prior.unit, free),
        rank * nonnegative,
    )
    for _ in range(1 if isinstance(loss, SquaredError) else _MOST_ROUNDS):
        working, curvatures = loss.working(values, predictor)
        rows = _solve_rows(working - offset, weights * curvatures, free, prior, n_bounded)
        before, predictor = predictor, offset + reconstruct(rows, free)
        if np.abs(predictor - before).max() <= _TOL * np.abs(predictor - offset).max():
            break
    return predictor


def _solve_rows(
    values: np.ndarray,
    weights: np.ndarray,
    factors: list[np.ndarray],
    prior: _RowLaw,
    n_bounded: int,
) -> np.ndarray:
    """Weighted least squares under `prior`, with the first `n_bounded` columns at or above 0."""
    rank = len(prior.mean)
    hessians, slopes = np.zeros((len(values), rank, rank)), np.zeros((len(values), rank))
    for features, basis in _basis_blocks(factors):
        basis = basis * prior.unit
        if len(values) < rank:
            hessians += (weights[:, None, features] * basis.T) @ basis
        else:
            # With many samples it pays to form each feature's outer product once.
            products = (basis[:, :, None] * basis[:, None, :]).reshape(len(basis), -1)
            hessians += (weights[:, features] @ products).reshape(hessians.shape)
        slopes += (weights[:, features] * (values[:, features] - basis @ prior.mean)) @ basis
    hessians *= 1 + _JITTER * np.eye(rank)
    hessians += prior.precision
    rows = prior.mean + np.linalg.solve(hessians, slopes[..., None])[..., 0]
    # A column of either sign is the difference of two that are not negative.
    signed = np.hstack([np.eye(rank), -np.eye(rank)[:, n_bounded:]])
    for sample in np.flatnonzero((rows[:, :n_bounded] < 0).any(axis=1)):
        root = linalg.cholesky(hessians[sample] / hessians[sample].max())
        parts = optimize.nnls(root @ signed, root @ rows[sample], maxiter=100 * rank)[0]
        rows[sample] = signed @ parts
    return rows * prior.unit


def reconstruct(rows: np.ndarray, factors: list[np.ndarray]) -> np.ndarray:
    """The flattened samples that have these rows."""
    return np.hstack([rows @ basis.T for _, basis in _basis_blocks(factors)])


def _basis_blocks(factors: list[np.ndarray]) -> Iterator[tuple[slice, np.ndarray]]:
    """The Khatri–Rao product of `factors`, a few rows at a time."""
    shape = tuple(len(factor) for factor in factors)
    size, step = math.prod(shape), max(_BLOCK // max(factors[0].shape[1] ** 2, 1), 1)
    for first in range(0, size, step):
        last = min(first + step, size)
        cells = np.unravel_index(np.arange(first, last), shape)
        parts = [factor[rows] for factor, rows in zip(factors, cells, strict=True)]
        yield slice(first, last), math.prod(parts[1:], start=parts[0])

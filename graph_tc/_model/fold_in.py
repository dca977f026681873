"""Solve for new samples' rows of the first factor, with the other factors fixed."""

import dataclasses
import math
from collections.abc import Iterator

import numpy as np
from scipy import linalg, optimize

_BLOCK = 2**21  # elements in any one working array
_LEAST_VARIANCE = 1e-9  # of a component in the prior, beside its mean square
_JITTER = 1e-12  # beside the diagonal, against rounding in a singular Gram matrix


@dataclasses.dataclass
class RowPrior:
    """A normal law for a sample's row, whose components are in units of `unit`."""

    unit: np.ndarray
    mean: np.ndarray
    precision: np.ndarray

    @classmethod
    def from_rows(cls, rows: np.ndarray) -> "RowPrior":
        """The rows' mean and covariance, with their mean squares over n² on the diagonal.

        That term lets a new sample leave the span of a few training samples, and soon fades.
        """
        unit = np.sqrt(np.mean(rows**2, axis=0))
        rows = rows / np.where(unit > 0, unit, 1)
        mean, ridge = rows.mean(axis=0), max(len(rows) ** -2.0, _LEAST_VARIANCE)
        covariance = (rows - mean).T @ (rows - mean) / len(rows) + ridge * np.eye(len(mean))
        return cls(unit, mean, np.linalg.inv(covariance))


def sample_blocks(samples: np.ndarray, n_features: int, rank: int) -> Iterator[np.ndarray]:
    """`samples` in blocks that are small enough for `solve_rows` and `reconstruct`."""
    step = max(_BLOCK // max(n_features, rank**2), 1)
    return (samples[first : first + step] for first in range(0, len(samples), step))


def solve_rows(
    values: np.ndarray,
    known: np.ndarray,
    factors: list[np.ndarray],
    prior: RowPrior,
    noise_variance: float,
    nonnegative: bool,
) -> np.ndarray:
    """The most probable row of each flattened sample, given its `known` values."""
    rank, weights = len(prior.mean), known.astype(np.float64)
    hessians, slopes = np.zeros((len(values), rank, rank)), np.zeros((len(values), rank))
    for features, basis in _basis_blocks(factors):
        basis = basis * prior.unit
        if len(values) < rank:
            hessians += (weights[:, None, features] * basis.T) @ basis
        else:
            # With many samples it pays to form each feature's outer product once.
            products = (basis[:, :, None] * basis[:, None, :]).reshape(len(basis), -1)
            hessians += (weights[:, features] @ products).reshape(hessians.shape)
        slopes += np.where(known[:, features], values[:, features] - basis @ prior.mean, 0) @ basis
    hessians *= 1 + _JITTER * np.eye(rank)
    hessians += noise_variance * prior.precision
    rows = prior.mean + np.linalg.solve(hessians, slopes[..., None])[..., 0]
    if nonnegative:
        for sample in np.flatnonzero((rows < 0).any(axis=1)):
            root = linalg.cholesky(hessians[sample] / hessians[sample].max())
            rows[sample] = optimize.nnls(root, root @ rows[sample], maxiter=100 * rank)[0]
    return rows * prior.unit


def reconstruct(rows: np.ndarray, factors: list[np.ndarray]) -> np.ndarray:
    """The flattened samples that have these rows."""
    return np.hstack([rows @ basis.T for _, basis in _basis_blocks(factors)])


def _basis_blocks(factors: list[np.ndarray]) -> Iterator[tuple[slice, np.ndarray]]:
    """The Khatri–Rao product of `factors`, a few rows at a time."""
    shape = tuple(len(factor) for factor in factors)
    size, step = math.prod(shape), max(_BLOCK // factors[0].shape[1] ** 2, 1)
    for first in range(0, size, step):
        last = min(first + step, size)
        cells = np.unravel_index(np.arange(first, last), shape)
        parts = [factor[rows] for factor, rows in zip(factors, cells, strict=True)]
        yield slice(first, last), math.prod(parts[1:], start=parts[0])

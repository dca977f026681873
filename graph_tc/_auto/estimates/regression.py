"""Regress each column on the others, through one joint normal distribution fitted by EM."""

import time
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .base import Estimate, Filling, Learned, Structure, Task
from .records import count_records, from_records, sampling_stride, to_records

_MOST_ROUNDS = 40
_TOL = 0.01  # the change in the logarithm of every column's residual variance, at which EM ends
_LEAST_VARIANCE = 1e-11  # of a standardized column given the others, so that inverses exist
_EXACT_VARIANCE = 1e-6  # below which a combination of standardized columns counts as constant
_SPARE_RECORDS = 3  # beyond the number of columns, to confirm that such a combination is constant
_PRIOR_RECORDS = 3.0  # pseudo-observations of pure noise, and one more for every five columns
_MOST_LEARNED_VALUES = 1_000_000
_MOST_WORK = 3e8  # multiplications in a round
_BLOCK_ELEMENTS = 2**21  # in the small matrices that are inverted at a time


class _Conditional(NamedTuple):
    """Records with their gaps' expected values, and those values' variances.

    `scatter` is the expected sum of the records' outer products.
    """

    records: np.ndarray
    variances: np.ndarray
    scatter: np.ndarray


class Regression(Estimate):
    """A gap's mean and variance given the known values of its record, and its categories."""

    name = "regression"
    can_be_exact = True

    def applies_to(self, structure: Structure, is_known: np.ndarray) -> bool:
        n_records, n_columns = count_records(structure)
        n_gaps = np.count_nonzero(~is_known, axis=-1).astype(float)
        work = np.sum(n_gaps[n_gaps < is_known.shape[-1]] ** 3) / 3 + n_records * n_columns**2
        most_work = _MOST_WORK * max(is_known.size / _MOST_LEARNED_VALUES, 1)
        return n_columns > 1 and n_records > n_columns + 2 and work <= most_work

    def learn(self, task: Task) -> Learned:
        records = to_records(task, task.grid.known)
        records = records[~np.isnan(records[:, : task.grid.known.shape[-1]]).all(axis=1)]
        records = records[:: sampling_stride(task, records.size // _MOST_LEARNED_VALUES + 1)]
        centres, scales = _column_moments(records)
        means, covariance = _fit_normal(_standardize(records, centres, scales), task.deadline)
        return {"centres": centres + scales * means, "scales": scales, "covariance": covariance}

    def fill(self, task: Task, learned: Learned) -> Filling:
        records = to_records(task, task.grid.known)
        # New rows come without categories, whose columns are then left out.
        columns = slice(records.shape[1])
        centres = learned["centres"][columns]
        scales = learned["scales"][columns]
        precision = _precision(learned["covariance"][columns, columns])
        conditional = _condition(_standardize(records, centres, scales), precision)
        means = centres + scales * conditional.records
        deviations = scales * np.sqrt(conditional.variances)
        spans = from_records(task, means + deviations) - from_records(task, means - deviations)
        # A column that was constant in training gets a deviation of 1, and not 0.
        has_varied = scales[: spans.shape[-1]] > 0
        return Filling(from_records(task, means), np.where(has_varied, spans / 2, 1))


def _column_moments(records: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each column's mean and standard deviation. An empty column takes the mean of all."""
    size = np.nanmax(np.abs(records), initial=0) or 1.0  # Dividing by it keeps squares in range.
    scaled = records / size
    counts = np.count_nonzero(~np.isnan(records), axis=0)
    totals = np.nansum(scaled, axis=0)
    means = np.where(counts > 0, totals / np.maximum(counts, 1), totals.sum() / (counts.sum() or 1))
    deviations = np.sqrt(np.nansum((scaled - means) ** 2, axis=0) / np.maximum(counts, 1))
    deviations[deviations <= 1e-12 * np.abs(means)] = 0
    return size * means, size * deviations


def _standardize(records: np.ndarray, centres: np.ndarray, scales: np.ndarray) -> np.ndarray:
    return (records - centres) / np.where(scales > 0, scales, np.inf)


def _fit_normal(records: np.ndarray, deadline: float) -> tuple[np.ndarray, np.ndarray]:
    """The mean and the covariance of standardized records with gaps.

    The prior adds noise to each column in proportion to its variance given the other columns. So it
    shrinks loose relations, and fades away for an exact one, such as parts and their total.
    """
    n_records, n_columns = records.shape
    prior_records = _PRIOR_RECORDS + n_columns / 5
    is_idle = ~(np.nansum(records**2, axis=0) > 0)
    means, covariance = _with_exact_relations(records)
    residual_variances = _residual_variances(covariance)
    for _ in range(_MOST_ROUNDS if n_records else 0):
        conditional = _condition(records - means, _precision(covariance))
        shift = conditional.records.mean(axis=0)
        means += shift
        scatter = conditional.scatter - n_records * np.outer(shift, shift)
        covariance = (scatter + prior_records * np.diag(residual_variances)) / n_records
        np.fill_diagonal(covariance, np.where(is_idle, 1, covariance.diagonal() + _LEAST_VARIANCE))

        before = residual_variances
        residual_variances = _residual_variances(covariance)
        has_converged = np.abs(np.log(residual_variances / before)).max() < _TOL
        if has_converged or time.perf_counter() >= deadline:
            break
    return means, covariance


def _with_exact_relations(records: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean and covariance that EM starts from: white noise, but for any exact relations.

    Those are read from the complete records. EM would take hundreds of rounds to find them.
    """
    n_columns = records.shape[1]
    identity = np.eye(n_columns)
    complete = records[~np.isnan(records).any(axis=1)]
    if len(complete) <= n_columns + _SPARE_RECORDS:
        return np.zeros(n_columns), identity
    variances, directions = np.linalg.eigh(np.cov(complete.T))
    relations = directions[:, variances < _EXACT_VARIANCE]
    onto_relations = relations @ relations.T
    means = onto_relations @ complete.mean(axis=0)
    return means, identity - (1 - _LEAST_VARIANCE) * onto_relations


def _precision(covariance: np.ndarray) -> np.ndarray:
    """The inverse. Under an exact relation, a plain one would not stay positive definite."""
    variances, directions = np.linalg.eigh(covariance)
    return directions / np.maximum(variances, _LEAST_VARIANCE) @ directions.T


def _residual_variances(covariance: np.ndarray) -> np.ndarray:
    """Each column's variance given all the others, up to 1."""
    return np.minimum(1 / _precision(covariance).diagonal(), 1)


def _condition(records: np.ndarray, precision: np.ndarray) -> _Conditional:
    """The E-step for centred records. A known value gets its variance given the other columns."""
    n_columns = records.shape[1]
    is_gap = np.isnan(records)
    filled = np.where(is_gap, 0, records)
    pulls = filled @ precision
    variances = np.tile(1 / precision.diagonal(), (len(records), 1))
    gap_scatter = np.zeros(n_columns**2)

    is_empty = is_gap.all(axis=1)
    covariance = np.linalg.inv(precision)
    variances[is_empty] = covariance.diagonal()
    gap_scatter += np.count_nonzero(is_empty) * covariance.ravel()

    for rows, columns in _by_number_of_gaps(is_gap & ~is_empty[:, None]):
        # The gaps' covariance, given the rest, is the inverse of their block of the precision.
        blocks = precision[columns[:, :, None], columns[:, None, :]]
        # Under an exact relation the pulls are vast, and would magnify the inverse's rounding
        # errors until EM diverged. So the means are solved for, alongside the inverse.
        identities = np.broadcast_to(np.eye(columns.shape[1]), blocks.shape)
        right_sides = np.concatenate([-pulls[rows, columns][..., None], identities], axis=2)
        solutions = np.linalg.solve(blocks, right_sides)
        filled[rows, columns] = solutions[..., 0]
        covariances = solutions[..., 1:]
        variances[rows, columns] = np.abs(covariances.diagonal(axis1=1, axis2=2))
        pairs = columns[:, :, None] * n_columns + columns[:, None, :]
        gap_scatter += np.bincount(pairs.ravel(), covariances.ravel(), n_columns**2)
    scatter = filled.T @ filled + gap_scatter.reshape(n_columns, n_columns)
    return _Conditional(filled, variances, (scatter + scatter.T) / 2)


def _by_number_of_gaps(is_gap: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Blocks of records with equally many gaps: a column of their rows, and the gaps' columns."""
    n_gaps = is_gap.sum(axis=1)
    for count in np.unique(n_gaps[n_gaps > 0]):
        rows = np.flatnonzero(n_gaps == count)
        for block in np.array_split(rows, len(rows) * count**2 // _BLOCK_ELEMENTS + 1):
            yield block[:, None], np.nonzero(is_gap[block])[1].reshape(len(block), count)

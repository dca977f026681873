"""Make draws obey the exact linear relations among a table's columns, such as parts and a total."""

from typing import NamedTuple

import numpy as np
from scipy import linalg

from ..._data import Column
from .filler import Filler
from .surroundings import Surroundings

_EXACT_VARIANCE = 1e-6  # below which a combination of standardized columns counts as constant
_DETERMINED_VARIANCE = 1e-5  # of a standardized column given the others, for it to be in a relation
_ROUNDING_VARIANCE = 1e-15  # of the grid's single precision
_LEAST_COEFFICIENT = 1e-4  # of a standardized column, for a gap in it to be solved for
_SPARE_RECORDS = 10  # beyond the number of columns, to confirm a relation
_MOST_VALUES = 1_000_000  # from which relations are read


class _Relations(NamedTuple):
    """In every record, ``coefficients @ ((record[columns] - centres) / scales)`` is 0."""

    columns: np.ndarray
    centres: np.ndarray
    scales: np.ndarray
    coefficients: np.ndarray
    are_whole: bool


def obey_totals(
    draws: np.ndarray, model: Filler, columns: list[Column], is_plain: np.ndarray
) -> None:
    """Correct, in place, the `draws` of the gaps that `is_plain` marks as not encoded.

    In each record the columns that vary most take up the difference, as far as their bounds allow.
    So the other gaps keep their calibrated spread, which a correction of them all would shrink.
    """
    if model.grid is None or (relations := _find_relations(model.grid.surroundings)) is None:
        return
    surroundings = model.grid.surroundings
    n_steps, *_, n_columns = surroundings.known.shape
    steps, series = model.grid.locate(columns)
    is_on_grid = np.isin(steps, np.arange(n_steps)) & (series >= 0)
    asked = np.flatnonzero(is_plain & is_on_grid & np.isin(series % n_columns, relations.columns))
    cells = steps[asked].astype(np.int64) * surroundings.known[0].size + series[asked]
    records, places = np.unique(cells // n_columns, return_inverse=True)
    known = _values_of(surroundings, records)[:, relations.columns]
    # For each cell of those records, its row in the draws, or -1 if it is known or not asked for.
    rows = np.full(known.shape, -1)
    rows[places, relations.columns.searchsorted(cells % n_columns)] = asked
    rows[~np.isnan(known)] = -1

    patterns = np.hstack([rows >= 0, np.isnan(known)])
    _, pattern_numbers, counts = np.unique(
        patterns, axis=0, return_inverse=True, return_counts=True
    )
    for alike in np.split(np.argsort(pattern_numbers.ravel()), np.cumsum(counts))[:-1]:
        _correct(draws, rows[alike], known[alike], relations, model, columns)


def _correct(
    draws: np.ndarray,
    rows: np.ndarray,
    known: np.ndarray,
    relations: _Relations,
    model: Filler,
    columns: list[Column],
) -> None:
    """Correct some records that have the same gaps, of which the same ones are drawn."""
    is_drawn = rows[0] >= 0
    # A gap that was not asked for can be anything, so only the relations without it bind.
    directions, strengths, _ = linalg.svd(relations.coefficients * (np.isnan(known[0]) & ~is_drawn))
    binding = directions[:, np.count_nonzero(strengths > _LEAST_COEFFICIENT) :]
    coefficients = binding.T @ relations.coefficients
    is_movable = is_drawn & (np.linalg.norm(coefficients, axis=0) > _LEAST_COEFFICIENT)
    if relations.are_whole:
        draws[rows[:, is_movable]] = np.rint(draws[rows[:, is_movable]])

    while is_movable.any():
        triangle, order = linalg.qr(coefficients * is_movable, mode="r", pivoting=True)
        moved = order[: np.count_nonzero(np.abs(triangle.diagonal()) > _LEAST_COEFFICIENT)]
        values = np.where(is_drawn[:, None], draws[rows], np.nan_to_num(known)[..., None])
        standardized = (values - relations.centres[:, None]) / relations.scales[:, None]
        excesses = linalg.pinv(coefficients[:, moved]) @ coefficients @ standardized
        corrected = values[:, moved] - relations.scales[moved, None] * excesses
        if relations.are_whole:
            corrected = np.rint(corrected)
        corrected = corrected.reshape(-1, draws.shape[1])
        cells = rows[:, moved].ravel()
        draws[cells] = model.clip(corrected, [column[cells] for column in columns])
        if np.array_equal(draws[cells], corrected):
            return
        is_movable[order[0]] = False


def _find_relations(surroundings: Surroundings) -> _Relations | None:
    """The relations that hold in the complete records, if there are any."""
    n_columns = surroundings.known.shape[-1]
    complete = np.flatnonzero(~np.isnan(surroundings.known).any(axis=-1))
    if n_columns < 2 or len(complete) < n_columns + _SPARE_RECORDS:
        return None
    n_records = min(len(complete), max(_MOST_VALUES // n_columns, 2 * n_columns))
    values = _values_of(
        surroundings, complete[np.linspace(0, len(complete) - 1, n_records, dtype=int)]
    )
    centres = values.mean(axis=0)
    scales = np.abs(values - centres).mean(axis=0)
    # Single precision leaves a constant column with a little noise.
    columns = np.flatnonzero(scales > 1e-6 * np.abs(centres))
    standardized = (values - centres)[:, columns] / scales[columns]
    covariance = standardized.T @ standardized / n_records
    variances, directions = np.linalg.eigh(covariance)
    # A total that was rounded gives every column a small coefficient. But only its own parts follow
    # from the other columns.
    precisions = directions**2 @ (1 / np.maximum(variances, _ROUNDING_VARIANCE))
    is_related = 1 / precisions < _DETERMINED_VARIANCE
    variances, directions = np.linalg.eigh(covariance[np.ix_(is_related, is_related)])
    coefficients = directions[:, variances < _EXACT_VARIANCE].T
    if len(coefficients) == 0:
        return None
    columns = columns[is_related]
    fractions = np.abs(values - np.rint(values))[:, columns]
    are_whole = bool((fractions < np.minimum(scales[columns] / 1e4, 0.1)).all())
    return _Relations(columns, centres[columns], scales[columns], coefficients, are_whole)


def _values_of(surroundings: Surroundings, records: np.ndarray) -> np.ndarray:
    """y in some `records`, which are the grid's fibres along its last axis. Gaps are NaN."""
    n_columns = surroundings.known.shape[-1]
    cells = records[:, None] * n_columns + np.arange(n_columns)
    ticks, series = surroundings.ticks_and_series(cells)
    units = surroundings.units
    encoded = units.offsets(ticks, series) + units.sizes(series) * surroundings.known.ravel()[cells]
    return units.kind.decode(encoded)

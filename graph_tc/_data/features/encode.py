"""Turn a table of features into numbers of comparable size, whatever their units."""

import numpy as np
from scipy import sparse

from ..._entries import factorize_objects
from .matrix import Features
from .table import FeatureTable

_DENSE_SHARE = 0.25  # of nonzero values, from which a dense matrix is multiplied faster
_ROUNDING = 1e-12  # A column is constant if it varies by less than this share of its size.


def encode_features(table: FeatureTable, rows: np.ndarray) -> Features | None:
    """The features at these `rows` of the table, where -1 is a label that it lacks.

    A category becomes a column of 0s and 1s, and a gap among numbers becomes their mean. The rows
    have a squared length of 1 on average. The result is None if no feature varies.
    """
    used_rows = rows[rows >= 0]
    numbers = table.numbers[used_rows]
    categories = [column[used_rows] for column in table.categories.values()]
    n_gaps = np.bincount(numbers.indices[np.isnan(numbers.data)], minlength=len(used_rows))
    n_gaps += sum(np.equal(column, None) for column in categories)  # type: ignore[call-overload]
    is_described = n_gaps < len(table.names)
    if not is_described.any():
        return None

    indicators = [_indicators(column[is_described]) for column in categories]
    columns = sparse.hstack([numbers[is_described], *indicators], format="csc")
    columns = _in_common_units(columns)
    if columns.shape[1] == 0:
        return None

    values = columns.tocsr()
    if values.nnz >= _DENSE_SHARE * values.shape[0] * values.shape[1]:
        values = values.toarray()
    n_described = values.shape[0]
    described = Features(values, np.zeros(values.shape[1]), np.ones(n_described, bool))
    described = described.centred_on(np.arange(n_described))
    length = np.sqrt(described.sums_of_squares().sum() / n_described)
    described = Features(values / length, described.centres / length, described.is_described)

    places = np.full(len(rows), -1)
    places[np.flatnonzero(rows >= 0)[is_described]] = np.arange(n_described)
    return described.take(places)


def _indicators(column: np.ndarray) -> sparse.csc_array:
    """A column of 0s and 1s for each category that occurs more than once."""
    distinct, codes = factorize_objects(column.tolist())
    is_kept = np.bincount(codes) > 1
    is_kept &= np.array([category is not None for category in distinct])
    parts = (np.ones(len(codes)), codes, np.arange(len(codes) + 1))
    return sparse.csr_array(parts, shape=(len(codes), len(distinct))).tocsc()[:, is_kept]


def _in_common_units(columns: sparse.csc_array) -> sparse.csc_array:
    """The columns that vary, with their gaps filled, each divided by the size of its deviations.

    That size is ``√(Σ d⁴ / Σ d²)``, for the deviations d from the mean. It is the standard
    deviation for an even split of 0s and 1s, but about 1 for a rare 1, which the standard deviation
    would make the weightiest feature of all.
    """
    n_rows, n_columns = columns.shape
    n_stored = np.diff(columns.indptr)
    column_of_value = np.repeat(np.arange(n_columns), n_stored)

    def totals(values: np.ndarray) -> np.ndarray:
        return np.bincount(column_of_value, values, minlength=n_columns)

    is_gap = np.isnan(columns.data)
    values = np.where(is_gap, 0, columns.data)
    # Dividing by the largest value first keeps the fourth powers in range.
    largest = np.full(n_columns, np.finfo(float).tiny)
    np.maximum.at(largest, column_of_value, np.abs(values))
    values /= largest[column_of_value]
    means = totals(values) / np.maximum(n_rows - totals(is_gap), 1)
    values[is_gap] = means[column_of_value[is_gap]]

    squares = (values - means[column_of_value]) ** 2
    n_zeros = n_rows - n_stored
    second_moments = totals(squares) + n_zeros * means**2
    fourth_moments = totals(squares**2) + n_zeros * means**4
    sizes = np.sqrt(fourth_moments / np.where(second_moments > 0, second_moments, 1))
    varies = sizes > _ROUNDING

    # A column without zeros, such as one of dates, may lie far from 0. Centring it now keeps its
    # digits, and takes no memory.
    values -= np.where(n_zeros == 0, means, 0)[column_of_value]
    values /= np.where(varies, sizes, 1)[column_of_value]
    return sparse.csc_array((values, columns.indices, columns.indptr), columns.shape)[:, varies]

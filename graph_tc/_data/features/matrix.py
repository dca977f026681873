"""A mode's features as the matrix on which the rows of its factor are regressed."""

import dataclasses
from typing import Self

import numpy as np
from scipy import sparse


@dataclasses.dataclass(frozen=True, eq=False)
class Features:
    """The matrix F, with a row for each label: `values`, less the `centres` of its columns.

    The difference is never formed, so that sparse `values` stay sparse. A label that is not
    `is_described` has a row of zeros in both `values` and F, so it counts as average.
    """

    values: np.ndarray | sparse.csr_array
    centres: np.ndarray
    is_described: np.ndarray

    @property
    def n_columns(self) -> int:
        return len(self.centres)

    def equals(self, other: Self) -> bool:
        """Whether both have the same values in the same places."""
        if self.values.shape != other.values.shape:
            return False
        return bool(abs(self.values - other.values).max() == 0)

    def take(self, rows: np.ndarray) -> Self:
        """These `rows` of F. A row of -1 is a label that is not described."""
        is_described = (rows >= 0) & self.is_described[rows]
        values = self.values[rows]
        if (rows < 0).any():
            values = sparse.diags_array(is_described.astype(float), format="csr") @ values
        return dataclasses.replace(self, values=values, is_described=is_described)

    def centred_on(self, rows: np.ndarray) -> Self:
        """The same features, shifted so that each column has a mean of 0 over these `rows`."""
        is_counted = np.zeros(len(self.is_described))
        is_counted[rows] = self.is_described[rows]
        centres = self.values.T @ is_counted / max(is_counted.sum(), 1)
        return dataclasses.replace(self, centres=centres)

    def times(self, coefficients: np.ndarray) -> np.ndarray:
        """``F @ coefficients``."""
        product = self.values @ coefficients
        product -= np.outer(self.is_described, self.centres @ coefficients)
        return product

    def transposed_times(self, columns: np.ndarray) -> np.ndarray:
        """``Fᵀ @ columns``."""
        return self.values.T @ columns - np.outer(self.centres, self.is_described @ columns)

    def gram(self) -> np.ndarray:
        """``Fᵀ @ F``, as a dense matrix."""
        gram = self.values.T @ self.values
        if sparse.issparse(gram):
            gram = gram.toarray()
        totals = self.values.sum(axis=0)
        gram -= np.outer(totals, self.centres)
        gram -= np.outer(self.centres, totals - self.is_described.sum() * self.centres)
        return gram

    def sums_of_squares(self) -> np.ndarray:
        """The diagonal of `gram`."""
        squares = (self.values**2).sum(axis=0)
        totals = self.values.sum(axis=0)
        shifts = self.centres * (self.is_described.sum() * self.centres - 2 * totals)
        return np.maximum(squares + shifts, 0)

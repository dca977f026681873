"""What the completers that know their uncertainty share: deviations, quantiles and draws."""

import functools
from numbers import Integral
from typing import Any

import numpy as np
from sklearn.utils import check_scalar
from sklearn.utils.validation import check_is_fitted

from .._auto import BlendPredictive
from .._checks.fits import warn_of_average_rows
from .._cp.model import Predictive
from .._data import Column, as_floats, is_lazy, symmetric_modes
from .._entries import factorize
from .._memory import require_memory
from .._threads import Threads
from .base import BaseCompleter, CellFunction, check_coverage, generator_from

_BYTES_PER_VALUE = 8


class ProbabilisticCompleter(BaseCompleter):
    """A completer with a distribution for a new observation of every cell."""

    def _predictive(self) -> BlendPredictive | Predictive:
        """That distribution. By default it is the one that a blend's calibration gives."""
        return BlendPredictive(self._model)

    def _summarize(self, X: Any, function: CellFunction, width: int) -> Any:
        """As `_apply`, with the warnings that `predict` gives."""
        return self._apply(X, functools.partial(_with_warnings, self._model, function), width)

    def predict(self, X: Any, return_std: bool = False) -> Any:
        """Predict the value of each cell.

        Parameters
        ----------
        X : DataFrame, array or list of shape (n_cells, n_modes)
            The cells' labels, in the columns that `fit` had.
        return_std : bool, default=False
            Whether to return the uncertainty too.

        Returns
        -------
        mean : ndarray of shape (n_cells,)
            The expected values, also for cells that were revealed. Lazy, for Dask input.
        std : ndarray of shape (n_cells,)
            The standard deviation of a new observation of the cell, noise included. Only if
            `return_std`.
        """
        if not return_std:
            return super().predict(X)
        check_is_fitted(self)
        mean, std = self._summarize(X, self._predictive().moments, 2).T
        return mean, std

    def predict_quantiles(self, X: Any, quantiles: Any) -> np.ndarray:
        """Quantiles of a new observation of each cell.

        Parameters
        ----------
        X : DataFrame, array or list of shape (n_cells, n_modes)
            The cells' labels, in the columns that `fit` had.
        quantiles : float or array-like of shape (n_quantiles,)
            Probabilities between 0 and 1. The median, 0.5, has the least absolute error.

        Returns
        -------
        ndarray of shape (n_cells, n_quantiles)
            A column for each probability.
        """
        levels = np.atleast_1d(as_floats(quantiles, "quantiles"))
        if levels.ndim > 1 or len(levels) == 0 or not ((levels > 0) & (levels < 1)).all():
            raise ValueError(
                f"quantiles must be a list of probabilities between 0 and 1, not {quantiles!r}."
            )
        check_is_fitted(self)
        quantiles_of = functools.partial(self._predictive().quantiles, levels)
        return self._summarize(X, quantiles_of, len(levels))

    def predict_interval(self, X: Any, coverage: float = 0.9) -> np.ndarray:
        """Bounds that hold a new observation of each cell with a given probability.

        Parameters
        ----------
        X : DataFrame, array or list of shape (n_cells, n_modes)
            The cells' labels, in the columns that `fit` had.
        coverage : float, default=0.9
            The probability, between 0 and 1. Counts and outcomes of 0 or 1 are covered more often.

        Returns
        -------
        ndarray of shape (n_cells, 2)
            The quantiles that leave half of the remaining probability on each side.
        """
        check_coverage(coverage)
        return self.predict_quantiles(X, central_levels(coverage))

    def sample_y(self, X: Any, n_samples: int = 1, random_state: Any = None) -> np.ndarray:
        """Draw new observations of the cells jointly, for intervals of totals and the like.

        Parameters
        ----------
        X : DataFrame, array or list of shape (n_cells, n_modes)
            The cells' labels, in the columns that `fit` had. Only cells of one call are tied.
        n_samples : int, default=1
            The number of draws.
        random_state : int, RandomState, Generator or None, default=None
            A seed, with which the same `X` gets the same draws.

        Returns
        -------
        ndarray of shape (n_cells, n_samples)
            A column for each draw.
        """
        check_scalar(n_samples, "n_samples", Integral, min_val=1)
        check_is_fitted(self)
        if is_lazy(X):
            raise ValueError(
                "sample_y draws all the cells together, so it cannot take Dask input. Call "
                "compute() on X first."
            )
        draw = functools.partial(self._draw, int(n_samples), generator_from(random_state))
        return self._summarize(X, draw, n_samples)

    def _draw(
        self, n_samples: int, rng: np.random.Generator, columns: list[Column], threads: Threads
    ) -> np.ndarray:
        n_cells = len(columns[0])
        what = f"Drawing {n_cells:,} cells {n_samples:,} times"
        require_memory(_BYTES_PER_VALUE * n_cells * n_samples, what, "Lower n_samples.")
        if n_cells == 0:
            return np.empty((0, n_samples))
        pair = symmetric_modes(self.symmetric, [mode.name for mode in self._model.modes])
        if pair is None:
            return self._predictive().draw(n_samples, rng, columns, threads)
        firsts, cells = _distinct_cells(columns, pair)
        distinct = [column[firsts] for column in columns]
        return self._predictive().draw(n_samples, rng, distinct, threads)[cells]


def central_levels(coverage: float) -> np.ndarray:
    """The two probabilities that leave half of the rest on each side of `coverage`."""
    return np.array([1 - coverage, 1 + coverage]) / 2


def _with_warnings(
    model: Any, function: CellFunction, columns: list[Column], threads: Threads
) -> np.ndarray:
    warn_of_average_rows(model, columns)
    return function(columns, threads)


def _distinct_cells(columns: list[Column], pair: tuple[int, int]) -> tuple[np.ndarray, np.ndarray]:
    """The first row of each cell, and the cell of each row, if the `pair` of modes has no order."""
    _, pair_codes = factorize(np.concatenate([columns[mode].to_array() for mode in pair]))
    codes = [column.sorted_labels()[1] for mode, column in enumerate(columns) if mode not in pair]
    codes += list(np.sort(pair_codes.reshape(2, -1), axis=0))
    _, firsts, cells = np.unique(codes, axis=1, return_index=True, return_inverse=True)
    return firsts, cells.ravel()

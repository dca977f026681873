"""What all the completers share: reading input, predicting, exporting and pickling."""

import contextlib
import functools
import math
import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from numbers import Integral, Real
from typing import Any, ClassVar, Self

import numpy as np
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.callback import CallbackSupportMixin, with_callbacks
from sklearn.exceptions import ConvergenceWarning
from sklearn.metrics import r2_score
from sklearn.utils import Tags, check_scalar
from sklearn.utils.validation import check_is_fitted, validate_data

from .._checks.fits import cold_shares, warn_of_average_rows, warn_of_cold_score
from .._data import Column, Problem, explain_missing_target, is_lazy, read_columns, read_problem
from .._entries.dask import header, predict_lazily, read_dask_problem, score_lazily, uses_dask
from .._persistence import load_state, save_state
from .._sklearn import Interval, StrOptions
from .._threads import Threads, start_threads
from .._warnings import warn
from .progress import Progress


class _Features(BaseEstimator):
    """Takes scikit-learn's record of X's columns, so that a failed fit changes nothing."""


def _read(
    X: Any, y: Any, sample_weight: Any, graphs: Any, shape: Any, threads: Threads
) -> contextlib.AbstractContextManager[Problem]:
    """The problem, for as long as the context lasts: Dask's workers free their entries after it."""
    if uses_dask(X, y, sample_weight):
        return read_dask_problem(X, y, sample_weight, graphs, shape, threads)
    return contextlib.nullcontext(read_problem(X, y, sample_weight, graphs, shape, threads))


def _means(model: Any, columns: list[Column], threads: Threads) -> np.ndarray:
    warn_of_average_rows(model, columns)
    return model.predict(columns, threads, spread=False).T


def _means_to_score(model: Any, columns: list[Column], threads: Threads) -> np.ndarray:
    warn_of_cold_score(model, cold_shares(model, columns))
    return model.predict(columns, threads, spread=False)[0]


class BaseCompleter(CallbackSupportMixin, RegressorMixin, BaseEstimator, ABC):
    _parameter_constraints: ClassVar[dict[str, Any]] = {
        "rank": [Interval(Integral, 1, None, closed="left"), StrOptions({"auto"})],
        "graphs": "no_validation",
        "shape": "no_validation",
        "max_time": [Interval(Real, 0, None, closed="right"), None],
        "n_jobs": [
            Interval(Integral, 1, None, closed="left"),
            Interval(Integral, None, -1, closed="right"),
            None,
        ],
        "random_state": ["random_state", np.random.Generator],
        "verbose": ["verbose"],
    }
    shape: Any
    max_time: float | None
    n_jobs: int | None
    random_state: Any
    history_: dict[str, np.ndarray]
    _model: Any

    @explain_missing_target
    @with_callbacks
    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Fit the model to the revealed entries.

        Parameters
        ----------
        X : DataFrame, array or list of shape (n_entries, n_modes)
            Each entry's label in each mode: text, numbers, categories, dates or times. If it
            is a Dask array or DataFrame, `y` and `sample_weight` are Dask collections too, and the
            entries stay on the workers.
        y : array-like of shape (n_entries,)
            The entries' values, all finite. A zero is an observation.
        sample_weight : array-like of shape (n_entries,), default=None
            The weights of the entries' losses. A cell that is given twice counts as its
            weighted mean, with the sum of the weights.

        Returns
        -------
        self : object
            The fitted estimator. After an error or an interruption it is as it was before.
        """
        began = time.perf_counter()
        self._validate_params()
        progress, graphs = Progress(self, X, y, sample_weight), getattr(self, "graphs", None)
        with (
            start_threads(self.n_jobs) as threads,
            _read(X, y, sample_weight, graphs, self.shape, threads) as problem,
        ):
            features = _Features()
            validate_data(features, header(X) if is_lazy(X) else X, skip_check_array=True)
            common = vars(features) | {
                "n_features_in_": len(problem.modes),
                "shape_": problem.shape,
            }
            fitted, doubt = self._fit(problem, common, progress, began)
        if doubt:
            warn(doubt, ConvergenceWarning)
        before = self.__dict__
        kept = {name: value for name, value in before.items() if name != "feature_names_in_"}
        try:
            self.__dict__ = kept | fitted
            history = fitted.get("history_", {})
            progress.finish({name: own[-1] for name, own in history.items() if name != "seconds"})
        except BaseException:
            self.__dict__ = before
            raise
        return self

    @abstractmethod
    def _fit(
        self, problem: Problem, common: dict[str, Any], progress: Progress, began: float
    ) -> tuple[dict[str, Any], str | None]:
        """The fitted attributes, `common` among them, and any reason to doubt them."""

    def _deadline(self, began: float) -> float:
        return math.inf if self.max_time is None else began + self.max_time

    def _generator(self) -> np.random.Generator:
        if isinstance(self.random_state, np.random.RandomState):
            return np.random.default_rng(self.random_state.randint(2**31 - 1, size=4))
        # A stream of its own: a start would otherwise copy test data drawn from the same seed.
        return np.random.default_rng(
            np.random.default_rng(self.random_state).integers(2**63, size=2)
        )

    def predict(self, X: Any) -> np.ndarray:
        """Predict the value of each cell.

        Parameters
        ----------
        X : DataFrame, array or list of shape (n_cells, n_modes)
            The cells' labels, in the columns that `fit` had.

        Returns
        -------
        ndarray of shape (n_cells,)
            The expected values, also for cells that were revealed. Lazy, for Dask input.
        """
        check_is_fitted(self)
        return self._apply(X, functools.partial(_means, self._model), 1)[..., 0]

    def _apply(
        self, X: Any, function: Callable[[list[Column], Threads], np.ndarray], width: int
    ) -> Any:
        """What `function` gives for the cells of `X`: `width` numbers for each."""
        if is_lazy(X):
            validate_data(self, header(X), skip_check_array=True, reset=False)
            return predict_lazily(X, function, width)
        # A table of the wrong width gets scikit-learn's message, and any other shape gets ours.
        columns = None if len(getattr(X, "shape", ())) == 2 else read_columns(X)
        validate_data(self, X, skip_check_array=True, reset=False)
        columns = columns or read_columns(X)
        self._check_column_order(X, [column.name for column in columns])
        with start_threads(self.n_jobs) as threads:
            return function(columns, threads)

    def _check_column_order(self, X: Any, names: list[str | int]) -> None:
        """scikit-learn checks only names that are text. An array's columns have none."""
        fitted = [mode.name for mode in self._model.modes]
        if hasattr(X, "columns") and names != fitted and set(names) == set(fitted):
            raise ValueError(
                f"X has the columns {names}, but they must be in the same order as they were in "
                f"fit: {fitted}."
            )

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """The coefficient of determination, R², of the predictions.

        Parameters
        ----------
        X : DataFrame, array or list of shape (n_cells, n_modes)
            The cells' labels, in the columns that `fit` had. Dask input is scored on the workers.
        y : array-like of shape (n_cells,)
            The cells' true values.
        sample_weight : array-like of shape (n_cells,), default=None
            The weights of the cells' squared errors.

        Returns
        -------
        float
            1 for exact predictions, and 0 for those no better than the mean of `y`.
        """
        check_is_fitted(self)
        if not uses_dask(X, y, sample_weight):
            predicted = self._apply(X, functools.partial(_means_to_score, self._model), 1)
            return r2_score(y, predicted, sample_weight=sample_weight)
        validate_data(self, header(X), skip_check_array=True, reset=False)
        with start_threads(self.n_jobs) as threads:
            return score_lazily(self._model, X, y, sample_weight, threads)

    @property
    def labels_(self) -> list[Any]:
        """The labels of each mode, in the order of its factor's rows."""
        check_is_fitted(self)
        return [mode.display_labels().copy() for mode in self._model.modes]

    def to_tensor(self) -> np.ndarray:
        """The model's value at every cell.

        Returns
        -------
        ndarray of shape `shape_`
            Axis i follows ``labels_[i]``. A tensor too large for memory is refused.
        """
        check_is_fitted(self)
        return self._model.to_tensor()

    def to_xarray(self) -> Any:
        """The model's value at every cell, with labelled axes. It needs xarray.

        Returns
        -------
        xarray.DataArray
            Its dimensions are the columns of X, or ``mode_0``, ``mode_1``, … if they had no names.
        """
        import xarray

        tensor, names = self.to_tensor(), self._mode_names()
        return xarray.DataArray(tensor, dict(zip(names, self.labels_, strict=True)), names)

    def _mode_names(self) -> list[str]:
        names = [mode.name for mode in self._model.modes]
        return [name if isinstance(name, str) else f"mode_{name}" for name in names]

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "_model")

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.categorical = tags.input_tags.string = True
        # The generic checks' features are not labels of a low-rank tensor.
        tags.regressor_tags.poor_score = True
        return tags

    def __getstate__(self) -> dict[str, Any]:
        return save_state(super().__getstate__())

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(load_state(state))


def check_coverage(coverage: Any) -> None:
    check_scalar(coverage, "coverage", Real)
    if not 0 < coverage < 1:
        raise ValueError(f"coverage must lie between 0 and 1, such as 0.9, not {coverage}.")

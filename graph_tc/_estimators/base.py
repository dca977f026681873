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
from sklearn.exceptions import ConvergenceWarning
from sklearn.metrics import r2_score
from sklearn.utils import Tags, check_scalar
from sklearn.utils.validation import check_is_fitted, validate_data

from .._checks.fits import cold_shares, warn_of_average_rows, warn_of_cold_score, warn_of_patterns
from .._checks.inputs import explain_missing_target
from .._data import Column, GridCells, Problem, is_lazy, read_columns, read_problem
from .._entries.dask import header, predict_lazily, read_dask_problem, score_lazily, uses_dask
from .._persistence import load_state, save_state
from .._sklearn import CallbackSupportMixin, Interval, StrOptions, with_callbacks
from .._threads import Threads, start_threads
from .._warnings import warn
from .progress import Progress

# Given the columns of X and threads, computes an array with a row for each cell.
CellFunction = Callable[[list[Column], Threads], np.ndarray]


class BaseCompleter(CallbackSupportMixin, RegressorMixin, BaseEstimator, ABC):
    """A regressor from the labels of a cell to its value.

    A subclass implements `_fit`, whose attributes must include `_model`. That object has `modes`,
    `predict` and `to_tensor`, and does the work of the public methods here.
    """

    _parameter_constraints: ClassVar[dict[str, Any]] = {
        "rank": [Interval(Integral, 1, None, closed="left"), StrOptions({"auto"})],
        "graphs": "no_validation",
        "features": "no_validation",
        "symmetric": "no_validation",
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
    # How many times a fit without sweeps expects to call `Progress.step`, if that is known.
    _n_steps: ClassVar[int | None] = None
    # Whether it follows the order of a mode's labels without being given a chain.
    _finds_chains: ClassVar[bool] = False

    features: Any
    symmetric: Any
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
        progress = Progress(self, X, y, sample_weight, self._n_steps)
        with (
            start_threads(self.n_jobs) as threads,
            self._read(X, y, sample_weight, threads) as problem,
        ):
            common = _input_attributes(X, problem)
            warn_of_patterns(problem, finds_chains=self._finds_chains)
            fitted, convergence_message = self._fit(problem, common, progress, began)
        if convergence_message:
            warn(convergence_message, ConvergenceWarning)
        self._adopt(fitted, progress)
        return self

    def _read(
        self, X: Any, y: Any, sample_weight: Any, threads: Threads
    ) -> contextlib.AbstractContextManager[Problem]:
        """The problem, for as long as the context lasts. Dask's workers then free its entries."""
        graphs = getattr(self, "graphs", None)
        arguments = (X, y, sample_weight, graphs, self.shape, threads)
        if uses_dask(X, y, sample_weight):
            return read_dask_problem(*arguments, self.features, self.symmetric)
        return contextlib.nullcontext(read_problem(*arguments, self.features, self.symmetric))

    @abstractmethod
    def _fit(
        self, problem: Problem, common: dict[str, Any], progress: Progress, began: float
    ) -> tuple[dict[str, Any], str | None]:
        """Return the fitted attributes, and the text of a ``ConvergenceWarning`` or None.

        It must not change the estimator. `common` holds the attributes that describe the input,
        which belong in the result. `began` is the `time.perf_counter` at which the fit began.
        """

    def _adopt(self, fitted: dict[str, Any], progress: Progress) -> None:
        """Take on all the `fitted` attributes at once, or none if a callback then raises."""
        previous_state = self.__dict__
        new_state = dict(previous_state)
        # The names of an earlier X must not outlive a fit on one that has none.
        new_state.pop("feature_names_in_", None)
        new_state.update(fitted)
        try:
            self.__dict__ = new_state
            progress.finish(fitted)
        except BaseException:
            self.__dict__ = previous_state
            raise

    def _deadline(self, began: float) -> float:
        """The `time.perf_counter` at which `max_time` runs out."""
        return math.inf if self.max_time is None else began + self.max_time

    def _generator(self) -> np.random.Generator:
        """The source of all of one fit's random numbers."""
        return generator_from(self.random_state)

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
        means = self._apply(X, functools.partial(_means, self._model), width=1)
        return means[..., 0]

    def _apply(self, X: Any, function: CellFunction, width: int) -> Any:
        """Check `X`, and return what `function` gives: `width` numbers for each of its cells."""
        if is_lazy(X):
            self._check_features(X)
            return predict_lazily(X, function, width)
        # The first check to fail words the error. scikit-learn's message suits a table of the
        # wrong width, and that of `read_columns` suits input that is no table at all.
        is_table = len(getattr(X, "shape", ())) == 2
        if is_table:
            self._check_features(X)
            columns = read_columns(X)
        else:
            columns = read_columns(X)
            self._check_features(X)
        self._check_column_order(X, [column.name for column in columns])
        with start_threads(self.n_jobs) as threads:
            return function(columns, threads)

    def _check_features(self, X: Any) -> None:
        """Raise unless `X` has as many columns as in `fit`, with the same names."""
        validate_data(self, _header_of(X), skip_check_array=True, reset=False)

    def _check_column_order(self, X: Any, names: list[str | int]) -> None:
        """Refuse a frame with reordered columns, which scikit-learn misses if they are numbered."""
        fitted_names = [mode.name for mode in self._model.modes]
        is_reordered = names != fitted_names and set(names) == set(fitted_names)
        if is_reordered and hasattr(X, "columns"):
            raise ValueError(
                f"X has the columns {names}, but they must be in the same order as they were in "
                f"fit: {fitted_names}."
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
        if uses_dask(X, y, sample_weight):
            self._check_features(X)
            with start_threads(self.n_jobs) as threads:
                return score_lazily(self._model, X, y, sample_weight, threads)
        predicted = self._apply(X, functools.partial(_means_to_score, self._model), width=1)
        return r2_score(y, predicted, sample_weight=sample_weight)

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

        tensor = self.to_tensor()
        names = mode_names(self)
        coordinates = dict(zip(names, self.labels_, strict=True))
        return xarray.DataArray(tensor, coords=coordinates, dims=names)

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "_model")

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.categorical = True
        tags.input_tags.string = True
        # scikit-learn's checks score a regressor on random features, which form no low-rank tensor.
        tags.regressor_tags.poor_score = True
        return tags

    def __getstate__(self) -> dict[str, Any]:
        return save_state(super().__getstate__())

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(load_state(state))


def fitted_model(completer: BaseCompleter) -> Any:
    """The model inside a fitted completer. Other parts of the package reach it only this way."""
    check_is_fitted(completer)
    return completer._model


def mode_names(completer: BaseCompleter) -> list[str]:
    """The name of each mode as text: its column's name, or ``mode_0``, ``mode_1``, …"""
    names = [mode.name for mode in fitted_model(completer).modes]
    return [name if isinstance(name, str) else f"mode_{name}" for name in names]


def generator_from(random_state: Any) -> np.random.Generator:
    """A generator that is seeded by numbers drawn from `random_state`, and not by that itself.

    A user who simulates data with the same seed would otherwise get the true factors as the start
    of a fit, or the true noise in a draw.
    """
    if isinstance(random_state, np.random.RandomState):
        seed = random_state.randint(2**31 - 1, size=4)
    else:
        seed = np.random.default_rng(random_state).integers(2**63, size=2)
    return np.random.default_rng(seed)


def check_coverage(coverage: Any) -> None:
    """Raise unless `coverage` is a probability that an interval can have."""
    check_scalar(coverage, "coverage", Real)
    if not 0 < coverage < 1:
        raise ValueError(f"coverage must lie between 0 and 1, such as 0.9, not {coverage}.")


class FeatureRecorder(BaseEstimator):
    """Takes the attributes that `validate_data` sets, so that a failed fit changes nothing."""


def _header_of(X: Any) -> Any:
    """`X`, or an empty table with its columns where scikit-learn could not read `X` itself."""
    if isinstance(X, GridCells):
        return X.header()
    return header(X) if is_lazy(X) else X


def _input_attributes(X: Any, problem: Problem) -> dict[str, Any]:
    """`n_features_in_`, `shape_` and, if the columns of `X` have names, `feature_names_in_`."""
    recorder = FeatureRecorder()
    validate_data(recorder, _header_of(X), skip_check_array=True)
    return vars(recorder) | {"n_features_in_": len(problem.modes), "shape_": problem.shape}


def _means(model: Any, columns: list[Column], threads: Threads) -> np.ndarray:
    """The predictions for `predict`, as one column."""
    warn_of_average_rows(model, columns)
    (means,) = model.predict(columns, threads, spread=False)
    return means[:, None]


def _means_to_score(model: Any, columns: list[Column], threads: Threads) -> np.ndarray:
    """The predictions for `score`, which warns if too many cells have labels without entries."""
    warn_of_cold_score(model, cold_shares(model, columns))
    (means,) = model.predict(columns, threads, spread=False)
    return means

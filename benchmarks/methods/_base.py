"""What every method shares: input checks, the unit of y, the start, the clock and prediction."""

import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from numbers import Integral
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg, sparse
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils import check_array, check_scalar, check_X_y
from sklearn.utils.validation import check_is_fitted

from graph_tc._data.graphs.adjacency import from_matrix
from graph_tc._data.graphs.graph import Graph
from graph_tc._entries import Factors, stack_offsets
from graph_tc._kernels import evaluate
from graph_tc._memory import memory_limit
from graph_tc._threads import start_threads

from ._revealed import Revealed

Graphs = Sequence[sparse.sparray | sparse.spmatrix | None] | None
# Called after each iteration, with the samples whose average is the prediction so far.
Record = Callable[[Sequence[Factors]], None]
_LEAST_VARIANCE = 0.01  # so that the components of the start differ even if y is constant
_RECORD_SPACING = 1.1  # scoring each of 10,000 iterations would take as long as the fit
_FACTOR_COPIES = 16  # iterates, directions, multipliers and the vectors of CG


class CannotRunError(ValueError):
    """The method does not apply to this tensor. The message is short enough for a table."""


class Method(RegressorMixin, BaseEstimator, ABC):
    """A CP completion method. `X` holds 0-based indices, one column for each mode.

    Three choices are made for all methods, whatever their authors did. y is divided by its root
    mean square. Unless a method says otherwise, it starts from normal factors whose model has the
    mean and variance of y. And an index with neither entries nor neighbours is predicted from its
    mode's average row, as in the package, and not as 0.

    Attributes
    ----------
    search_distributions : dict
        On the class: log-uniform distributions and lists of choices, for ``RandomizedSearchCV``.
        Penalties apply to y divided by its root mean square.
    samples_ : list of Factors
        The prediction is their average. Only a sampler keeps more than one.
    history_ : dict of ndarray
        At iterations about 10% apart, and at the last: the thread's CPU ``"seconds"`` since `fit`
        began, without those spent recording. Given an `eval_set`, also ``"train_rmse"`` and
        ``"test_rmse"``, in the unit of y.
    n_iter_ : int
    """

    search_distributions: ClassVar[dict[str, Any]] = {}
    third_order_only: ClassVar[bool] = False
    rank: int
    shape: Sequence[int] | None
    max_iter: int
    random_state: int | None

    @abstractmethod
    def _solve(
        self, entries: Revealed, factors: Factors, rng: np.random.Generator, record: Record
    ) -> Sequence[Factors]:
        """Iterate from `factors`, which may be overwritten, and return the samples to average."""

    def fit(self, X: Any, y: Any, eval_set: tuple[ArrayLike, ArrayLike] | None = None) -> Self:
        """Fit the revealed entries. `eval_set`, a pair like them, affects only `history_`."""
        began = time.thread_time()
        X, y = check_X_y(X, y, dtype=None, y_numeric=True, ensure_min_features=2)
        self.shape_ = tuple(map(int, X.max(axis=0) + 1 if self.shape is None else self.shape))
        self._check_problem()
        cells, watched = self._cells(X), {}
        if eval_set is not None:
            test_X, test_y = check_X_y(*eval_set, dtype=None, y_numeric=True)
            watched = {"train_rmse": (cells, y), "test_rmse": (self._cells(test_X), test_y)}
        self._graphs = self._read_graphs()
        self._seen = [np.isin(np.arange(n), X[:, mode]) for mode, n in enumerate(self.shape_)]
        self.offset_ = self._offset(y)
        values = y.astype(float) - self.offset_
        self.scale_ = float(linalg.norm(values) / np.sqrt(len(values))) or 1.0
        entries = Revealed(cells, values / self.scale_, self.shape_)
        rng = np.random.default_rng(self.random_state)
        start = self._start(entries.values, rng)
        recorder = _Recorder(began, watched, self._evaluate)
        with start_threads(1):  # holds BLAS to one thread, as the package's estimators do
            self.samples_ = list(self._solve(entries, start, rng, recorder))
            recorder.flush(self.samples_)
        self.history_ = {name: np.array(column) for name, column in recorder.history.items()}
        self.n_iter_ = recorder.n_iter
        return self

    def predict(self, X: ArrayLike) -> np.ndarray:
        """The model's value at each row of indices."""
        check_is_fitted(self, "samples_")
        cells = self._cells(check_array(X, dtype=None))
        total = sum((self._evaluate(sample, cells) for sample in self.samples_), np.zeros(1))
        return total / len(self.samples_)

    def _check_problem(self) -> None:
        check_scalar(self.rank, "rank", Integral, min_val=1)
        check_scalar(self.max_iter, "max_iter", Integral, min_val=1)
        name, order = type(self).__name__, len(self.shape_)
        for parameter, distribution in self.search_distributions.items():
            value = np.asarray(getattr(self, parameter))
            if not isinstance(distribution, list) and not np.all((value > 0) & (value < np.inf)):
                raise ValueError(f"{parameter} must be positive and finite, not {value}.")
        if self.third_order_only and order != 3:
            raise CannotRunError(f"{name} is defined for 3 modes, and this tensor has {order}.")
        if (needed := 8 * sum(self.shape_) * self._floats_per_row()) > memory_limit():
            raise CannotRunError(
                f"{name} needs {needed / 1e9:,.0f} GB of memory at this shape and rank, and the "
                f"machine has {memory_limit() / 1e9:,.0f} GB."
            )

    def _floats_per_row(self) -> int:
        return _FACTOR_COPIES * self.rank

    def _offset(self, y: np.ndarray) -> float:
        return 0.0

    def _start(self, values: np.ndarray, rng: np.random.Generator) -> Factors:
        mean = values.mean()
        level = (abs(mean) / self.rank) ** (1 / len(self.shape_))
        variance = max(values.var(), _LEAST_VARIANCE * mean**2)
        square = (variance / self.rank + (mean / self.rank) ** 2) ** (1 / len(self.shape_))
        spread = np.sqrt(square - level**2)
        matrices = [rng.normal(level, spread, (size, self.rank)) for size in self.shape_]
        matrices[0] *= np.copysign(1, mean)
        return Factors.from_matrices(matrices)

    def _read_graphs(self) -> list[Graph]:
        given = getattr(self, "graphs", None) or [None] * len(self.shape_)
        if len(given) != len(self.shape_):
            raise ValueError(f"graphs has {len(given)} items for {len(self.shape_)} modes.")
        graphs = []
        for mode, (matrix, size) in enumerate(zip(given, self.shape_, strict=True)):
            if matrix is None:
                graphs.append(Graph.empty(size))
            elif getattr(matrix, "shape", None) == (size, size):
                graphs.append(Graph(from_matrix(matrix, f"graphs[{mode}]")))
            else:
                raise ValueError(f"graphs[{mode}] must be None or a {size} × {size} matrix.")
        return graphs

    def _cells(self, X: np.ndarray) -> np.ndarray:
        """Each entry's rows in the stack of factors. The kernels check no bounds, so this does."""
        if X.dtype.kind not in "iu" or X.shape[1] != len(self.shape_):
            raise ValueError(f"X must hold integers, in {len(self.shape_)} columns.")
        if X.min() < 0 or (X.max(axis=0) >= self.shape_).any():
            raise ValueError(f"X has an index outside the shape {self.shape_}.")
        return np.ascontiguousarray((X + stack_offsets(self.shape_)[:-1]).T, np.int32)

    def _evaluate(self, factors: Factors, cells: np.ndarray) -> np.ndarray:
        factors, values = factors.copy(), np.empty(cells.shape[1])
        for mode, (seen, graph) in enumerate(zip(self._seen, self._graphs, strict=True)):
            if (unknown := ~seen & (graph.degrees == 0)).any():
                factors[mode][unknown] = factors[mode][seen].mean(axis=0)
        evaluate(factors.stack, cells, values)
        return self.scale_ * values + self.offset_


class _Recorder:
    """Keeps the history, and stops the clock while it does."""

    def __init__(
        self,
        began: float,
        watched: dict[str, tuple[np.ndarray, np.ndarray]],
        predict: Callable[[Factors, np.ndarray], np.ndarray],
    ) -> None:
        self._began, self._watched, self._predict = began, watched, predict
        self._sums: dict[str, np.ndarray] = {}
        self._n_summed = self._last_recorded = self.n_iter = 0
        self.history: dict[str, list[float]] = {name: [] for name in ["seconds", *watched]}

    def __call__(self, samples: Sequence[Factors]) -> None:
        """`samples` is either one iterate, or the last call's samples and one more."""
        self.n_iter += 1
        if len(samples) == 1:
            self._n_summed = 0
        if self.n_iter >= _RECORD_SPACING * self._last_recorded:
            self.flush(samples)

    def flush(self, samples: Sequence[Factors]) -> None:
        """Record the latest iteration, unless it has been."""
        if self.history["seconds"] and self._last_recorded == self.n_iter:
            return
        paused = time.thread_time()
        self.history["seconds"].append(paused - self._began)
        for name, (cells, values) in self._watched.items():
            new = (self._predict(sample, cells) for sample in samples[self._n_summed :])
            self._sums[name] = sum(new, self._sums[name] if self._n_summed else np.zeros(1))
            errors = self._sums[name] / len(samples) - values
            self.history[name].append(float(np.sqrt(np.mean(errors**2))))
        self._n_summed, self._last_recorded = len(samples), self.n_iter
        self._began += time.thread_time() - paused

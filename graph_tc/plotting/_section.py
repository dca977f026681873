"""The cells of a fitted tensor that are left when some modes are held fixed."""

import dataclasses
import math
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
from sklearn.pipeline import Pipeline
from sklearn.utils import assert_all_finite, check_consistent_length, column_or_1d
from sklearn.utils.validation import validate_data

from .._data import Mode, as_floats, read_columns, read_labels, show
from .._estimators import BaseCompleter, TensorImputer
from .._memory import require_memory
from ._common import best_estimator, find_completer, find_mode, is_search

_BYTES_PER_CELL = 400  # mostly matplotlib's meshes


class Section:
    """A completer's cells at the labels of `at`, which must leave one of `n_free` modes."""

    def __init__(self, completer: BaseCompleter, at: Any, n_free: tuple[int, ...]) -> None:
        self._completer, self._modes = completer, list(completer._model.modes)
        self._is_relabelled = False
        names = completer._mode_names()
        self._fixed = _read_fixed(at, self._modes, names)
        self._free = [place for place in range(len(names)) if place not in self._fixed]
        if len(self._free) not in n_free:
            raise ValueError(
                f"at must fix all but {' or '.join(('one', 'two')[n - 1] for n in n_free)} of the "
                f"modes {names}, but it fixes {len(self._fixed)}."
            )
        advice = "Hold one of its modes fixed too."
        size = _BYTES_PER_CELL * math.prod(self.shape)
        require_memory(size, f"A slice of shape {self.shape}", advice)
        self.mode_names = [names[place] for place in self._free]
        self.title = ", ".join(
            f"{names[place]} = {label_text(self._modes[place].display_labels()[row])}"
            for place, row in self._fixed.items()
        )

    @property
    def modes(self) -> list[Mode]:
        return [self._modes[place] for place in self._free]

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(mode.size for mode in self.modes)

    @property
    def labels(self) -> list[Any]:
        return [mode.display_labels().copy() for mode in self.modes]

    def relabel(self, labels: Any) -> None:
        """Take these labels, seen in the fit or not, in place of the only free mode's."""
        (mode,), column = self.modes, read_labels(labels, "labels")
        if not len(column) or not column.kind.compares_with(mode.kind):
            raise ValueError(
                f"labels must hold {mode.kind}, as mode {mode.name!r} does, but it holds "
                f"{column.kind if len(column) else 'nothing'}."
            )
        chosen = column.sorted_labels()[0]
        if mode.categories is not None:
            chosen = chosen[np.argsort(mode.find(chosen), kind="stable")]
        self._modes[self._free[0]] = dataclasses.replace(
            mode, labels=chosen, declared=False, layout=None
        )
        self._is_relabelled = True

    def gather(self, X: Any, y: Any) -> np.ndarray:
        """The mean of the entries in each cell, or NaN."""
        columns = read_columns(X)
        validate_data(self._completer, X, skip_check_array=True, reset=False)
        values = column_or_1d(as_floats(y, "y"))
        check_consistent_length(columns[0].values, values)
        assert_all_finite(values, allow_nan=True, input_name="y")
        codes = [mode.locate(own).codes for mode, own in zip(self._modes, columns, strict=True)]
        inside = ~np.isnan(values)
        for place, row in self._fixed.items():
            inside &= codes[place] == row
        cells = np.array([codes[place][inside] for place in self._free])
        has_place = (cells < np.array(self.shape)[:, None]).all(axis=0)
        if (n_left_out := np.count_nonzero(~has_place)) and not self._is_relabelled:
            warnings.warn(
                f"{n_left_out} of this slice's entries have labels that the model was not fitted "
                "on, and are not drawn.",
                UserWarning,
                stacklevel=3,
            )
        flat = np.ravel_multi_index(tuple(cells[:, has_place]), self.shape)
        size = math.prod(self.shape)
        sums = np.bincount(flat, values[inside][has_place], size)
        counts = np.bincount(flat, None, size)
        return (sums / np.where(counts > 0, counts, np.nan)).reshape(self.shape)

    def predict(self) -> np.ndarray:
        return self._ask(self._completer.predict)

    def predict_interval(self, coverage: float) -> tuple[np.ndarray, np.ndarray]:
        if not hasattr(self._completer, "predict_interval"):
            raise TypeError(
                f"{type(self._completer).__name__} has no intervals. Leave coverage out, or fit a "
                "BayesianCPCompleter or a TensorCompleter."
            )
        bounds = self._ask(self._completer.predict_interval, coverage=coverage)
        return bounds[..., 0], bounds[..., 1]

    def _ask(self, method: Any, **options: Any) -> np.ndarray:
        grid = dict(
            zip(self._free, np.indices(self.shape).reshape(len(self._free), -1), strict=True)
        )
        cells = np.empty((math.prod(self.shape), len(self._modes)), dtype=object)
        for place, mode in enumerate(self._modes):
            labels = mode.display_labels()
            if place in self._fixed:
                cells[:, place] = np.fromiter([labels[self._fixed[place]]], object)
            else:
                cells[:, place] = np.fromiter(labels, object)[grid[place]]
        with warnings.catch_warnings():
            # The columns are in the order of the fit, and an array needs no data frame library.
            warnings.filterwarnings("ignore", "X does not have valid feature names")
            answer = method(cells, **options)
        return answer.reshape(self.shape + answer.shape[1:])


def reach_completer(estimator: Any, X: Any) -> tuple[BaseCompleter, Any]:
    """The completer at the end of `estimator`, and `X` as it arrives there."""
    if is_search(estimator):
        return reach_completer(best_estimator(estimator), X)
    if isinstance(estimator, Pipeline):
        find_completer(estimator)
        steps = estimator[:-1]
        return reach_completer(estimator[-1], steps.transform(X) if len(steps) else X)
    if isinstance(estimator, TensorImputer):
        raise TypeError(
            "This display draws a completer. Pass imputer.completer_ and to_entries(X), or give "
            "part of X and of the filled array to SliceDisplay(revealed, completed) or to "
            "SeriesDisplay.from_predictions."
        )
    return find_completer(estimator), X


def _read_fixed(at: Any, modes: list[Mode], names: list[str]) -> dict[int, int]:
    """The row of each mode that is held fixed."""
    if not isinstance(at, Mapping | None):
        raise TypeError(f"at must be a dict such as {{{names[0]!r}: label}}, but it is {at!r}.")
    fixed: dict[int, int] = {}
    for key, label in (at or {}).items():
        place = find_mode(key, names)
        if place in fixed:
            raise ValueError(f"at names mode {names[place]!r} twice.")
        mode, column = modes[place], read_labels([label], f"at[{key!r}]")
        is_comparable = column.kind.compares_with(mode.kind)
        fixed[place] = int(mode.find(column.to_array())[0]) if is_comparable else -1
        if fixed[place] < 0:
            raise ValueError(
                f"Mode {names[place]!r} has no label {label!r}. It holds {mode.kind}: "
                f"{show(mode.labels, mode.kind)}."
            )
    return dict(sorted(fixed.items()))


def label_text(label: Any) -> str:
    if isinstance(label, np.datetime64):
        return str(np.datetime_as_string(label, unit="auto")).replace("T", " ")
    return f"{label:.6g}" if isinstance(label, float | np.floating) else str(label)

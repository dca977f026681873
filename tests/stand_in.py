"""A stand-in for `TensorCompleter`, so that tests of how `impute` reads its input need no fit."""

import importlib

import numpy as np
import pytest

from graph_tc._data import read_columns, read_problem
from graph_tc._threads import Threads


class SliceMeans:
    """Predicts the mean of the known values that have the cell's label in the last mode.

    For a frame, that is the mean of the cell's column. It reads its input as every completer does,
    and keeps what a test may ask about:

    - `problem` and `modes`: what `fit` made of its input.
    - `columns` and `asked`: the labels of the cells that `fit` and `predict` were given, by mode.
    - the parameters, as `impute` passed them on.
    """

    symmetric = None

    def __init__(
        self,
        *,
        graphs=None,
        features=None,
        time="auto",
        shape=None,
        standardize=None,
        period=None,
        kinds=None,
        bounds=None,
        verbose=0,
    ):
        self.graphs = graphs
        self.features = features
        self.time = time
        self.shape = shape
        self.standardize = standardize
        self.period = period
        self.kinds = kinds
        self.bounds = bounds
        self.verbose = verbose

    def _validate_params(self):
        """`impute` calls this, and here any value will do."""

    def fit(self, X, y):
        self.problem = read_problem(X, y, None, self.graphs, self.shape, Threads(), self.features)
        self.choices_ = {"layout": {}}
        self.modes = self.problem.modes
        self.columns = read_columns(X)

        last_mode = self.modes[-1]
        slice_of_each_value = last_mode.locate(self.columns[-1]).codes
        counts = np.bincount(slice_of_each_value, minlength=last_mode.size)
        sums = np.bincount(slice_of_each_value, weights=y, minlength=last_mode.size)
        self.means = np.where(counts > 0, sums / np.maximum(counts, 1), y.mean())
        return self

    def predict(self, X):
        self.asked = read_columns(X)
        # Every mode looks its labels up, so that one which it does not know is an error.
        locations = [
            mode.locate(column) for mode, column in zip(self.modes, self.asked, strict=True)
        ]
        return self.means[locations[-1].codes]

    def predict_interval(self, X, coverage):
        """The prediction minus and plus `coverage`, which makes the bounds easy to foresee."""
        return self.predict(X)[:, None] + [-coverage, coverage]

    def mode_kinds(self):
        return {mode.name: mode.kind.name for mode in self.modes}

    def mode_sizes(self):
        return {mode.name: mode.size for mode in self.modes}

    def chains(self):
        """The names of the modes that `impute` declared to be chains."""
        return [mode.name for mode in self.modes if mode.layout == "chain"]


@pytest.fixture
def fits(monkeypatch):
    """Make `impute` use `SliceMeans`, and give the list of those that it has fitted."""
    fitted = []

    class RecordedSliceMeans(SliceMeans):
        def fit(self, X, y):
            fitted.append(self)
            return super().fit(X, y)

    # As an attribute of its package, the module is hidden by the function of the same name.
    module = importlib.import_module("graph_tc._estimators.impute")
    monkeypatch.setattr(module, "TensorCompleter", RecordedSliceMeans)
    return fitted

"""A stand-in for `TensorCompleter`, so that tests of how `impute` reads its input need no fit."""

import importlib

import numpy as np
import pytest

from graph_tc._data import read_columns, read_problem
from graph_tc._threads import Threads


class SliceMeans:
    """Predicts the mean of the known values that have the cell's label in the last mode."""

    def __init__(
        self, graphs=None, shape=None, standardize=None, period=None, kinds=None, bounds=None,
        verbose=0,
    ):  # fmt: skip
        self.graphs = graphs
        self.shape = shape
        self.standardize = standardize
        self.period = period
        self.kinds = kinds
        self.bounds = bounds

    def _validate_params(self):
        pass

    def fit(self, X, y):
        self.problem = read_problem(X, y, None, self.graphs, self.shape, Threads())
        self.modes = self.problem.modes
        self.columns = read_columns(X)
        codes = self.modes[-1].locate(self.columns[-1]).codes
        counts = np.bincount(codes, minlength=self.modes[-1].size)
        sums = np.bincount(codes, y, minlength=self.modes[-1].size)
        self.means = np.where(counts, sums / np.maximum(counts, 1), y.mean())
        self.fits.append(self)
        return self

    def predict(self, X):
        self.asked = read_columns(X)
        locations = [
            mode.locate(column) for mode, column in zip(self.modes, self.asked, strict=True)
        ]
        return self.means[locations[-1].codes]

    def predict_interval(self, X, coverage):
        return self.predict(X)[:, None] + [-coverage, coverage]

    def mode_kinds(self):
        return {mode.name: mode.kind.name for mode in self.modes}

    def mode_sizes(self):
        return {mode.name: mode.size for mode in self.modes}

    def chains(self):
        return [mode.name for mode in self.modes if mode.layout == "chain"]


@pytest.fixture
def fits(monkeypatch):
    """The completers that `impute` has fitted, all of them `SliceMeans`."""
    monkeypatch.setattr(SliceMeans, "fits", [], raising=False)
    module = importlib.import_module("graph_tc._estimators.impute")
    monkeypatch.setattr(module, "TensorCompleter", SliceMeans)
    return SliceMeans.fits

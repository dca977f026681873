"""The completers under test, and the small problem that most tests give them."""

import functools
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

from graph_tc import BayesianCPCompleter, FrobRegCPCompleter, GraphRegCPCompleter
from graph_tc._sklearn import HAS_CALLBACKS
from graph_tc.solvers import AltMinCG
from tests.reference import planted

if HAS_CALLBACKS:
    from sklearn.callback import FitCallback
else:
    FitCallback = object

ROOT = Path(__file__).parents[2]
SHAPE = (12, 10, 8)
X, y, HIDDEN, TRUTH = planted(SHAPE, noise=0.05)
for _array in X, y, HIDDEN, TRUTH:
    _array.flags.writeable = False

_GRAPH = {"graphs": {0: "chain"}}
_NUMERIC = _GRAPH | {"lambda_reg": 1e-4, "lambda_graph": 10.0}
_SETTINGS = {
    "auto": (GraphRegCPCompleter, _GRAPH),
    "auto admm": (GraphRegCPCompleter, _GRAPH | {"solver": "admm"}),
    "numeric": (GraphRegCPCompleter, _NUMERIC),
    "numeric admm": (GraphRegCPCompleter, _NUMERIC | {"solver": "admm"}),
    "matrix-free": (GraphRegCPCompleter, _NUMERIC | {"solver": AltMinCG(product="matrix-free")}),
    "frob auto": (FrobRegCPCompleter, {}),
    "frob numeric": (FrobRegCPCompleter, {"lambda_reg": 1e-4}),
    "bayesian": (BayesianCPCompleter, _GRAPH | {"n_chains": 2, "max_iter": 40, "n_draws": 20}),
}


def kinds(*names):
    return pytest.mark.parametrize("kind", names)


every_setting = kinds(*_SETTINGS)
# Tuning is slow, and the same whichever solver makes the final sweeps.
every_kind = kinds(*(name for name in _SETTINGS if name != "auto admm"))
every_graph_kind = kinds("auto", "numeric", "numeric admm", "matrix-free", "bayesian")
every_class = kinds("numeric", "frob numeric", "bayesian")
# Any other warning, such as one of overflow, fails the test.
may_stop_early = pytest.mark.filterwarnings(
    "error", "ignore:The solver stopped", "ignore:The chains have not settled"
)
needs_callbacks = pytest.mark.skipif(not HAS_CALLBACKS, reason="needs scikit-learn 1.9")
may_average = pytest.mark.filterwarnings("ignore:.*predicted as the average slice")


def make(kind, **parameters):
    cls, settings = _SETTINGS[kind]
    return cls(**{"rank": 2, "random_state": 0} | settings | parameters)


@functools.cache
def fitted(kind):
    """Shared between tests, which must not change it."""
    return make(kind).fit(X, y)


def assert_same_model(model, kind, cells=HIDDEN, unit=1.0, atol=0.0):
    """At `cells`, `model` predicts what the plain fit predicts at the hidden cells."""
    assert_allclose(model.predict(cells) / unit, fitted(kind).predict(HIDDEN), rtol=0, atol=atol)


def rmse(truth, predicted):
    return np.sqrt(np.mean((truth - predicted) ** 2))


def run_python(code, *arguments, cwd=ROOT, **environment):
    """What `code` prints in a fresh process. A variable given as None is unset."""
    variables = {name: str(v) for name, v in (os.environ | environment).items() if v is not None}
    command = [sys.executable, "-c", code, *map(str, arguments)]
    done = subprocess.run(
        command, cwd=cwd, env=variables, capture_output=True, text=True, timeout=600
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


class Watcher(FitCallback):
    """A scikit-learn callback that calls `action` with each sweep's number. True stops the fit."""

    def __init__(self, action):
        self.action, self.events = action, []

    def setup(self, estimator, context):
        self.events.append("setup")

    def teardown(self, estimator, context):
        self.events.append("teardown")

    def on_fit_task_end(self, estimator, context):
        self.events.append(context.task_name)
        return context.task_name == "sweep" and self.action(context.task_id + 1)


class Checkpoints(Watcher):
    """Keeps the model that each task ends with."""

    def __init__(self):
        super().__init__(None)
        self.models = []

    def on_fit_task_end(self, estimator, context, *, fitted_estimator=None):
        self.models.append(fitted_estimator)


def cells_of(shape):
    return np.argwhere(np.ones(shape, bool))

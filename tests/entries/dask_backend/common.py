import time

from numpy.testing import assert_allclose

from graph_tc import GraphRegCPCompleter
from tests.estimators.common import FitCallback

MODES = ["site", "item", "day"]


def completer(**options):
    settings = {
        "graphs": {"day": "chain"},
        "lambda_reg": 1e-3,
        "lambda_graph": 10.0,
        "init": "random",
        "max_iter": 4,
        "tol": 0,
        "random_state": 0,
    }
    return GraphRegCPCompleter(3, **settings | options)


def fit(model, frame):
    return model.fit(frame[MODES], frame["y"], frame["w"])


def assert_same_model(found, expected):
    for labels, wanted in zip(found.labels_, expected.labels_, strict=True):
        assert list(labels) == list(wanted)
    assert_allclose(found.history_["objective"], expected.history_["objective"], rtol=1e-8)
    assert_allclose(found.to_tensor(), expected.to_tensor(), atol=1e-7 * expected.scale_)


def eventually(condition):
    """Wait for something that the cluster does in the background."""
    for _ in range(1500):
        if condition():
            return True
        time.sleep(0.02)
    return False


class AfterSweep(FitCallback):
    """A scikit-learn callback that calls ``action(sweep)``, counting from 1."""

    def __init__(self, action):
        self.action = action

    def on_fit_task_end(self, estimator, context):
        if context.task_name == "sweep":
            self.action(context.task_id + 1)

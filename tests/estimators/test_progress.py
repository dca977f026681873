"""The named steps that a fit without sweeps reports to callbacks."""

import pytest
from sklearn.base import BaseEstimator
from sklearn.callback import ProgressBar

from graph_tc._estimators.progress import Progress
from graph_tc._sklearn import CallbackSupportMixin, with_callbacks
from tests.estimators.common import Watcher

STEPS = ["hold out", "blend", "calibrate"]


class Stepper(CallbackSupportMixin, BaseEstimator):
    """Reports each of `STEPS`, until a callback asks to stop."""

    def __init__(self, n_steps=None):
        self.n_steps = n_steps

    @with_callbacks
    def fit(self):
        progress = Progress(self, None, None, None, self.n_steps)
        self.done_ = []
        for name in STEPS:
            self.done_.append(name)
            if progress.step(name):
                break
        progress.finish({})
        return self


class StopAtBlend(Watcher):
    def on_fit_task_end(self, estimator, context):
        return context.task_name == "blend"


@pytest.mark.parametrize("n_steps", [None, 2, 3, 10])
def test_every_step_is_reported_however_many_were_expected(n_steps):
    watcher = Watcher(None)
    Stepper(n_steps).set_callbacks(watcher).fit()
    assert watcher.events == ["setup", *STEPS, "fit", "teardown"]


def test_a_step_says_when_a_callback_asks_to_stop():
    assert Stepper().fit().done_ == STEPS
    assert Stepper().set_callbacks(StopAtBlend(None)).fit().done_ == ["hold out", "blend"]


@pytest.mark.parametrize("n_steps", [None, 2, 10])
def test_a_progress_bar_over_steps_ends_full(n_steps, capsys):
    Stepper(n_steps).set_callbacks(ProgressBar()).fit()
    assert "100%" in capsys.readouterr().out

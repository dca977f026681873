"""A callback never keeps a saved model from opening."""

import pickle

import pytest
import sklearn
from numpy.testing import assert_array_equal
from sklearn.callback import ProgressBar

from tests.estimators import common
from tests.estimators.common import HIDDEN, Watcher, X, make, y


def saved_with(callback):
    model = make("numeric").fit(X, y).set_callbacks(callback)
    return pickle.dumps(model), model.predict(HIDDEN)


def test_a_callback_is_kept_where_it_loads():
    model = pickle.loads(saved_with(Watcher(lambda sweep: False))[0]).fit(X, y)
    assert "sweep" in model._skl_callbacks[0].events


def test_a_callback_whose_class_is_gone_is_left_out_with_a_warning(monkeypatch):
    data, expected = saved_with(Watcher(None))
    monkeypatch.delattr(common, "Watcher")
    with pytest.warns(UserWarning, match="without a callback"):
        assert_array_equal(pickle.loads(data).predict(HIDDEN), expected)


def test_scikit_learns_own_callbacks_are_left_out_under_another_release(monkeypatch):
    pytest.importorskip("rich")
    data, expected = saved_with(ProgressBar())
    monkeypatch.setattr(sklearn, "__version__", "99.0.0")
    model = pickle.loads(data)
    assert not hasattr(model, "_skl_callbacks")
    assert_array_equal(model.predict(HIDDEN), expected)

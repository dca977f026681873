"""Forks, threads, interruptions, and machines with nowhere to write."""

import multiprocessing
import shutil
import signal
import sys
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor

import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.exceptions import ConvergenceWarning, NotFittedError
from threadpoolctl import threadpool_info, threadpool_limits

from graph_tc._entries import LocalEntries
from tests.estimators.common import (
    HIDDEN,
    ROOT,
    Watcher,
    X,
    assert_same_model,
    every_class,
    fitted,
    kinds,
    make,
    may_stop_early,
    run_python,
    y,
)
from tests.reference import planted

pytestmark = may_stop_early
LARGE = planted((40, 32, 30), noise=0.1)[:2]  # Enough entries for several threads to share.


def fit_on_threads(kind):
    return make(kind, n_jobs=2, max_iter=4).fit(*LARGE).predict(HIDDEN)


def blas_threads():
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


@pytest.mark.skipif(sys.platform != "linux", reason="Forking is safe only on Linux.")
@every_class
def test_a_fork_after_a_threaded_fit_fits_alike(kind):
    expected = fit_on_threads(kind)
    # From Python 3.12, any thread that another test has left makes a fork warn.
    with (
        warnings.catch_warnings(action="ignore", category=DeprecationWarning),
        multiprocessing.get_context("fork").Pool(1) as pool,
    ):
        assert_array_equal(pool.apply_async(fit_on_threads, [kind]).get(120), expected)


def test_fits_in_threads_do_not_disturb_each_other():
    names = ["numeric", "numeric admm", "frob auto", "bayesian"]
    with ThreadPoolExecutor(4) as pool:
        together = list(pool.map(fit_on_threads, names))
    assert_array_equal(together, list(map(fit_on_threads, names)))


@every_class
def test_blas_is_serial_during_a_fit_and_restored_after_it(kind):
    during = []
    with threadpool_limits(2, "blas"):
        before = blas_threads()
        watcher = Watcher(lambda sweep: during.append(blas_threads()))
        make(kind, max_iter=1).set_callbacks(watcher).fit(X, y)
        assert blas_threads() == before
    assert during[0] <= {1}


def test_it_fits_with_no_folder_for_a_cache(tmp_path):
    # A file where each folder would go stops even the superuser.
    ignored = shutil.ignore_patterns("__pycache__")
    package = shutil.copytree(ROOT / "graph_tc", tmp_path / "graph_tc", ignore=ignored)
    for init in list(package.rglob("__init__.py")):
        (init.parent / "__pycache__").touch()
    (home := tmp_path / "home").touch()
    before = sorted(tmp_path.rglob("*"))
    code = """
import graph_tc
model = graph_tc.FrobRegCPCompleter(1, lambda_reg=1e-6, random_state=0)
print(model.fit([[0, 0], [0, 1], [1, 0]], [1, 2, 3]).predict([[1, 1]])[0])
print(graph_tc.__file__)
"""
    folders = dict.fromkeys(["HOME", "XDG_CACHE_HOME", "LOCALAPPDATA", "NUMBA_CACHE_DIR"], home)
    value, source = run_python(code, cwd=tmp_path, **folders).splitlines()
    assert_allclose(float(value), 6, rtol=0.01)
    assert source == str(package / "__init__.py")
    assert sorted(tmp_path.rglob("*")) == before


@kinds("auto", "numeric admm", "frob numeric", "bayesian")
@pytest.mark.parametrize("last_update", [1, 150])
def test_ctrl_c_ends_a_refit_at_once_and_leaves_the_last_model(kind, last_update, monkeypatch):
    model = make(kind, n_jobs=2)
    vars(model).update(vars(fitted(kind)) | {"n_jobs": 2, "max_iter": 10**9})
    if kind != "bayesian":
        model.set_params(tol=0)
    before, threads, updates = dict(vars(model)), threading.enumerate(), []
    solve = LocalEntries.normal_equations

    def interrupted(*arguments):
        solve(*arguments)
        updates.append(None)
        if len(updates) == last_update:
            signal.raise_signal(signal.SIGINT)

    monkeypatch.setattr(LocalEntries, "normal_equations", interrupted)
    # A test run in the background inherits an ignored SIGINT.
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            model.fit(pd.DataFrame(LARGE[0], columns=list("abc")), LARGE[1])
    finally:
        signal.signal(signal.SIGINT, handler)
    assert len(updates) == last_update
    assert set(threading.enumerate()) <= set(threads)
    assert vars(model).keys() == before.keys()
    assert all(getattr(model, name) is value for name, value in before.items())
    assert_same_model(model, kind)


class Failing(Watcher):
    def on_fit_task_end(self, estimator, context):
        if context.task_name == self.action:
            raise OSError("The disk is full.")


@every_class
@pytest.mark.parametrize("task", ["sweep", "fit"])
def test_an_error_in_a_fit_leaves_the_estimator_as_it_was(kind, task):
    old, new, callback = make(kind).fit(X, y), make(kind), Failing(task)
    for model in old, new:
        with pytest.raises(OSError, match="full"):
            model.set_callbacks(callback).fit(X[:, :2], -y)
    assert callback.events == ["setup", "teardown"] * 2
    assert_same_model(old, kind)
    with pytest.raises(NotFittedError):
        new.predict(X)


@every_class
def test_bad_input_or_a_fatal_warning_leaves_the_last_model(kind):
    model = make(kind)
    vars(model).update(vars(fitted(kind)) | {"max_iter": 1})
    with pytest.raises(ValueError, match="inconsistent"):
        model.fit(pd.DataFrame(X[:, :2], columns=["a", "b"]), y[1:])
    with warnings.catch_warnings(action="error"), pytest.raises(ConvergenceWarning):
        model.fit(X[:, :2], y)
    assert_same_model(model, kind)

"""When a fit stops, where it starts, and what it reports on the way."""

import re
import time
import warnings

import numpy as np
import pytest
import sklearn
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.callback import ProgressBar, ScoringMonitor
from sklearn.exceptions import ConvergenceWarning
from sklearn.metrics import get_scorer, r2_score
from sklearn.model_selection import GridSearchCV, KFold
from sklearn.utils.fixes import parse_version

from graph_tc._entries import LocalEntries
from graph_tc.solvers import ADMM, AltMinCG
from tests.estimators.common import (
    HIDDEN,
    SHAPE,
    TRUTH,
    Checkpoints,
    Watcher,
    X,
    assert_same_model,
    every_class,
    every_kind,
    fitted,
    kinds,
    make,
    may_stop_early,
    rmse,
    y,
)
from tests.reference import full, random_factors

pytestmark = may_stop_early
each_solver = kinds("numeric", "numeric admm", "matrix-free", "frob numeric")


@pytest.fixture
def clock(monkeypatch):
    """A clock on which a sweep over three modes takes a second, and nothing else takes any time."""
    updates, solve = [], LocalEntries.normal_equations

    def counted(*arguments):
        updates.append(None)
        solve(*arguments)

    monkeypatch.setattr(LocalEntries, "normal_equations", counted)
    monkeypatch.setattr(time, "perf_counter", lambda: len(updates) / 3)
    return time.perf_counter


@every_kind
def test_the_history_has_an_item_for_each_sweep(kind):
    model = fitted(kind)
    assert {len(values) for values in model.history_.values()} == {model.n_iter_}
    assert (np.diff(model.history_["seconds"], prepend=0) > 0).all()
    error = rmse(y, model.predict(X)) / rmse(y, 0)
    assert_allclose(model.history_["training_error"][-1], error, 0.1 if "bayes" in kind else 1e-9)


@each_solver
def test_a_smaller_tol_takes_longer_and_ends_lower(kind):
    loose, tight = (make(kind, tol=tol).fit(X, y) for tol in (0.1, 1e-5))
    assert loose.converged_
    assert tight.converged_
    assert loose.n_iter_ < tight.n_iter_
    assert loose.history_["objective"][-1] > tight.history_["objective"][-1]


@kinds("numeric", "numeric admm", "matrix-free", "frob auto")
def test_a_tol_of_zero_runs_every_sweep_without_a_warning(kind):
    with warnings.catch_warnings(action="error"):
        model = make(kind, tol=0, max_iter=150).fit(X, y)
    assert (model.n_iter_, model.converged_) == (150, False)


@each_solver
def test_reaching_max_iter_is_reported_at_the_callers_line(kind):
    with pytest.warns(ConvergenceWarning, match="max_iter=2, after 2 sweeps") as record:
        model = make(kind, max_iter=2).fit(X, y)
    assert (model.n_iter_, model.converged_, record[0].filename) == (2, False, __file__)


@kinds("auto admm", "numeric", "frob auto")
@pytest.mark.parametrize("seconds", [1e-9, 90, 700])
def test_max_time_covers_the_start_and_the_tuning(kind, seconds, clock):
    with pytest.warns(ConvergenceWarning, match=f"max_time={seconds}"):
        model = make(kind, max_time=seconds, tol=0, max_iter=10**6).fit(X, y)
    # Each of the five folds needs a sweep for its start, and two for a first λ.
    assert seconds <= clock() <= max(seconds + 2, 16)
    assert not model.converged_
    assert model.score(HIDDEN, TRUTH) > (0.98 if seconds > 1 else 0)


def test_max_time_shortens_the_chains_and_keeps_their_draws(clock):
    model = make("bayesian", max_time=300, max_iter=10**9).fit(X, y)
    assert 300 <= clock() <= 302
    assert model.n_draws_ == 20
    assert rmse(TRUTH, model.predict(HIDDEN)) < 0.065


def test_chains_with_no_time_at_all_warn(clock):
    with pytest.warns(ConvergenceWarning, match="after 1 sweeps.*max_time"):
        model = make("bayesian", max_time=1e-9).fit(X, y)
    assert clock() <= 4
    assert np.isfinite(model.predict_interval(HIDDEN)).all()


@kinds("numeric", "numeric admm", "frob auto")
def test_a_random_start_reaches_a_good_model(kind):
    assert rmse(TRUTH, make(kind, rank=3, init="random").fit(X, y).predict(HIDDEN)) < 0.075


def test_one_plain_sweep_from_given_factors_is_least_squares():
    rng, solver = np.random.default_rng(0), AltMinCG(accelerate=False)
    table, (left, right) = rng.standard_normal((6, 5)), random_factors((6, 5), 2, rng)
    model = make("frob numeric", lambda_reg=0, solver=solver, init=[left, right], max_iter=1, tol=0)
    model.fit(np.argwhere(table), table.ravel())
    left = table @ np.linalg.pinv(right).T
    assert_allclose(model.to_tensor(), left @ np.linalg.pinv(left) @ table, atol=1e-8)


@kinds("numeric", "numeric admm", "matrix-free", "frob numeric")
def test_a_start_that_is_already_exact_stays(kind):
    factors = random_factors(SHAPE, 2, np.random.default_rng(0))
    model = make(kind, lambda_reg=0, scale=False, init=factors).fit(X, full(factors)[tuple(X.T)])
    assert (model.n_iter_, model.converged_) == (2, True)
    assert_allclose(model.to_tensor(), full(factors), atol=1e-9)


@each_solver
def test_a_start_at_zero_is_reported(kind):
    with pytest.warns(ConvergenceWarning, match="collapsed.*another init"):
        make(kind, init=[np.zeros((size, 2)) for size in SHAPE]).fit(X, y)


def test_warm_starts_continue_one_run():
    options = {"solver": AltMinCG(accelerate=False), "init": "random", "tol": 0}
    model = make("numeric", warm_start=True, max_iter=3, **options).fit(X, y).fit(X, y)
    expected = make("numeric", max_iter=6, **options).fit(X, y)
    assert_allclose(model.to_tensor(), expected.to_tensor(), atol=1e-10)


def test_a_warm_start_keeps_the_tuned_lambdas_until_one_is_given(clock):
    model = make("frob auto", warm_start=True).fit(X, y)
    tuned, before = model.lambda_reg_, clock()
    assert_array_equal(model.fit(X, 1000 * y).lambda_reg_, tuned)
    assert clock() - before < before / 20
    assert_same_model(model, "frob auto", unit=1000, atol=1e-3)
    assert_array_equal(model.set_params(lambda_reg=1e-3).fit(X, y).lambda_reg_, 1e-3)


def test_a_warm_start_learns_entries_whose_rows_were_all_empty():
    model = make("frob numeric", shape=(13, 11, 9), warm_start=True).fit(X, y)
    model.fit([*X, [12, 10, 8]], [*y, 1.5])
    assert_allclose(model.predict([[12, 10, 8]]), 1.5, rtol=0.05)


@pytest.mark.parametrize("change", [{"rank": 3}, {"loss": "huber"}, {"bias": True}])
def test_a_warm_start_needs_the_same_kind_of_model(change):
    model = make("numeric", warm_start=True).fit(X, y).set_params(**change)
    with pytest.raises(ValueError, match=f"warm_start needs the {next(iter(change))} of the last"):
        model.fit(X, y)


@pytest.mark.parametrize("options", [{}, {"bias": True}, {"standardize": 2, "rank": 4}], ids=str)
def test_a_warm_start_takes_new_labels(options, clock):
    is_old = (X[:, 0] < 11) & (X[:, 1] != 4)
    model = make("auto", warm_start=True, **options).fit(X[is_old], y[is_old])
    tuned, before = model.lambda_reg_, clock()
    model.set_params(max_iter=30).fit(X, y)
    assert clock() - before < before / 10
    assert model.shape_ == SHAPE
    assert_array_equal(model.lambda_reg_, tuned)
    assert rmse(TRUTH, model.predict(HIDDEN)) < 0.085


@every_class
def test_verbose_prints_each_sweep_or_a_line_a_second(kind, capsys, monkeypatch):
    model = make(kind, verbose=2).fit(X, y)
    lines = capsys.readouterr().out.splitlines()
    figures = [float(re.search(r"objective (\S+),", line)[1]) for line in lines]
    assert_allclose(figures[:-1], model.history_["objective"], rtol=1e-5)
    assert lines[-1].startswith(f"[{type(model).__name__}] done: ")
    assert vars(model).keys() == vars(fitted(kind)).keys()
    monkeypatch.setattr(time, "perf_counter", lambda: 0.0)
    for level, n_lines in (True, 2), (0, 0):
        make(kind, verbose=level).fit(X, y)
        assert len(capsys.readouterr().out.splitlines()) == n_lines


def monitor_of(scoring):
    name = "scoring" if parse_version(sklearn.__version__).release < (1, 10) else "scoring_train"
    return ScoringMonitor(**{name: scoring})


def rows_of(log):
    return log.data if hasattr(log, "data") else log.train_scores


@every_class
@pytest.mark.parametrize("routed", [False, True])
@pytest.mark.parametrize("weights", [None, np.linspace(1, 9, len(y))], ids=["plain", "weighted"])
def test_a_monitor_scores_each_sweep_and_changes_nothing(kind, weights, routed):
    with sklearn.config_context(enable_metadata_routing=routed):
        scorer = get_scorer("r2")
        monitor = monitor_of(
            {"r2": scorer.set_score_request(sample_weight=True) if routed else scorer}
        )
        model = make(kind, max_iter=4, verbose=1).set_callbacks(monitor).fit(X, y, weights)
    scores = [row["r2"] for row in rows_of(monitor.get_logs())]
    assert len(scores) == model.n_iter_ + 1
    assert_allclose([scores[0], scores[-1]], r2_score(y, model.predict(X), sample_weight=weights))
    assert_array_equal(model.to_tensor(), make(kind, max_iter=4).fit(X, y, weights).to_tensor())


@every_class
def test_callbacks_work_inside_a_search(kind, capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "200")
    monitor, folds = monitor_of("r2"), KFold(2, shuffle=True, random_state=0)
    model = make(kind, max_iter=4).set_callbacks(monitor)
    search = GridSearchCV(model, {"rank": [1, 2]}, cv=folds, error_score="raise")
    search.set_callbacks(ProgressBar(max_propagation_depth=None)).fit(X, y)
    rows = [row for log in monitor.get_logs(select="all") for row in rows_of(log)]
    assert sum(row["task_name"] == "sweep" for row in rows) == (2 * 2 + 1) * 4
    assert capsys.readouterr().out.count(f"{type(model).__name__} - fit") == 2 * 2 + 1


@every_class
def test_a_progress_bar_ends_full(kind, capsys):
    make(kind).set_callbacks(ProgressBar()).fit(X, y)
    assert "100%" in capsys.readouterr().out


@kinds("numeric", "numeric admm")
def test_a_callback_stops_the_fit_at_the_model_that_it_saw(kind):
    watcher, checkpoints = Watcher(lambda sweep: sweep == 2), Checkpoints()
    with warnings.catch_warnings(action="error"):
        model = make(kind).set_callbacks(watcher).fit(X, y)
    assert watcher.events == ["setup", "sweep", "sweep", "fit", "teardown"]
    assert (model.n_iter_, model.converged_) == (2, False)
    make(kind).set_callbacks(checkpoints).fit(X, y)
    assert_array_equal(checkpoints.models[1].to_tensor(), model.to_tensor())


def test_chains_that_a_callback_stops_in_the_burn_in_predict_with_a_warning():
    with pytest.warns(ConvergenceWarning, match="not settled after 3 sweeps"):
        model = make("bayesian").set_callbacks(Watcher(lambda sweep: sweep == 3)).fit(X, y)
    assert rmse(TRUTH, model.predict(HIDDEN)) < 0.1


@every_class
@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("rank", [0, 2.5, "many", None]),
        ("max_iter", [0, 1.5]),
        ("max_time", [0, -1, np.nan]),
        ("n_jobs", [0, 1.5]),
        ("random_state", [-1, "seed"]),
        ("shape", [12, (12, 10), (12, 10, 0), {"day": 3}]),
        ("verbose", [-1]),
    ],
)
def test_a_bad_shared_parameter_is_named(kind, name, values):
    for value in values:
        with pytest.raises(ValueError, match=name):
            make(kind, **{name: value}).fit(X, y)


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("lambda_reg", [-1, np.nan, np.inf, "best", None, [1, 2], [1, "auto", 1], {0: 1}]),
        ("lambda_graph", [-1, np.inf, [1, -1, 1], [[1, 1, 1]]]),
        ("graphs", ["chain", np.eye(12), ["chain"], {5: "chain"}]),
        ("solver", ["newton", ADMM]),
        ("tol", [-1, np.nan]),
        ("init", ["svd", [], [np.ones((12, 2))], [np.full((n, 2), np.nan) for n in SHAPE]]),
        ("scale", ["yes"]),
        ("nonnegative", [None]),
        ("n_chains", [0]),
        ("n_draws", [0, 0.5]),
    ],
)
def test_any_other_bad_parameter_is_named(name, values):
    for value in values:
        with pytest.raises(ValueError, match=name):
            make("bayesian" if name.startswith("n_") else "numeric", **{name: value}).fit(X, y)


def test_bad_solver_settings_are_refused_before_the_tuning(clock):
    with pytest.raises(ValueError, match="gamma"):
        make("auto", solver=ADMM(gamma=0.5)).fit(X, y)
    with pytest.raises(ValueError, match="nonnegative=True needs the blocks"):
        make("auto", solver=AltMinCG(product="matrix-free"), nonnegative=True).fit(X, y)
    assert clock() == 0

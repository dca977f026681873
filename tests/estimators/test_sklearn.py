"""The completers among scikit-learn's checks, searches and meta-estimators."""

import warnings

import numpy as np
import pandas as pd
import pytest
import sklearn
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.compose import TransformedTargetRegressor
from sklearn.model_selection import GridSearchCV, KFold, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OrdinalEncoder
from sklearn.utils.estimator_checks import check_estimator

from graph_tc import BayesianCPCompleter, FrobRegCPCompleter, GraphRegCPCompleter, TensorCompleter
from graph_tc._auto.cp_search import fitting
from graph_tc._auto.holdout import folds as holdouts
from graph_tc._cp.tuning import folds as _folds
from graph_tc.graphs import LabelledGraph, chain_graph
from graph_tc.solvers import ADMM, AltMinCG, _start
from tests.estimators.common import (
    HIDDEN,
    TRUTH,
    X,
    assert_same_model,
    every_class,
    make,
    may_stop_early,
    rmse,
    y,
)

pytestmark = may_stop_early
FOLDS = KFold(2, shuffle=True, random_state=0)


@pytest.mark.parametrize(
    "estimator",
    [
        GraphRegCPCompleter(2, lambda_reg=1e-6, solver="admm", max_iter=5),
        FrobRegCPCompleter(1, max_iter=5),
        BayesianCPCompleter(2, n_chains=1, max_iter=6, n_draws=3),
        GraphRegCPCompleter(),
        TensorCompleter(),
    ],
    ids=["admm", "frob", "bayesian", "default", "automatic"],
)
def test_scikit_learns_checks_pass(estimator, monkeypatch):
    monkeypatch.setattr(_start, "_n_sweeps", lambda entries, rank: 8)
    monkeypatch.setattr(_folds, "_MOST_FOLDS", 1)
    monkeypatch.setattr(holdouts, "_MOST_FOLDS", 1)
    for name in (
        "_FEWEST_SWEEPS",
        "_FEWEST_MATRIX_SWEEPS",
        "_MOST_TRIAL_SWEEPS",
        "_MOST_FINAL_SWEEPS",
    ):
        monkeypatch.setattr(fitting, name, 6)
    with warnings.catch_warnings(action="ignore"):
        warnings.simplefilter("error", RuntimeWarning)
        statuses = [result["status"] for result in check_estimator(estimator)]
    assert statuses.count("passed") > 50


@every_class
def test_a_pipeline_may_encode_the_labels_as_floats(kind):
    names = np.array(list("abcdefghijkl"))
    pipeline = make_pipeline(OrdinalEncoder(), make(kind)).fit(names[X], y)
    assert_same_model(pipeline, kind, names[HIDDEN])


@every_class
def test_a_transformed_target_is_modelled_and_restored(kind):
    model = TransformedTargetRegressor(make(kind), func=np.log, inverse_func=np.exp)
    assert rmse(TRUTH, np.log(model.fit(X, np.exp(y)).predict(HIDDEN))) < 0.065


@every_class
@pytest.mark.parametrize("routed", [False, True])
def test_cross_validation_passes_the_weights_on(kind, routed):
    weights, expected = np.linspace(0.1, 3, len(y)), []
    for train, test in FOLDS.split(X):
        errors = make(kind).fit(X[train], y[train], weights[train]).predict(X[test]) - y[test]
        expected.append(1 - np.mean(errors**2) / y[test].var())
    with sklearn.config_context(enable_metadata_routing=routed):
        model = make(kind)
        if routed:
            model.set_fit_request(sample_weight=True).set_score_request(sample_weight=False)
        scores = cross_val_score(model, X, y, cv=FOLDS, params={"sample_weight": weights})
    assert_allclose(scores, expected)


@every_class
def test_a_search_in_two_processes_equals_one_in_this(kind):
    model = make(kind, n_jobs=-1, max_iter=10)
    searches = [
        GridSearchCV(model, {"rank": [1, 2]}, cv=FOLDS, n_jobs=n_jobs, refit=False).fit(X, y)
        for n_jobs in (None, 2)
    ]
    assert_allclose(*(search.cv_results_["mean_test_score"] for search in searches), rtol=1e-9)
    assert searches[1].best_params_ == {"rank": 2}


def test_a_solvers_parameter_is_searchable():
    model = make("numeric", solver=ADMM(eta=1e-3, eta_max=1e6), init="random", max_iter=30)
    search = GridSearchCV(model, {"solver__gamma": [1e3, 1.05]}, cv=FOLDS).fit(X, y)
    assert search.best_estimator_.solver.gamma == 1.05
    assert np.ptp(search.cv_results_["mean_test_score"]) > 0.01


def test_a_clone_is_unfitted_and_fits_alike():
    graph = LabelledGraph(chain_graph(12), np.arange(12))
    model = make("numeric", graphs={0: graph}, solver=AltMinCG(cg_tol=0.01)).fit(X, y)
    twin = clone(model)
    assert not hasattr(twin, "factors_")
    assert twin.solver is not model.solver
    assert_array_equal(twin.fit(X, y).to_tensor(), model.to_tensor())
    assert "GraphRegCPCompleter" in model._repr_html_()


@every_class
def test_unshuffled_folds_get_a_warning_and_shuffled_ones_do_not(kind):
    table = pd.DataFrame(X, columns=["sensor", "day", "hour"])
    model = make(kind) if "frob" in kind else make(kind, graphs=None)
    with pytest.warns(UserWarning, match=r"mode 'sensor'.*cold start.*shuffle=True") as record:
        unshuffled = cross_val_score(model, table, y, cv=3)
    assert sum("cold start" in str(warning.message) for warning in record) == 3
    assert unshuffled.max() < cross_val_score(model, table, y, cv=FOLDS).min()


def test_intervals_of_a_transformed_target_come_from_the_inner_model():
    model = TransformedTargetRegressor(make("bayesian"), func=np.sqrt, inverse_func=np.square)
    low, high = (model.fit(X, (y + 3) ** 2).regressor_.predict_interval(HIDDEN).clip(0) ** 2).T
    assert 0.8 < np.mean((low < (TRUTH + 3) ** 2) & (high > (TRUTH + 3) ** 2)) < 0.97

"""`graph_order`: the power of ``I + βL`` in the prior."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.interpolate import CubicSpline
from sklearn.model_selection import GridSearchCV, KFold
from sklearn.neighbors import kneighbors_graph

from graph_tc import BayesianCPCompleter, GraphRegCPCompleter, TensorCompleter, to_entries
from graph_tc.graphs import chain_graph, cycle_graph
from graph_tc.model_selection import make_search
from graph_tc.solvers import ADMM, AltMinCG
from tests.estimators.common import HIDDEN, X, fitted, kinds, make, may_stop_early, rmse, y
from tests.reference import make_case

pytestmark = may_stop_early
both_estimators = pytest.mark.parametrize("estimator", [GraphRegCPCompleter, BayesianCPCompleter])


def curves(is_smooth, n_steps=120):
    """Twelve mixtures of two curves, which are waves or random walks."""
    rng = np.random.default_rng(0)
    steps = np.linspace(0, 1, n_steps)[:, None]
    shapes = np.sin(steps * [7, 11] + [1, 2])
    if not is_smooth:
        shapes = rng.normal(0, 0.2, shapes.shape).cumsum(axis=0)
    return shapes @ rng.normal(size=(2, 12))


@pytest.mark.parametrize("nonnegative", [False, True])
@pytest.mark.parametrize("graph", ["random", "chain", "cycle"])
@pytest.mark.parametrize("solver", [AltMinCG(), AltMinCG(product="matrix-free"), ADMM()], ids=str)
def test_a_second_order_fit_is_stationary_for_the_dense_objective(solver, graph, nonnegative):
    if nonnegative and getattr(solver, "product", None) == "matrix-free":
        solver = AltMinCG(accelerate=False)
    case = make_case(3)
    if graph != "random":
        builder = chain_graph if graph == "chain" else cycle_graph
        case.graphs[0] = builder(case.shape[0]).toarray()
    case = case._replace(y=np.abs(case.y), orders=(2, 1, 2))
    settings = {"solver": solver, "nonnegative": nonnegative, "tol": 1e-7, "max_iter": 20_000}
    model = GraphRegCPCompleter(2, graph_order=2, random_state=0, **settings, **case.parameters())

    model.fit(case.X, case.y, case.weights)

    assert_array_equal(model.graph_order_, [2, 1, 2])
    assert_allclose(model.history_["objective"][-1], case.value(model.factors_))
    for mode, factor in enumerate(model.factors_):
        gradient = case.gradient(mode, model.factors_)
        if nonnegative:
            gradient = np.where(factor > 0, gradient, np.minimum(gradient, 0))
        assert_allclose(gradient, 0, atol=1e-3)


def test_the_default_is_the_first_order():
    model = make("auto", graph_order=1).fit(X, y)
    assert_array_equal(model.predict(HIDDEN), fitted("auto").predict(HIDDEN))
    assert_array_equal(fitted("auto").graph_order_, [1, 1, 1])


@both_estimators
def test_smooth_curves_get_the_second_order_and_gain_by_it(estimator):
    truth = curves(is_smooth=True)
    rng = np.random.default_rng(1)
    noisy = truth + rng.normal(0, 0.05, truth.shape)
    entries = to_entries(np.where(rng.random(truth.shape) < 0.15, noisy, np.nan))
    settings = {"graphs": {0: "chain"}, "shape": truth.shape, "random_state": 0}

    first = estimator(2, graph_order=1, **settings).fit(*entries)
    chosen = estimator(2, graph_order="auto", **settings).fit(*entries)

    assert_array_equal(chosen.graph_order_, [2, 1])
    assert rmse(truth, chosen.to_tensor()) < 0.85 * rmse(truth, first.to_tensor())


@both_estimators
@pytest.mark.parametrize("is_smooth", [True, False])
@pytest.mark.parametrize("shape", [None, (121, 12)], ids=["unseen labels", "empty rows"])
def test_rows_between_the_known_ones_lie_on_a_spline_only_if_that_predicts_those(
    estimator, is_smooth, shape
):
    truth = curves(is_smooth, n_steps=121)
    known = np.full(truth.shape, np.nan)
    known[::4] = truth[::4]
    model = estimator(2, graphs={0: "chain"}, graph_order="auto", shape=shape, random_state=0)
    model.fit(*to_entries(known))

    predicted = model.predict(np.argwhere(np.ones(truth.shape))).reshape(truth.shape)

    knots = np.arange(0, 121, 4)
    lines = np.transpose([np.interp(np.arange(121), knots, column) for column in truth[::4].T])
    assert rmse(truth, predicted) < (0.5 if is_smooth else 1.06) * rmse(truth, lines)


@kinds("numeric", "bayesian")
@pytest.mark.parametrize("recipe", ["chain", "cycle"])
def test_an_unseen_label_lies_on_the_spline_through_the_fitted_slices(kind, recipe):
    model = make(kind, graphs={0: recipe}, graph_order=2).fit(X, y)
    fibre = model.to_tensor()[:, 2, 3]
    spline = CubicSpline(np.arange(12), fibre, bc_type="natural")
    if recipe == "cycle":
        spline = CubicSpline(np.arange(13), np.append(fibre, fibre[0]), bc_type="periodic")
    labels = [0.5, 3.25, 11.5 if recipe == "cycle" else 10.9]
    assert_allclose(model.predict([[label, 2, 3] for label in labels]), spline(labels))


@pytest.mark.parametrize("loss", ["huber", "poisson", "log_loss"])
@kinds("auto", "auto admm", "bayesian")
def test_every_loss_takes_the_second_order(kind, loss):
    values = {"huber": y, "poisson": np.exp(y).round(), "log_loss": y > np.median(y)}[loss]
    first, second = (
        make(kind, loss=loss, bias=True, graph_order=order).fit(X, values) for order in (1, 2)
    )
    assert second.graph_order_[0] == 2
    assert np.corrcoef(first.predict(HIDDEN), second.predict(HIDDEN))[0, 1] > 0.95


@pytest.mark.parametrize("order", [[2, 1, "auto"], {0: 2}, np.array([2, 1, 1])], ids=str)
def test_the_order_may_be_given_by_mode(order):
    model = make("numeric", graphs={0: "chain", 1: "chain"}, graph_order=order).fit(X, y)
    assert_array_equal(model.graph_order_, [2, 1, 1])


@kinds("numeric", "bayesian")
@pytest.mark.parametrize("order", [0, 3, 1.5, True, "spline", [1, 2], [[1], 1, 1]], ids=str)
def test_any_other_order_is_refused(kind, order):
    with pytest.raises(ValueError, match="graph_order"):
        make(kind, graph_order=order).fit(X, y)


def test_searches_reach_the_order():
    grid = {"graph_order": [1, 2]}
    folds = KFold(2, shuffle=True, random_state=0)
    by_grid = GridSearchCV(make("numeric"), grid, cv=folds).fit(X, y)
    at_random = make_search(make("numeric"), 4, param_distributions=grid, random_state=0).fit(X, y)
    assert np.ptp(by_grid.cv_results_["mean_test_score"]) > 0
    for search in by_grid, at_random:
        assert search.best_estimator_.graph_order_[0] == search.best_params_["graph_order"]


def test_the_automatic_estimator_chooses_the_order():
    rng = np.random.default_rng(0)
    truth = curves(is_smooth=True)[:, :, None] * rng.uniform(1, 2, 15)
    noisy = truth + rng.normal(0, 0.05, truth.shape)
    entries = to_entries(np.where(rng.random(truth.shape) < 0.03, noisy, np.nan))
    model = TensorCompleter(rank=2, graphs={0: "chain"}, random_state=0).fit(*entries)
    assert model.choices_["graph_order"][0] == 2


@both_estimators
def test_an_end_that_is_hard_to_extrapolate_does_not_decide_the_order_between_known_rows(estimator):
    steps = np.linspace(0, 1, 61)[:, None]
    peaks = np.exp(-(((steps - [0.06, 0.94]) / 0.12) ** 2))
    truth = peaks @ np.random.default_rng(0).normal(size=(2, 12))
    known = np.full(truth.shape, np.nan)
    known[::5] = truth[::5]
    errors = []
    for order in 1, "auto":
        model = estimator(2, graphs={0: "chain"}, graph_order=order, shape=truth.shape)
        model.set_params(random_state=0).fit(*to_entries(known))
        errors.append(rmse(truth, model.to_tensor()))
    assert errors[1] < 0.6 * errors[0]


@pytest.mark.parametrize(("roughness", "order"), [(0, 2), (0.4, 1)])
def test_on_a_wide_graph_the_sampler_takes_the_second_order_only_for_a_smooth_field(
    roughness, order
):
    rng = np.random.default_rng(0)
    places = rng.random((600, 2))
    nearest = kneighbors_graph(places, 8)
    fields = np.sin(places @ rng.normal(0, 5, (2, 3)) + [0, 1, 2])
    truth = rng.normal(fields, roughness) @ rng.normal(size=(3, 30))
    known = np.where(rng.random(truth.shape) < 0.6, rng.normal(truth, 0.1), np.nan)
    model = BayesianCPCompleter(3, graphs={0: nearest.maximum(nearest.T)}, max_iter=100)

    model.set_params(random_state=0).fit(*to_entries(known))

    assert_array_equal(model.graph_order_, [order, 1])


def test_a_few_blackouts_in_a_random_walk_are_not_filled_at_the_second_order():
    rng = np.random.default_rng(0)
    table = rng.normal(size=(900, 2)).cumsum(axis=0) @ rng.normal(size=(2, 5))
    is_in_gap = np.arange(900)[:, None] % 300 >= 270
    known = np.where(is_in_gap, np.nan, rng.normal(table))
    model = BayesianCPCompleter(2, graphs={0: "chain"}, shape=table.shape, max_iter=200)

    model.set_params(random_state=0).fit(*to_entries(known))

    assert_array_equal(model.graph_order_, [1, 1])

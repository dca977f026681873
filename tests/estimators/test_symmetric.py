"""`symmetric`: two modes in which (i, j) and (j, i) are one cell."""

import functools
import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from graph_tc import (
    BayesianCPCompleter,
    FrobRegCPCompleter,
    GraphRegCPCompleter,
    TensorCompleter,
    impute,
    to_entries,
)
from graph_tc.graphs import chain_graph
from tests.estimators.common import cells_of, may_stop_early, rmse
from tests.reference import full

pytestmark = may_stop_early

RNG = np.random.default_rng(0)
DRUGS = RNG.normal(size=(24, 2))
TRUTH = full([DRUGS, DRUGS, RNG.normal(size=(10, 2))])
CELLS = cells_of(TRUTH.shape)
VALUES = TRUTH.ravel() + RNG.normal(0, 0.5, len(CELLS))
IS_UPPER = CELLS[:, 0] < CELLS[:, 1]
IS_KNOWN = IS_UPPER & (RNG.random(len(CELLS)) < 0.15)
IS_GAP = IS_UPPER & ~IS_KNOWN
X, y = CELLS[IS_KNOWN], VALUES[IS_KNOWN]
SWAP = [1, 0, 2]

MAKERS = {
    "graph": functools.partial(GraphRegCPCompleter, 4, bias=True),
    "frob admm": functools.partial(FrobRegCPCompleter, 4, solver="admm"),
    "bayesian": functools.partial(BayesianCPCompleter, 10, max_iter=120),
    "automatic": functools.partial(TensorCompleter, rank=4),
}
every_estimator = pytest.mark.parametrize("kind", MAKERS)


def make(kind, **parameters):
    return MAKERS[kind](**{"symmetric": (0, 1), "random_state": 0} | parameters)


@functools.cache
def fitted(kind):
    return make(kind).fit(X, y)


@every_estimator
def test_both_orders_are_predicted_alike_and_better_than_one_triangle_alone(kind):
    tensor = fitted(kind).to_tensor()
    assert_allclose(tensor, tensor.transpose(SWAP), atol=1e-12)
    with pytest.warns(UserWarning, match="symmetric"):
        plain = make(kind, symmetric=None).fit(X, y)
    truth = TRUTH.ravel()[IS_GAP]
    assert rmse(truth, tensor.ravel()[IS_GAP]) < 0.9 * rmse(truth, plain.predict(CELLS[IS_GAP]))


@every_estimator
@pytest.mark.parametrize("given", ["both", "either"])
def test_a_cell_counts_once_in_whichever_orders_it_is_given(kind, given):
    if given == "both":
        model = make(kind).fit(np.vstack([X, X[:, SWAP]]), np.tile(y, 2))
    else:
        model = make(kind).fit(np.where(np.arange(len(X))[:, None] % 2, X, X[:, SWAP]), y)
    assert_allclose(model.to_tensor(), fitted(kind).to_tensor(), atol=1e-6)


def test_two_orders_that_differ_are_averaged_by_their_weights():
    settings = {"lambda_reg": 0.01, "solver": "altmin-cg"}
    cells = np.vstack([X, X[:, SWAP]])
    weights = np.repeat([3.0, 1.0], len(X))
    both = make("frob admm", **settings).fit(cells, np.append(y + 0.1, y - 0.3), weights)
    once = make("frob admm", **settings).fit(X, y, sample_weight=2.0)
    assert_allclose(both.to_tensor(), once.to_tensor(), atol=1e-6)


@pytest.mark.parametrize("kind", ["bayesian", "automatic"])
def test_held_out_cells_have_no_twin_in_training_so_the_intervals_hold(kind):
    low, high = fitted(kind).predict_interval(CELLS[IS_GAP][:, SWAP]).T
    assert 0.85 < np.mean((low < VALUES[IS_GAP]) & (VALUES[IS_GAP] < high)) < 0.96


def test_the_posterior_does_not_take_a_mirror_image_for_more_evidence():
    assert_allclose(fitted("bayesian").noise_std_, 0.5, rtol=0.15)


@pytest.mark.parametrize("loss", ["squared_error", "huber", "poisson", "log_loss"])
def test_the_exported_model_adds_up_to_the_predictions(loss):
    values = {"poisson": np.exp(y / 2).round(), "log_loss": y > 0}.get(loss, y)
    model = make("graph", loss=loss).fit(X, values)
    weights, factors = model.to_cp()
    linear = full([weights * factors[0], *factors[1:]])
    expected = {"poisson": np.exp(linear), "log_loss": 1 / (1 + np.exp(-linear))}.get(loss, linear)
    assert_allclose(model.to_tensor(), expected, atol=1e-9)
    assert_array_equal(model.biases_[0], model.biases_[1])
    assert model.factors_[0].shape == (24, 4)
    assert model.to_frames()["mode_0"].shape == (24, 8 + 4)


def test_the_summary_of_a_posterior_is_symmetric_too():
    weights, factors = fitted("bayesian").to_cp()
    summary = full([weights * factors[0], *factors[1:]])
    assert_allclose(summary, summary.transpose(SWAP), atol=1e-12)
    assert rmse(summary, fitted("bayesian").to_tensor()) < 0.1


def test_the_modes_may_be_named_and_lie_anywhere_with_text_labels():
    names = np.array([f"drug {number:02}" for number in range(24)])
    table = pd.DataFrame({"line": X[:, 2], "a": names[X[:, 0]], "b": names[X[:, 1]]})
    model = make("graph", symmetric=["b", "a"], standardize="line").fit(table, y)
    assert_array_equal(model.labels_[1], names)
    assert_array_equal(model.labels_[2], names)
    tensor = model.to_tensor()
    assert_allclose(tensor, tensor.transpose(0, 2, 1), atol=1e-12)
    assert rmse(TRUTH.ravel()[IS_GAP], tensor.transpose(1, 2, 0).ravel()[IS_GAP]) < 0.6


@pytest.mark.parametrize("kind", ["graph", "bayesian"])
@pytest.mark.parametrize("knowledge", ["features", "graphs", "shape"])
def test_what_is_known_of_one_mode_serves_both(kind, knowledge):
    item = {"features": DRUGS, "graphs": chain_graph(24), "shape": 24}[knowledge]
    is_used = (X[:, :2] != 23).all(axis=1)
    tensor = make(kind, **{knowledge: {1: item}}).fit(X[is_used], y[is_used]).to_tensor()
    assert tensor.shape == TRUTH.shape
    assert_allclose(tensor, tensor.transpose(SWAP), atol=1e-12)
    if knowledge == "features":
        assert rmse(TRUTH[23], tensor[23]) < 0.4 * TRUTH[23].std()


def test_a_loaded_model_goes_on_with_a_warm_start():
    model = pickle.loads(pickle.dumps(fitted("graph"))).set_params(warm_start=True).fit(X, y)
    assert_allclose(model.to_tensor(), fitted("graph").to_tensor(), atol=0.05)


def test_impute_copies_known_mirror_images_and_fills_the_rest_alike():
    names = [f"city {number:02}" for number in RNG.permutation(24)]
    is_known = np.triu(np.random.default_rng(0).random((24, 24)) < 0.6)
    frame = pd.DataFrame(np.where(is_known, TRUTH[..., 0], np.nan), names, names)
    filled = impute(frame, symmetric=("index", "columns"), random_state=0).to_numpy()
    assert_allclose(filled, filled.T, atol=1e-12)
    assert rmse(TRUTH[..., 0], filled) < 0.1 * TRUTH[..., 0].std()


@pytest.mark.parametrize(
    ("kind", "parameters", "message"),
    [
        ("graph", {"symmetric": True}, "must name two modes"),
        ("graph", {"symmetric": (0, 1, 2)}, "must name two modes"),
        ("graph", {"symmetric": (0, -3)}, "names 0 twice"),
        ("graph", {"symmetric": (0, "drug")}, "not a column"),
        ("graph", {"shape": (24, 30, 10)}, "same labels"),
        ("graph", {"standardize": 1}, "which is symmetric"),
        ("graph", {"nonnegative": [0]}, "both of the symmetric modes"),
        ("graph", {"features": [DRUGS, DRUGS[:, :1], None]}, "different features"),
        ("automatic", {"local": True}, "Only the CP model"),
    ],
)
def test_what_cannot_be_symmetric_is_refused(kind, parameters, message):
    with pytest.raises(ValueError, match=message):
        make(kind, **parameters).fit(X, y)


def test_labels_of_two_kinds_are_refused():
    cells, values = to_entries(np.ones((3, 3)))
    table = pd.DataFrame({"a": cells[:, 0], "b": cells[:, 1].astype(str)})
    with pytest.raises(ValueError, match="'a' holds numbers and 'b' holds text"):
        make("graph").fit(table, values)


def test_orders_that_disagree_get_a_warning():
    with pytest.warns(UserWarning, match="are not alike"):
        make("graph").fit(np.vstack([X, X[:, SWAP]]), np.append(y, 1 - y))


def test_the_features_may_have_their_labels_under_the_name_of_either_mode():
    table = pd.DataFrame({"a": np.arange(24), "size": DRUGS[:, 0]})[::-1].reset_index(drop=True)
    cells = pd.DataFrame(X, columns=["a", "b", "line"])
    by_own, by_twin = (make("graph", features={name: table}).fit(cells, y) for name in "ab")
    assert_array_equal(by_own.to_tensor(), by_twin.to_tensor())

"""Every way of reading a fitted model gives the same tensor."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
import tensorly
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.exceptions import NotFittedError

from graph_tc._cp.model import model as model_module
from tests.estimators.common import (
    HIDDEN,
    SHAPE,
    X,
    cells_of,
    every_class,
    every_kind,
    fitted,
    kinds,
    make,
    may_stop_early,
    y,
)
from tests.reference import full, make_case, planted

pytestmark = may_stop_early


def peak_memory(function, *arguments):
    tracemalloc.start()
    try:
        function(*arguments)
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@every_class
@pytest.mark.parametrize("shape", [(9, 7), (7, 1, 5), (5, 4, 3, 4)])
def test_the_tensor_is_the_prediction_at_every_cell(kind, shape, monkeypatch):
    monkeypatch.setattr(model_module, "_SLAB", 50)
    cells, values, *_ = planted(shape, share=0.8)
    declared = tuple(size + 1 for size in shape)
    model = make(kind, shape=declared).fit(cells, values)
    assert_allclose(model.to_tensor().ravel(), model.predict(cells_of(declared)), atol=1e-12)


@every_kind
def test_factors_and_to_cp_give_the_tensor(kind):
    model, atol = fitted(kind), 0.01 if kind == "bayesian" else 1e-12
    assert_allclose(model.scale_, np.sqrt(np.mean(y**2)))
    assert_allclose(model.scale_ * full(model.factors_), model.to_tensor(), atol=atol)
    assert_allclose(tensorly.cp_to_tensor(model.to_cp()), model.to_tensor(), atol=atol)


@every_class
def test_to_cp_is_normalized_and_sorted(kind):
    weights, factors = make(kind, rank=4).fit(X, -y).to_cp()
    assert tensorly.cp_tensor.CPTensor((weights, factors)).shape == SHAPE
    assert_array_equal(weights, np.sort(abs(weights))[::-1])
    assert_allclose([np.linalg.norm(factor, axis=0) for factor in factors], 1)
    assert all((factor.max(axis=0) >= -factor.min(axis=0)).all() for factor in factors[1:])


def test_to_cp_keeps_unused_components_and_fills_empty_rows():
    model = make("auto", rank=5, shape=(13, 11, 8)).fit(X, y)
    weights, factors = model.to_cp()
    assert weights[-1] == 0
    assert_allclose([np.linalg.norm(factor, axis=0) for factor in factors], 1)
    assert_allclose(tensorly.cp_to_tensor((weights, factors)), model.to_tensor(), atol=1e-12)


@pytest.mark.parametrize("solver", ["altmin-cg", "admm"])
def test_unscaled_factors_are_stationary_for_the_papers_objective(solver):
    case = make_case(3)
    model = make("numeric", solver=solver, tol=1e-8, **case.parameters())
    model.fit(case.X, case.y, case.weights)
    assert max(abs(case.gradient(mode, model.factors_)).max() for mode in range(3)) < 1e-5
    assert_allclose(model.history_["objective"][-1], case.value(model.factors_))


@every_class
def test_labelled_exports_follow_the_labels(kind):
    days = pd.date_range("2024-03-29", periods=12, tz="Europe/Oslo")
    names = np.array(list("jihgfedcba"))
    table = pd.DataFrame({"day": days[X[:, 0]], "city": names[X[:, 1]], "hour": 3 * X[:, 2]})
    model = make(kind).fit(table, y)
    array, frames, rows = model.to_xarray(), model.to_frames(), table[::40]
    assert array.dims == tuple(frames) == ("day", "city", "hour")
    found = [array.sel(row).item() for row in rows.to_dict("records")]
    assert_allclose(found, model.predict(rows))
    product = np.prod([frames[name].loc[rows[name]] for name in frames], axis=0)
    assert_allclose(product @ model.to_cp()[0], found, atol=0.01 if kind == "bayesian" else 1e-12)
    assert frames["day"].index.equals(days)


def test_unnamed_modes_are_numbered():
    model = fitted("numeric")
    assert model.to_xarray().dims == tuple(model.to_frames()) == ("mode_0", "mode_1", "mode_2")


@kinds("numeric", "bayesian")
def test_chunks_and_threads_do_not_change_predictions(kind, monkeypatch):
    cells = np.r_[HIDDEN, HIDDEN + np.array([0.5, 0, 4])]
    model, options = make(kind).fit(X, y), {"return_std": True} if kind == "bayesian" else {}
    expected = model.predict(cells, **options)
    monkeypatch.setattr(model_module, "_CHUNK", 97)
    assert_allclose(model.set_params(n_jobs=2).predict(cells, **options), expected, atol=1e-12)


@kinds("numeric", "bayesian")
def test_predict_needs_little_memory_beyond_its_answer(kind):
    model, cells = fitted(kind), np.random.default_rng(0).integers(0, SHAPE, (10**6, 3))
    assert len(cells) > 5 * model_module._CHUNK
    assert_allclose(model.predict(cells), model.to_tensor()[tuple(cells.T)], atol=1e-12)
    assert peak_memory(model.predict, cells) < 8 * len(cells) + 10e6


def test_a_posteriors_tensor_needs_no_copy_of_every_draw(monkeypatch):
    monkeypatch.setattr(model_module, "_SLAB", 2**14)
    model = make("bayesian", graphs=None, shape=(50_000, 2), n_draws=40).fit(X[:, :2] // [1, 5], y)
    assert peak_memory(model.to_tensor) < 8 * model.to_tensor().nbytes


@every_class
def test_an_unfitted_model_says_so(kind):
    model = make(kind)
    for method in model.to_tensor, model.to_cp, model.to_xarray, model.to_frames:
        with pytest.raises(NotFittedError):
            method()
    assert not hasattr(model, "labels_")

"""Biases, standardized slices, and the choice of the rank."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from graph_tc import GraphRegCPCompleter, TensorImputer
from graph_tc.graphs import chain_graph
from tests.estimators.common import HIDDEN, SHAPE, TRUTH, X, kinds, make, may_stop_early, rmse, y
from tests.reference import full, laplacian, planted

pytestmark = may_stop_early
tuned = kinds("auto", "auto admm", "frob auto", "bayesian")
CENTRES = np.array([101325, 288, 60, 4, 0.008, -5, 1e6, 0])
SPREADS = np.array([800, 6, 15, 2, 0.002, 1, 1e4, 1e-6])


def additive(shape=(30, 20, 10), share=0.3):
    rng = np.random.default_rng(0)
    biases = [np.sin(np.arange(shape[0]) / 4), *(rng.normal(size=size) for size in shape[1:])]
    cells = np.argwhere(rng.random(shape) < share)
    clean = 7 + sum(own[rows] for own, rows in zip(biases, cells.T, strict=True))
    return cells, clean + rng.normal(0, 0.3, len(clean)), biases


@kinds("auto", "auto admm", "frob auto")
def test_where_biases_are_all_there_is_the_components_fade(kind):
    cells, values, biases = additive()
    model = make(kind, bias=True).fit(cells, values)
    assert model.rank_ == 0
    for found, truth in zip(model.biases_, biases, strict=True):
        assert rmse(truth - truth.mean(), found - found.mean()) < 0.06
    total = sum(own[rows] for own, rows in zip(model.biases_, cells.T, strict=True))
    assert_allclose(model.predict(cells), model.intercept_ + total, atol=1e-9)


def test_spare_components_cost_a_posterior_nothing_beside_its_biases():
    cells, values, biases = additive()
    truth = 7 + sum(own[rows] for own, rows in zip(biases, cells.T, strict=True))
    assert rmse(truth, make("bayesian", bias=True).fit(cells, values).predict(cells)) < 0.07


def test_biases_alone_are_ridge_regression_on_the_graph():
    cells, values, _ = additive()
    model = make("auto", bias=True, tol=1e-7).fit(cells, values)
    (reg, graph), sizes = model._term_lambdas[0], model.shape_
    design = np.hstack([np.eye(size)[rows] for size, rows in zip(sizes, cells.T, strict=True)])
    design, penalty = np.c_[design, np.ones(len(cells))], np.diag(np.r_[reg.repeat(sizes), 0])
    penalty[:30, :30] += reg[0] * graph[0] * laplacian(chain_graph(30).toarray())
    expected = np.linalg.solve(design.T @ design + penalty, design.T @ values)
    assert_allclose(np.r_[*model.biases_, model.intercept_], expected, atol=1e-5)


@kinds("auto", "bayesian")
def test_a_label_without_entries_gets_its_neighbours_bias_or_none(kind):
    cells, values, _ = additive()
    known = (cells[:, 0] != 6) & (cells[:, 1] != 3)
    model = make(kind, bias=True, graphs={0: chain_graph(30)}, shape=(30, 20, 10))
    on_graph, alone, _ = model.fit(cells[known], values[known]).biases_
    assert on_graph[6] == pytest.approx(on_graph[[5, 7]].mean(), abs=0.1)
    assert alone[3] == pytest.approx(alone.mean(), abs=1e-9)


@tuned
def test_a_large_constant_costs_a_model_with_biases_nothing(kind):
    model = make(kind, bias=True).fit(X, y + 1e9)
    assert rmse(TRUTH + 1e9, model.predict(HIDDEN)) < 0.08


@tuned
def test_standardized_slices_are_each_fitted_in_their_own_unit(kind):
    model = make(kind, rank=4, standardize=2).fit(X, CENTRES[X[:, 2]] + SPREADS[X[:, 2]] * y)
    found = (model.predict(HIDDEN) - CENTRES[HIDDEN[:, 2]]) / SPREADS[HIDDEN[:, 2]]
    assert max(rmse(TRUTH[HIDDEN[:, 2] == i], found[HIDDEN[:, 2] == i]) for i in range(8)) < 0.15


@kinds("auto", "bayesian")
def test_a_slice_that_is_constant_or_has_one_value_keeps_it(kind):
    known = (X[:, 2] != 1) | (np.arange(len(X)) == np.argmax(X[:, 2] == 1))
    values = np.select([X[:, 2] == 0, X[:, 2] == 1], [5e4, -3e-3], y)
    tensor = make(kind, standardize=2).fit(X[known], values[known]).to_tensor()
    assert_allclose(tensor[..., 0], 5e4, rtol=1e-9)
    assert_allclose(tensor[..., 1], -3e-3, rtol=1e-9)


def test_to_cp_and_the_frames_hold_biases_and_units():
    pytest.importorskip("pandas")
    model = make("auto", bias=True, standardize=2).fit(X, 10.0 ** X[:, 2] * y)
    weights, factors = model.to_cp()
    assert_allclose(full([factors[0] * weights, *factors[1:]]), model.to_tensor(), atol=1e-6)
    names = [0, 1, "mode_0 bias", "mode_1 bias", "mode_2 bias", "intercept", "mode_2 mean"]
    assert [list(frame.columns) for frame in model.to_frames().values()] == [names] * 3


@pytest.mark.parametrize(("given", "message"), [(True, "must be the mode"), (3, "standardize")])
def test_standardize_must_name_a_mode(given, message):
    with pytest.raises(ValueError, match=message):
        make("numeric", standardize=given).fit(X, y)


@pytest.mark.parametrize(("kind", "rank"), [("frob auto", 3), ("frob auto", 14), ("bayesian", 3)])
def test_the_automatic_rank_is_the_true_one(kind, rank):
    rng = np.random.default_rng(0)
    tensor = full([rng.normal(size=(24, rank)) for _ in range(3)])
    known = rng.random(tensor.shape) < 0.5
    values = tensor[known] + rng.normal(0, 0.1 * tensor.std(), known.sum())
    model = make(kind, rank="auto").fit(np.argwhere(known), values)
    assert model.rank_ == model.factors_[0].shape[1] == rank


def test_the_imputers_noise_ignores_components_that_are_not_in_use():
    tensor = np.full(SHAPE, np.nan)
    tensor[tuple(X.T)] = y
    completers = [GraphRegCPCompleter(rank, random_state=0) for rank in (2, 12)]
    assert_allclose([TensorImputer(own).fit(tensor).noise_std_ for own in completers], 0.05, 0.15)


@pytest.mark.parametrize("options", [{}, {"bias": True}], ids=["plain", "biases"])
def test_tomorrows_entries_extend_todays_model(options):
    cells, values, hidden, truth = planted((20, 10, 8), noise=0.05)
    today = cells[:, 0] < 17
    model = make("auto", warm_start=True, **options).fit(cells[today], values[today])
    lambdas = model.lambda_reg_.copy()
    model.fit(cells, values)
    assert model.shape_ == (20, 10, 8)
    assert_allclose(model.lambda_reg_, lambdas)
    assert rmse(truth[hidden[:, 0] >= 17], model.predict(hidden[hidden[:, 0] >= 17])) < 0.08


def test_a_chain_on_biases_alone_does_not_stick_at_zero():
    rng = np.random.default_rng(0)
    cells, biases = rng.integers(1500, size=(12_000, 2)), rng.normal(0, 0.5, (2, 1500))
    truth = biases[0, cells[:, 0]] + biases[1, cells[:, 1]]
    model = make("bayesian", bias=True, graphs=None).fit(cells, truth + rng.normal(size=12_000))
    assert rmse(truth, model.predict(cells)) < 0.46  # The posterior mean's is about 0.42.

"""Sums in single precision, against those in double."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from graph_tc import FrobRegCPCompleter
from graph_tc._cp.objective.objective import Penalty
from graph_tc._cp.objective.subproblem import SeparateRows
from graph_tc._entries import Factors, LocalEntries, local
from graph_tc._estimators import penalized
from graph_tc._threads import Threads
from tests.reference import full, make_case, planted, random_factors


@pytest.fixture(autouse=True)
def always_single(monkeypatch):
    monkeypatch.setattr(local, "_FEWEST_SINGLE", 0)
    monkeypatch.setattr(penalized, "_LARGE", 0)


@pytest.mark.parametrize("rank", [1, 8, 9, 17, 33])
@pytest.mark.parametrize("order", [2, 3, 5])
@pytest.mark.parametrize("imbalance", [1.0, 1e40])
def test_the_error_matches_however_the_modes_share_the_scale(order, rank, imbalance):
    case = make_case(order)
    matrices = random_factors(case.shape, rank, np.random.default_rng(0))
    matrices[0], matrices[1] = matrices[0] * imbalance, matrices[1] / imbalance
    entries = case.entries().in_precision(single=True)
    expected = case.weights @ (case.y - full(matrices)[tuple(case.X.T)]) ** 2
    assert entries.is_single
    assert entries.squared_error(Factors.from_matrices(matrices)) == pytest.approx(expected, 1e-5)


@pytest.mark.parametrize("rank", [1, 8, 9, 17, 33])
@pytest.mark.parametrize("order", [2, 3, 5])
def test_a_solve_matches_the_dense_one(order, rank):
    case = make_case(order)
    case = case._replace(graphs=[None] * order, lambda_reg=50 * case.lambda_reg)
    matrices = random_factors(case.shape, rank, np.random.default_rng(0))
    matrices[0][:, 0] = 0
    factors, objective = Factors.from_matrices(matrices), case.objective().in_precision(True)
    SeparateRows(1).solve(objective.entries, factors, Penalty(objective, factors).prior(1))
    expected = np.linalg.solve(*case.system(1, matrices))
    assert_allclose(factors.matrices()[1].ravel(), expected, atol=2e-4)


@pytest.mark.parametrize(("unit", "weight"), [(1e20, 1), (1e-20, 1), (1e-15, 1e30)])
def test_extreme_values_or_weights_stay_in_double(unit, weight):
    case = make_case(3)
    codes, weights = list(case.X.T.astype(np.int32)), weight * case.weights
    entries = LocalEntries.from_codes(codes, unit * case.y, weights, case.shape, Threads())
    assert not entries.in_precision(single=True).is_single


@pytest.mark.parametrize("noise", [0.0, 0.05])
def test_a_fit_that_begins_in_single_ends_at_the_minimum_in_double(noise, monkeypatch):
    X, y, hidden, _ = planted(noise=noise)
    model = FrobRegCPCompleter(2, lambda_reg=1e-12, tol=1e-7, init="random", random_state=1)
    mixed = model.fit(X, y).predict(hidden)
    assert model.converged_
    monkeypatch.setattr(penalized, "_LARGE", 10**9)
    assert_allclose(mixed, model.fit(X, y).predict(hidden), atol=1e-6)


def test_results_do_not_depend_on_the_threads():
    X, y, *_ = planted((60, 40, 40), noise=0.05)
    models = [FrobRegCPCompleter(3, n_jobs=n, random_state=0).fit(X, y) for n in (1, 2)]
    assert_array_equal(*(np.vstack(model.factors_) for model in models))

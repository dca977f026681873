"""Each block update against a dense solve, and whole runs against the dense gradient."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import nnls
from sklearn.exceptions import ConvergenceWarning

from graph_tc import FrobRegCPCompleter, GraphRegCPCompleter
from graph_tc.metrics import relative_error
from graph_tc.solvers import ADMM, AltMinCG
from graph_tc.solvers._descent import minimize
from tests.reference import SHAPES, full, make_case, random_factors, random_point

EXACT = {"cg_tol": 1e-13, "cg_max_iter": 5000, "accelerate": False}
SOLVERS = {
    "altmin": AltMinCG(),
    "matrix-free": AltMinCG(product="matrix-free"),
    "admm": ADMM(),
}
all_orders = pytest.mark.parametrize("order", SHAPES)
all_solvers = pytest.mark.parametrize("solver", SOLVERS.values(), ids=SOLVERS)


def assert_same_factors(found, expected):
    for one, other in zip(found.matrices(), expected, strict=True):
        assert_allclose(one, other, atol=1e-6)


@all_orders
@pytest.mark.parametrize("product", ["blocks", "matrix-free"])
def test_altmin_solves_each_subproblem(order, product):
    case = make_case(order)
    matrices, start = random_point(case.shape, 3)
    for mode in range(order):
        matrices[mode] = np.linalg.solve(*case.system(mode, matrices)).reshape(-1, 3)
    result = minimize(AltMinCG(product=product, **EXACT), case.objective(), start, 1, 0)
    assert_same_factors(result.factors, matrices)


def test_cg_in_parts_matches_cg_in_one(monkeypatch):
    case = make_case(3)
    _, start = random_point(case.shape, 3)
    whole = minimize(AltMinCG(), case.objective(), start, 3, 0).factors
    monkeypatch.setattr("graph_tc._cp.priors.cg._ELEMENTS_PER_PART", 8)
    assert_same_factors(
        minimize(AltMinCG(), case.objective(), start, 3, 0).factors, whole.matrices()
    )


@all_orders
def test_admm_follows_the_papers_updates(order):
    case, eta = make_case(order), 0.5
    factors, start = random_point(case.shape, 3)
    smooth = list(factors)
    penalties = [case.lambda_reg[i] * case.shifted_laplacian(i) for i in range(order)]
    multipliers = [-penalty @ factor for penalty, factor in zip(penalties, factors, strict=True)]
    for _ in range(3):
        for i, size in enumerate(case.shape):
            matrix, rhs = case.system(i, factors)
            matrix += eta * np.eye(3 * size) - np.kron(penalties[i], np.eye(3))
            rhs += (eta * smooth[i] + multipliers[i]).ravel()
            factors[i] = np.linalg.solve(matrix, rhs).reshape(size, 3)
            pull = eta * factors[i] - multipliers[i]
            smooth[i] = np.linalg.solve(eta * np.eye(size) + penalties[i], pull)
            multipliers[i] = multipliers[i] + eta * (smooth[i] - factors[i])
        eta = min(2 * eta, 1.5)
    solver = ADMM(eta=0.5, gamma=2, eta_max=1.5, **EXACT)
    assert_same_factors(minimize(solver, case.objective(), start, 3, 0).factors, factors)


@all_orders
def test_nonnegative_update_matches_nnls(order):
    case = make_case(order)
    matrices, start = random_point(case.shape, 2)
    matrices, start.stack[:] = [abs(matrix) for matrix in matrices], abs(start.stack)
    matrix, rhs = case.system(0, matrices)
    root = np.linalg.cholesky(matrix)
    expected = nnls(root.T, np.linalg.solve(root, rhs))[0]
    result = minimize(AltMinCG(**EXACT), case.objective(nonnegative=True), start, 1, 0)
    assert_allclose(result.factors.matrices()[0].ravel(), expected, atol=1e-8)


def fit(case, **options):
    options = case.parameters() | {"random_state": 0} | options
    return GraphRegCPCompleter(3, **options).fit(case.X, case.y, case.weights)


@all_orders
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("solver", [AltMinCG(), AltMinCG(cg_max_iter=1), SOLVERS["matrix-free"]])
def test_altmin_objective_never_rises(order, seed, solver):
    case = make_case(order, seed)
    model = fit(case, solver=solver, init="random", tol=0, max_iter=40)
    values = model.history_["objective"]
    assert len(values) == model.n_iter_ == 40
    assert (np.diff(values) <= 1e-12 * values[1:]).all()
    assert_allclose(values[-1], case.value(model.factors_))


@all_orders
@all_solvers
@pytest.mark.parametrize("init", ["auto", "positive"])
def test_solvers_end_at_a_stationary_point(order, solver, init):
    case = make_case(order)
    if init == "positive":
        init = [abs(factor) for factor in random_point(case.shape, 3)[0]]
    model = fit(case, solver=solver, init=init, tol=1e-8, max_iter=5000)
    assert model.converged_
    for mode in range(order):
        assert abs(case.gradient(mode, model.factors_)).max() < 1e-5


@all_orders
@pytest.mark.parametrize("solver", ["altmin-cg", "admm"])
def test_nonnegative_fit_meets_its_optimality_conditions(order, solver):
    case = make_case(order)
    case = case._replace(y=np.abs(case.y) - 0.2)
    model = fit(case, solver=solver, nonnegative=True, tol=1e-8, max_iter=5000)
    assert any((factor == 0).any() for factor in model.factors_)
    for mode, factor in enumerate(model.factors_):
        assert (factor >= 0).all()
        assert abs(np.minimum(factor, case.gradient(mode, model.factors_))).max() < 1e-5


@all_orders
@all_solvers
def test_exact_low_rank_data_are_recovered(order, solver):
    rng, shape = np.random.default_rng(order), [size + 4 for size in SHAPES[order]]
    tensor, mask = full(random_factors(shape, 2, rng)), rng.random(shape) < 0.6
    model = FrobRegCPCompleter(2, lambda_reg=0, solver=solver, tol=1e-6, random_state=0)
    model.fit(np.argwhere(mask), tensor[mask])
    assert relative_error(tensor[~mask], model.to_tensor()[~mask]) < 1e-6


def test_admm_frozen_by_a_vast_eta_has_not_converged():
    with pytest.warns(ConvergenceWarning, match="max_iter=200"):
        model = fit(make_case(3), solver=ADMM(gamma=3, eta_max=1e14), init="random", max_iter=200)
    assert_allclose(*model.history_["objective"][-2:], rtol=1e-7)
    assert not model.converged_

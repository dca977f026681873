"""Each loss against its textbook form, finite differences, and an independent optimizer."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, special

from graph_tc import GraphRegCPCompleter
from graph_tc._cp.objective.losses import LOSSES
from graph_tc._cp.objective.objective import Penalty
from graph_tc._cp.objective.terms import Biases
from graph_tc._entries import Factors
from graph_tc.solvers import ADMM, AltMinCG
from tests.reference import full, make_case, random_factors

THRESHOLD = 0.7
# Half the deviance. Huber's agrees with the package's up to 8 thresholds.
TEXTBOOK = {
    "squared_error": lambda y, eta: (y - eta) ** 2 / 2,
    "huber": lambda y, eta: special.huber(THRESHOLD, y - eta),
    "poisson": lambda y, eta: special.kl_div(y, np.exp(eta)),
    "log_loss": lambda y, eta: (
        special.rel_entr(y, special.expit(eta)) + special.rel_entr(1 - y, special.expit(-eta))
    ),
}
every_loss = pytest.mark.parametrize("name", TEXTBOOK)


def make_loss(name):
    return LOSSES[name](THRESHOLD) if name == "huber" else LOSSES[name]()


def draw(name, eta, rng):
    if name == "poisson":
        return rng.poisson(np.exp(np.clip(eta, -3, 2))).astype(float)
    if name == "log_loss":
        return rng.binomial(2, special.expit(eta)) / 2
    return eta + 0.5 * rng.uniform(-2, 2, len(eta))


def case_for(name):
    case = make_case(3)
    y = draw(name, np.tanh(case.y), np.random.default_rng(1))
    return case._replace(y=y, lambda_reg=5 * case.lambda_reg)


def dense_value(case, loss, factors):
    penalty = case._replace(weights=0 * case.weights).value(factors)
    return case.weights @ loss(case.y, full(factors)[tuple(case.X.T)]) + penalty


def unflatten(point, shape):
    return np.split(point.reshape(sum(shape), -1), np.cumsum(shape)[:-1])


@every_loss
def test_the_deviance_is_twice_the_textbook_loss(name):
    rng = np.random.default_rng(0)
    eta = rng.normal(size=200)
    y = draw(name, eta, rng)
    assert_allclose(make_loss(name).unit_deviance(y, eta), 2 * TEXTBOOK[name](y, eta), atol=1e-12)


@every_loss
def test_the_working_problem_has_the_slope_of_the_loss(name):
    rng, loss = np.random.default_rng(0), make_loss(name)
    y, eta = draw(name, rng.normal(size=300), rng), rng.normal(0, 4, 300)
    values, weights = loss.working(y, eta)
    slopes = (loss.unit_deviance(y, eta + 1e-6) - loss.unit_deviance(y, eta - 1e-6)) / 4e-6
    assert (weights > 0).all()
    assert_allclose(weights * (eta - values), slopes, rtol=1e-5, atol=1e-6)


@every_loss
def test_the_gradient_with_biases_matches_finite_differences(name):
    case, rng = case_for(name), np.random.default_rng(2)
    plain = case.objective()
    lambdas = np.r_[plain.lambdas, 3 * plain.lambdas]
    objective = plain.replace(loss=make_loss(name), terms=[Biases()], lambdas=lambdas)
    point = Factors.from_matrices([own / 2 for own in random_factors(case.shape, 2, rng)])
    point = point.join(objective.term_start())

    def value(mode, row, column, step):
        moved = point.copy()
        moved[mode][row, column] += step
        return objective.deviance(moved) / 2 + Penalty(objective, moved).value()

    for mode, (gradient, _) in enumerate(objective.gradients(point)):
        for place, column in enumerate([0, 1, 2 + mode]):
            slope = (value(mode, 1, column, 1e-6) - value(mode, 1, column, -1e-6)) / 2e-6
            assert gradient[1, place] == pytest.approx(slope, rel=1e-5, abs=1e-6)


@every_loss
@pytest.mark.parametrize("solver", [AltMinCG(), ADMM()], ids=["altmin-cg", "admm"])
def test_l_bfgs_cannot_improve_on_a_fit(name, solver):
    case = case_for(name)
    options = {"loss": name, "solver": solver, "tol": 1e-6, "max_iter": 5000, "random_state": 0}
    model = GraphRegCPCompleter(2, **options, **case.parameters())
    model.fit(case.X, case.y, case.weights)
    loss = TEXTBOOK[name]
    if name == "huber":
        loss = lambda y, eta: special.huber(model._model.loss.threshold, y - eta)  # noqa: E731

    def value(point):
        return dense_value(case, loss, unflatten(point, case.shape))

    found = np.vstack(model.factors_).ravel()
    assert np.abs(found).max() > 0.1
    assert model.history_["objective"][-1] == pytest.approx(value(found), rel=1e-8)
    nearby = found + np.random.default_rng(0).normal(0, 0.03, len(found))
    best = optimize.minimize(value, nearby, method="L-BFGS-B", options={"ftol": 1e-13})
    assert value(found) == pytest.approx(best.fun, rel=1e-6)


def test_a_gross_error_costs_huber_a_bounded_amount():
    costs = make_loss("huber").unit_deviance(np.array([1e3, 1e6, 1e12]), np.zeros(3))
    assert_allclose(costs, 31 * THRESHOLD**2, rtol=0.01)

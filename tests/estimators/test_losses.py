"""Counts, outcomes of 0 or 1, and spikes, through the estimators."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import expit

from graph_tc import TensorImputer
from tests.estimators.common import cells_of, kinds, make, may_stop_early, rmse
from tests.reference import full, planted

pytestmark = may_stop_early
three_kinds = kinds("auto", "auto admm", "bayesian")
SHAPE = 16, 14, 12
X, ETA, HIDDEN, HIDDEN_ETA = planted(SHAPE)
MEANS = {"poisson": np.exp, "log_loss": expit}
with_links = pytest.mark.parametrize("loss", MEANS)


def draw(loss, eta):
    rng = np.random.default_rng(0)
    return 1.0 * (rng.poisson(np.exp(eta)) if loss == "poisson" else rng.binomial(1, expit(eta)))


@three_kinds
@with_links
def test_predictions_are_the_expected_values(kind, loss):
    model = make(kind, loss=loss).fit(X, draw(loss, ETA))
    truth = MEANS[loss](HIDDEN_ETA)
    assert rmse(truth, model.predict(HIDDEN)) < 0.7 * truth.std()
    assert_allclose(model.to_tensor()[tuple(HIDDEN.T)], model.predict(HIDDEN))


@with_links
def test_to_cp_holds_the_linear_predictor(loss):
    model = make("auto", loss=loss, bias=True).fit(X, draw(loss, ETA))
    weights, factors = model.to_cp()
    assert_allclose(MEANS[loss](full([factors[0] * weights, *factors[1:]])), model.to_tensor())


@three_kinds
def test_huber_ignores_gross_errors(kind):
    rng = np.random.default_rng(0)
    clean = ETA + rng.normal(0, 0.02, len(ETA))
    spiked = clean + 20 * (rng.random(len(ETA)) < 0.02)
    robust, plain = make(kind, loss="huber").fit(X, spiked), make(kind).fit(X, clean)
    errors = [rmse(HIDDEN_ETA, model.predict(HIDDEN)) for model in (robust, plain)]
    assert errors[0] < 1.3 * errors[1]


@with_links
def test_a_weight_of_two_is_a_repeated_entry(loss):
    y, twice = draw(loss, ETA), np.arange(len(X)) % 3 == 0
    weighted = make("numeric", loss=loss).fit(X, y, 1 + twice)
    repeated = make("numeric", loss=loss).fit(np.r_[X, X[twice]], np.r_[y, y[twice]])
    assert_allclose(weighted.predict(HIDDEN), repeated.predict(HIDDEN), rtol=1e-6)


@kinds("auto", "numeric", "numeric admm", "bayesian")
@with_links
@pytest.mark.parametrize("bias", [False, True])
def test_slices_of_zeros_and_separable_data_give_finite_predictions(kind, loss, bias):
    cells = cells_of((8, 6, 5))
    y = 1.0 * (cells[:, 0] >= 4)
    found = make(kind, loss=loss, bias=bias, max_iter=60).fit(cells, y).predict(cells)
    assert (found > 0).all()
    assert_allclose(found, y, atol=0.35)


def test_intervals_of_counts_are_counts_and_cover():
    counts = draw("poisson", ETA + 1)
    low, high = make("bayesian", loss="poisson").fit(X, counts).predict_interval(HIDDEN).T
    new = draw("poisson", HIDDEN_ETA + 1)
    assert low.min() == 0
    assert (low == low.round()).all()
    assert 0.89 < np.mean((low <= new) & (new <= high)) < 0.99


def test_overdispersed_counts_get_wider_intervals():
    rng = np.random.default_rng(0)
    old, new = (rng.poisson(rng.gamma(2, np.exp(eta + 2) / 2)) for eta in (ETA, HIDDEN_ETA))
    low, high = make("bayesian", loss="poisson").fit(X, old).predict_interval(HIDDEN).T
    assert 0.87 < np.mean((low <= new) & (new <= high)) < 0.97


@kinds("numeric", "frob numeric", "bayesian")
@pytest.mark.parametrize(
    ("options", "shift", "message"),
    [
        ({"loss": "poisson"}, -1, "at least 0.*negative"),
        ({"loss": "log_loss"}, -1, "at least 0.*negative"),
        ({"loss": "log_loss"}, 1, "between 0 and 1"),
        ({"loss": "poisson", "standardize": 0}, 0, "standardize has no meaning"),
        ({"loss": "absolute"}, 0, "'loss' parameter"),
    ],
)
def test_values_or_options_that_a_loss_cannot_take_are_named(kind, options, shift, message):
    with pytest.raises(ValueError, match=message):
        make(kind, **options).fit(X, draw("log_loss", ETA) + shift)


@kinds("auto", "bayesian")
@with_links
def test_the_imputer_fills_new_samples_under_a_link(kind, loss):
    eta = np.empty(SHAPE)
    eta[tuple(X.T)], eta[tuple(HIDDEN.T)] = 2 * ETA - 1, 2 * HIDDEN_ETA - 1
    eta = np.minimum(eta, 4)
    tensor, truth = draw(loss, eta), MEANS[loss](eta)[1::2]
    tensor[tuple(HIDDEN.T)] = np.nan
    imputer = TensorImputer(make(kind, rank=3, graphs=None, loss=loss)).fit(tensor[::2])
    gaps, filled = np.isnan(tensor[1::2]), imputer.transform(tensor[1::2])
    assert filled.min() >= 0
    assert rmse(truth[gaps], filled[gaps]) < 0.85 * truth.std()

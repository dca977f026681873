"""The Bayesian estimator's draws and quantiles, on data simulated from its own model."""

import functools
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special

from graph_tc import BayesianCPCompleter, to_entries
from tests.estimators.common import may_average, may_stop_early
from tests.pickles.record import FOLDER

pytestmark = [may_stop_early, may_average]
# For each case, its loss, and how it observes the linear predictor. The proportions are not the
# model's own, since it is not told their numbers of trials.
CASES = {
    "normal": ("squared_error", lambda rng, eta: rng.normal(eta, 0.3)),
    "spikes": ("huber", lambda rng, eta: eta + 0.3 * rng.standard_t(4, eta.shape)),
    "counts": ("poisson", lambda rng, eta: rng.negative_binomial(5, 5 / (5 + np.exp(eta)))),
    "outcomes": ("log_loss", lambda rng, eta: rng.binomial(1, special.expit(eta))),
    "proportions": ("log_loss", lambda rng, eta: rng.binomial(20, special.expit(eta)) / 20),
}


@functools.cache
def simulated(case):
    """A model of a tensor with few entries in each slice, the hidden cells and their values."""
    rng = np.random.default_rng(0)
    loss, observe = CASES[case]
    factors = [rng.normal(0.7, 0.4, (size, 2)) for size in (300, 8, 8)]
    truth = observe(rng, np.einsum("ir,jr,kr->ijk", *factors))
    is_known = rng.random(truth.shape) < 0.2
    model = BayesianCPCompleter(2, loss=loss, shape=truth.shape, random_state=0)
    model.fit(np.argwhere(is_known), truth[is_known])
    return model, np.argwhere(~is_known), truth[~is_known]


@pytest.mark.parametrize("case", ["normal", "spikes", "counts", "outcomes"])
def test_the_draws_of_a_slices_total_hold_it_as_often_as_they_say(case):
    model, hidden, truth = simulated(case)
    starts = np.flatnonzero(np.diff(hidden[:, 0], prepend=-1))
    errors = np.add.reduceat(model.sample_y(hidden, 180, 0) - truth[:, None], starts)
    shares_below = np.mean(errors < 0, axis=1) + np.mean(errors == 0, axis=1) / 2
    # Three standard errors, for 300 slices.
    assert_allclose(np.mean(np.abs(shares_below - 0.5) <= 0.45), 0.9, atol=0.052)


@pytest.mark.parametrize("case", CASES)
def test_draws_are_new_observations(case):
    model, hidden, truth = simulated(case)
    draws = model.sample_y(hidden, 5, random_state=0)
    means = model.predict(hidden)
    assert_allclose(np.abs(draws - means[:, None]).mean(), np.abs(truth - means).mean(), rtol=0.15)
    assert (draws % 1).any() == (truth % 1).any()
    assert_array_equal(model.sample_y(hidden, 5, random_state=0), draws)


@pytest.mark.parametrize("case", ["normal", "spikes", "proportions"])
def test_quantiles_have_their_share_of_new_observations_below_them(case):
    model, hidden, truth = simulated(case)
    levels = [0.05, 0.25, 0.5, 0.95]
    quantiles = model.predict_quantiles(hidden, levels)
    assert_allclose(np.mean(truth[:, None] < quantiles, axis=0), levels, atol=0.05)
    assert_allclose(quantiles[:, [0, 3]], model.predict_interval(hidden))


def test_new_labels_vary_like_the_fitted_ones_and_apart_from_each_other():
    rng = np.random.default_rng(0)
    table = rng.normal(np.outer(rng.normal(size=200), [1, 2, -1]), 0.1)
    model = BayesianCPCompleter(1, random_state=0).fit(*to_entries(table))
    draws = model.sample_y([[500, 0], [500, 2], [501, 0]], 180, random_state=0)
    assert_allclose(np.cov(draws), [[1, -1, 0], [-1, 1, 0], [0, 0, 1]], atol=0.3)


def test_a_model_of_the_first_release_draws_about_its_predictions():
    model = pickle.loads((FOLDER / "format-1/bayesian.pkl").read_bytes())
    cell = [[labels[0] for labels in model.labels_]]
    mean, std = model.predict(cell, return_std=True)
    assert_allclose(model.sample_y(cell, 1000, random_state=0).mean(), mean, atol=0.2 * std[0])


@pytest.mark.parametrize("n_samples", [0, 1.5, None])
def test_a_number_of_samples_that_is_no_count_is_refused(n_samples):
    model, hidden, _ = simulated("normal")
    with pytest.raises((TypeError, ValueError), match="n_samples"):
        model.sample_y(hidden, n_samples)

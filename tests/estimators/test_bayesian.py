"""What the posterior says, against data whose noise and smoothness are known."""

import functools

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats
from sklearn.exceptions import ConvergenceWarning

from graph_tc import BayesianCPCompleter
from graph_tc.graphs import chain_graph
from tests.estimators.common import (
    HIDDEN,
    TRUTH,
    X,
    fitted,
    make,
    may_average,
    may_stop_early,
    rmse,
    y,
)
from tests.reference import planted

pytestmark = [may_stop_early, may_average]
LAWS = {"normal": stats.norm(0, 0.2), "heavy": stats.t(3, 0, 0.2 / np.sqrt(3))}


@functools.cache
def noisy_problem(law):
    cells, values, hidden, truth = planted((40, 32, 30), share=0.4)
    rng = np.random.default_rng(0)
    values, truth = (own + LAWS[law].rvs(len(own), rng) for own in (values, truth))
    return make("bayesian", rank=3, max_iter=60).fit(cells, values), hidden, truth


def covered(bounds, values):
    return np.mean((bounds[:, 0] <= values) & (values <= bounds[:, 1]))


@pytest.mark.parametrize("law", LAWS)
@pytest.mark.parametrize("coverage", [0.5, 0.9, 0.99])
def test_intervals_cover_new_observations(law, coverage):
    model, hidden, truth = noisy_problem(law)
    # Three standard errors, for the 1,500 entries on which they are calibrated.
    allowed = 3 * np.sqrt(coverage * (1 - coverage) / 1500)
    assert abs(covered(model.predict_interval(hidden, coverage), truth) - coverage) < allowed


@pytest.mark.parametrize("law", LAWS)
def test_the_noise_is_learnt(law):
    assert_allclose(noisy_problem(law)[0].noise_std_, 0.2, rtol=0.02 if law == "normal" else 0.1)


def test_intervals_cover_with_few_entries_and_the_defaults():
    cells, values, hidden, truth = planted((20, 15, 10), share=0.1, noise=0.1)
    model = BayesianCPCompleter(graphs={0: "chain"}, random_state=0).fit(cells, values)
    assert 0.84 < covered(model.predict_interval(hidden), truth) < 0.96


def test_intervals_cover_in_long_blackouts_on_a_chain():
    rng = np.random.default_rng(0)
    walks = np.cumsum(rng.normal(size=(1800, 2)), axis=0)
    table = walks @ rng.normal(size=(2, 5)) + rng.normal(size=(1800, 5))
    cells = np.argwhere(np.ones(table.shape))
    in_gap = cells[:, 0] % 120 >= 60
    model = make("bayesian", shape=table.shape, n_chains=3, max_iter=200, n_draws=90)
    model.fit(cells[~in_gap], table.ravel()[~in_gap])
    assert 0.8 < covered(model.predict_interval(cells[in_gap]), table.ravel()[in_gap]) < 0.98


@pytest.mark.parametrize("loss", ["log_loss", "poisson", "squared_error"])
def test_with_several_rows_for_a_cell_intervals_are_for_one_new_row(loss):
    rng = np.random.default_rng(0)
    laws = {
        "log_loss": lambda eta: rng.binomial(1, special.expit(eta)),
        "poisson": lambda eta: rng.negative_binomial(2, 2 / (2 + 20 * np.exp(eta))),
        "squared_error": lambda eta: rng.normal(eta, 0.5),
    }
    draw = laws[loss]
    eta = 0.5 * np.outer(rng.normal(size=30), rng.normal(size=20))
    is_known = rng.random(eta.shape) < 0.8
    model = make("bayesian", graphs=None, loss=loss, bias=True)
    model.fit(np.tile(np.argwhere(is_known), (5, 1)), draw(np.tile(eta[is_known], 5)))
    bounds = model.predict_interval(np.argwhere(~is_known))
    assert covered(bounds, draw(np.tile(eta[~is_known], (50, 1)))) > 0.82


def test_the_deviation_matches_the_ninety_percent_interval():
    model, hidden, _ = noisy_problem("heavy")
    mean, std = model.predict(hidden[:50], return_std=True)
    assert_array_equal(mean, model.predict(hidden[:50]))
    assert_allclose(model.predict_interval(hidden[:50]).T, stats.norm.interval(0.9, mean, std))


@pytest.mark.parametrize("coverage", [0, 1, 90, np.nan, "0.9"])
def test_a_coverage_that_is_no_probability_is_refused(coverage):
    with pytest.raises((TypeError, ValueError), match="coverage"):
        noisy_problem("normal")[0].predict_interval(HIDDEN, coverage)


def test_a_real_graph_is_far_stronger_than_a_shuffled_one():
    cells, values, *_ = planted((40, 40, 6), share=0.2, noise=0.1)
    order = np.random.default_rng(0).permutation(40)
    graphs = [chain_graph(40), chain_graph(40)[order][:, order], None]
    real, shuffled, none = make("bayesian", graphs=graphs).fit(cells, values).graph_strength_
    assert real > 100 * shuffled > none == 0


@pytest.mark.parametrize(
    "parameters",
    [{"graphs": None}, {"graphs": None, "shape": (30, 8, 6)}, {"graphs": {0: chain_graph(30)}}, {}],
    ids=["unseen label", "empty index", "empty node", "unseen label on a chain"],
)
def test_a_slice_without_entries_is_less_certain_and_still_covered(parameters):
    cells, values, hidden, _ = planted((30, 8, 6), noise=0.03)
    cold = (abs(cells[:, 0] - 12) < 3) | (cells[:, 0] > 26)
    model = make("bayesian", graph_order=1, n_draws=40, **parameters)
    model.fit(cells[~cold], values[~cold])
    warm = hidden[hidden[:, 0] < 10]
    stds = [model.predict(own, return_std=True)[1].mean() for own in (warm, cells[cold])]
    assert stds[1] > 2 * stds[0]
    assert covered(model.predict_interval(cells[cold]), values[cold]) > 0.8


def test_the_second_order_narrows_the_intervals_of_an_empty_node_and_still_covers_it():
    cells, values, *_ = planted((30, 8, 6), noise=0.03)
    cold = (abs(cells[:, 0] - 12) < 3) | (cells[:, 0] > 26)
    widths = []
    for order in 1, 2:
        model = make("bayesian", graphs={0: chain_graph(30)}, graph_order=order, n_draws=40)
        bounds = model.fit(cells[~cold], values[~cold]).predict_interval(cells[cold])
        widths.append(np.diff(bounds).mean())
        assert covered(bounds, values[cold]) > 0.8
    assert widths[1] < widths[0]


def test_uncertainty_grows_with_the_distance_along_a_chain():
    model, times = fitted("bayesian"), [11, 11.01, 12, 15, 1000]
    stds = [model.predict([[time, 0, 0]], return_std=True)[1][0] for time in times]
    assert (np.diff(stds[1:]) > 0).all()
    assert stds[1] < 1.2 * stds[0]
    assert stds[-1] > model.to_tensor()[:, 0, 0].std()


@pytest.mark.parametrize(
    ("n_chains", "max_iter", "n_draws", "n_kept"),
    [(1, 1, 1, 1), (3, 1, 180, 3), (3, 2, 1, 1), (2, 3, 2, 2), (2, 10, 999, 10), (3, 40, 7, 7)],
)
def test_any_budget_works_and_bounds_the_draws(n_chains, max_iter, n_draws, n_kept):
    model = make("bayesian", n_chains=n_chains, max_iter=max_iter, n_draws=n_draws).fit(X, y)
    assert (model.n_iter_, model.n_draws_, len(model._model.draws[0])) == (max_iter, n_kept, n_kept)
    assert rmse(TRUTH, model.predict(HIDDEN)) < 0.1
    assert covered(model.predict_interval(HIDDEN), TRUTH) > 0.75


def test_chains_too_short_to_judge_are_reported():
    with pytest.warns(ConvergenceWarning, match="not settled after 8 sweeps.*Raise max_iter"):
        assert not make("bayesian", max_iter=8).fit(X, y).converged_


def test_chains_that_still_drift_are_reported():
    # Without noise, the error goes on falling for a long time.
    with pytest.warns(ConvergenceWarning, match="not settled after 20 sweeps"):
        assert not make("bayesian", rank=4, max_iter=20).fit(*planted(rank=4)[:2]).converged_
    assert noisy_problem("normal")[0].converged_


def test_a_graph_of_thousands_of_nodes_fills_its_empty_ones():
    cells, values, hidden, truth = planted((3000, 4, 3), share=0.1, noise=0.1)
    model = make("bayesian", graphs={0: chain_graph(3000)}, n_chains=1, max_iter=20, n_draws=5)
    assert len(np.unique(cells[:, 0])) < 2300
    assert rmse(truth, model.fit(cells, values).predict(hidden)) < 0.125
    assert model.graph_strength_[0] > 100

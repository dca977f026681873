"""What the sampler's chains begin with, on data where the plain start goes wrong."""

import math

import numpy as np
import pytest
from scipy.special import expit
from sklearn.metrics import log_loss

from graph_tc import BayesianCPCompleter
from graph_tc._cp.objective import SquaredError
from graph_tc._cp.objective.losses.poisson import Poisson
from graph_tc._cp.sampling import ChainInputs, RowSummary
from graph_tc._cp.tuning import Validator, begin_chains, chains, make_folds
from graph_tc._entries import Factors
from tests.cp.tuning.common import noisy_cells, normal_factors, objective_of
from tests.estimators.common import may_stop_early
from tests.reference import full

pytestmark = may_stop_early


def begin(tensor, noise, **options):
    """The beginning of two chains of rank 5, with biases, on a third of the cells."""
    rng = np.random.default_rng(0)
    objective = objective_of(*noisy_cells(tensor, 1 / 3, noise), tensor.shape, bias=True)
    inputs = ChainInputs.of(objective, RowSummary(1.0, are_whole_numbers=False))
    return begin_chains(objective, inputs, 5, 2, rng, math.inf, **options)


@pytest.mark.parametrize(("signal", "rank"), [(0.0, 0), (1.0, 5)])
def test_the_chains_draw_components_only_where_they_beat_the_biases(signal, rank):
    beginning = begin(signal * full(normal_factors((30, 30), rank=2)), noise=0.3)
    assert beginning.objective.n_components(beginning.starts[0]) == rank


def error_with_biases(tensor, share, seed, **options):
    """The root mean square error of a fit to a share of the cells, under noise of size 1."""
    model = BayesianCPCompleter(bias=True, shape=tensor.shape, random_state=0, **options)
    model.fit(*noisy_cells(tensor, share, noise=1.0, seed=seed))
    predicted = model.predict(np.argwhere(np.isfinite(tensor)))
    return np.sqrt(np.mean((predicted - tensor.ravel()) ** 2))


def test_a_start_that_fits_the_noise_does_not_spoil_the_posterior():
    assert error_with_biases(np.zeros((40, 40)), 1 / 3, seed=1, rank=5) < 0.2


def test_weak_components_are_found_beside_the_biases():
    tensor = 0.6 * full(normal_factors((200, 200), rank=2, seed=5))
    error = error_with_biases(tensor, 0.15, seed=1, n_chains=1, max_iter=100)
    assert error < 0.85 * tensor.std()


def test_components_are_kept_even_if_their_start_fits_the_noise():
    tensor = 0.9 * full(normal_factors((200, 200), rank=2, seed=5))
    error = error_with_biases(tensor, 0.1, seed=1, n_chains=1)
    assert error < 0.7 * tensor.std()


@pytest.mark.parametrize(("loss", "n_without_components"), [(Poisson(), 1), (SquaredError(), 0)])
def test_only_under_a_link_are_the_chains_shared_between_models_that_err_in_opposite_ways(
    loss, n_without_components
):
    shape = (20, 20)
    cells, values = noisy_cells(np.ones(shape), 1.0, noise=0.1)
    objective = objective_of(cells, values, shape).replace(loss=loss)
    rng = np.random.default_rng(0)
    folds = list(make_folds(objective.entries, rng))
    validator = Validator(objective, folds, math.inf)
    inputs = ChainInputs.of(objective, RowSummary(1.0, are_whole_numbers=False))
    pilots = chains._Pilots(validator, folds, inputs, 2, rng)

    def draws_of_constant(value):
        predictor = loss.link(np.full((20, 1), value))
        model = Factors.from_matrices([predictor, np.ones((20, 1))])
        return [[model] * 4 for _ in folds]

    plan = pilots._best_plan(5, draws_of_constant(1.4), draws_of_constant(0.5)).candidate
    assert (plan.rank, plan.n_without_components) == (5, n_without_components)


def test_components_that_fill_single_cells_are_kept_though_they_cannot_fill_fibres():
    rng = np.random.default_rng(0)
    tensor = rng.normal(size=(10, 10, 2)) @ rng.normal(size=(2, 40))
    has_fibre = rng.random((10, 10, 1)) < 0.25
    is_known = has_fibre & (rng.random(tensor.shape) < 0.8)
    model = BayesianCPCompleter(bias=True, n_chains=1, max_iter=60, random_state=0)
    model.fit(np.argwhere(is_known), tensor[is_known] + rng.normal(0, 0.1, is_known.sum()))
    is_asked = has_fibre & ~is_known
    errors = model.predict(np.argwhere(is_asked)) - tensor[is_asked]
    assert errors.std() < 0.3 * tensor.std()


def test_sparse_links_are_predicted_far_better_than_by_their_rate():
    rng = np.random.default_rng(0)
    in_same_group = rng.integers(8, size=(100, 1)) == rng.integers(8, size=60)
    links = rng.binomial(1, expit(np.where(in_same_group, 0.0, -6.0)))
    is_known = rng.random(links.shape) < 0.8
    model = BayesianCPCompleter(loss="log_loss", bias=True, n_chains=1, max_iter=60, random_state=0)
    model.fit(np.argwhere(is_known), links[is_known])
    hidden = links[~is_known]
    error = log_loss(hidden, model.predict(np.argwhere(~is_known)))
    assert error < 0.82 * log_loss(hidden, np.full(len(hidden), hidden.mean()))

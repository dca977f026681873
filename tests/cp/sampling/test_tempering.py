"""The likelihood's temperature, on tensors that lack whole fibres."""

import numpy as np

from graph_tc import BayesianCPCompleter
from tests.estimators.common import may_stop_early
from tests.reference import full

pytestmark = may_stop_early

SHAPE = (20, 15, 30)


def error_in_missing_fibres(correlated_noise, independent_noise, seed):
    """The root mean square error against the noiseless tensor, with 30% of its fibres missing."""
    rng = np.random.default_rng(seed)
    tensor = full([rng.normal(size=(size, 2)) for size in SHAPE])
    # Each fibre has its own mixture of three patterns, which no other fibre can predict.
    fibre_noise = rng.normal(size=(*SHAPE[:2], 3)) @ rng.normal(size=(3, SHAPE[2]))
    noisy = tensor + correlated_noise * fibre_noise + rng.normal(0, independent_noise, SHAPE)
    is_known = np.broadcast_to(rng.random((*SHAPE[:2], 1)) < 0.7, SHAPE)
    model = BayesianCPCompleter(n_chains=2, max_iter=200, random_state=0)
    model.fit(np.argwhere(is_known), noisy[is_known])
    errors = model.predict(np.argwhere(~is_known)) - tensor[~is_known]
    return np.sqrt(np.mean(errors**2))


def test_noise_that_a_fibre_shares_is_not_carried_into_the_missing_fibres():
    assert error_in_missing_fibres(0.25, 0.5, seed=1) < 0.3


def test_independent_noise_leaves_the_posterior_as_sharp_as_it_can_be():
    assert error_in_missing_fibres(0.0, 1.0, seed=2) < 0.205

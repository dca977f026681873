"""A nonnegative model warns of negative values that it cannot fit, but not of noise about zero."""

import numpy as np
import pytest

from graph_tc import to_entries
from graph_tc.model_selection import make_search
from tests.estimators.common import kinds, make, may_stop_early

pytestmark = may_stop_early
MESSAGE = "nonnegative model cannot go below zero"


def rates(power=1):
    """A nonnegative tensor of rank 3 and unit variance. A high `power` leaves it mostly near 0."""
    rng = np.random.default_rng(0)
    tensor = np.einsum("ir,jr,kr->ijk", *(rng.random((size, 3)) ** power for size in (20, 30, 12)))
    return tensor / tensor.std()


def entries(tensor, noise=0.05):
    rng = np.random.default_rng(1)
    noisy = tensor + rng.normal(0, noise, tensor.shape)
    return to_entries(np.where(rng.random(tensor.shape) < 0.4, noisy, np.nan))


CENTRED = rates() - rates().mean()


@kinds("auto", "numeric admm", "frob numeric")
@pytest.mark.parametrize(
    "tensor",
    [CENTRED, rates(4) - rates(4).mean(), CENTRED + 0.4],
    ids=["centred", "skewed and centred", "partly negative"],
)
def test_negative_values_are_reported(kind, tensor):
    X, y = entries(tensor)
    with pytest.warns(UserWarning, match=rf"{MESSAGE}, but \d+% of y is negative.*bias=True"):
        make(kind, rank=3, nonnegative=True).fit(X, y)


@pytest.mark.parametrize("loss", ["squared_error", "huber"])
def test_standardize_is_named_where_it_makes_the_values_negative(loss):
    model = make("frob numeric", nonnegative=True, standardize=0, loss=loss)
    with pytest.warns(UserWarning, match=f"{MESSAGE}, but standardize centres each slice"):
        model.fit(*entries(rates() + 1))


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"nonnegative": True, "bias": True},
        {"nonnegative": True, "bias": True, "standardize": 0},
    ],
)
def test_the_cure_ends_the_warning(options):
    X, y = entries(CENTRED)
    assert make("frob auto", rank=4, **options).fit(X, y).score(X, y) > 0.9


@pytest.mark.parametrize("noise", [0.05, 0.3, 1])
@pytest.mark.parametrize("rank", [3, 10])
def test_noise_about_zero_is_no_cause(noise, rank, recwarn):
    X, y = entries(rates(6), noise)
    make("frob auto", rank=rank, nonnegative=True).fit(X, y)
    assert np.mean(y < 0) > 0.3
    assert not [warning for warning in recwarn if MESSAGE in str(warning.message)]


def test_negative_spikes_that_a_robust_loss_resists_are_no_cause():
    X, y = entries(rates())
    spiked = y.copy()
    spiked[[5, 90, 700]] = [-140, -155, -161]
    model = make("frob auto", rank=3, nonnegative=True, loss="huber").fit(X, spiked)
    assert model.score(X, y) > 0.95


def test_a_search_warns_only_of_its_final_fit():
    search = make_search(make("frob auto", nonnegative=True), n_iter=3, random_state=0)
    with pytest.warns(UserWarning, match=MESSAGE) as caught:
        search.fit(*entries(CENTRED))
    assert len(caught) == 1

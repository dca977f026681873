"""Losses, biases, units, warnings and `TensorCompleter`, on shards."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from graph_tc import BayesianCPCompleter, FrobRegCPCompleter, GraphRegCPCompleter, TensorCompleter
from graph_tc._cp.tuning import sample
from tests.cp.tuning.test_sample import NOISE, problem
from tests.estimators.common import HIDDEN, TRUTH, X, may_stop_early, rmse, y

da = pytest.importorskip("dask.array")
pytestmark = [may_stop_early, pytest.mark.usefixtures("many_shards")]
COUNTS = np.random.default_rng(0).poisson(np.exp(y)).astype(float)


def lazy(*arrays):
    return [da.from_array(array, (len(array) // 3, -1)[: array.ndim]) for array in arrays]


@pytest.mark.parametrize(
    ("options", "values"),
    [
        ({"loss": "poisson", "bias": True}, COUNTS),
        ({"loss": "log_loss"}, np.minimum(COUNTS, 1)),
        ({"loss": "huber"}, y + 30 * (np.arange(len(y)) % 50 == 0)),
        ({"standardize": 2, "rank": "auto"}, y * 10.0 ** X[:, 2]),
    ],
    ids=["poisson", "log_loss", "huber", "standardize"],
)
def test_a_fit_matches_the_local_one(options, values):
    model = FrobRegCPCompleter(2, max_iter=5, random_state=0).set_params(**options)
    expected = model.fit(X, values).predict(HIDDEN)
    assert_allclose(model.fit(*lazy(X, values)).predict(HIDDEN), expected, rtol=1e-5)


def test_features_and_the_second_order_match_the_local_fit():
    features = {0: np.sin(np.arange(14)[:, None] / [4, 6])}
    settings = {"graphs": {1: "chain"}, "graph_order": 2, "max_iter": 5, "random_state": 0}
    model = GraphRegCPCompleter(2, features=features, **settings)
    expected = model.fit(X, y).to_tensor()
    assert len(expected) == 14
    assert_allclose(model.fit(*lazy(X, y)).to_tensor(), expected, atol=1e-5)


def test_symmetric_modes_and_folding_in_are_refused():
    with pytest.raises(ValueError, match=r"symmetric.*Dask"):
        FrobRegCPCompleter(symmetric=(0, 1)).fit(*lazy(X, y))
    with pytest.raises(ValueError, match="in memory"):
        FrobRegCPCompleter(2, random_state=0).fit(X, y).fold_in(*lazy(X, y))


def test_the_sampler_draws_counts():
    model = BayesianCPCompleter(2, loss="poisson", n_chains=1, max_iter=40, random_state=0)
    found = model.fit(*lazy(X, COUNTS)).predict(HIDDEN)
    assert rmse(np.exp(TRUTH), found) < 0.4 * np.exp(TRUTH).std()


def test_a_sub_tensor_is_fetched_for_the_tuning(monkeypatch):
    monkeypatch.setattr(sample, "_FEWEST", 5000)
    monkeypatch.setattr(sample, "_FEWEST_ROWS", 50)
    cells, values, hidden, truth = problem()
    model = FrobRegCPCompleter(3, random_state=0).fit(*lazy(cells, values))
    assert rmse(truth, model.predict(hidden)) < 0.2 * NOISE


def test_spikes_are_reported():
    with pytest.warns(UserWarning, match='spikes.*loss="huber"'):
        FrobRegCPCompleter(2, random_state=0).fit(*lazy(X, y + 50 * (np.arange(len(y)) % 200 == 0)))


def test_tensor_completer_does_without_the_residual_and_says_so():
    model = TensorCompleter(rank=3, random_state=0).fit(*lazy(X, y))
    assert not model.choices_["local"]
    assert "Dask" in model.choices_["note"]
    assert rmse(TRUTH, model.predict(lazy(HIDDEN)[0]).compute()) < 0.1
    with pytest.raises(ValueError, match="cannot be used with Dask"):
        TensorCompleter(local=True).fit(*lazy(X, y))

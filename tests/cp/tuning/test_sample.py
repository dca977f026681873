"""Large fits are started and tuned on a part of the tensor."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from graph_tc import BayesianCPCompleter, FrobRegCPCompleter, GraphRegCPCompleter
from graph_tc._cp.tuning import sample
from tests.estimators.common import may_stop_early, rmse

pytestmark = may_stop_early
SHAPE, NOISE = (600, 400, 6), 0.1


def problem(noise=NOISE):
    rng = np.random.default_rng(0)
    X = rng.integers(SHAPE, size=(125_000, 3))
    parts = [rng.normal(1, 0.7, (size, 2))[rows] for size, rows in zip(SHAPE, X.T, strict=True)]
    clean = np.prod(parts, axis=0).sum(axis=1)
    return X[5000:], (clean + rng.normal(0, noise, len(X)))[5000:], X[:5000], clean[:5000]


@pytest.fixture
def taken(monkeypatch):
    """The samples that a fit takes, with the sizes from which it does so made small."""
    found, original = [], sample.Subtensor.__init__

    def record(self, *arguments, **options):
        original(self, *arguments, **options)
        found.append(self.objective.entries)

    monkeypatch.setattr(sample, "_FEWEST", 5000)
    monkeypatch.setattr(sample, "_FEWEST_ROWS", 50)
    monkeypatch.setattr(sample.Subtensor, "__init__", record)
    return found


@pytest.mark.parametrize(
    "model",
    [
        FrobRegCPCompleter(3),
        FrobRegCPCompleter(3, bias=True),
        FrobRegCPCompleter(2, lambda_reg=1e-6),
        BayesianCPCompleter(2, n_chains=1, max_iter=20),
    ],
    ids=["tuned", "biases", "numeric", "bayesian"],
)
def test_a_start_on_few_rows_fits_all_the_rows(model, taken):
    X, y, hidden, truth = problem()
    model.set_params(random_state=0).fit(X, y)
    assert max(taken[0].shape) < 300
    assert len(taken) == 1
    assert rmse(truth, model.predict(hidden)) < 0.2 * NOISE


def test_a_mode_with_a_graph_keeps_its_rows(taken):
    X, y, hidden, truth = problem()
    model = GraphRegCPCompleter(2, graphs={1: "chain"}, random_state=0).fit(X, y)
    assert taken[0].shape[1] == SHAPE[1]
    assert taken[0].shape[0] < SHAPE[0]
    assert rmse(truth, model.predict(hidden)) < 0.2 * NOISE


def test_a_sample_that_explains_little_gives_way_to_a_larger_one(taken):
    X, y, *_ = problem(noise=2.0)
    FrobRegCPCompleter(2, random_state=0).fit(X, y)
    assert len(taken) == 2
    assert taken[1].count > 2 * taken[0].count


def test_the_penalty_is_carried_over_to_the_whole_tensor(taken, monkeypatch):
    X, y, *_ = problem(noise=0.5)
    sampled = FrobRegCPCompleter(2, random_state=0).fit(X, y)
    monkeypatch.setattr(sample, "_FEWEST", 10**9)
    whole = FrobRegCPCompleter(2, random_state=0).fit(X, y)
    assert taken[0].count < taken[-1].count / 4
    assert_allclose(np.log10(sampled.lambda_reg_), np.log10(whole.lambda_reg_), atol=1.1)
    assert rmse(whole.predict(X), sampled.predict(X)) < 0.02

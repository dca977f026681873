"""The "auto" start and penalties, on data where they decide the outcome."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from graph_tc import FrobRegCPCompleter, GraphRegCPCompleter
from graph_tc._cp.tuning.folds import make_folds
from graph_tc.datasets import make_graph_tensor
from graph_tc.graphs import chain_graph
from graph_tc.metrics import relative_error
from tests.reference import Case, planted

pytestmark = pytest.mark.filterwarnings("ignore:The solver stopped")
DATA = make_graph_tensor((50, 30, 30), rank=4, random_state=1)
NOISE = 0.0995


def error(model, share):
    mask = np.random.default_rng(0).random(DATA.tensor.shape) < share
    model.fit(np.argwhere(mask), DATA.tensor[mask])
    return relative_error(DATA.tensor[~mask], model.to_tensor()[~mask])


@pytest.mark.parametrize("solver", ["altmin-cg", "admm"])
def test_the_start_finds_the_good_minimum_from_any_seed(solver):
    options = {"graphs": DATA.graphs, "lambda_reg": 1e-3, "lambda_graph": 100, "solver": solver}
    for seed in range(4):
        assert error(GraphRegCPCompleter(4, random_state=seed, **options), 0.04) < 1.35 * NOISE


def test_a_rank_that_is_too_high_costs_little():
    right, high = (GraphRegCPCompleter(r, graphs=DATA.graphs, random_state=0) for r in (4, 12))
    assert error(high, 0.04) < 1.1 * error(right, 0.04) < 1.45 * NOISE


def test_a_shuffled_graph_does_no_harm():
    order = np.random.default_rng(0).permutation(50)
    shuffled = GraphRegCPCompleter(4, graphs={0: DATA.graphs[0][order][:, order]}, random_state=0)
    assert error(shuffled, 0.04) < 1.03 * error(FrobRegCPCompleter(4, random_state=0), 0.04)


def test_each_graph_gets_its_own_weight():
    X, y, *_ = planted((30, 30, 8), share=0.08, noise=0.1)
    X[:, 1] = np.random.default_rng(0).permutation(30)[X[:, 1]]
    model = GraphRegCPCompleter(2, graphs=["chain", "chain", None], random_state=0).fit(X, y)
    assert model.lambda_graph_[0] > 30 * model.lambda_graph_[1]
    assert model.lambda_graph_[2] == 0


def test_units_of_edges_and_weights_make_no_difference():
    X, y, hidden, _ = planted(noise=0.1)

    def fit(edges, weight):
        model = GraphRegCPCompleter(2, graphs={0: edges * chain_graph(12)}, random_state=0)
        return model.fit(X, y, np.full(len(y), weight))

    base, other = fit(1, 1), fit(1e4, 1e-3)
    assert_allclose(other.predict(hidden), base.predict(hidden), atol=1e-5)
    assert_allclose(other.lambda_reg_, base.lambda_reg_ * 1e-3, rtol=1e-3)
    assert_allclose(other.lambda_graph_, base.lambda_graph_ / 1e4, rtol=1e-3)


def test_a_given_lambda_is_kept_while_the_other_is_tuned():
    X, y, hidden, truth = planted(noise=0.05)
    for name, value in ("lambda_reg", [1e-3, 2e-3, 0]), ("lambda_graph", [5, 0, 50]):
        model = GraphRegCPCompleter(2, graphs=["chain"] * 3, random_state=0, **{name: value})
        assert_array_equal(getattr(model.fit(X, y), name + "_"), value)
        assert relative_error(truth, model.predict(hidden)) < 0.08


@pytest.mark.parametrize("whole_fibres", [True, False])
def test_entries_are_held_out_as_they_are_missing(whole_fibres):
    rng, shape = np.random.default_rng(0), (20, 15, 12)
    X = np.argwhere(np.broadcast_to(rng.random((20, 15, 1 if whole_fibres else 12)) < 0.7, shape))
    entries = Case(X, np.ones(len(X)), None, shape, None, None, None).entries()
    kept, held = next(make_folds(entries, rng))
    assert (kept.count_fibres(2) + held.count_fibres(2) == entries.count_fibres(2)) == whole_fibres

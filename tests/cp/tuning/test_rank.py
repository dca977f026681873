"""The number of components, against planted ranks and made-up errors."""

import numpy as np
import pytest

from graph_tc import BayesianCPCompleter, FrobRegCPCompleter
from graph_tc._cp.tuning import RANKS, RankTrial, affordable_ranks, climb_ranks, tuning
from graph_tc._cp.tuning.validation import Trial
from graph_tc._entries import Factors
from tests.cp.tuning.common import Bench, noisy_cells, normal_factors, objective_of
from tests.estimators.common import may_stop_early, rmse
from tests.reference import full

pytestmark = may_stop_early


@pytest.mark.parametrize(
    ("errors", "n_used", "n_tried", "winner"),
    [
        ([1.0, 0.5, 0.6, 0.1], 80, 3, 20),
        ([1.0, 0.99, 0.1, 0.1], 80, 2, 20),
        ([1.0, 0.999, 0.1, 0.1], 80, 2, 10),
        ([1.0, 0.5, 0.1, 0.1], 12, 2, 20),
    ],
    ids=["the error rises", "a slight gain", "no real gain", "spare components"],
)
def test_the_ladder_is_climbed_only_while_it_pays(errors, n_used, n_tried, winner):
    tried = []

    def try_rank(rank):
        tried.append(rank)
        return RankTrial(rank, errors[RANKS.index(rank)], min(rank, n_used))

    assert climb_ranks(try_rank, RANKS[:4], lambda: False).candidate == winner
    assert len(tried) == n_tried


@pytest.mark.parametrize(
    ("shape", "share", "highest"),
    [((15, 3000), 1.0, 20), ((200, 200), 0.15, 20)],
    ids=["full rank", "too few entries"],
)
def test_ranks_that_the_entries_cannot_support_are_not_offered(shape, share, highest):
    objective = objective_of(*noisy_cells(np.ones(shape), share, 0.0), shape)
    assert affordable_ranks(objective.entries)[-1] == highest


@pytest.mark.parametrize(
    "model",
    [FrobRegCPCompleter("auto"), BayesianCPCompleter("auto", n_chains=1, max_iter=40)],
    ids=type,
)
def test_a_true_rank_above_the_first_of_the_ladder_is_reached(model):
    tensor = full(normal_factors((30, 30, 30), rank=14))
    model.set_params(random_state=0).fit(*noisy_cells(tensor, share=0.8, noise=0.1))
    assert 14 <= model.rank_ <= 20
    assert rmse(tensor, model.to_tensor()) < 0.05


def test_a_given_rank_is_lowered_where_fewer_components_are_clearly_better():
    tensor = full(normal_factors((30, 30, 30), rank=2))
    model = FrobRegCPCompleter(10, random_state=0).fit(*noisy_cells(tensor, 0.1, noise=0.3))
    assert model.rank_ == 2


@pytest.mark.parametrize(("prefers_fewer", "rank"), [(False, 2), (True, 1)])
def test_a_tie_keeps_a_given_rank_and_lowers_an_automatic_one(prefers_fewer, rank, monkeypatch):
    factors = normal_factors((30, 30), rank=1)
    bench = Bench(factors, share=0.5, noise=0.3)
    monkeypatch.setattr(tuning, "prune_while_it_pays", lambda *_: bench.starts)
    pruned = bench.search.refine_reg(
        bench.search.scan_near(bench.penalties.with_reg(1), bench.starts)
    )
    zeros = Factors.from_matrices([np.zeros((30, 1))] * 2)
    padded_models = [model.join(zeros) for model in pruned.models]
    # The same predictions from one more component, with an error that is higher by a hair.
    padded = Trial(bench.penalties.with_reg(1), padded_models, 1.001 * pruned.error)
    assert tuning._or_pruned(bench.search, padded, [], prefers_fewer).models[0].rank == rank

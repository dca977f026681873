"""For each choice of the CP setting and of the table's layout, a problem that it decides."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone

from graph_tc import TensorCompleter
from graph_tc.datasets import make_graph_tensor
from graph_tc.graphs import chain_graph
from tests.auto.common import autoregression, error_in_gaps, fit, problem_and_table, rmse, with_gaps

pytestmark = pytest.mark.filterwarnings("error")
SHAPE = (25, 20, 15)


@pytest.fixture(autouse=True)
def short_final_fit(monkeypatch):
    """The choices are made before it."""
    monkeypatch.setattr("graph_tc._auto.cp_search.fitting._MOST_FINAL_SWEEPS", 100)


def low_rank(rank, rng, shape=SHAPE):
    """A tensor with a variance of about 1."""
    factors = [rng.normal(size=(size, rank)) for size in shape]
    return np.einsum("ir,jr,kr->ijk", *factors) / np.sqrt(rank)


def fit_cp(tensor, share, rng, **options):
    """The CP model alone, on that share of the cells."""
    return fit(with_gaps(tensor, rng.random(tensor.shape) > share), local=False, **options)


def test_the_rank_is_raised_where_that_pays():
    rng = np.random.default_rng(0)
    truth = low_rank(16, rng)
    model = fit_cp(truth + rng.normal(0, 0.05, SHAPE), 0.6, rng)
    assert model.choices_["rank"] >= 16
    assert rmse(truth, model.to_tensor()) < 0.1


def test_the_rank_is_lowered_for_sparse_data_with_only_levels():
    def chosen_rank(seed):
        rng = np.random.default_rng(seed)
        levels = sum(np.ix_(*(rng.normal(size=size) for size in SHAPE)))
        return fit_cp(levels + rng.normal(0, 1, SHAPE), 0.06, rng).choices_["rank"]

    # The sampler shrinks spare components, so a higher rank costs so little that it can win a
    # single comparison by chance. Without the trials of lower ranks, none is ever below 10.
    assert any(chosen_rank(seed) <= 3 for seed in range(6))


def test_skewed_amounts_are_transformed():
    rng = np.random.default_rng(0)
    amounts = np.exp(3 * np.tanh(low_rank(2, rng) / 3) + rng.normal(0, 0.1, SHAPE))
    assert fit_cp(amounts, 0.3, rng, rank=3).choices_["transform"] in ("sqrt", "log")
    assert fit_cp(9 + low_rank(2, rng).clip(-3, 3), 0.3, rng, rank=3).choices_["transform"] is None


def test_small_counts_get_the_poisson_loss():
    rng = np.random.default_rng(0)
    log_rates = sum(np.ix_(*(rng.uniform(-1.2, 1, size) for size in SHAPE)))
    counts = rng.poisson(np.exp(log_rates))
    assert fit_cp(counts, 0.2, rng, rank=1).choices_["loss"] == "poisson"


def test_spikes_get_the_huber_loss():
    rng = np.random.default_rng(0)
    truth = low_rank(2, rng)
    spikes = 30 * (rng.random(SHAPE) < 0.02) * rng.choice([-1, 1], SHAPE)
    model = fit_cp(truth + spikes + rng.normal(0, 0.1, SHAPE), 0.3, rng, rank=3)
    assert model.choices_["loss"] == "huber"
    assert rmse(truth, model.to_tensor()) < 0.2


def test_large_values_whose_rate_can_be_predicted_are_not_taken_for_spikes():
    rng = np.random.default_rng(0)
    rates = np.where(np.arange(15) < 2, 0.3, 0.0) * np.ones(SHAPE)
    bursts = 20 * (rng.random(SHAPE) < rates) + rng.normal(0, 0.5, SHAPE)
    model = fit_cp(bursts, 0.5, rng, rank=1, standardize=None)
    assert rmse(20 * rates, model.to_tensor()) < 1.5  # Ignoring the bursts gives 2.2.


@pytest.mark.parametrize("ratio", [30, 1000])
def test_slices_in_different_units_are_standardized(ratio):
    rng = np.random.default_rng(0)
    units = np.where(np.arange(15) % 2, ratio, 1)
    model = fit_cp((low_rank(2, rng) + rng.normal(0, 0.3, SHAPE)) * units, 0.3, rng, rank=3)
    assert model.choices_["standardize"] == 2


def test_a_spectrum_that_fades_by_degrees_keeps_its_one_unit():
    rng = np.random.default_rng(0)
    fading = np.exp(-np.linspace(0, 8, 15))
    model = fit_cp((3 + low_rank(2, rng)) * fading, 0.3, rng, rank=3)
    assert model.choices_["standardize"] is None


def test_time_is_folded_where_whole_rows_are_missing():
    rng = np.random.default_rng(0)
    days = np.einsum("d,hs->dhs", rng.uniform(1, 3, 12), rng.uniform(1, 3, (24, 3)))
    truth = days.reshape(-1, 3) + 3 * np.sin(np.arange(288)[:, None] * np.pi / 12)
    is_gap = np.tile(rng.random((288, 1)) < 0.3, 3)
    model = fit(with_gaps(truth, is_gap), local=False, rank=3)
    assert model.choices_["period"] == {0: 24}


def test_time_is_folded_even_if_the_unfolded_model_trails_the_other_estimates():
    rng = np.random.default_rng(0)
    days = np.einsum("d,hs->dhs", rng.uniform(1, 3, 12), rng.uniform(1, 3, (24, 3)))
    truth = days.reshape(-1, 3) + 3 * np.sin(np.arange(288)[:, None] * np.pi / 12)
    is_gap = np.tile(rng.random((288, 1)) < 0.3, 3)
    model = fit(with_gaps(truth, is_gap), rank=3)
    assert model.choices_["period"] == {0: 24}
    assert error_in_gaps(model, truth, is_gap) < 0.1


def test_sparse_data_lose_the_chains_along_labels_whose_order_means_nothing():
    rng = np.random.default_rng(0)
    data = make_graph_tensor(random_state=16)
    truth = data.tensor
    known = with_gaps(truth, rng.random(truth.shape) > 0.003)
    model = fit(known, graphs=data.graphs, rank=10)
    assert model.choices_["graphs"] == {0: "given", 1: None, 2: None}
    assert rmse(truth, model.to_tensor()) < 0.9 * truth.std()  # The mean has 1.


def test_a_dense_matrix_of_similarities_is_thinned():
    rng = np.random.default_rng(0)
    places = rng.random(60)
    similarities = 1 - 0.3 * np.abs(places - places[:, None])
    truth = np.sin(12 * places)[:, None] * rng.normal(size=20)
    is_gap = (rng.random(truth.shape) < 0.1) | (np.arange(60) % 5 == 0)[:, None]
    model = fit(with_gaps(truth, is_gap), graphs={0: similarities}, rank=2)
    assert model.choices_["graphs"][0] == "given, thinned"
    assert error_in_gaps(model, truth, is_gap) < 0.5 * truth.std()


def test_the_cp_model_stands_alone_where_the_other_estimates_add_nothing():
    rng = np.random.default_rng(0)
    tensor = low_rank(2, rng) + rng.normal(0, 0.1, SHAPE)
    model = fit(with_gaps(tensor, rng.random(SHAPE) > 0.3), rank=2)
    assert model.choices_["blend"] == {"CP": 1.0}
    assert not model.choices_["local"]


def test_a_clone_of_the_cp_part_refits_the_same_model():
    rng = np.random.default_rng(0)
    shape = (40, 20, 40)
    tensor = low_rank(2, rng, shape) + rng.normal(0, 0.1, shape)
    cells = np.argwhere(rng.random(shape) < 0.035)
    values = tensor[tuple(cells.T)]
    model = TensorCompleter(graphs={1: chain_graph(20)}, rank=2, shape=shape, random_state=0)
    part = model.fit(cells, values).estimator_
    assert_allclose(part.graphs[1].toarray(), chain_graph(20).toarray())
    refitted = clone(part).fit(cells, values)
    assert rmse(part.to_tensor(), refitted.to_tensor()) < 0.5 * rmse(tensor, part.to_tensor())


def test_smooth_rows_are_times_and_independent_rows_are_records():
    rng = np.random.default_rng(0)
    _, series = problem_and_table(autoregression((100, 4), 0.8, rng).T)
    assert series.timeline.axis == 1
    assert series.timeline.is_chain
    _, records = problem_and_table(rng.normal(size=(100, 4)))
    assert records.timeline.axis == 0
    assert not records.timeline.is_chain


def test_the_grid_is_the_same_for_any_order_of_the_axes():
    rng = np.random.default_rng(0)
    cube = autoregression((80, 5, 9), 0.8, rng)
    for order in [(0, 1, 2), (2, 0, 1), (1, 2, 0)]:
        _, table = problem_and_table(cube.transpose(order))
        assert table.shape == (80, 9, 5)


def test_very_sparse_entries_get_no_grid():
    rng = np.random.default_rng(0)
    _, table = problem_and_table(with_gaps(low_rank(1, rng), rng.random(SHAPE) > 0.02))
    assert table is None


def test_rows_without_entries_lie_between_their_neighbours_on_a_chain_that_was_found():
    rng = np.random.default_rng(0)
    truth = np.sin(np.arange(600)[:, None] / 60) * rng.normal(size=60)
    is_gap = rng.random(truth.shape) > 0.012
    model = fit(with_gaps(truth, is_gap), rank=1)
    assert not model.choices_["local"]
    is_empty = is_gap.all(axis=1)
    assert rmse(truth[is_empty], model.to_tensor()[is_empty]) < 0.3 * truth.std()


def test_new_rows_are_regressed_on_a_dense_kernel():
    rng = np.random.default_rng(0)
    traits = rng.normal(size=(90, 8))
    kernel = np.exp(traits @ traits.T / 20)
    truth = traits @ rng.normal(size=(8, 30))
    is_gap = np.tile(np.arange(90)[:, None] % 4 == 0, 30)
    model = fit(with_gaps(truth, is_gap), graphs={0: kernel}, rank=2)
    assert model.choices_["blend"]["kernel ridge"] > 0.5
    assert error_in_gaps(model, truth, is_gap) < 0.3 * truth.std()


def test_a_graph_that_ignores_the_order_of_the_labels_overrules_it():
    rng = np.random.default_rng(0)
    table = autoregression((100, 4), 0.8, rng)
    order = rng.permutation(100)
    _, read = problem_and_table(table, graphs={0: chain_graph(100).tocsr()[order][:, order]})
    assert not read.timeline.is_chain
    two_lags = chain_graph(100).toarray() + 0.5 * (np.eye(100, k=2) + np.eye(100, k=-2))
    _, read = problem_and_table(table, graphs={0: two_lags})
    assert read.timeline.is_chain


def test_biases_are_dropped_where_they_only_add_noise():
    rng = np.random.default_rng(0)
    factors = [rng.lognormal(size=size) for size in SHAPE]
    tensor = -np.einsum("i,j,k->ijk", *factors) + rng.normal(0, 0.05, SHAPE)
    assert not fit_cp(tensor, 0.03, rng, rank=1, loss="squared_error").choices_["bias"]


def test_the_order_of_sparse_records_is_not_used_if_they_are_said_to_be_independent():
    rng = np.random.default_rng(0)
    truth = np.sin(np.arange(600)[:, None] / 60) * rng.normal(size=60)
    given = with_gaps(truth, rng.random(truth.shape) > 0.012)
    assert fit(given, rank=1).choices_["graphs"][0] == "chain"
    assert fit(given, rank=1, time=None).choices_["graphs"][0] != "chain"


def test_a_smooth_surface_with_few_known_cells_gets_graphs_of_the_second_order():
    rng = np.random.default_rng(0)
    truth = np.outer(np.sin(np.arange(80) / 9), np.cos(np.arange(60) / 7))
    model = fit_cp(rng.normal(truth, 0.05), 0.1, rng, graphs=["chain", "chain"], period=None)
    assert model.choices_["graph_order"] == {0: 2, 1: 2}

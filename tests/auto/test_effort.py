"""The work that a fit leaves out: for lack of time, or because it could not pay."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from graph_tc import TensorCompleter, impute
from graph_tc._auto.cp_search import CPFitter, Search
from graph_tc._auto.estimates import ESTIMATES, Estimate, Filling
from graph_tc._auto.holdout import make_holdouts
from graph_tc._auto.options import read_options
from tests.auto.common import autoregression, budget_of, fit, problem_and_table, with_gaps


def series(shape):
    """Unrelated smooth series, which a CP model cannot help with."""
    rng = np.random.default_rng(0)
    return with_gaps(autoregression(shape, 0.99, rng), rng.random(shape) < 0.1)


def search_for(array, budget):
    problem, table = problem_and_table(array, period=None)
    options = read_options(TensorCompleter().get_params(), problem)
    holdouts = make_holdouts(problem, table, budget, np.random.default_rng(0))
    return Search(problem, table, holdouts, options, budget, seed=0)


@pytest.mark.parametrize(("seconds", "n_held"), [(2, 30_000), (math.inf, 0.15 * 360_000)])
def test_little_time_holds_out_fewer_cells(seconds, n_held):
    problem, table = problem_and_table(series((20_000, 20)), period=None)
    budget = budget_of(seconds)
    (holdout,) = make_holdouts(problem, table, budget, np.random.default_rng(0))
    assert_allclose(len(holdout.cells), n_held, rtol=0.2)
    assert budget.was_cut_short == (seconds == 2)


@pytest.mark.parametrize(("seconds", "rank"), [(2, 10), (math.inf, 20)])
def test_little_time_begins_a_large_table_at_a_lower_rank(seconds, rank):
    assert search_for(series((20_000, 20)), budget_of(seconds)).setting.rank == rank


@pytest.mark.parametrize(("seconds", "mode"), [(1, None), (math.inf, 0)])
def test_little_time_does_not_measure_the_units_of_very_many_rows(seconds, mode):
    rng = np.random.default_rng(0)
    array = rng.normal(size=(30_000, 10)) * rng.choice([1, 1000], (30_000, 1))
    assert search_for(array, budget_of(seconds)).slice_units.mode == mode


@pytest.mark.filterwarnings("ignore:max_time cut")
def test_with_no_time_left_the_cp_model_is_not_fitted_again(monkeypatch):
    monkeypatch.delattr(CPFitter, "final")
    assert np.isfinite(fit(series((100, 3)), max_time=1e-6).to_tensor()).all()


def test_impute_shares_its_time_among_grids_and_returns_models_with_all_of_it(monkeypatch):
    xr = pytest.importorskip("xarray")
    limits = []
    fit_completer = TensorCompleter.fit

    def record_limit(completer, X, y):
        limits.append(completer.max_time)
        return fit_completer(completer, X, y)

    monkeypatch.setattr(TensorCompleter, "fit", record_limit)
    data = xr.Dataset({"a": ("time", series((50,))), "b": ("depth", series((60,)))})
    _, models = impute(data, max_time=1e6, random_state=0, return_model=True)
    assert_allclose(limits, [5e5, 1e6], rtol=0.01)
    assert limits[1] < 1e6
    assert [model.max_time for model in models] == [1e6, 1e6]


def test_no_higher_rank_is_tried_for_a_cp_model_that_is_far_behind_the_smoother(capsys):
    fit(series((300, 30)), verbose=1)
    trials = capsys.readouterr().out
    assert "rank 10" in trials
    assert "rank 20" not in trials


def test_without_a_time_axis_higher_ranks_are_tried_though_the_first_is_far_behind():
    rng = np.random.default_rng(0)
    true_rank = 26
    truth = rng.normal(size=(200, true_rank)) @ rng.normal(size=(true_rank, 70))
    is_gap = rng.random(truth.shape) < 0.1
    model = fit(with_gaps(rng.normal(truth, 0.1), is_gap))
    assert model.choices_["rank"] >= true_rank


@pytest.mark.parametrize("local", [False, True])
def test_means_are_predicted_without_the_trees_that_size_the_errors(local):
    model = fit(series((200, 3)), local=local)
    expected = model.to_tensor()
    object.__setattr__(model._model, "calibration", None)
    assert_array_equal(model.to_tensor(), expected)


def test_a_dense_matrix_needs_no_damped_start(monkeypatch):
    monkeypatch.delattr("graph_tc._cp.fitting.posterior.begin_chains")
    rng = np.random.default_rng(0)
    truth = rng.normal(size=(100, 3)) @ rng.normal(size=(3, 12))
    is_gap = rng.random(truth.shape) < 0.2
    model = fit(with_gaps(rng.normal(truth, 0.01), is_gap), local=False, loss="squared_error")
    assert np.abs(model.to_tensor() - truth)[is_gap].mean() < 0.05


def test_an_estimate_that_does_not_help_on_the_first_folds_is_spared_the_others(monkeypatch):
    folds_fitted = {"useless": set(), "smoother": set()}

    class Useless(Estimate):
        name = "useless"

        def fill(self, task, learned):
            folds_fitted["useless"].add(task.holdout_number)
            noise = np.random.default_rng(task.seed).normal(0, 9, task.grid.known.shape)
            return Filling(noise.astype(np.float32))

    def fill_by_smoother(task, learned, fill=ESTIMATES["smoother"].fill):
        folds_fitted["smoother"].add(task.holdout_number)
        return fill(task, learned)

    monkeypatch.setitem(ESTIMATES, "useless", Useless())
    monkeypatch.setattr(ESTIMATES["smoother"], "fill", fill_by_smoother)
    fit(series((200, 3)))
    assert folds_fitted["useless"] == {0, 1}
    assert folds_fitted["smoother"] > {0, 1, 2, 3}


@pytest.mark.parametrize(("share_known", "is_short"), [(0.8, True), (0.3, False)])
def test_only_a_tensor_that_is_mostly_known_gets_short_trials(share_known, is_short):
    rng = np.random.default_rng(0)
    tensor = rng.normal(size=(10, 8, 6))
    search = search_for(with_gaps(tensor, rng.random(tensor.shape) > share_known), budget_of(1e9))
    assert (search.fit_to_holdout(0).n_sweeps < 50) == is_short


def test_the_cp_models_last_fit_is_the_longer_the_more_weight_it_has():
    search = search_for(series((200, 3)), budget_of(math.inf))
    sweeps = [search.fit_to_all(weight, math.inf).n_sweeps for weight in (0.1, 0.6, 1)]
    assert sweeps[0] < sweeps[1] < sweeps[2]

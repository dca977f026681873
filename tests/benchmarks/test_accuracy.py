import functools

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import expit

from benchmarks import cases
from benchmarks.accuracy import gaps, imputers, report, rivals, run, scores
from benchmarks.store import PUBLISHED, Store


def split(tensor, is_kept, time=None):
    X, X_test = np.argwhere(is_kept), np.argwhere(~is_kept)
    graphs = [None] * tensor.ndim
    return cases.Case(X, tensor[is_kept], X_test, tensor[~is_kept], tensor.shape, graphs, time)


def daily_case(tensor, share=0.8):
    """Series × day × slot, with four slots in a day."""
    is_kept = np.random.default_rng(0).random(tensor.shape) < share
    is_kept[:, :7] = is_kept[:, -1, -1] = True
    return split(tensor, is_kept, cases.TimeAxis((1, 2), 4, 30))


SERIES, DAY, SLOT = np.indices((5, 21, 4)).astype(float)


@pytest.mark.parametrize(
    ("method", "tensor"),
    [
        ("Interpolation", (1 + SERIES) * (4 * DAY + SLOT)),
        ("Time of day", (1 + SERIES) * SLOT**2),
        ("Last week", (1 + SERIES) * (SLOT + (DAY % 7) ** 2)),
    ],
)
def test_each_simple_rival_is_exact_on_its_own_kind_of_series(method, tensor):
    case = daily_case(tensor)
    assert_allclose(imputers.IMPUTERS[method](case), case.y_test)


@pytest.mark.parametrize("method", ["KNNImputer", "IterativeImputer", "Boosting"])
def test_the_learning_rivals_use_the_other_series(method, monkeypatch):
    trees = functools.partial(imputers.HistGradientBoostingRegressor, learning_rate=0.3)
    monkeypatch.setattr(
        imputers, "HistGradientBoostingRegressor", lambda **own: trees(**own | {"max_iter": 15})
    )
    case = daily_case(SERIES / 5 + np.random.default_rng(0).normal(size=(21, 4)))
    assert scores.timed(lambda: case.errors(imputers.IMPUTERS[method](case)))[0]["rmse"] < 0.5


def test_coverage_is_split_by_the_prediction_and_by_the_length_of_the_gap():
    is_kept = np.tile([True, False, True, False, False, False, False, True], (250, 1)).T
    case = split(np.zeros(is_kept.shape), is_kept, cases.TimeAxis((0,)))
    rows = case.X_test[:, 0]
    assert_array_equal(gaps.gap_lengths(case), np.where(rows == 1, 1, 4))
    intervals = np.column_stack([np.where(rows == 6, 1, -1), np.full(len(rows), 2)])
    found = gaps.coverage(case, -rows, intervals)
    assert found == {"coverage": 0.8, "fifths": [0, 1, 1, 1, 1], "short gaps": 1, "long gaps": 0.75}


@pytest.mark.parametrize(
    ("loss", "link"), [("squared_error", np.asarray), ("poisson", np.exp), ("log_loss", expit)]
)
def test_biases_alone_recover_an_additive_model(loss, link):
    rng = np.random.default_rng(0)
    mean = link(rng.normal(size=(4, 1)) + rng.normal(size=3))
    X, cells = rng.integers((4, 3), size=(2000, 2)), np.argwhere(np.isfinite(mean))
    y = mean[tuple(X.T)]
    y = rng.random(len(y)) < y if loss == "log_loss" else y
    case = cases.Case(X, y.astype(float), cells, mean.ravel(), (4, 3), [None] * 2)
    assert_allclose(rivals.biases_only(case, loss), case.y_test, atol=0.06)


def test_pyttb_recovers_the_mean_of_counts():
    pytest.importorskip("pyttb")
    rng = np.random.default_rng(0)
    mean = np.einsum("i,j,k->ijk", *rng.uniform(2, 6, (3, 8)))
    case = split(mean, rng.random(mean.shape) < 0.7)
    case = case._replace(y=rng.poisson(case.y).astype(float))
    assert case.errors(rivals.pyttb_with_loss(case, "poisson", 20))["relative"] < 0.08


@pytest.mark.parametrize("seed", [0, 3])
def test_simulated_spectra_have_their_rank_and_their_noise(seed):
    case, rank = cases.load("spectra", seed), cases.spectra_rank(seed)
    tensor = np.empty(case.shape)
    tensor[tuple(case.X.T)], tensor[tuple(case.X_test.T)] = case.y, case.y_test
    energies = np.linalg.svd(tensor.reshape(24, -1), compute_uv=False) ** 2
    assert energies[rank - 1] > 5 * energies[rank]
    assert_allclose(energies[rank:].mean() * 24 / energies.sum(), 0.01, rtol=0.1)


@pytest.mark.parametrize(
    ("name", "n_test", "metric", "interpolated"),
    [
        ("AQI-36", 20_434, "mae", 14.68),
        ("Seattle", 116_467, "rmse", 6.73),
        ("HighD", 116_318, "rmse", 1.837),
        ("Hangzhou blackouts 30%", 68_878, "rmse", 61.5),
    ],
)
def test_real_splits_give_the_known_errors_of_interpolation(
    name, n_test, metric, interpolated, monkeypatch
):
    def offline(*arguments):
        pytest.skip("The data home does not hold this data set.")

    monkeypatch.setattr("graph_tc.datasets._download._download", offline)
    case = cases.load(name, 0)
    assert len(case.y_test) == n_test
    found = case.errors(imputers.IMPUTERS["Interpolation"](case))[metric]
    assert_allclose(found, interpolated, rtol=1e-3)


def test_the_report_takes_any_subset_of_the_jobs(tmp_path):
    published = Store(PUBLISHED / "accuracy.jsonl")
    for keys in [[], *(list(published)[start::3] for start in range(3))]:
        store = Store(tmp_path / "none")
        store.update({key: published[key] for key in keys})
        for table in report.tables(store).values():
            assert all(len(row) == len(table.header) for row in table.rows)


def test_every_published_result_belongs_to_a_job(tmp_path):
    store, keys = Store(tmp_path / "none"), {"machine"}
    store.run = lambda jobs, n_jobs: keys.update(jobs)
    run.run(store, False, 1)
    keys |= {f"{name}/SAITS" for name in gaps.DEEP_CASES}
    assert set(Store(PUBLISHED / "accuracy.jsonl")) <= keys

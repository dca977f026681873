"""Fits on two worker processes."""

import os
import pickle

import joblib
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.model_selection import GridSearchCV, KFold

from graph_tc import BayesianCPCompleter
from graph_tc._checks.fits import diagnosis
from graph_tc._entries import Factors
from graph_tc._entries.dask.runner import OnCluster
from graph_tc._entries.dask.shard import Shard
from graph_tc.graphs import cycle_graph
from graph_tc.model_selection import make_search
from graph_tc.solvers import AltMinCG

from .common import MODES, AfterSweep, assert_same_model, completer, eventually, fit

da = pytest.importorskip("dask.array")
dd = pytest.importorskip("dask.dataframe")
pytestmark = pytest.mark.usefixtures("client")


def shards_by_worker(client):
    def count(dask_worker):
        return sum(isinstance(item, Shard) for item in list(dask_worker.data.values()))

    return client.run(count)


def is_empty(client):
    return not any(client.run(lambda dask_worker: len(dask_worker.data)).values())


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"solver": "admm"},
        {"solver": AltMinCG(product="matrix-free", cg_max_iter=2), "max_iter": 2},
        {"nonnegative": True, "scale": False},
    ],
    ids=["altmin-cg", "admm", "matrix-free", "nonnegative"],
)
def test_model_matches_the_local_one(table, options):
    assert table.duplicated(MODES).any()
    model = fit(completer(**options), dd.from_pandas(table, 6))
    assert_same_model(model, fit(completer(**options), table))
    assert list(model.feature_names_in_) == MODES
    assert "ghost" not in model.labels_[0]


def test_arrays_with_a_graph_and_rows_without_entries():
    rng = np.random.default_rng(0)
    X, y = rng.integers(10, size=(600, 3)), 1 + rng.random(600)
    options = {"graphs": [cycle_graph(14), None, None], "shape": (14, 10, 12)}
    lazy = da.from_array(X, (250, 2)), da.from_array(y, 110)
    model = completer(**options).fit(*lazy)
    assert_same_model(model, completer(**options).fit(X, y))
    predicted = model.predict(lazy[0])
    assert predicted.chunks == ((250, 250, 100),)
    assert_allclose(predicted.compute(), model.predict(X))
    assert_allclose(model.score(*lazy), model.score(X, y))


def test_parquet(table, tmp_path):
    pytest.importorskip("pyarrow")
    for part, first in enumerate(range(0, len(table), 300)):
        table[first : first + 300].to_parquet(tmp_path / f"{part}.parquet", index=False)
    frame = dd.read_parquet(tmp_path)
    model = fit(completer(), frame)
    assert_same_model(model, fit(completer(), table))
    assert_allclose(model.predict(frame[MODES]).compute(), model.predict(table[MODES]))
    assert_allclose(*(model.score(t[MODES], t["y"], t["w"]) for t in (frame, table)))


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
def test_bayesian_chain_and_intervals_match(table, monkeypatch):
    def random_start(objective, held, rank, rng, *rest, **options):
        matrices = [rng.random((size, rank)) for size in objective.entries.shape]
        return Factors.from_matrices(matrices)

    # The automatic start would take thousands of round trips.
    monkeypatch.setattr("graph_tc._cp.tuning.chains.find_start", random_start)
    frame = dd.from_pandas(table, 3)
    options = {"graphs": {"day": "chain"}, "max_iter": 6, "random_state": 0}
    model, local = (fit(BayesianCPCompleter(2, **options), t) for t in (frame, table))
    assert_same_model(model, local)
    assert_allclose(model.noise_std_, local.noise_std_)
    lazy = *model.predict(frame[MODES], return_std=True), model.predict_interval(frame[MODES])
    eager = *model.predict(table[MODES], return_std=True), model.predict_interval(table[MODES])
    for found, expected in zip(lazy, eager, strict=True):
        assert_allclose(found.compute(), expected)


def test_client_never_holds_the_entries(monkeypatch):
    client_id, moved = os.getpid(), []
    monkeypatch.setattr(diagnosis, "_SAMPLE_SIZE", 300)  # It does not grow with the entries.

    def draw(block_id=None):
        assert os.getpid() != client_id
        return np.random.default_rng(block_id).integers(60, size=(100_000, 3))

    def watch(name, part):
        method = getattr(OnCluster, name)

        def watched(self, *arguments):
            arguments = [list(a) if hasattr(a, "__next__") else a for a in arguments]
            answer = method(self, *arguments)
            moved.append(len(pickle.dumps(part(arguments, answer))))
            return answer

        monkeypatch.setattr(OnCluster, name, watched)

    watch("gather", lambda arguments, answer: answer)
    watch("map", lambda arguments, answer: arguments)
    X = da.map_blocks(draw, chunks=((100_000,) * 4, (3,)), meta=np.empty((0, 0), int))
    y, marks = X.sum(axis=1), []
    model = completer(graphs=None, solver=AltMinCG(accelerate=False))
    model.set_callbacks(AfterSweep(lambda sweep: marks.append(len(moved)))).fit(X, y)
    assert model.score(X, y) > 0.9
    assert isinstance(model.predict(X), da.Array)
    # Under a byte for each entry, both ways, in the whole fit and the score.
    assert sum(moved) < len(X)
    # A request and an answer for each mode, and for the error.
    assert set(np.diff(marks)) == {2 * 4}


def test_each_worker_has_one_shard_until_fit_ends(client, table):
    seen = []

    def look(sweep):
        seen.append(eventually(lambda: list(shards_by_worker(client).values()) == [1, 1]))

    fit(completer(max_iter=1).set_callbacks(AfterSweep(look)), dd.from_pandas(table, 3))
    assert seen == [True]
    assert eventually(lambda: is_empty(client))


def test_an_interrupted_fit_frees_the_workers_but_not_the_input(client, table):
    def interrupt(sweep):
        raise KeyboardInterrupt

    frame = dd.from_pandas(table, 3).persist()
    with pytest.raises(KeyboardInterrupt) as caught:
        fit(completer().set_callbacks(AfterSweep(interrupt)), frame)
    assert eventually(lambda: not any(shards_by_worker(client).values()))
    assert caught.traceback  # It still refers to the fit's variables.
    assert len(frame.compute()) == len(table)


def test_errors_count_over_all_partitions(table):
    table.loc[[0, 800, 1499], "y"] = np.nan
    with pytest.raises(ValueError, match=r"3 NaN or infinite value\(s\) among 1500"):
        fit(completer(), dd.from_pandas(table, 6))


def test_search_through_joblib(table):
    def run():
        search = make_search(completer(), n_iter=3, random_state=0, n_jobs=-1)
        return search.fit(table[MODES], table["y"])

    def where(estimator, X, y):
        return os.getpid()

    with joblib.parallel_config(backend="sequential"):
        local = run()
    with joblib.parallel_config(backend="dask"):
        remote = run()
        probe = GridSearchCV(completer(), {"rank": [1]}, scoring=where, cv=2, n_jobs=-1)
        probe.fit(table[MODES], table["y"])
    assert_allclose(remote.cv_results_["mean_test_score"], local.cv_results_["mean_test_score"])
    assert remote.best_params_ == local.best_params_
    assert probe.cv_results_["split0_test_score"][0] != os.getpid()


def test_search_over_dask_arrays_does_not_starve_the_workers():
    rng = np.random.default_rng(0)
    X, y = rng.integers(6, size=(200, 3)), 1 + rng.random(200)
    model, folds = completer(graphs=None, max_iter=1), KFold(2, shuffle=True, random_state=0)
    search = GridSearchCV(model, {"rank": [2]}, cv=folds, refit=False, error_score="raise")
    expected = search.fit(X, y).cv_results_["mean_test_score"]
    with joblib.parallel_config(backend="dask"):
        search.set_params(n_jobs=-1).fit(da.from_array(X, 100), da.from_array(y, 100))
    assert_allclose(search.cv_results_["mean_test_score"], expected)


def test_a_killed_worker_changes_nothing(client, table):
    frame, killed = dd.from_pandas(table, 6), []

    def kill(sweep):
        if sweep == 2:
            address = max(counts := shards_by_worker(client), key=counts.get)
            assert counts[address]
            (nanny,) = (n for n in client.cluster.workers.values() if n.worker_address == address)
            nanny.process.process._process.kill()
            killed.append(address)

    model = fit(completer().set_callbacks(AfterSweep(kill)), frame)
    assert killed[0] not in client.nthreads()
    client.wait_for_workers(2, timeout=60)
    assert_array_equal(model.to_tensor(), fit(completer(), frame).to_tensor())

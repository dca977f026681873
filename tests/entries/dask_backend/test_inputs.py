"""Reading Dask collections. None of this depends on the scheduler, so it runs without a client."""

import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose

from .common import MODES, assert_same_model, completer, fit

da = pytest.importorskip("dask.array")
dd = pytest.importorskip("dask.dataframe")
pd = pytest.importorskip("pandas")


def test_in_memory_use_does_not_import_dask():
    code = (
        "import sys, graph_tc\n"
        "X, y = [[0, 0], [1, 1]], [1, 2]\n"
        "graph_tc.FrobRegCPCompleter(1, lambda_reg=0.1, init='random').fit(X, y).score(X, y)\n"
        "assert not {'dask', 'distributed'} & set(sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_default_scheduler_gives_the_local_model(table):
    assert_same_model(fit(completer(n_jobs=2), dd.from_pandas(table, 7)), fit(completer(), table))


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
def test_automatic_start_and_penalties(table, monkeypatch):
    monkeypatch.setattr(
        "graph_tc._entries.dask.runner.InProcess.workers", lambda self: {"a": 1, "b": 1}
    )
    options = {"init": "auto", "lambda_reg": "auto", "lambda_graph": "auto", "max_iter": 30}
    found, expected = (fit(completer(**options), t) for t in (dd.from_pandas(table, 3), table))
    # Thousands of sweeps, and choices between near ties, may magnify rounding.
    assert_allclose(found.to_tensor(), expected.to_tensor(), atol=0.02 * expected.scale_)


@pytest.mark.usefixtures("many_shards")
def test_rows_are_matched_across_unlike_partitions(table):
    X = dd.from_pandas(table[MODES], 3)
    y, w = dd.from_pandas(table["y"], 7), table["w"].to_numpy()
    found = completer().fit(X, y, da.from_array(w, ((1, 0, 499, 0, 990, 10),)))
    assert_same_model(found, fit(completer(), table))


@pytest.mark.usefixtures("many_shards")
def test_empty_and_weightless_partitions_leave_no_trace(table):
    table.loc[:299, "w"] = 0.0
    table["kept"] = (table.index < 600) | (table.index >= 900)
    frame, table = dd.from_pandas(table, 5), table[table["kept"]]
    frame = frame[frame["kept"]]
    model = fit(completer(), frame)
    assert_same_model(model, fit(completer(), table))
    assert_allclose(model.predict(frame[MODES]).compute(), model.predict(table[MODES]))
    scores = [model.score(t[MODES], t["y"], t["w"]) for t in (frame, table)]
    assert_allclose(*scores)


@pytest.mark.usefixtures("many_shards")
@pytest.mark.parametrize("ordered", [False, True])
def test_categories(table, ordered):
    frame = dd.from_pandas(table, 6)
    dtype = pd.CategoricalDtype(table["site"].unique(), ordered=True) if ordered else "category"
    found, expected = (fit(completer(), t.astype({"site": dtype})) for t in (frame, table))
    assert_same_model(found, expected)


def test_one_weight_for_all_rows_and_a_huge_unit(table):
    table["y"] *= 1e200
    frame = dd.from_pandas(table, 3)
    found, expected = (completer().fit(t[MODES], t["y"], 3.0) for t in (frame, table))
    assert_same_model(found, expected)


def test_columns_of_one_merge_stay_together(table):
    extra = pd.DataFrame({"item": table["item"].unique(), "other": 1})
    merged = dd.from_pandas(table, 4).merge(dd.from_pandas(extra, 3), on="item", broadcast=False)
    model = fit(completer(), merged)
    assert_same_model(model, fit(completer(), table))
    with pytest.raises(ValueError, match="same Dask shuffle"):
        completer().fit(merged[MODES], merged["y"].to_dask_array())
    with pytest.raises(ValueError, match="persist"):
        model.predict(merged[MODES])
    fixed = merged.persist()[MODES]
    assert_allclose(model.predict(fixed).compute(), model.predict(fixed.compute()))


def test_different_indexes_are_refused(table):
    y = dd.from_pandas(table["y"][::-1], 3, sort=False)
    with pytest.raises(ValueError, match="X and y have different indexes"):
        completer().fit(dd.from_pandas(table[MODES], 3), y)


def spoil(array, value):
    array = array.astype(float)
    array[[3, 50, 99]] = value
    return array


X, Y = np.random.default_rng(0).integers(6, size=(100, 3)), np.arange(100.0)


@pytest.mark.parametrize(
    ("arrays", "shape"),
    [
        ((X, spoil(Y, np.nan)), None),
        ((X, np.ma.masked_less(Y, 45)), None),
        ((X, Y, spoil(Y, -1)), None),
        ((X, Y, 0 * Y), None),
        ((X, Y[:-1]), None),
        ((X, Y, Y[:-1]), None),
        ((X, None), None),
        ((spoil(X, np.nan), Y), None),
        ((X[:, 0], Y), None),
        ((X[:0], Y[:0]), None),
        ((X + 1, Y), (6, 6, 6)),
    ],
)
def test_errors_read_as_they_do_locally(arrays, shape):
    model = completer(graphs=None, shape=shape)
    with pytest.raises(ValueError, match=r"\w") as local:
        model.fit(*arrays)
    with pytest.raises(ValueError, match=r"\w") as remote:
        model.fit(*(None if array is None else da.from_array(array, 30) for array in arrays))
    assert str(remote.value) == str(local.value)


@pytest.mark.parametrize("lazy", [(0,), (1,), (2,), (0, 1)])
def test_a_mix_with_in_memory_input_is_refused(lazy):
    arrays = [da.from_array(a) if i in lazy else a for i, a in enumerate((X, Y, Y))]
    with pytest.raises(TypeError, match="is a Dask collection, but"):
        completer(graphs=None).fit(*arrays)


def test_similarity_recipe_is_refused():
    with pytest.raises(ValueError, match=r"'similarity'.*Dask"):
        completer(graphs={0: "similarity"}).fit(da.from_array(X), da.from_array(Y))


def test_columns_in_another_order_are_refused_at_once(table):
    frame = dd.from_pandas(table, 2)
    model = fit(completer(), frame)
    with pytest.raises(ValueError, match="same order"):
        model.predict(frame[MODES[::-1]])
    with pytest.raises(ValueError, match="same order"):
        model.score(frame[MODES[::-1]], frame["y"])


def test_score_of_constant_or_missing_values():
    model, lazy = completer(graphs=None).fit(X, Y), da.from_array(X, 30)
    assert model.score(lazy, da.full(100, 0.1, chunks=7)) == 0
    with pytest.raises(ValueError, match="3 NaN"):
        model.score(lazy, da.from_array(spoil(Y, np.nan), 30))

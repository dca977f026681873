import io
import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import nnls
from sklearn.cross_decomposition import PLSRegression
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.utils import estimator_checks

from graph_tc import BayesianCPCompleter, FrobRegCPCompleter, GraphRegCPCompleter, TensorImputer
from graph_tc._cp.model import new_samples
from graph_tc.graphs import LabelledGraph, chain_graph

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")


def completer(graphs=None, **options):
    settings = {"lambda_reg": 1e-5, "lambda_graph": 10, "max_iter": 100, "random_state": 0}
    return GraphRegCPCompleter(2, graphs=graphs, **settings | options)


def make_data(n_samples=24, missing=0.4):
    """A rank-2 tensor that is smooth along every axis, and a noisy copy with holes."""
    rng = np.random.default_rng(0)
    grids = [np.linspace(0, 3, size) for size in (n_samples, 6, 5)]
    truth = np.einsum("ri,rj,rk->ijk", *[[1.1 + np.cos(t), 0.1 + t / 2] for t in grids])
    holed = truth + 0.01 * rng.standard_normal(truth.shape)
    holed[rng.random(truth.shape) < missing] = np.nan
    return truth, holed


def label(array):
    coords = {
        "day": pd.date_range("2024-01-01", periods=len(array)),
        "site": list("fbdace"),
        "depth": [50.0, 40.0, 30.0, 20.0, 10.0],
    }
    return xr.DataArray(array, coords, list(coords), name="heat", attrs={"unit": "K"})


def error(estimate, truth):
    return np.linalg.norm(np.asarray(estimate) - truth) / np.linalg.norm(truth)


COMPLETERS = [
    completer({1: "chain"}),
    completer(nonnegative=True),
    FrobRegCPCompleter(2, lambda_reg=1e-5, random_state=0),
    BayesianCPCompleter(2, max_iter=60, n_draws=10, random_state=0),
]


@estimator_checks.parametrize_with_checks([TensorImputer(completer(init="random", max_iter=10))])
def test_follows_the_estimator_contract(estimator, check):
    check(estimator)


@pytest.mark.filterwarnings("ignore:X (does not have valid|has) feature names")
@pytest.mark.parametrize(
    "name",
    [
        "check_dataframe_column_names_consistency",
        "check_transformer_get_feature_names_out",
        "check_transformer_get_feature_names_out_pandas",
        "check_get_feature_names_out_error",
        "check_set_output_transform",
        "check_set_output_transform_pandas",
        "check_set_output_transform_polars",
        "check_global_output_transform_pandas",
    ],
)
def test_follows_the_contract_for_names_and_output(name):
    getattr(estimator_checks, name)("TensorImputer", TensorImputer(completer()))


@pytest.mark.parametrize("model", COMPLETERS)
def test_fills_training_and_new_samples_and_keeps_known_values(model):
    truth, holed = make_data()
    holed.setflags(write=False)
    imputer = TensorImputer(model).fit(holed[::2])
    filled, known = imputer.transform(holed), ~np.isnan(holed)
    assert_array_equal(filled[known], holed[known])
    assert error(filled[~known], truth[~known]) < 0.01
    assert_allclose(TensorImputer(model).fit_transform(holed[::2]), filled[::2])
    assert imputer.noise_std_ == pytest.approx(0.01, rel=0.3)
    assert model.shape is None
    assert not hasattr(model, "factors_")


@pytest.mark.parametrize("nonnegative", [False, True])
@pytest.mark.parametrize("block", [2**21, 16])
def test_new_rows_solve_the_documented_problem(nonnegative, block, monkeypatch):
    monkeypatch.setattr(new_samples, "_BLOCK", block)
    imputer = TensorImputer(completer(nonnegative=nonnegative)).fit(make_data()[1])
    rows, second, third = imputer.completer_.factors_
    basis = imputer.completer_.scale_ * np.einsum("jr,kr->jkr", second, third).reshape(30, 2)
    covariance = np.cov(rows.T, bias=True) + np.diag(np.mean(rows**2, axis=0)) / 24**2
    root = imputer.noise_std_ * np.linalg.cholesky(np.linalg.inv(covariance)).T
    rng = np.random.default_rng(1)
    new = np.where(rng.random((8, 30)) < 0.15, rng.normal(1, 2, (8, 30)), np.nan)
    filled = imputer.transform(new.reshape(8, 6, 5)).reshape(8, 30)
    n_on_the_bound = 0
    for sample, result in zip(new, filled, strict=True):
        known = ~np.isnan(sample)
        system = np.vstack([basis[known], root]), np.r_[sample[known], root @ rows.mean(axis=0)]
        row = (nnls if nonnegative else np.linalg.lstsq)(*system)[0]
        n_on_the_bound += (row == 0).any()
        assert_allclose(result[~known], basis[~known] @ row, atol=1e-6)
    assert bool(n_on_the_bound) == nonnegative


@pytest.mark.parametrize("model", COMPLETERS)
def test_an_empty_sample_is_the_average_sample(model):
    truth, holed = make_data()
    filled = TensorImputer(model).fit(holed).transform(np.full((1, 6, 5), np.nan))
    assert error(filled[0], truth.mean(axis=0)) < 0.01


@pytest.mark.parametrize("graph", ["chain", chain_graph(24)])
@pytest.mark.parametrize("wrap", [np.asarray, label])
def test_a_graph_on_the_samples_helps_training_samples_only(graph, wrap):
    truth, holed = make_data()
    holed[[2, 20]] = np.nan
    imputer = TensorImputer(completer({0: graph}))
    filled = imputer.fit_transform(wrap(holed))
    assert error(filled[[2, 20]], truth[[2, 20]]) < 0.02
    assert_array_equal(pickle.loads(pickle.dumps(imputer)).transform(wrap(holed)), filled)
    strangers = wrap(np.full(holed.shape, np.nan))
    if wrap is label:
        assert_allclose(imputer.transform(label(holed)[[20, 3]]), filled[[20, 3]])
        strangers["day"] = strangers["day"] + np.timedelta64(100, "D")
    assert error(imputer.transform(strangers)[2], truth.mean(axis=0)) < 0.02


def test_a_training_label_with_other_values_is_a_new_sample():
    truth, holed = make_data()
    imputer = TensorImputer(completer({"day": "chain"})).fit(label(holed))
    assert error(imputer.transform(label(holed[::-1])), truth[::-1]) < 0.01


@pytest.mark.parametrize("wrap", [np.asarray, label])
def test_trailing_slices_without_entries_are_kept_and_do_not_mislead(wrap):
    truth, holed = make_data()
    train = holed.copy()
    train[-1] = train[:, -1] = train[:, :, -1] = np.nan
    imputer = TensorImputer(completer())
    filled = np.asarray(imputer.fit_transform(wrap(train)))
    assert error(filled[:-1, -1, :-1], truth[:-1, :-1, :-1].mean(axis=1)) < 0.01
    later = np.asarray(imputer.transform(wrap(holed)))
    assert error(later[:, :-1, :-1], truth[:, :-1, :-1]) < 0.01


def test_a_labelled_cycle_closes_after_its_empty_slices():
    holed = make_data()[1]
    holed[:, :, -2:] = np.nan
    model = completer({2: "cycle"})
    labelled = label(holed).assign_coords(depth=[10, 20, 30, 40, 50])
    expected = TensorImputer(model).fit_transform(holed)
    assert error(TensorImputer(model).fit_transform(labelled), expected) < 0.005


@pytest.mark.parametrize(
    "graph",
    [
        chain_graph(6),
        LabelledGraph(chain_graph(6), list("ecadbf")),
        LabelledGraph(chain_graph(7), list("fbdacez")),
    ],
)
def test_a_data_array_keeps_its_metadata_and_lines_up_with_graphs(graph):
    truth, holed = make_data()
    holed[:, 2] = np.nan
    array = label(holed)
    imputer = TensorImputer(completer({"site": graph, "depth": "chain"}))
    filled = imputer.fit_transform(array)
    xr.testing.assert_identical(filled.where(array.notnull()), array)
    assert error(filled.sel(site="d"), (truth[:, 1] + truth[:, 3]) / 2) < 0.01
    assert list(imputer.completer_.feature_names_in_) == ["day", "site", "depth"]


def test_masked_values_are_never_read():
    holed = make_data()[1]
    masked = np.ma.array(np.nan_to_num(holed, nan=np.inf), mask=np.isnan(holed))
    filled = TensorImputer(completer()).fit_transform(masked)
    assert isinstance(filled, np.ma.MaskedArray)
    assert not np.ma.is_masked(filled)
    assert_array_equal(filled, TensorImputer(completer()).fit_transform(holed))


def test_masked_integers_become_floats():
    table = np.ma.masked_equal(np.outer([1, 2, 3], [2, 5, 7]), 10)
    model = FrobRegCPCompleter(1, lambda_reg=1e-8, random_state=0)
    assert TensorImputer(model).fit_transform(table)[1, 1] == pytest.approx(10, abs=0.01)


@pytest.mark.parametrize(
    "wrap",
    [
        lambda table, names: pd.DataFrame(table, columns=names).astype("Float64"),
        lambda table, names: pd.DataFrame(table, ["same"] * 24, names),
        lambda table, names: pd.DataFrame(
            table, pd.MultiIndex.from_product([range(12), ["a", "b"]]), names
        ),
        lambda table, names: pl.DataFrame(table, names).fill_nan(None),
    ],
)
@pytest.mark.parametrize("sample_shape", [None, (6, 5)])
def test_frames_are_filled_like_arrays(wrap, sample_shape):
    table, names = make_data()[1].reshape(24, 30), [f"c{i:02}" for i in range(30)]
    imputer = TensorImputer(completer(), sample_shape=sample_shape)
    expected = imputer.fit_transform(table)
    assert_allclose(imputer.fit_transform(wrap(table, names)), expected)
    assert list(imputer.get_feature_names_out()) == names


def test_flattened_samples_are_filled_like_tensors_and_serve_a_pipeline():
    truth, holed = make_data(60, missing=0.7)
    flat, imputer = holed.reshape(60, 30), TensorImputer(completer(), sample_shape=(6, 5))
    expected = TensorImputer(completer()).fit_transform(holed)
    assert_array_equal(imputer.fit_transform(flat), expected.reshape(60, 30))
    assert_array_equal(imputer.transform(holed), expected)
    pipeline = make_pipeline(imputer, PLSRegression(2))
    assert cross_val_score(pipeline, flat, truth[:, 0, 0], cv=3).min() > 0.95


@pytest.mark.parametrize(("unit", "dtype"), [(1e-8, "f8"), (1e8, "f8"), (1, "f4")])
def test_fills_do_not_depend_on_the_unit_or_the_dtype(unit, dtype):
    holed = make_data()[1]
    filled = TensorImputer(completer()).fit_transform((unit * holed).astype(dtype))
    assert filled.dtype == dtype
    assert_allclose(filled / unit, TensorImputer(completer()).fit_transform(holed), atol=1e-3)


@pytest.mark.parametrize("model", [None, *COMPLETERS[1:]])
@pytest.mark.parametrize("value", [0.0, 7.0])
@pytest.mark.parametrize("n_samples", [1, 5])
def test_constant_arrays_stay_constant(model, value, n_samples):
    array = np.full((n_samples, 3, 4, 2), value)
    array[0, 1, 1, 1] = np.nan
    assert_allclose(TensorImputer(model).fit_transform(array), value, atol=0.1)


def test_the_default_is_deterministic():
    holed = make_data(8)[1]
    assert_array_equal(TensorImputer().fit_transform(holed), TensorImputer().fit_transform(holed))


@pytest.mark.parametrize(
    ("options", "change", "message"),
    [
        ({}, lambda x: np.where(x > 8, np.inf, x), "infinity in"),
        ({}, lambda x: x * np.nan, "nothing to fit"),
        ({}, lambda x: x[:, :0], "empty"),
        ({}, lambda x: np.zeros((3, 3), "M8[s]"), "real numbers"),
        ({"sample_shape": (5, 6)}, lambda x: x, "needs X with 30 columns"),
        ({"sample_shape": (6, -1)}, lambda x: x, "positive integers"),
        ({"completer": PLSRegression()}, lambda x: x, "'completer' parameter"),
        ({"completer": completer(shape=(24, 6, 9))}, lambda x: x, "Leave shape out"),
        ({"completer": completer({0: chain_graph(30)})}, lambda x: x, "30 nodes"),
        ({"completer": completer({"site": "chain"})}, label, "holds text"),
        ({"completer": completer({0: "chain"})}, lambda x: label(x)[[0, 0, 1]], "repeated"),
        (
            {"completer": completer({0: chain_graph(24)})},
            lambda x: pd.DataFrame(x[:, 0])[::-1],
            "shuffled indices",
        ),
    ],
)
def test_a_failed_fit_says_why_and_changes_nothing(options, change, message):
    holed = make_data()[1]
    imputer = TensorImputer(completer()).fit(holed[:, :4])
    before, settings = imputer.transform(holed[:, :4]), imputer.get_params(deep=False)
    with pytest.raises(ValueError, match=message):
        imputer.set_params(**options).fit(change(holed))
    assert_array_equal(imputer.set_params(**settings).transform(holed[:, :4]), before)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda x: x.fillna(np.inf), "infinity"),
        (lambda x: x[:, :4], r"samples of shape \(6, 5\)"),
        (lambda x: x.to_numpy()[0], "even if there is only one"),
        (lambda x: x.to_numpy().reshape(24, 5, 6), "samples of shape"),
        (lambda x: x.transpose("day", "depth", "site"), "Transpose"),
        (lambda x: x.sortby("site"), "other coordinates along 'site'"),
        (lambda x: x.assign_coords(depth=list("abcde")), "other coordinates along 'depth'"),
    ],
)
def test_transform_refuses_other_layouts(change, message):
    array = label(make_data()[1])
    with pytest.raises(ValueError, match=message):
        TensorImputer(completer()).fit(array).transform(change(array))


@pytest.mark.parametrize("sample_shape", [None, (6, 5)])
def test_numeric_column_names_are_checked_too(sample_shape):
    frame = pd.DataFrame(make_data()[1].reshape(24, 30), columns=range(400, 430))
    with pytest.raises(ValueError, match="other coordinates"):
        TensorImputer(completer(), sample_shape=sample_shape).fit(frame).transform(
            frame.iloc[:, ::-1]
        )


def test_losing_the_dimensions_warns():
    holed = make_data()[1]
    with pytest.warns(UserWarning, match="by position"):
        TensorImputer(completer()).fit(label(holed)).transform(holed)


def test_a_table_cannot_be_asked_of_three_axes():
    with pytest.raises(ValueError, match="sample_shape"):
        TensorImputer(completer()).set_output(transform="pandas").fit_transform(make_data()[1])


def test_a_pickle_is_plain_and_versioned_and_holds_no_entries():
    class Plain(pickle.Unpickler):
        def find_class(self, module, name):
            assert module.startswith("numpy") or name in ("TensorImputer", "GraphRegCPCompleter")
            return super().find_class(module, name)

    holed = make_data()[1]
    holed[:, :, -1] = np.nan
    imputer = TensorImputer(completer({"day": "chain", "depth": "chain"})).fit(label(holed))
    data = pickle.dumps(imputer)
    loaded = Plain(io.BytesIO(data)).load()
    xr.testing.assert_identical(loaded.transform(label(holed)), imputer.transform(label(holed)))
    assert not any(value.tobytes() in data for value in holed[~np.isnan(holed)])
    with pytest.raises(ValueError, match="Upgrade"):
        TensorImputer().__setstate__(imputer.__getstate__() | {"_format_version": 10**6})

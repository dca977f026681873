"""The imputer's default completer, and its indicators of missing values."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from sklearn.datasets import load_wine
from sklearn.impute import SimpleImputer

from graph_tc import FrobRegCPCompleter, TensorImputer

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")


def test_the_default_beats_the_column_means_on_columns_of_mixed_units():
    rng = np.random.default_rng(0)
    truth = rng.permutation(load_wine().data)
    given = np.where(rng.random(truth.shape) < 0.2, np.nan, truth)

    def error(filled):
        return np.mean(((filled - truth[120:]) / truth.std(axis=0))[np.isnan(given[120:])] ** 2)

    imputer = TensorImputer().fit(given[:120])
    assert imputer.completer_.standardize == 1
    assert error(imputer.transform(given[120:])) < 0.8 * error(np.nanmean(given[:120], axis=0))


def test_the_default_finds_the_axis_whose_slices_differ_in_unit():
    rng = np.random.default_rng(0)
    truth = np.einsum("ir,jr,kr->ijk", *(rng.normal(size=(size, 2)) for size in (30, 5, 4)))
    given = truth + rng.normal(0, 0.2, truth.shape)
    given[rng.random(truth.shape) < 0.1] = np.nan
    assert TensorImputer().fit(given).completer_.standardize is None
    in_units = given * [1, 1000, 0.01, 30] + [0, 5000, 2, 0]
    assert TensorImputer().fit(in_units).completer_.standardize == 2


def with_indicator(**options):
    completer = FrobRegCPCompleter(1, lambda_reg=1e-6, random_state=0)
    return TensorImputer(completer, add_indicator=True, **options)


def tables():
    """Only the new table has a gap in column "b"."""
    old = pd.DataFrame(np.outer(np.arange(1.0, 9), [1, 2, 3, 4]), columns=list("abcd"))
    new = old[:3].set_axis([20, 21, 22]) * 1.5
    old.iloc[2, 0] = old.iloc[5, 3] = new.iloc[0, 3] = new.iloc[1, 1] = np.nan
    return old, new


@pytest.mark.parametrize("sample_shape", [None, (2, 2)])
def test_indicators_and_their_names_are_those_of_scikit_learn(sample_shape):
    old, new = tables()
    theirs = SimpleImputer(add_indicator=True).set_output(transform="pandas").fit(old)
    ours = with_indicator(sample_shape=sample_shape).set_output(transform="pandas").fit(old)
    filled = ours.transform(new)
    assert list(filled) == list(theirs.get_feature_names_out())
    pd.testing.assert_frame_equal(filled.iloc[:, 4:], theirs.transform(new).iloc[:, 4:])
    assert_array_equal(ours.indicator_.transform(new), filled.iloc[:, 4:])

    plain = with_indicator(sample_shape=sample_shape).set_params(add_indicator=False).fit(old)
    assert plain.indicator_ is None
    assert_array_equal(filled.iloc[:, :4], plain.transform(new))
    assert_array_equal(pickle.loads(pickle.dumps(ours)).transform(new), filled)


def test_indicators_keep_the_dtype_of_an_array():
    imputer = with_indicator()
    assert imputer.fit_transform(tables()[0].to_numpy(np.float32)).dtype == np.float32
    assert list(imputer.get_feature_names_out()[4:]) == [
        "missingindicator_x0",
        "missingindicator_x3",
    ]


def test_indicators_need_a_table():
    with pytest.raises(ValueError, match="give sample_shape"):
        with_indicator().fit(tables()[0].to_numpy().reshape(8, 2, 2))

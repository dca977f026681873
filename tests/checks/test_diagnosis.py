"""Data that the given options cannot serve get a warning, and clean data get none."""

import numpy as np
import pytest
from sklearn.model_selection import cross_val_score

from graph_tc import TensorCompleter
from tests.estimators.common import fitted, kinds, make, may_stop_early, rmse
from tests.reference import planted

pytestmark = may_stop_early
X, y, HIDDEN, TRUTH = planted((20, 14, 12), noise=0.05)
MIXED = np.take([101325, 288, 0.008], X[:, 2] % 3) + y * np.take([800, 6, 0.002], X[:, 2] % 3)
every_class = kinds("auto", "frob auto", "bayesian")


def with_values(places, value):
    values = y.copy()
    values[places] = value
    return values


@every_class
@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.parametrize(
    ("values", "message"),
    [
        (with_values([5, 90, 700], [40, 55, 61]), r'spikes, such as 61 at.*loss="huber"'),
        (with_values(X[:, 1] == 3, 300 * np.sin(np.arange(sum(X[:, 1] == 3)) ** 2)), "3 of mode 1"),
        (MIXED, "different units.*standardize=2"),
        (y + 1e7, "constant of 1e\\+07.*bias=True"),
    ],
    ids=["spikes", "wild slice", "units", "constant"],
)
def test_the_warning_names_the_cause_and_the_cure(kind, values, message):
    with pytest.warns(UserWarning, match=message):
        make(kind).fit(X, values)


@pytest.mark.parametrize(
    ("values", "options"),
    [
        (with_values([5, 90, 700], [40, 55, 61]), {"loss": "huber"}),
        (MIXED, {"standardize": 2}),
        (y + 1e7, {"bias": True}),
    ],
)
@every_class
def test_the_cure_ends_the_warning(kind, values, options):
    assert make(kind, rank=3, **options).fit(X, values).score(X[800:], values[800:]) > 0.95


@pytest.mark.filterwarnings("ignore:About", "ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.parametrize("model", [make("auto"), make("bayesian"), TensorCompleter()], ids=type)
def test_a_code_for_missing_is_named_and_counted(model):
    with pytest.warns(UserWarning, match="-9999"):
        model.set_params(max_time=1).fit(X, with_values([5, 90], -9999))


@every_class
@pytest.mark.parametrize("seed", range(3))
def test_skewed_counts_are_no_cause(kind, seed):
    counts = np.random.default_rng(seed).poisson(np.exp(y))
    model = make(kind, rank=4).fit(X, counts)
    assert rmse(np.exp(TRUTH), model.predict(HIDDEN)) < 0.5 * np.exp(TRUTH).std()


@every_class
def test_cells_that_mostly_get_the_average_row_are_reported(kind):
    cells = np.c_[np.arange(40) % 12, np.arange(40) + 100, np.zeros(40, int)]
    with pytest.warns(UserWarning, match="100% of the cells.*mode 1.*average slice"):
        fitted(kind).predict(cells)


def test_unshuffled_folds_of_sorted_entries_are_reported():
    with pytest.warns(UserWarning, match="shuffle before you split"):
        cross_val_score(make("frob numeric"), X, y, cv=2)

"""Changes to the input that must leave the model as it is."""

import copy
import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

from graph_tc.graphs import chain_graph
from graph_tc.solvers import ADMM
from tests.estimators.common import (
    HIDDEN,
    X,
    assert_same_model,
    every_class,
    every_kind,
    fitted,
    kinds,
    make,
    may_stop_early,
    y,
)
from tests.reference import planted

pytestmark = may_stop_early


@every_kind
def test_order_of_the_rows(kind):
    order = np.random.default_rng(0).permutation(len(y))
    assert_same_model(make(kind).fit(X[order], y[order]), kind)


@every_kind
def test_relabelling_that_keeps_the_order(kind):
    def relabel(cells):
        days = np.datetime64("2024-02-25") + cells[:, 0]
        names = [f"sensor {index:02}" for index in cells[:, 1]]
        return pd.DataFrame({"day": days, "sensor": names, "id": 2**63 - 8 + cells[:, 2]})

    model = make(kind).fit(relabel(X), y)
    assert_same_model(model, kind, relabel(HIDDEN))
    assert model.labels_[2].tolist() == list(range(2**63 - 8, 2**63))


@every_kind
@pytest.mark.parametrize("unit", [1e-8, 1e250])
def test_unit_of_y(kind, unit):
    assert_same_model(make(kind).fit(X, unit * y), kind, unit=unit, atol=1e-6)


@kinds("auto", "frob auto", "bayesian")
@pytest.mark.parametrize("weight", [1e-12, 1e12])
def test_unit_of_the_weights(kind, weight):
    model = make(kind).fit(X, y, weight)
    assert_same_model(model, kind, atol=1e-6)
    if kind == "bayesian":
        assert_allclose(model.predict_interval(HIDDEN), fitted(kind).predict_interval(HIDDEN), 1e-4)


@every_kind
def test_repeated_cells_are_their_mean_with_their_total_weight(kind):
    rng = np.random.default_rng(0)
    counts = rng.integers(0, 3, len(y))
    once, twice = counts == 1, counts == 2
    gaps = rng.standard_normal(twice.sum())
    cells, values = np.r_[X[once], X[twice], X[twice]], np.r_[y[once], y[twice] - gaps, y[twice]]
    values[-len(gaps) :] += gaps
    repeated, weighted = make(kind).fit(cells, values), make(kind).fit(X, y, counts)
    assert_allclose(repeated.predict(HIDDEN), weighted.predict(HIDDEN), atol=1e-6)


@every_class
def test_rows_of_zero_weight_leave_no_trace(kind):
    model = make(kind).fit([*X, [50, 50, 50]], [*y, 1e9], [*np.ones(len(y)), 0])
    assert_same_model(model, kind, atol=1e-9)
    assert model.shape_ == fitted(kind).shape_


@kinds("auto", "numeric admm", "matrix-free", "bayesian")
def test_number_of_threads(kind):
    # Enough entries for each mode to be cut into several tasks.
    cells, values, hidden, _ = planted((40, 32, 30), noise=0.1)
    one, three = (make(kind, n_jobs=n, max_iter=5).fit(cells, values) for n in (None, 3))
    assert_array_equal(one.predict(hidden), three.predict(hidden))


@every_class
@pytest.mark.parametrize("seed", [int, np.random.RandomState, np.random.default_rng])
def test_the_seed_decides_the_model(kind, seed):
    first, again, other = (make(kind, random_state=seed(n)).fit(X, y) for n in (1, 1, 2))
    assert_array_equal(first.predict(HIDDEN), again.predict(HIDDEN))
    assert not np.array_equal(first.predict(HIDDEN), other.predict(HIDDEN))


@kinds("numeric", "numeric admm", "frob auto")
def test_the_seed_decides_a_random_start(kind):
    first, again = (make(kind, init="random", max_iter=3).fit(X, y) for _ in range(2))
    assert_array_equal(first.predict(HIDDEN), again.predict(HIDDEN))


@kinds("auto", "bayesian")
def test_the_global_generator_is_untouched(kind):
    before = pickle.dumps(np.random.get_state())  # noqa: NPY002
    make(kind, random_state=None, graphs=["chain", "similarity", None]).fit(X, y)
    assert pickle.dumps(np.random.get_state()) == before  # noqa: NPY002


@every_class
def test_a_refit_forgets_the_last_fit(kind):
    model = make(kind).fit(pd.DataFrame(X[::2, :2], columns=["a", "b"]), -y[::2]).fit(X, y)
    assert_same_model(model, kind)
    assert vars(model).keys() == vars(fitted(kind)).keys()


@kinds("auto", "numeric", "numeric admm", "matrix-free", "bayesian")
@pytest.mark.parametrize("writeable", [True, False])
def test_nothing_of_the_callers_is_changed(kind, writeable):
    looped = sparse.csr_array(chain_graph(12) + sparse.eye_array(12))
    rows = np.repeat(np.arange(12), np.diff(looped.indptr))
    backwards = np.lexsort((-looped.indices, rows))
    unsorted = sparse.csr_array((looped.data[backwards], looped.indices[backwards], looped.indptr))
    data = [np.asfortranarray(X[::-1], np.int32), y[::-1].copy(), np.linspace(1, 2, len(y))]
    arrays = [*data, unsorted.data, unsorted.indices, unsorted.indptr]
    parameters = {"graphs": {0: unsorted}, "shape": [12, None, 8]}
    if kind.startswith("numeric"):
        parameters["init"] = [factor.copy() for factor in fitted(kind).factors_]
        parameters["lambda_reg"] = np.full(3, 1e-4)
        arrays += [*parameters["init"], parameters["lambda_reg"]]
    if kind == "numeric admm":
        parameters["solver"] = ADMM()
    before = copy.deepcopy(arrays)
    for array in arrays:
        array.flags.writeable = writeable
    model = make(kind, **parameters).fit(*data)
    assert model.score(*data) > 0.99
    for now, then in zip(arrays, before, strict=True):
        assert_array_equal(now, then)
    assert all(getattr(model, name) is given for name, given in parameters.items())
    assert (list(model.graphs), model.shape) == ([0], [12, None, 8])


@every_class
def test_the_model_shares_no_memory_with_what_goes_in_or_comes_out(kind):
    cells, values = X.copy(), y.copy()
    model = make(kind).fit(cells, values)
    weights, factors = model.to_cp()
    for array in cells, values, weights, *factors, *model.labels_:
        array[:] = 0
    assert_same_model(model, kind)
    assert_array_equal(model.to_cp()[1][0], fitted(kind).to_cp()[1][0])

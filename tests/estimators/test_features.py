"""`features`: a prior mean for a mode's rows that is linear in what is known about their labels."""

import functools
import pickle
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV, KFold

from graph_tc import (
    BayesianCPCompleter,
    FrobRegCPCompleter,
    GraphRegCPCompleter,
    TensorCompleter,
    TensorImputer,
    impute,
)
from graph_tc.graphs import chain_graph
from graph_tc.solvers import ADMM, AltMinCG
from tests.estimators.common import cells_of, may_average, may_stop_early, rmse
from tests.reference import full, make_case

pytestmark = [may_stop_early, may_average]

RNG = np.random.default_rng(0)
NAMES = np.array([f"drug {number:03}" for number in range(120)])
TABLE = pd.DataFrame(
    {"mass": RNG.normal(300, 50, 120), "family": RNG.choice(list("abc"), 120)}, index=NAMES
)
ROWS = np.column_stack([(TABLE.mass - 300) / 50, TABLE.family.map({"a": -1, "b": 0.2, "c": 1.5})])
TRUTH = (ROWS + RNG.normal(0, 0.1, ROWS.shape)) @ RNG.normal(size=(2, 20))
CELLS = cells_of(TRUTH.shape)
IS_NEW = CELLS[:, 0] >= 100
IS_KNOWN = ~IS_NEW & (RNG.random(len(CELLS)) < 0.2)
IS_GAP = ~IS_NEW & ~IS_KNOWN
X = pd.DataFrame({"drug": NAMES[CELLS[:, 0]], "assay": CELLS[:, 1]})
y = TRUTH.ravel() + RNG.normal(0, 0.2, len(X))

MAKERS = {
    "graph": functools.partial(GraphRegCPCompleter, 2, random_state=0),
    "admm": functools.partial(GraphRegCPCompleter, 2, solver="admm", random_state=0),
    "frob": functools.partial(FrobRegCPCompleter, 2, lambda_reg=0.05, random_state=0),
    "bayesian": functools.partial(BayesianCPCompleter, 2, max_iter=100, random_state=0),
    "automatic": functools.partial(TensorCompleter, rank=2, random_state=0),
}
every_estimator = pytest.mark.parametrize("kind", MAKERS)


def fit(kind, table, **parameters):
    features = None if table is None else {"drug": table}
    return MAKERS[kind](features=features, **parameters).fit(X[IS_KNOWN], y[IS_KNOWN])


def error(model, chosen):
    return rmse(TRUTH.ravel()[chosen], model.predict(X[chosen]))


@functools.cache
def with_table(kind):
    return fit(kind, TABLE)


@every_estimator
def test_features_help_rows_with_few_entries_and_predict_those_with_none(kind):
    plain = fit(kind, None)
    assert error(with_table(kind), IS_GAP) < 0.7 * error(plain, IS_GAP)
    assert error(with_table(kind), IS_NEW) < 0.3 * error(plain, IS_NEW)
    assert_array_equal(with_table(kind).labels_[0], NAMES)


@pytest.mark.parametrize("kind", ["graph", "bayesian"])
def test_features_that_say_nothing_cost_next_to_nothing(kind):
    noise = pd.DataFrame(np.random.default_rng(1).normal(size=(120, 30)), index=NAMES)
    useless = fit(kind, noise)
    plain = fit(kind, None)
    assert error(useless, IS_GAP) < 1.08 * error(plain, IS_GAP)
    assert error(useless, IS_NEW) < 1.03 * error(plain, IS_NEW)


@pytest.mark.parametrize("kind", ["graph", "bayesian"])
def test_features_predict_new_rows_even_where_the_fitted_ones_do_not_need_them(kind):
    model = MAKERS[kind](features={"drug": TABLE}).fit(X[~IS_NEW], y[~IS_NEW])
    assert error(model, IS_NEW) < 0.2


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("solver", [AltMinCG(), AltMinCG(product="matrix-free"), ADMM()], ids=str)
def test_the_fit_is_stationary_for_the_dense_objective(solver, order):
    case = make_case(3)._replace(orders=(order, 1, order))
    rng = np.random.default_rng(0)
    # A column of ±1 in equal numbers is left as it is, but for the root of the number of columns.
    tables = {
        mode: np.transpose([rng.permutation(np.resize([-1.0, 1], size)) for _ in range(2)])
        for mode, size in [(0, 10), (1, 6)]
    }
    tables[0] = np.vstack([tables[0], [np.nan, np.nan]])
    settings = {"solver": solver, "graph_order": order, "tol": 1e-7, "max_iter": 20_000}
    model = GraphRegCPCompleter(2, features=tables, random_state=0, **settings, **case.parameters())
    model.fit(case.X, case.y, case.weights)
    ridges = model._feature_ridges[0]
    matrices = {mode: np.nan_to_num(table) / np.sqrt(2) for mode, table in tables.items()}

    def value(factors):
        """The objective at the best coefficients, which a few rounds of exact updates find."""
        coefficients = {mode: np.zeros((2, 2)) for mode in matrices}

        def stacked(mode):
            """The departures from the prior's mean, and below them the scaled coefficients."""
            if mode not in matrices:
                return factors[mode]
            departures = factors[mode] - matrices[mode] @ coefficients[mode]
            return np.vstack([departures, np.sqrt(ridges[mode]) * coefficients[mode]])

        for mode in list(matrices) * 20:
            khatri_rao = case.khatri_rao_ridge(mode, list(map(stacked, range(3))))
            for column, ridge in enumerate(khatri_rao):
                metric = case.lambda_reg[mode] * case.shifted_laplacian(mode)
                metric += ridge * np.eye(len(metric))
                system = matrices[mode].T @ metric @ matrices[mode]
                system += (case.lambda_reg[mode] + ridge) * ridges[mode] * np.eye(2)
                moments = matrices[mode].T @ metric @ factors[mode][:, column]
                coefficients[mode][:, column] = np.linalg.solve(system, moments)

        total = case.weights @ (case.y - full(factors)[tuple(case.X.T)]) ** 2
        norms = np.array([np.sum(stacked(mode) ** 2, axis=0) for mode in range(3)])
        for mode, size in enumerate(case.shape):
            departures = stacked(mode)[:size]
            graph_share = case.shifted_laplacian(mode) - np.eye(size)
            penalty = norms[mode].sum() + np.trace(departures.T @ graph_share @ departures)
            total += case.lambda_reg[mode] * (penalty + np.delete(norms, mode, 0).prod(0).sum())
        return total / 2

    assert_allclose(model.history_["objective"][-1], value(model.factors_), rtol=1e-6)
    for _ in range(3):
        steps = [1e-4 * rng.normal(size=factor.shape) for factor in model.factors_]
        above = value([factor + step for factor, step in zip(model.factors_, steps, strict=True)])
        below = value([factor - step for factor, step in zip(model.factors_, steps, strict=True)])
        assert abs(above - below) / 2e-4 < 1e-2


@pytest.mark.parametrize("loss", ["huber", "poisson", "log_loss"])
@pytest.mark.parametrize("kind", ["graph", "admm", "bayesian"])
def test_every_loss_takes_features_beside_biases(kind, loss):
    rng = np.random.default_rng(0)
    values = {"huber": y, "poisson": rng.poisson(np.exp(y / 2)), "log_loss": y > 0}[loss]
    model = MAKERS[kind](features={"drug": TABLE}, loss=loss, bias=True)
    model.fit(X[~IS_NEW], values[~IS_NEW])
    assert np.corrcoef(model.predict(X[IS_NEW]), TRUTH.ravel()[IS_NEW])[0, 1] > 0.8


def test_features_and_a_graph_serve_one_mode_together():
    trend = np.sin(np.arange(120) / 8)[:, None] * np.ones(20)
    is_new = CELLS[:, 0] % 5 == 2
    values = y + 2 * trend.ravel()
    table = TABLE.reset_index(drop=True)
    for estimator in GraphRegCPCompleter, BayesianCPCompleter:
        model = estimator(3, graphs={0: chain_graph(120)}, features={0: table}, random_state=0)
        model.fit(CELLS[~is_new], values[~is_new])
        assert rmse(values[is_new], model.predict(CELLS[is_new])) < 0.5


def in_polars(table):
    import polars

    return polars.DataFrame({"drug": list(table.index)} | table.to_dict("list"))


DISGUISES = {
    "shuffled rows": lambda table: table.sample(frac=1, random_state=0),
    "another unit": lambda table: table.assign(mass=table.mass * -1e-30),
    "far from zero": lambda table: table.assign(mass=table.mass + 1e9),
    "dates": lambda table: table.assign(mass=pd.to_datetime(table.mass, unit="D")),
    "dates in a zone": lambda table: table.assign(
        mass=pd.to_datetime(table.mass, unit="D", utc=True)
    ),
    "objects": lambda table: table.astype(object),
    "nullable": lambda table: table.convert_dtypes(),
    "numbered categories": lambda table: table.assign(
        family=pd.Categorical(table.family.map({"a": 7, "b": 1, "c": 3}))
    ),
    "intervals": lambda table: table.assign(
        family=pd.cut(table.family.map({"a": 7, "b": 1, "c": 3}), [0, 2, 4, 8])
    ),
    "indicators": lambda table: pd.get_dummies(table),
    "spare columns": lambda table: table.assign(constant=4, name=NAMES, empty=np.nan),
    "labels in a column": lambda table: table.rename_axis("drug").reset_index(),
    "polars": in_polars,
}


@pytest.mark.parametrize("disguise", DISGUISES)
def test_the_same_features_in_another_form_give_the_same_model(disguise):
    model = fit("frob", DISGUISES[disguise](TABLE))
    assert_allclose(model.predict(X), with_table("frob").predict(X), atol=1e-4)


@pytest.mark.parametrize(
    "form", [np.asarray, sparse.csr_array, sparse.coo_matrix, np.ndarray.tolist]
)
def test_an_array_goes_by_position(form):
    values = pd.get_dummies(TABLE).to_numpy(float)
    model = MAKERS["frob"](features=[form(values), None]).fit(CELLS[IS_KNOWN], y[IS_KNOWN])
    assert_allclose(model.predict(CELLS), with_table("frob").predict(X), atol=1e-4)


@pytest.mark.parametrize("kind", ["graph", "bayesian"])
def test_a_label_without_features_gets_the_average_ones(kind):
    table = TABLE.drop(NAMES[:3])
    table.loc[NAMES[119]] = [np.nan, None]
    table.loc[NAMES[118], "mass"] = np.nan
    model = fit(kind, table)
    tensor = model.to_tensor()
    unseen = pd.DataFrame({"drug": "aspirin", "assay": range(20)})
    assert_allclose(tensor[119], model.predict(unseen))
    assert rmse(tensor[119], tensor[:100].mean(axis=0)) < 0.1
    assert rmse(tensor[118], tensor[119]) > 0.1
    assert error(model, IS_GAP) < 1.5 * error(with_table(kind), IS_GAP)


def test_the_intervals_of_rows_known_only_by_their_features_hold_their_values():
    low, high = with_table("bayesian").predict_interval(X[IS_NEW]).T
    assert 0.8 < np.mean((low < y[IS_NEW]) & (y[IS_NEW] < high)) < 0.99
    assert np.mean(high - low) < 1.5


def test_rows_that_features_predict_stay_nonnegative():
    model = MAKERS["graph"](features={"drug": TABLE}, nonnegative=True)
    model.fit(X[IS_KNOWN], np.abs(y[IS_KNOWN]) ** 3 / 5)
    assert model.to_tensor().min() >= 0


FAULTS = {
    "too short": (np.ones((50, 2)), None, r"Mode 0 must hold indices from 0 to 49"),
    "unlike the shape": (np.ones((121, 2)), (120, 20), r"features of mode 0 have 121 rows"),
    "other labels": (TABLE.set_axis(range(500, 620)), None, r"mode 0 have no label in common"),
    "another kind": (TABLE, None, r"mode 0 have no label in common.*text"),
    "repeated": (TABLE.set_axis(np.arange(120) // 2), None, r"one row for each label.*mode 0"),
    "infinite": (np.full((120, 1), np.inf), None, r"infinite.*mode 0"),
    "three axes": (np.ones((120, 2, 2)), None, r"2D array.*mode 0"),
    "lists": (pd.DataFrame({"tags": [["a"]] * 120}), None, r"'tags'.*mode 0.*collections"),
    "numbers and text": (pd.DataFrame({"age": [3, "n/a"] * 60}), None, r"'age'.*mode 0"),
    "ids in a column": (
        pd.DataFrame({"drug_id": np.arange(120)[::-1], "mass": TABLE.mass.to_numpy()}),
        None,
        r"mode 0.*'drug_id' seems to hold the labels",
    ),
    "empty": (pd.DataFrame(index=range(120)), None, r"no columns.*mode 0"),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_faulty_table_gets_an_error_that_names_the_mode(fault):
    table, shape, message = FAULTS[fault]
    with pytest.raises((ValueError, TypeError), match=message):
        MAKERS["frob"](features={0: table}, shape=shape).fit(CELLS[IS_KNOWN], y[IS_KNOWN])


def test_a_table_needs_its_mode():
    with pytest.raises(ValueError, match="Say which mode"):
        MAKERS["frob"](features=TABLE).fit(X, y)


def test_memory_follows_a_sparse_table():
    n_rows = 20_000
    rng = np.random.default_rng(0)
    bits = sparse.random_array((n_rows, 5000), density=0.002, rng=rng, format="csr") > 0
    cells = np.column_stack([rng.integers(n_rows, size=30_000), rng.integers(5, size=30_000)])
    scores = bits @ rng.normal(size=5000)
    model = FrobRegCPCompleter(1, features={0: bits}, lambda_reg=0.1, max_iter=5, random_state=0)
    clone(model).set_params(features=None).fit(cells, scores[cells[:, 0]])  # This compiles.

    tracemalloc.start()
    model.fit(cells, scores[cells[:, 0]])
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()

    assert peak < 8 * n_rows * 5000 / 5
    new = np.setdiff1d(np.arange(n_rows), cells[:, 0])
    predicted = model.predict(np.column_stack([new, np.zeros_like(new)]))
    assert np.corrcoef(predicted, scores[new])[0, 1] > 0.8


@every_estimator
def test_a_pickle_predicts_the_same(kind):
    model = with_table(kind)
    assert_array_equal(pickle.loads(pickle.dumps(model)).predict(X), model.predict(X))


def test_a_warm_start_goes_on_with_the_features():
    model = pickle.loads(pickle.dumps(with_table("graph"))).set_params(warm_start=True)
    model.fit(X[IS_KNOWN], y[IS_KNOWN])
    assert_allclose(model.predict(X), with_table("graph").predict(X), atol=0.02)


def test_a_search_reaches_the_features():
    grid = {"features": [None, {"drug": TABLE}]}
    search = GridSearchCV(MAKERS["frob"](), grid, cv=KFold(3, shuffle=True, random_state=0))
    assert search.fit(X[IS_KNOWN], y[IS_KNOWN]).best_index_ == 1


def test_the_cp_part_of_the_automatic_estimator_has_the_features():
    assert with_table("automatic").estimator_.features[0] is TABLE


@pytest.mark.parametrize("axis", ["index", "columns"])
def test_impute_fills_an_empty_slice_from_its_features(axis):
    frame = pd.DataFrame(np.where(IS_NEW, np.nan, y).reshape(TRUTH.shape), index=NAMES)
    oriented = frame if axis == "index" else frame.T
    filled = impute(oriented, features={axis: TABLE.iloc[::-1]}, rank=2, random_state=0)
    filled = filled if axis == "index" else filled.T
    assert rmse(TRUTH[100:], filled.to_numpy()[100:]) < 0.3


def test_the_imputer_fills_its_training_samples_from_their_features():
    array = np.where(IS_KNOWN, y, np.nan).reshape(TRUTH.shape)
    completer = MAKERS["graph"](features={0: TABLE.reset_index(drop=True)})
    assert rmse(TRUTH[100:], TensorImputer(completer).fit_transform(array)[100:]) < 0.3


def test_sorted_data_are_not_matched_by_position_to_a_table_with_the_default_index():
    frame = pd.DataFrame(TRUTH).sort_values(0)
    with pytest.raises(ValueError, match="shuffled indices"):
        TensorImputer(MAKERS["frob"](features={0: TABLE.reset_index(drop=True)})).fit(frame)


def test_numbers_that_were_read_as_text_get_a_warning():
    with pytest.warns(UserWarning, match="'mass'.*numbers as text"):
        fit("frob", TABLE.astype(str))

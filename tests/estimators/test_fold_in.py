"""`fold_in`: rows for new labels, while the fitted rows stay as they are."""

import functools
import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.exceptions import NotFittedError

from graph_tc import BayesianCPCompleter, FrobRegCPCompleter, GraphRegCPCompleter
from graph_tc.graphs import LabelledGraph, chain_graph, from_edges
from tests.estimators.common import cells_of, may_average, may_stop_early, rmse
from tests.pickles.record import FOLDER
from tests.reference import full, khatri_rao

pytestmark = [may_stop_early, may_average]

RNG = np.random.default_rng(0)
SCORES = 1 + np.sin(np.arange(60)[:, None] / [5, 8] + [0, 1]) + RNG.normal(0, 0.05, (60, 2))
TRUTH = full([SCORES, RNG.uniform(0, 1.5, (9, 2)), RNG.uniform(0, 1.5, (7, 2))])
CELLS = cells_of(TRUTH.shape)
VALUES = TRUTH.ravel() + RNG.normal(0, 0.1, len(CELLS))
# The new labels lie between the fitted ones.
NEW_LABELS = np.arange(2, 60, 5)
IS_NEW = np.isin(CELLS[:, 0], NEW_LABELS)
IS_KNOWN = RNG.random(len(CELLS)) < 0.3
EARLY = IS_KNOWN & ~IS_NEW
LATE = IS_KNOWN & IS_NEW
ASKED = ~IS_KNOWN & IS_NEW

MAKERS = {
    "graph": GraphRegCPCompleter,
    "frob": functools.partial(FrobRegCPCompleter, lambda_reg=1e-3, bias=True),
    "bayesian": functools.partial(BayesianCPCompleter, max_iter=80, n_draws=40),
}
every_estimator = pytest.mark.parametrize("kind", MAKERS)
both_kinds = pytest.mark.parametrize("kind", ["graph", "bayesian"])


def fit(kind, chosen=EARLY, values=VALUES, **parameters):
    return MAKERS[kind](2, random_state=0, **parameters).fit(CELLS[chosen], values[chosen])


@functools.cache
def early(kind):
    return fit(kind)


@functools.cache
def folded(kind):
    return early(kind).fold_in(CELLS[LATE], VALUES[LATE])


def error(model, chosen=ASKED):
    return rmse(TRUTH.ravel()[chosen], model.predict(CELLS[chosen]))


@every_estimator
def test_new_rows_are_predicted_about_as_well_as_after_a_refit(kind):
    assert error(folded(kind)) < 1.15 * error(fit(kind, IS_KNOWN)) < error(early(kind)) / 5


@every_estimator
def test_the_fitted_rows_and_the_first_model_stay_as_they_are(kind):
    model = fit(kind)
    before = pickle.dumps(model)
    extended = model.fold_in(CELLS[LATE], VALUES[LATE])
    assert pickle.dumps(model) == before
    assert type(extended) is type(model)
    assert extended.shape_ == TRUTH.shape
    assert_array_equal(extended.labels_[0], np.arange(60))
    assert_array_equal(extended.predict(CELLS[~IS_NEW]), model.predict(CELLS[~IS_NEW]))
    assert_array_equal(np.delete(extended.factors_[0], NEW_LABELS, axis=0), model.factors_[0])
    assert_array_equal(extended.factors_[1], model.factors_[1])


@every_estimator
def test_the_new_rows_show_in_the_factors_and_the_frames(kind):
    model = folded(kind)
    tensor = model.scale_ * full(model.factors_) + model.intercept_
    tensor += functools.reduce(np.add.outer, model.biases_)
    assert_allclose(tensor, model.to_tensor(), atol=0.02 if kind == "bayesian" else 1e-9)
    assert list(model.to_frames()["mode_0"].index) == list(range(60))
    assert_array_equal(pickle.loads(pickle.dumps(model)).to_tensor(), model.to_tensor())


def test_a_new_row_is_the_dense_posterior_mean_under_the_fitted_rows_distribution():
    model = early("graph")
    rows, *others = model.factors_
    cells = np.array([[99, 0, 1], [99, 4, 2], [99, 8, 6]])
    values = np.array([1.0, 2.5, 0.5])
    weights = np.array([0.01, 0.02, 0.005])

    row = model.fold_in(cells, values, sample_weight=weights).factors_[0][-1]

    design = khatri_rao(others)[cells[:, 1] * 7 + cells[:, 2]]
    covariance = np.cov(rows.T, bias=True) + np.diag(np.mean(rows**2, axis=0)) / len(rows) ** 2
    noise = np.diag(model._noise_variance / weights)
    gain = covariance @ design.T @ np.linalg.inv(design @ covariance @ design.T + noise)
    mean = rows.mean(axis=0)
    assert_allclose(row, mean + gain @ (values / model.scale_ - design @ mean), rtol=1e-6)
    assert_allclose(model.scale_ * np.sqrt(model._noise_variance), 0.1, rtol=0.15)


def test_a_row_does_not_depend_on_the_others_that_come_with_it():
    is_first = LATE & (CELLS[:, 0] == 2)
    one = early("graph").fold_in(CELLS[is_first], VALUES[is_first])
    assert_allclose(one.factors_[0][2], folded("graph").factors_[0][2])
    rest = one.fold_in(CELLS[LATE & ~is_first], VALUES[LATE & ~is_first])
    assert_allclose(rest.to_tensor(), folded("graph").to_tensor(), atol=0.01)


def test_the_intervals_of_new_rows_hold_their_values_and_narrow_with_their_entries():
    is_few = LATE & (np.cumsum(LATE) % 15 == 0)
    widths = []
    for model in early("bayesian").fold_in(CELLS[is_few], VALUES[is_few]), folded("bayesian"):
        low, high = model.predict_interval(CELLS[ASKED]).T
        assert 0.82 < np.mean((low < VALUES[ASKED]) & (VALUES[ASKED] < high)) < 0.98
        widths.append(np.mean(high - low))
    assert widths[1] < 0.6 * widths[0]


@both_kinds
def test_declared_labels_without_entries_count_as_new(kind):
    model = fit(kind, shape=TRUTH.shape).fold_in(CELLS[LATE], VALUES[LATE])
    assert error(model) < 1.1 * error(folded(kind))


@both_kinds
def test_new_labels_may_come_in_several_modes_at_once(kind):
    is_late = IS_NEW | (CELLS[:, 1] >= 7)
    late = IS_KNOWN & is_late
    model = fit(kind, IS_KNOWN & ~is_late).fold_in(CELLS[late], VALUES[late])
    assert error(model, IS_NEW & (CELLS[:, 1] >= 7)) < 0.08


@both_kinds
@pytest.mark.parametrize("in_fit", [True, False])
def test_features_alone_place_new_labels(kind, in_fit):
    table = pd.DataFrame(SCORES * [10, -3], columns=["dose", "age"], index=list(range(60)))
    if in_fit:
        model = fit(kind, features={0: table.drop(NEW_LABELS)})
        model = model.fold_in(features={0: table.loc[NEW_LABELS, ["age", "dose"]]})
    else:
        model = early(kind).fold_in(features={0: table.to_numpy()})
    assert error(model, IS_NEW) < 0.05


def test_new_categories_are_matched_to_the_fitted_ones():
    groups = np.where(SCORES[:, 0] > 1, "high", "low")
    table = pd.DataFrame({"group": groups, "age": SCORES[:, 1]}, index=list(range(60)))
    model = fit("graph", features={0: table.drop(NEW_LABELS)})
    new = pd.DataFrame({"group": ["high", "low", "other"], "age": 1.0}, index=[70, 71, 72])
    high, low, other = model.fold_in(features={0: new}).to_tensor()[-3:].mean(axis=(1, 2))
    assert high - 0.1 > other > low + 0.1


@both_kinds
@pytest.mark.parametrize("source", ["recipe", "new graph", "new edges"])
def test_a_graph_places_new_labels(kind, source):
    if source == "recipe":
        is_one = LATE & (CELLS[:, 0] == 2)
        model = fit(kind, graphs={0: "chain"}, shape=TRUTH.shape)
        model = model.fold_in(CELLS[is_one], VALUES[is_one])
    elif source == "new graph":
        model = early(kind).fold_in(graphs={0: chain_graph(60)})
    else:
        old_labels = np.delete(np.arange(60), NEW_LABELS)
        model = fit(kind, graphs={0: LabelledGraph(chain_graph(48), old_labels)})
        edges = [(label, label + side) for label in NEW_LABELS for side in (-1, 1)]
        model = model.fold_in(graphs={0: from_edges(edges)})
    assert error(model, IS_NEW) < 0.2 * error(early(kind), IS_NEW)


@both_kinds
def test_a_graph_that_does_not_predict_the_fitted_rows_is_not_followed(kind):
    shuffled = LabelledGraph(chain_graph(60), np.arange(60) * 23 % 60)
    model = early(kind).fold_in(graphs={0: shuffled})
    assert error(model, IS_NEW) < 1.02 * error(early(kind), IS_NEW)


@both_kinds
@pytest.mark.parametrize("order", [1, 2])
def test_new_steps_of_a_chain_share_their_few_entries(kind, order):
    is_late = CELLS[:, 0] >= 45
    late = is_late & (np.random.default_rng(0).random(len(CELLS)) < 0.025)
    with_chain = fit(kind, IS_KNOWN & ~is_late, graphs={0: "chain"}, graph_order=order)
    without = fit(kind, IS_KNOWN & ~is_late)
    errors = [error(m.fold_in(CELLS[late], VALUES[late]), is_late) for m in (with_chain, without)]
    assert errors[0] < 0.6 * errors[1]


def test_a_new_node_that_no_path_reaches_is_like_any_other_row():
    graph = LabelledGraph(chain_graph(48), np.delete(np.arange(60), NEW_LABELS))
    is_few = IS_NEW & np.isin(CELLS[:, 1] * 7 + CELLS[:, 2], [3, 40])
    linked = fit("graph", graphs={0: graph}).fold_in(CELLS[is_few], VALUES[is_few])
    plain = early("graph").fold_in(CELLS[is_few], VALUES[is_few])
    assert_allclose(error(linked), error(plain), rtol=0.2)


@both_kinds
@pytest.mark.parametrize("loss", ["huber", "poisson", "log_loss"])
def test_every_loss_folds_in(kind, loss):
    rng = np.random.default_rng(0)
    expected = {"poisson": np.exp(TRUTH), "log_loss": 1 / (1 + np.exp(3 - 3 * TRUTH))}
    expected = expected.get(loss, TRUTH).ravel()
    if loss == "huber":
        values = VALUES + 50 * (rng.random(len(VALUES)) < 0.03)
    else:
        values = rng.poisson(expected) if loss == "poisson" else rng.binomial(1, expected)
    model = fit(kind, ~IS_NEW, values, loss=loss, bias=True)
    extended = model.fold_in(CELLS[IS_NEW], values[IS_NEW])
    before, after = (rmse(expected[IS_NEW], m.predict(CELLS[IS_NEW])) for m in (model, extended))
    assert after < 0.45 * before


@both_kinds
@pytest.mark.parametrize("mode", [0, 1], ids=["new slices", "new samples"])
def test_standardized_slices_keep_their_own_units(kind, mode):
    units = 10.0 ** (CELLS[:, mode] % 4)
    values = 1000 + units * VALUES
    model = fit(kind, values=values, standardize=mode, bias=True)
    predicted = model.fold_in(CELLS[LATE], values[LATE]).predict(CELLS[ASKED])
    assert rmse(TRUTH.ravel()[ASKED], (predicted - 1000) / units[ASKED]) < 0.12


def test_new_rows_of_a_nonnegative_mode_are_nonnegative():
    values = np.where(CELLS[:, 0] == 2, -VALUES, VALUES)
    model = fit("graph", nonnegative=True).fold_in(CELLS[LATE], values[LATE])
    assert_array_equal(model.factors_[0][2], 0)
    assert error(model, ASKED & (CELLS[:, 0] != 2)) < 0.06


@both_kinds
def test_a_new_label_of_symmetric_modes_is_known_in_both(kind):
    rng = np.random.default_rng(0)
    drugs = rng.normal(size=(30, 2))
    truth = full([drugs, drugs, rng.normal(size=(6, 2))]) + drugs[:, :1, None] + drugs[:, :1]
    cells = cells_of(truth.shape)
    values = truth.ravel() + rng.normal(0, 0.1, len(cells))
    is_known = (cells[:, 0] < cells[:, 1]) & (rng.random(len(cells)) < 0.4)
    is_late = np.isin(cells[:, :2], [0, 14, 29]).any(axis=1)
    model = MAKERS[kind](2, symmetric=(0, 1), bias=True, random_state=0)
    model.fit(cells[is_known & ~is_late], values[is_known & ~is_late])

    tensor = model.fold_in(cells[is_known & is_late], values[is_known & is_late]).to_tensor()

    assert_allclose(tensor, tensor.transpose(1, 0, 2), atol=1e-12)
    assert rmse(truth.ravel()[is_late], tensor.ravel()[is_late]) < 0.08


@pytest.mark.parametrize("name", ["frob", "bayesian"])
def test_a_model_of_the_first_format_folds_in(name):
    model = pickle.loads((FOLDER / f"format-1/{name}.pkl").read_bytes())
    _, days, hours = model.labels_
    cells = [("Oslo", day, hour) for day in days for hour in hours]
    twins = [("Moss", day, hour) for _, day, hour in cells]
    values = model.predict(cells)
    assert rmse(values, model.fold_in(twins, values).predict(twins)) < 0.05 * values.std()


def test_cells_of_fitted_labels_alone_get_a_warning():
    with pytest.warns(UserWarning, match="3024 of the 3780 cells.*not used"):
        model = early("graph").fold_in(CELLS, VALUES)
    assert error(model) < 0.04


FAULTS = {
    "nothing": ({}, "needs something new"),
    "no values": ({"X": CELLS}, "both X and y"),
    "NaN": ({"X": CELLS[:1], "y": [np.nan]}, "NaN"),
    "too few columns": ({"X": CELLS[:, :2], "y": VALUES}, "2 features"),
    "text": ({"X": [("new", 0, 0)], "y": [1.0]}, "fitted on numbers"),
    "new rows by position": ({"features": {0: np.ones((3, 2))}}, "3 rows and no labels"),
    "no fitted row": (
        {"features": {0: pd.DataFrame({"age": [1, 2]}, index=[70, 71])}},
        "mode 0 have no label in common",
    ),
    "no fitted node": ({"graphs": {0: from_edges([(70, 71)])}}, "no label in common"),
    "similarity": ({"graphs": {0: "similarity"}}, "does not keep"),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_faulty_input_is_refused(fault):
    arguments, message = FAULTS[fault]
    with pytest.raises(ValueError, match=message):
        early("graph").fold_in(**arguments)


def test_other_columns_than_in_the_fit_are_refused():
    model = fit("frob", features={0: pd.DataFrame({"age": SCORES[:, 0]})})
    with pytest.raises(ValueError, match=r"columns that they had in fit: \['age'\]"):
        model.fold_in(features={0: pd.DataFrame({"mass": [1.0]}, index=[70])})


def test_an_unfitted_model_is_refused():
    with pytest.raises(NotFittedError):
        GraphRegCPCompleter().fold_in(CELLS, VALUES)


def test_a_column_that_was_empty_in_the_fit_may_hold_text():
    table = pd.DataFrame({"age": SCORES[:, 0], "note": None})
    new = pd.DataFrame({"age": [0.0, 2.0], "note": ["late", "late"]}, index=[70, 71])
    young, old = fit("frob", features={0: table}).fold_in(features={0: new}).to_tensor()[-2:]
    assert old.mean() > young.mean() + 0.5


@both_kinds
def test_the_model_keeps_its_own_copy_of_every_table_and_graph_that_it_was_given(kind):
    table = pd.DataFrame(SCORES, index=list(range(60)))
    first, second = (CELLS[:, 0] // 20 == third for third in (0, 1))
    own_table = table[:20].copy()
    edges = [(label, label + 1) for label in range(8)]
    model = fit(kind, first, features={0: own_table}, graphs={1: edges})
    own_table *= -1000
    edges.clear()

    model = model.fold_in(CELLS[second], VALUES[second], features={0: table[20:40]})
    model = pickle.loads(pickle.dumps(model)).fold_in(features={0: table[40:]}, graphs={1: []})

    assert error(model, CELLS[:, 0] >= 40) < 0.05


def test_fitted_rows_without_features_do_not_shift_those_that_features_place():
    table = pd.DataFrame(SCORES, index=list(range(60))).drop(range(12))
    in_fit = fit("graph", ~IS_NEW, features={0: table})
    afterwards = early("graph").fold_in(features={0: table})
    for model in in_fit, afterwards:
        assert error(model, IS_NEW & (CELLS[:, 0] >= 12)) < 0.06


def test_categories_of_another_type_get_a_warning():
    model = fit("frob", features={0: pd.DataFrame({"code": np.resize(["0", "1"], 60)})})
    with pytest.warns(UserWarning, match="'code'.*none of the categories"):
        model.fold_in(features={0: pd.DataFrame({"code": [0, 1]}, index=[70, 71])})


def test_precise_shares_are_followed_as_closely_as_in_a_fit():
    shares = 1 / (1 + np.exp(2 - VALUES / 10 - TRUTH.ravel()))
    model = fit("graph", values=shares, loss="log_loss", bias=True)
    predicted = model.fold_in(CELLS[LATE], shares[LATE]).predict(CELLS[ASKED])
    assert rmse(shares[ASKED], predicted) < 0.005


def test_one_value_says_little_of_a_new_standardized_slice():
    model = fit("bayesian", standardize=0).fold_in([[99, 0, 0]], [4000.0])
    ((low, high),) = model.predict_interval([[99, 1, 1]])
    assert low < 3500 < 4500 < high

"""Labels and graphs, as they reach a completer. The finer points are in tests/coordinates."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.model_selection import KFold, cross_val_score
from sklearn.neighbors import kneighbors_graph

from graph_tc.graphs import LabelledGraph, chain_graph, laplacian
from tests.estimators.common import (
    HIDDEN,
    TRUTH,
    X,
    assert_same_model,
    every_class,
    every_graph_kind,
    every_kind,
    fitted,
    kinds,
    make,
    may_stop_early,
    rmse,
    y,
)

pytestmark = may_stop_early
with_graphs = kinds("numeric", "bayesian")
CHAIN, NAMES = chain_graph(12).toarray(), np.array(list("abcdefghijkl"))
DAYS = pd.date_range("2024-01-05", periods=12)


def frame(cells, labels=None):
    table = pd.DataFrame(cells, columns=["first", "second", "third"])
    return table if labels is None else table.assign(first=np.asarray(labels)[cells[:, 0]])


@every_kind
def test_a_declared_shape_is_kept_when_its_last_slices_are_empty(kind):
    model = make(kind, shape=(13, 11, 8)).fit(X, y)
    assert model.shape_ == model.to_tensor().shape == (13, 11, 8)
    assert [len(factor) for factor in model.factors_] == [13, 11, 8]
    assert rmse(TRUTH, model.predict(HIDDEN)) < 0.065
    with pytest.raises(ValueError, match=r"Mode 1 has no index for 11.*declared 11 labels"):
        model.predict([[0, 11, 0]])


@kinds("numeric", "numeric admm", "frob auto", "bayesian")
def test_an_id_that_only_a_test_fold_has_gets_a_sound_score(kind):
    cells, values = np.r_[X, [[12, 10, 8]]], np.r_[y, y.mean()]
    folds = KFold(2, shuffle=True, random_state=0)
    assert cross_val_score(make(kind), cells, values, cv=folds, error_score="raise").min() > 0.9


@every_class
def test_another_kind_of_label_at_predict_is_an_error(kind):
    with pytest.raises(ValueError, match=r"Mode 1 was fitted on numbers.*now holds text"):
        fitted(kind).predict([[1, "1", 1]])
    model = make(kind).fit(frame(X, DAYS), y)
    with pytest.raises(ValueError, match=r"'first' was fitted on dates.*now holds text"):
        model.predict(frame(HIDDEN, DAYS.astype(str)))


@with_graphs
@pytest.mark.parametrize("text", [DAYS.strftime("%m/%d/%Y"), np.arange(12).astype(str)])
def test_text_is_never_chained_alphabetically(kind, text):
    with pytest.raises(ValueError, match=r"(?i)'first'.*convert"):
        make(kind).fit(frame(X, text), y)


@every_class
def test_labels_that_look_alike_stay_apart_with_a_warning(kind):
    names = np.array(["North", "north ", *"abcdefgh"])
    with pytest.warns(UserWarning, match="'North'.*'north '"):
        model = make(kind).fit(frame(X).assign(second=names[X[:, 1]]), y)
    assert model.shape_[1] == 10


@every_class
def test_other_columns_at_predict_are_an_error(kind):
    model = make(kind).fit(frame(X), y)
    with pytest.raises(ValueError, match="same order as they were in fit"):
        model.predict(frame(HIDDEN)[["second", "first", "third"]])
    with pytest.raises(ValueError, match=r"X has 2 features.*expecting 3"):
        fitted(kind).predict(HIDDEN[:, :2])


@every_class
def test_numbered_columns_in_another_order_are_an_error(kind):
    model = make(kind).fit(pd.DataFrame(X), y)
    with pytest.raises(ValueError, match=r"columns \[1, 0, 2\].*\[0, 1, 2\]"):
        model.predict(pd.DataFrame(HIDDEN)[[1, 0, 2]])


@with_graphs
@pytest.mark.parametrize(
    ("shift", "graph", "message"),
    [
        (1, CHAIN, "Mode 0 .* 0 to 11.* 1 to 12.*1-based"),
        (-1, CHAIN, "Mode 0 .*negative index -1"),
        (0, CHAIN[:10, :10], "Mode 0 .*10 x 10.*at least 12"),
        (0, laplacian(CHAIN), "Laplacian"),
        (0, -CHAIN, "negative"),
        (0, np.where(CHAIN, np.nan, 0), "NaN"),
    ],
    ids=["1-based", "negative index", "size", "laplacian", "negative weight", "nan"],
)
def test_a_graph_that_does_not_fit_is_explained(kind, shift, graph, message):
    with pytest.raises(ValueError, match=message):
        make(kind, graphs={0: graph}).fit(X + np.array([shift, 0, 0]), y)


@with_graphs
@pytest.mark.parametrize(
    "label",
    [
        LabelledGraph,
        lambda matrix, names: pd.DataFrame(matrix, names, names),
        lambda matrix, names: nx.from_numpy_array(matrix, nodelist=names.tolist()),
    ],
    ids=["LabelledGraph", "DataFrame", "networkx"],
)
def test_a_labelled_graph_is_aligned_by_label(kind, label):
    order = np.random.default_rng(0).permutation(12)
    graph = label(CHAIN[np.ix_(order, order)], NAMES[order])
    known = X[:, 0] != 5
    labelled = make(kind, graphs={"first": graph}).fit(frame(X[known], NAMES), y[known])
    bare = make(kind, graphs={0: CHAIN}).fit(X[known], y[known])
    assert_array_equal(labelled.predict(frame(HIDDEN, NAMES)), bare.predict(HIDDEN))


@every_graph_kind
def test_self_loops_and_a_missing_triangle_change_nothing(kind):
    assert_same_model(make(kind, graphs={0: np.triu(CHAIN) + 5 * np.eye(12)}).fit(X, y), kind)


@with_graphs
def test_a_directed_graph_takes_the_larger_of_its_two_weights(kind):
    graph = kneighbors_graph(np.random.default_rng(0).random((12, 2)), 3, mode="distance")
    graph.data = np.exp(-graph.data)
    directed, symmetric = (make(kind, graphs={0: g}) for g in (graph, graph.maximum(graph.T)))
    assert_array_equal(directed.fit(X, y).to_tensor(), symmetric.fit(X, y).to_tensor())


@every_graph_kind
def test_isolated_nodes_are_fitted_from_their_entries(kind):
    graph = sparse.block_diag([chain_graph(7), sparse.csr_array((5, 5))])
    assert rmse(TRUTH, make(kind, graphs={0: graph}).fit(X, y).predict(HIDDEN)) < 0.065


@pytest.mark.parametrize("kind", ["auto", "numeric"])
def test_a_graph_without_edges_is_no_graph(kind):
    model = make(kind, graphs={0: np.zeros((12, 12))}).fit(X, y)
    assert_allclose(model.predict(HIDDEN), fitted(f"frob {kind}").predict(HIDDEN), atol=1e-12)
    assert_array_equal(model.lambda_graph_, 0)

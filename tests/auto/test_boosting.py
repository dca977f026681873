"""Trees kept as arrays, against scikit-learn's own."""

import numpy as np
from numpy.testing import assert_allclose
from sklearn import ensemble

from graph_tc._auto.boosting import cross_fit
from graph_tc._auto.trees import Nodes, Trees, grow_forest
from graph_tc._threads import Threads
from tests.auto.common import rmse


def test_the_arrays_predict_on_raw_features_what_the_models_do_on_their_bins(monkeypatch):
    rng = np.random.default_rng(0)
    features = {name: rng.normal(size=900).astype(np.float32) for name in "abc"}
    features["count"] = rng.integers(3, size=900).astype(np.float32)
    target = np.sin(2 * features["a"]) * features["count"] + rng.normal(0, 0.1, 900)
    models = []
    bins = np.empty((900, 4))

    class Recorded(ensemble.HistGradientBoostingRegressor):
        def fit(self, X, y, sample_weight=None):
            models.append(self)
            bins[np.isin(target, y)] = X
            return super().fit(X, y, sample_weight)

    monkeypatch.setattr(ensemble, "HistGradientBoostingRegressor", Recorded)
    trees, unseen = cross_fit(
        features, target, np.ones(900), np.arange(900), Threads(), max_iter=30
    )
    expected = np.mean([model.predict(bins) for model in models], axis=0)
    assert_allclose(trees.predict(features), expected, atol=1e-12)
    assert rmse(target, expected) < rmse(target, unseen) < 0.5 * target.std()

    # Features are found by name, so their order, and any new ones, make no difference.
    reordered = {"new": np.zeros(900)} | dict(reversed(features.items()))
    assert_allclose(trees.predict(reordered), expected, atol=1e-12)


def test_lone_leaves_and_lopsided_trees_predict_for_more_rows_than_one_chunk():
    leaf = Nodes(np.int32([-1]), np.array([100.0]), np.int32([[0, 0]]))
    # Is a above 0? If not, the prediction is 1. If so, it is 3 where b is above 0.5, and else 2.
    columns = np.int32([0, -1, 1, -1, -1])
    children = np.int32([[1, 2], [0, 0], [3, 4], [0, 0], [0, 0]])
    lopsided = Nodes(columns, np.array([0, 1, 0.5, 2, 3]), children)
    a, b = np.random.default_rng(0).normal(size=(2, 5001))

    predicted = Trees.join(["a", "b"], 10, [leaf, lopsided]).predict({"a": a, "b": b})

    assert_allclose(predicted, 110 + np.where(a > 0, 2 + (b > 0.5), 1))


def test_a_forest_is_as_accurate_as_scikit_learns_extra_trees():
    rng = np.random.default_rng(0)
    matrix = rng.uniform(-2, 2, size=(1600, 6))
    truth = np.sin(2 * matrix[:, 0]) + matrix[:, 1] * matrix[:, 2]
    target = truth[:800] + rng.normal(0, 0.2, 800)
    ours = grow_forest(list("abcdef"), matrix[:800], target, n_trees=40, least_leaf=2, rng=rng)
    peer = ensemble.ExtraTreesRegressor(40, min_samples_leaf=2, max_features=0.5, random_state=0)
    peer.fit(matrix[:800], target)
    our_error = rmse(truth[800:], ours.predict_matrix(matrix[800:]))
    assert our_error < 1.1 * rmse(truth[800:], peer.predict(matrix[800:]))

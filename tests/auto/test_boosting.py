"""Trees kept as arrays, against scikit-learn's own."""

import numpy as np
from numpy.testing import assert_allclose
from sklearn.ensemble import HistGradientBoostingRegressor

from graph_tc._auto import boosting


def test_the_arrays_predict_on_raw_features_what_the_models_do_on_their_bins(monkeypatch):
    rng, fits = np.random.default_rng(0), []
    features = np.c_[rng.normal(size=(900, 3)), rng.integers(3, size=900)].astype(np.float32)
    target = np.sin(2 * features[:, 0]) * features[:, 3] + rng.normal(0, 0.1, 900)

    class Recorded(HistGradientBoostingRegressor):
        def fit(self, X, y, sample_weight=None):
            fits.append((self, X, y))
            return super().fit(X, y, sample_weight)

    monkeypatch.setattr(boosting, "HistGradientBoostingRegressor", Recorded)
    trees, unseen = boosting.cross_fit(features, target, np.ones(900), np.arange(900), max_iter=30)
    bins = np.empty(features.shape)
    for _, own, values in fits:
        bins[np.isin(target, values)] = own
    expected = np.mean([model.predict(bins) for model, *_ in fits], axis=0)
    assert_allclose(trees.predict(features), expected, atol=1e-12)
    assert np.std(target - expected) < np.std(target - unseen) < 0.5 * target.std()

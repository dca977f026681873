"""Boosted trees, fitted by scikit-learn and kept as arrays, which any later release can read."""

from typing import Any, NamedTuple

import numpy as np
from sklearn.ensemble import HistGradientBoostingRegressor
from threadpoolctl import threadpool_limits

from .._kernels import trees
from .._sklearn import tree_nodes

_N_FOLDS, _N_BINS = 3, 63
_CHUNK = 2048  # rows whose features stay in cache while every tree is walked


class Trees(NamedTuple):
    """`offset` plus the sum of some trees, in the form that `_kernels.trees` takes."""

    offset: float
    roots: np.ndarray
    columns: np.ndarray
    values: np.ndarray
    children: np.ndarray

    @classmethod
    def constant(cls, offset: float) -> "Trees":
        none = np.empty(0, np.int32)
        return cls(offset, none, none, np.empty(0), np.empty((0, 2), np.int32))

    def predict(self, features: np.ndarray) -> np.ndarray:
        out = np.full(len(features), self.offset)
        for first in range(0, len(out) if len(self.roots) else 0, _CHUNK):
            own = slice(first, first + _CHUNK)
            trees.add_trees(np.ascontiguousarray(features[own], np.float32), *self[1:], out[own])
        return out

    def times(self, factor: float) -> "Trees":
        if factor == 0:
            return Trees.constant(0.0)
        values = np.where(self.columns < 0, factor * self.values, self.values)
        return self._replace(offset=factor * self.offset, values=values)


def cross_fit(
    features: np.ndarray,
    target: np.ndarray,
    weights: np.ndarray,
    groups: np.ndarray,
    **options: Any,
) -> tuple[Trees, np.ndarray]:
    """The mean of several models, and each row's prediction by the one that never saw its group.

    Under a loss with a link, both are before the link.
    """
    numbers = np.unique(groups, return_inverse=True)[1]
    folds = np.random.default_rng(0).permutation(numbers.max() + 1)[numbers] % _N_FOLDS
    unseen, parts = np.empty(len(target)), []
    # Given weights, scikit-learn takes far longer to find its bins than to grow the trees.
    edges = np.quantile(features, np.arange(1, _N_BINS) / _N_BINS, axis=0, method="lower").T
    bins = np.transpose(list(map(np.searchsorted, edges, features.T))).astype(float)
    for fold in range(_N_FOLDS):
        kept = folds != fold
        model = HistGradientBoostingRegressor(
            early_stopping=False, max_bins=_N_BINS, max_features=0.4, random_state=fold, **options
        )
        with threadpool_limits(1, "openmp"):
            model.fit(bins[kept], target[kept], weights[kept])
        offset, nodes = tree_nodes(model)
        parts.append((offset, nodes))
        unseen[~kept] = _to_trees(offset, nodes, edges).predict(features[~kept])
    tables = [tree for own in parts for tree in own[1]]
    whole = _to_trees(sum(own[0] for own in parts), tables, edges)
    return whole.times(1 / _N_FOLDS), unseen


def _to_trees(offset: float, tables: list[np.ndarray], edges: np.ndarray) -> Trees:
    """The `tables` split on the numbers of bins, whose upper `edges` are by feature."""
    sizes, nodes = list(map(len, tables)), np.concatenate(tables)
    roots, is_leaf = np.cumsum([0, *sizes[:-1]], dtype=np.int32), nodes["is_leaf"] > 0
    children = np.c_[nodes["left"], nodes["right"]] + roots.repeat(sizes)[:, None]
    columns = np.where(is_leaf, -1, nodes["feature_idx"]).astype(np.int32)
    thresholds = edges[columns, nodes["num_threshold"].astype(int)]
    values = np.where(is_leaf, nodes["value"], thresholds)
    return Trees(offset, roots, columns, values, children.astype(np.int32))

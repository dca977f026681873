"""Boosted trees on the held-out cells, fitted by scikit-learn and kept as arrays."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from .._sklearn import tree_nodes
from .._threads import Threads
from .trees import Nodes, Trees, as_matrix

_FEWEST_CELLS = 1500
_FEWEST_GROUPS = 12
_N_FOLDS = 3
_N_BINS = 63


def can_boost(groups: np.ndarray) -> bool:
    """Whether the cells, with these `groups`, are enough for trees to learn from."""
    return len(groups) >= _FEWEST_CELLS and len(np.unique(groups)) >= _FEWEST_GROUPS


def n_rounds_for(n_cells: int) -> int:
    return int(np.clip(n_cells // 200, 15, 120))


def cross_fit(
    features: Mapping[str, np.ndarray],
    target: np.ndarray,
    weights: np.ndarray,
    groups: np.ndarray,
    threads: Threads,
    **options: Any,
) -> tuple[Trees, np.ndarray]:
    """The mean of several models, and each row's prediction by the one that never saw its group.

    Under the gamma loss, both give logarithms. The `options` are scikit-learn's.
    """
    # Here, since it is slow to import, and small tables never need it.
    from sklearn.ensemble import HistGradientBoostingRegressor

    names = list(features)
    matrix = as_matrix(features, names)
    # Given weights, scikit-learn takes far longer to find its bins than to grow the trees.
    edges = np.quantile(matrix, np.arange(1, _N_BINS) / _N_BINS, axis=0, method="lower").T
    bins = np.transpose(list(map(np.searchsorted, edges, matrix.T))).astype(float)
    folds = split_groups(groups, _N_FOLDS, np.random.default_rng(0))

    unseen = np.empty(len(target))

    def fit_without(fold: int) -> tuple[float, list[Nodes]]:
        is_kept = folds != fold
        model = HistGradientBoostingRegressor(
            early_stopping=False, max_bins=_N_BINS, max_features=0.4, random_state=fold, **options
        )
        with threadpool_limits(1, "openmp"):
            model.fit(bins[is_kept], target[is_kept], weights[is_kept])
        offset, tables = tree_nodes(model)
        forest = [_to_nodes(table, edges) for table in tables]
        unseen[~is_kept] = Trees.join(names, offset, forest).predict_matrix(matrix[~is_kept])
        return offset, forest

    fits = threads.map(fit_without, range(_N_FOLDS))
    total_offset = sum(offset for offset, _ in fits)
    all_trees = [tree for _, forest in fits for tree in forest]
    return Trees.join(names, total_offset, all_trees).times(1 / _N_FOLDS), unseen


def split_groups(groups: np.ndarray, n_parts: int, rng: np.random.Generator) -> np.ndarray:
    """The number of each row's part. The rows of a group stay together."""
    distinct, numbers = np.unique(groups, return_inverse=True)
    return rng.permutation(len(distinct))[numbers] % n_parts


def _to_nodes(table: np.ndarray, edges: np.ndarray) -> Nodes:
    """scikit-learn's `table` splits on the numbers of bins, whose upper `edges` are by feature."""
    is_leaf = table["is_leaf"] > 0
    columns = np.where(is_leaf, -1, table["feature_idx"]).astype(np.int32)
    thresholds = edges[columns, table["num_threshold"].astype(int)]
    children = np.column_stack([table["left"], table["right"]]).astype(np.int32)
    return Nodes(columns, np.where(is_leaf, table["value"], thresholds), children)

"""Regression trees kept as arrays, which any later release can read."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from .._kernels import extra_trees, trees

_CHUNK = 2048  # rows whose features stay in the cache while every tree is walked


class Nodes(NamedTuple):
    """One tree. A node compares the feature in its column with its value, and has two children.

    A leaf has the column -1, and its value is its prediction.
    """

    columns: np.ndarray
    values: np.ndarray
    children: np.ndarray


class Trees(NamedTuple):
    """`offset` plus the sum of some trees, whose `Nodes` are joined, and begin at the `roots`.

    The nodes' columns are positions in the list of the `features`' names.
    """

    features: list[str]
    offset: float
    roots: np.ndarray
    columns: np.ndarray
    values: np.ndarray
    children: np.ndarray

    @classmethod
    def join(cls, features: list[str], offset: float, forest: Sequence[Nodes]) -> "Trees":
        sizes = [len(tree.columns) for tree in forest]
        roots = np.cumsum([0, *sizes], dtype=np.int32)[:-1]
        none = Nodes(np.empty(0, np.int32), np.empty(0), np.empty((0, 2), np.int32))
        columns, values, children = map(np.concatenate, zip(none, *forest, strict=True))
        return cls(
            features, offset, roots, columns, values, children + roots.repeat(sizes)[:, None]
        )

    @classmethod
    def none(cls) -> "Trees":
        """Trees that predict 0."""
        return cls.join([], 0.0, [])

    def predict(self, features: Mapping[str, np.ndarray]) -> np.ndarray | float:
        if not len(self.roots):
            return self.offset
        return self.predict_matrix(as_matrix(features, self.features))

    def predict_matrix(self, matrix: np.ndarray) -> np.ndarray:
        """`matrix` has a column for each of the features, in their order."""
        totals = np.full(len(matrix), self.offset)
        nodes = self.roots, self.columns, self.values, self.children
        scratch = np.empty((2, _CHUNK), np.int32)
        for first in range(0, len(matrix), _CHUNK):
            rows = slice(first, first + _CHUNK)
            features = np.ascontiguousarray(matrix[rows], np.float32)
            trees.add_trees(features, *nodes, scratch, totals[rows])
        return totals

    def times(self, factor: float) -> "Trees":
        if factor == 0:
            return Trees.none()
        values = np.where(self.columns < 0, factor * self.values, self.values)
        return self._replace(offset=factor * self.offset, values=values)


def as_matrix(features: Mapping[str, np.ndarray], names: list[str]) -> np.ndarray:
    return np.array([features[name] for name in names], np.float32).T


def grow_forest(
    names: list[str],
    matrix: np.ndarray,
    target: np.ndarray,
    n_trees: int,
    least_leaf: int,
    rng: np.random.Generator,
) -> Trees:
    """The mean of extremely randomized trees, each split of which tries half of the features."""
    features = np.ascontiguousarray(matrix.T, np.float32)
    centre = float(target.mean())
    centred = target - centre
    n_candidates = (len(names) + 1) // 2
    generator = rng.integers(2**63, size=1).astype(np.uint64)
    rows = np.arange(len(target), dtype=np.int32)
    most_nodes = 2 * len(target)
    spans = np.empty((most_nodes, 2), np.int32)
    nodes = Nodes(np.empty(most_nodes, np.int32), np.empty(most_nodes), np.empty_like(spans))
    forest = []
    for _ in range(n_trees):
        n_nodes = extra_trees.grow_tree(
            features, centred, n_candidates, least_leaf, generator, rows, spans, *nodes
        )
        forest.append(Nodes(*(array[:n_nodes].copy() for array in nodes)))
    return Trees.join(names, 0.0, forest).times(1 / n_trees)._replace(offset=centre)

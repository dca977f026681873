"""Predict with an additive ensemble of regression trees."""

import numpy as np

from .compilation import kernel
from .vector import at, put

Array = np.ndarray


@kernel
def add_trees(
    features: Array, roots: Array, columns: Array, values: Array, children: Array, out: Array
) -> None:
    """Add each tree's leaf to `out`, for each row of `features`.

    A node compares the feature at its column with its value, and has two `children`. A leaf has
    the column -1, and its value is its prediction. `roots` holds each tree's first node.
    """
    width = features.shape[1]
    for tree in range(len(roots)):
        for row in range(len(out)):
            node = at(roots, tree)
            while at(columns, node) >= 0:
                is_above = at(features, row * width + at(columns, node)) > at(values, node)
                node = at(children, 2 * node + is_above)
            put(out, row, at(out, row) + at(values, node))

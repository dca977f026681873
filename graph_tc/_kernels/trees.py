"""Predict with an additive ensemble of regression trees."""

import numpy as np

from .compilation import kernel
from .vector import at, put

Array = np.ndarray


@kernel
def add_trees(
    features: Array,
    roots: Array,
    columns: Array,
    values: Array,
    children: Array,
    scratch: Array,
    out: Array,
) -> None:
    """Add each tree's leaf to `out`, for each row of `features`.

    A node compares the feature at its column with its value, and has two `children`: the second
    is for features above the value. A leaf has the column -1, and its value is its prediction.
    `roots` holds each tree's first node. `scratch` has two rows of integers, as long as `out`.

    All the rows go down a tree together, a level at a time. A lone row would wait at each node for
    the last comparison, but the processor can overlap those of different rows.
    """
    width = features.shape[1]
    # The rows that have yet to reach a leaf, and the node at which each row is.
    descending = scratch[0]
    node_of_row = scratch[1]
    for tree in range(len(roots)):
        root = at(roots, tree)
        for row in range(len(out)):
            put(descending, row, row)
            put(node_of_row, row, root)

        n_descending = len(out) if at(columns, root) >= 0 else 0
        while n_descending > 0:
            n_kept = 0
            for position in range(n_descending):
                row = at(descending, position)
                node = at(node_of_row, row)
                is_above = at(features, row * width + at(columns, node)) > at(values, node)
                child = at(children, 2 * node + is_above)
                put(node_of_row, row, child)
                # Every row is listed, but the next takes the place of one that has reached a leaf.
                # That needs no unpredictable branch.
                put(descending, n_kept, row)
                n_kept += at(columns, child) >= 0
            n_descending = n_kept

        for row in range(len(out)):
            put(out, row, at(out, row) + at(values, at(node_of_row, row)))

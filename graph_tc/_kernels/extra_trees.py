"""Grow extremely randomized regression trees (Geurts, Ernst and Wehenkel, 2006).

For many forests on small data sets, scikit-learn's implementation is dominated by Python overhead.
The trees here are written directly to the arrays that `trees.add_trees` reads.
"""

import numpy as np

from .compilation import helper, kernel
from .vector import at, put

Array = np.ndarray
# A drawn feature that gives no valid split is redrawn, up to this many draws per candidate in all.
_DRAWS_PER_CANDIDATE = 3
# A node is pure if its centred sum of squares is below this share of its uncentred one.
_ROUNDING = 1e-12


@helper
def _uniform(generator: Array) -> float:
    """The next number in [0, 1) from Knuth's linear congruential generator."""
    state = at(generator, 0) * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
    put(generator, 0, state)
    return (state >> np.uint64(11)) * 2.0**-53


@kernel
def grow_tree(
    features: Array,
    target: Array,
    n_candidates: int,
    least_leaf: int,
    generator: Array,
    rows: Array,
    spans: Array,
    columns: Array,
    values: Array,
    children: Array,
) -> int:
    """Grow one tree, and return its number of nodes. `features` has a row for each feature.

    Each node draws a threshold for each of `n_candidates` random features, and splits on the best
    that leaves at least `least_leaf` samples on each side. `rows` holds the samples' numbers, and
    is reordered so that each node's lie together, between the two ends that `spans` keeps for it.
    `generator` holds the state of the random numbers. The last three arrays receive the tree.
    """
    n_features, n_samples = features.shape
    put(spans, 0, 0)
    put(spans, 1, n_samples)
    n_nodes = 1
    node = 0
    while node < n_nodes:
        first = at(spans, 2 * node)
        last = at(spans, 2 * node + 1)
        count = last - first
        total = 0.0
        squares = 0.0
        for place in range(first, last):
            value = at(target, at(rows, place))
            total += value
            squares += value * value

        best_feature = -1
        best_threshold = 0.0
        best_score = -1.0
        centred_squares = squares - total * total / count
        can_split = count >= 2 * least_leaf and centred_squares > _ROUNDING * squares
        n_valid = 0
        for _ in range(_DRAWS_PER_CANDIDATE * n_candidates if can_split else 0):
            feature = int(_uniform(generator) * n_features)
            offset = feature * n_samples
            low = high = at(features, offset + at(rows, first))
            for place in range(first + 1, last):
                value = at(features, offset + at(rows, place))
                low = min(low, value)
                high = max(high, value)
            if low == high:
                continue
            threshold = low + _uniform(generator) * (high - low)
            n_below = 0
            total_below = 0.0
            for place in range(first, last):
                row = at(rows, place)
                is_below = at(features, offset + row) <= threshold
                n_below += is_below
                total_below += is_below * at(target, row)
            n_above = count - n_below
            if n_below < least_leaf or n_above < least_leaf:
                continue
            # The fall in squared error, up to a constant.
            score = total_below**2 / n_below + (total - total_below) ** 2 / n_above
            if score > best_score:
                best_feature = feature
                best_threshold = threshold
                best_score = score
            n_valid += 1
            if n_valid == n_candidates:
                break

        put(columns, node, best_feature)
        if best_feature < 0:
            put(values, node, total / count)
            put(children, 2 * node, 0)
            put(children, 2 * node + 1, 0)
        else:
            # Move the samples at or below the threshold to the front of the node's span.
            middle = first
            for place in range(first, last):
                row = at(rows, place)
                if at(features, best_feature * n_samples + row) <= best_threshold:
                    put(rows, place, at(rows, middle))
                    put(rows, middle, row)
                    middle += 1
            put(values, node, best_threshold)
            put(children, 2 * node, n_nodes)
            put(children, 2 * node + 1, n_nodes + 1)
            put(spans, 2 * n_nodes, first)
            put(spans, 2 * n_nodes + 1, middle)
            put(spans, 2 * n_nodes + 2, middle)
            put(spans, 2 * n_nodes + 3, last)
            n_nodes += 2
        node += 1
    return n_nodes

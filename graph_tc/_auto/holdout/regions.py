"""Connected regions of a mask, at a cost that follows its true cells and the steps between them.

``scipy.ndimage.label`` does the same, but its time triples with each further axis.
"""

import itertools

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components


def label_regions(mask: np.ndarray) -> np.ndarray:
    """Number the regions from 1, in the order of their first cells. Outside the `mask` is 0.

    Two cells touch if they are one step apart along one axis, or along each of two.
    """
    places = np.nonzero(mask)
    cells = np.flatnonzero(mask)
    node_of_cell = np.full(mask.size, -1)
    node_of_cell[cells] = np.arange(len(cells))
    strides = np.cumprod([1, *mask.shape[:0:-1]])[::-1]

    tails = []
    heads = []
    for step in _forward_steps(mask.ndim):
        stays_inside = np.ones(len(cells), bool)
        shift = 0
        for axis, sign in step.items():
            stays_inside &= places[axis] != (mask.shape[axis] - 1 if sign > 0 else 0)
            shift += sign * strides[axis]
        nodes = np.flatnonzero(stays_inside)
        neighbours = node_of_cell[cells[nodes] + shift]
        tails.append(nodes[neighbours >= 0])
        heads.append(neighbours[neighbours >= 0])

    ends = (np.concatenate(tails), np.concatenate(heads))
    edges = sparse.csr_array((np.ones(len(ends[0])), ends), shape=(len(cells), len(cells)))
    _, region_of_node = connected_components(edges, directed=False)
    regions = np.zeros(mask.shape, np.int32)
    regions[places] = region_of_node + 1
    return regions


def _forward_steps(n_axes: int) -> list[dict[int, int]]:
    """One of each two opposite steps to a neighbour, as a sign for each axis that it moves on."""
    steps = [{axis: 1} for axis in range(n_axes)]
    for first, second in itertools.combinations(range(n_axes), 2):
        steps += [{first: 1, second: 1}, {first: 1, second: -1}]
    return steps

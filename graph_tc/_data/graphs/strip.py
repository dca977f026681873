"""A graph's nodes in an order that makes its Laplacian 𝓛 a band matrix."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee

# Up to this reach, a banded factorization costs less than the steps of conjugate gradients. A path
# has a reach of 1, and a cycle of 2.
_NARROW_REACH = 3


class Strip:
    """The `nodes` in that order, and each node's place in it.

    `reach` is the greatest distance between the places of two linked nodes.
    """

    def __init__(self, laplacian: sparse.csr_array) -> None:
        self._laplacian = laplacian
        self._powers_by_order: dict[int, np.ndarray] = {}
        edges = laplacian.tocoo()
        self.nodes = np.arange(laplacian.shape[0])
        self.places = self.nodes
        self.reach = _reach(edges, self.places)
        if self.reach > 1:
            nodes = reverse_cuthill_mckee(laplacian, symmetric_mode=True).astype(int)
            places = np.argsort(nodes)
            reach = _reach(edges, places)
            if reach < self.reach:
                self.nodes = nodes
                self.places = places
                self.reach = reach
        self.is_narrow = self.reach <= _NARROW_REACH

    def powers(self, order: int) -> np.ndarray:
        """The `lower_bands` of the powers of 𝓛 from 0 up to `order`, with the nodes in order."""
        if order not in self._powers_by_order:
            laplacian = self._laplacian[self.nodes][:, self.nodes]
            powers = [sparse.eye_array(len(self.nodes)), laplacian]
            if order == 2:
                powers.append(laplacian @ laplacian)
            self._powers_by_order[order] = lower_bands(powers)
        return self._powers_by_order[order]


def lower_bands(matrices: Sequence[sparse.sparray]) -> np.ndarray:
    """Symmetric matrices of one size as bands: ``bands[m, s, k]`` is ``matrices[m][s + k, s]``."""
    triangles = [sparse.triu(matrix, format="coo") for matrix in matrices]
    reach = max(int((part.col - part.row).max(initial=0)) for part in triangles)
    bands = np.zeros((len(matrices), matrices[0].shape[0], reach + 1))
    for band, triangle in zip(bands, triangles, strict=True):
        band[triangle.row, triangle.col - triangle.row] = triangle.data
    return bands


def _reach(edges: sparse.coo_array, places: np.ndarray) -> int:
    """The greatest distance between the `places` of an edge's two ends."""
    return int(np.abs(places[edges.row] - places[edges.col]).max(initial=0))

"""A mode's graph as the kernels take it."""

import functools

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from .strip import Strip


class Graph:
    """A symmetric adjacency matrix with sorted indices and no self-loops.

    `arrays` are its three CSR arrays, in the dtypes that the kernels are compiled for. A node's
    degree is the sum of its edges' weights.
    """

    def __init__(self, adjacency: sparse.csr_array) -> None:
        self.adjacency = adjacency
        self.arrays = (
            adjacency.indptr.astype(np.int64),
            adjacency.indices.astype(np.int32),
            adjacency.data.astype(np.float64),
        )
        self.degrees = np.asarray(adjacency.sum(axis=1), float)
        self.n_edges = adjacency.nnz // 2
        self.has_edges = adjacency.nnz > 0
        self.mean_degree = float(self.degrees.mean()) if self.has_edges else 0.0

    @staticmethod
    def empty(size: int) -> "Graph":
        """The graph of `size` nodes and no edges."""
        return Graph(sparse.csr_array((size, size)))

    @functools.cached_property
    def laplacian(self) -> sparse.csr_array:
        """The matrix 𝓛: the degrees on the diagonal, minus the adjacency matrix."""
        return sparse.csr_array(sparse.diags_array(self.degrees) - self.adjacency)

    @functools.cached_property
    def diagonal_of_square(self) -> np.ndarray:
        """The diagonal of 𝓛²."""
        return self.degrees**2 + self.adjacency.power(2).sum(axis=1)

    @functools.cached_property
    def is_path(self) -> bool:
        """Whether it has edges, and each joins two consecutive nodes. Some may be absent."""
        return self.has_edges and np.count_nonzero(self.adjacency.diagonal(1)) == self.n_edges

    @functools.cached_property
    def is_end(self) -> np.ndarray:
        """Whether each node has just one edge."""
        return np.diff(self.adjacency.indptr) == 1

    @functools.cached_property
    def components(self) -> np.ndarray:
        """The number of each node's connected component."""
        _, numbers = connected_components(self.adjacency, directed=False)
        return numbers

    @functools.cached_property
    def strip(self) -> Strip:
        """The nodes in an order that keeps 𝓛 near its diagonal."""
        return Strip(self.laplacian)

    @functools.cached_property
    def incidence(self) -> sparse.csr_array:
        """The nodes × edges matrix B with ``B Bᵀ = 𝓛``.

        An edge's column holds the root of its weight at one end, and minus that at the other.
        """
        edges = sparse.triu(self.adjacency, format="coo")
        root_weights = np.sqrt(edges.data)
        values = np.concatenate([root_weights, -root_weights])
        nodes = np.concatenate([edges.row, edges.col])
        edge_numbers = np.tile(np.arange(edges.nnz), 2)
        shape = (len(self.degrees), edges.nnz)
        return sparse.csr_array((values, (nodes, edge_numbers)), shape=shape)

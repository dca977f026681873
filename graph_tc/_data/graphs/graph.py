"""A mode's graph as the kernels take it."""

import functools

import numpy as np
from scipy import sparse


class Graph:
    """A symmetric adjacency matrix with sorted indices and no self-loops."""

    def __init__(self, adjacency: sparse.csr_array) -> None:
        self.adjacency = adjacency
        self.arrays = (
            adjacency.indptr.astype(np.int64),
            adjacency.indices.astype(np.int32),
            adjacency.data.astype(np.float64),
        )
        self.degrees = np.asarray(adjacency.sum(axis=1), float)
        self.n_edges, self.has_edges = adjacency.nnz // 2, bool(adjacency.nnz)
        self.mean_degree = float(self.degrees.mean())

    @staticmethod
    def empty(size: int) -> "Graph":
        return Graph(sparse.csr_array((size, size)))

    @functools.cached_property
    def laplacian(self) -> sparse.csr_array:
        return sparse.csr_array(sparse.diags_array(self.degrees) - self.adjacency)

    @functools.cached_property
    def incidence(self) -> sparse.csr_array:
        """The nodes × edges matrix B with ``B Bᵀ = 𝓛``."""
        edges = sparse.triu(self.adjacency, format="coo")
        roots, numbers = np.sqrt(edges.data), np.arange(edges.nnz)
        cells = np.concatenate([edges.row, edges.col]), np.tile(numbers, 2)
        shape = len(self.degrees), edges.nnz
        return sparse.csr_array((np.concatenate([roots, -roots]), cells), shape=shape)

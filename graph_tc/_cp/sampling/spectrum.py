"""``log det(I + λ_L𝓛)`` for many λ_L at once, which the sampler needs to draw it."""

import numpy as np
from scipy import linalg

from ..._data import Graph

_DENSE_NODES = 500
_PROBES, _LANCZOS_STEPS = 8, 120


def log_determinants(graph: Graph, values: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Exact for a small graph, and by stochastic Lanczos quadrature for a large one."""
    if len(graph.degrees) <= _DENSE_NODES:
        eigenvalues = linalg.eigvalsh(graph.laplacian.toarray())
        counts = np.ones_like(eigenvalues)
    else:
        eigenvalues, counts = _quadrature(graph, rng)
    return np.log1p(np.outer(values, np.maximum(eigenvalues, 0))) @ counts


def _quadrature(graph: Graph, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Nodes and weights that integrate against the density of the Laplacian's eigenvalues."""
    size = len(graph.degrees)
    vectors = rng.choice([-1.0, 1.0], (size, _PROBES)) / np.sqrt(size)
    before = np.zeros_like(vectors)
    diagonal, below = np.zeros((2, _LANCZOS_STEPS, _PROBES))
    for step in range(_LANCZOS_STEPS):
        image = graph.laplacian @ vectors - below[step - 1] * before
        diagonal[step] = np.einsum("ij,ij->j", image, vectors)
        image -= diagonal[step] * vectors
        norms = np.linalg.norm(image, axis=0)
        # A graph with few distinct eigenvalues exhausts its Krylov space early.
        alive = norms > 1e-10 * graph.mean_degree
        below[step] = norms * alive
        before, vectors = vectors, image * alive / np.where(alive, norms, 1)
    nodes, weights = [], []
    for probe in range(_PROBES):
        ritz_values, basis = linalg.eigh_tridiagonal(diagonal[:, probe], below[:-1, probe])
        nodes.append(ritz_values)
        weights.append(basis[0] ** 2 * size / _PROBES)
    return np.concatenate(nodes), np.concatenate(weights)

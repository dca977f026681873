"""``log det(I + β𝓛)`` for many β at once, which the sampler needs to draw a graph's strength β."""

import hashlib

import numpy as np
from scipy import linalg

from ..._data import Graph

_MOST_DENSE_NODES = 500  # Up to here, all the eigenvalues cost no more than an estimate does.
# Random vectors, and Lanczos steps from each, that give a log-determinant within a few percent.
_N_PROBES = 8
_N_LANCZOS_STEPS = 120
_EXHAUSTED = 1e-10  # Lanczos stops at a vector whose norm is below this times the mean degree.

# A cache of spectra, by a hash of the graph's arrays: a parameter search refits on the same graph.
_KNOWN_SPECTRA: dict[bytes, tuple[np.ndarray, np.ndarray]] = {}
_MOST_KNOWN_SPECTRA = 32


def log_determinants(graph: Graph, strengths: np.ndarray) -> np.ndarray:
    """Exact for a path or a small graph, and by stochastic Lanczos quadrature for any other."""
    if graph.is_path:
        return _path_log_determinants(graph, strengths)
    eigenvalues, multiplicities = _spectrum(graph)
    return np.log1p(np.outer(strengths, np.maximum(eigenvalues, 0))) @ multiplicities


def _path_log_determinants(graph: Graph, strengths: np.ndarray) -> np.ndarray:
    """A path's matrix is tridiagonal, and its determinant is the product of its pivots."""
    weights = graph.adjacency.diagonal(1)
    if np.ptp(weights) == 0:
        return _uniform_path_log_determinants(len(graph.degrees), weights[0] * strengths)
    logarithms = np.empty(len(strengths))
    for index, strength in enumerate(strengths):
        pivots, _, _ = linalg.lapack.dpttrf(1 + strength * graph.degrees, -strength * weights)
        logarithms[index] = np.log(pivots).sum()
    return logarithms


def _uniform_path_log_determinants(n_nodes: int, strengths: np.ndarray) -> np.ndarray:
    """With weights of 1, the determinant is ``βⁿ⁻¹ sinh(nθ) / sinh θ``, for ``cosh θ = 1 + 0.5/β``.

    Each sinh is written as ``eˣ (1 − e⁻²ˣ) / 2``, so that it cannot overflow.
    """
    theta = 2 * np.arcsinh(0.5 / np.sqrt(strengths))
    sinh_correction = np.expm1(-2 * n_nodes * theta) / np.expm1(-2 * theta)
    return (n_nodes - 1) * (np.log(strengths) + theta) + np.log(sinh_correction)


def _spectrum(graph: Graph) -> tuple[np.ndarray, np.ndarray]:
    """The Laplacian's eigenvalues and their multiplicities, or for a large graph an estimate."""
    digest = hashlib.sha256()
    for array in graph.arrays:
        digest.update(array.data)
    key = digest.digest()
    spectrum = _KNOWN_SPECTRA.get(key)
    if spectrum is not None:
        return spectrum

    if len(graph.degrees) <= _MOST_DENSE_NODES:
        eigenvalues = linalg.eigvalsh(graph.laplacian.toarray())
        spectrum = eigenvalues, np.ones_like(eigenvalues)
    else:
        spectrum = _estimate_spectrum(graph)
    if len(_KNOWN_SPECTRA) >= _MOST_KNOWN_SPECTRA:
        _KNOWN_SPECTRA.clear()
    _KNOWN_SPECTRA[key] = spectrum
    return spectrum


def _estimate_spectrum(graph: Graph) -> tuple[np.ndarray, np.ndarray]:
    """Lanczos quadrature nodes and weights, which approximate eigenvalues and multiplicities."""
    n_nodes = len(graph.degrees)
    # The seed is fixed, so that no fit depends on which earlier one made the estimate.
    rng = np.random.default_rng(0)
    probes = rng.choice([-1.0, 1.0], (n_nodes, _N_PROBES)) / np.sqrt(n_nodes)
    diagonals, off_diagonals = _lanczos(graph, probes)
    values = []
    multiplicities = []
    for diagonal, off_diagonal in zip(diagonals.T, off_diagonals.T, strict=True):
        ritz_values, ritz_vectors = linalg.eigh_tridiagonal(diagonal, off_diagonal[:-1])
        values.append(ritz_values)
        multiplicities.append(ritz_vectors[0] ** 2 * n_nodes / _N_PROBES)
    return np.concatenate(values), np.concatenate(multiplicities)


def _lanczos(graph: Graph, probes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each column of `probes`, the two diagonals of the Laplacian in its Krylov basis."""
    diagonals = np.zeros((_N_LANCZOS_STEPS, _N_PROBES))
    off_diagonals = np.zeros((_N_LANCZOS_STEPS, _N_PROBES))
    previous = np.zeros_like(probes)
    current = probes
    for step in range(_N_LANCZOS_STEPS):
        following = graph.laplacian @ current - off_diagonals[step - 1] * previous
        diagonals[step] = np.einsum("ij,ij->j", following, current)
        following -= diagonals[step] * current
        lengths = np.linalg.norm(following, axis=0)
        # A graph with few distinct eigenvalues exhausts its Krylov space early.
        goes_on = lengths > _EXHAUSTED * graph.mean_degree
        off_diagonals[step] = np.where(goes_on, lengths, 0)
        previous = current
        current = following / np.where(goes_on, lengths, np.inf)
    return diagonals, off_diagonals

"""Bases in which a stationary field's covariance is diagonal, one for each mode."""

from typing import NamedTuple

import numpy as np
from scipy import fft, sparse

_BANDS_PER_OCTAVE = 1.5
_FIRST_BAND = 2.0  # frequencies: the bands are this wide at first, and then widen in proportion
_FEW_AXES = 48  # up to which each of a mode's vectors has a band to itself
_N_NEIGHBOURS = 4  # in a graph that is learned from the data


class Basis(NamedTuple):
    """For each mode: its orthonormal vectors as columns, or None to leave the mode as it is.

    The `chains` have none, and take a Fourier transform instead. Unlike a cosine transform, it
    tells a wave from one that travels the other way.
    """

    vectors: list[np.ndarray | None]
    chains: tuple[int, ...]

    def forward(self, grid: np.ndarray) -> np.ndarray:
        for mode, vectors in enumerate(self.vectors):
            grid = grid if vectors is None else along(vectors.T, grid, mode)
        return fft.rfftn(grid, axes=self.chains, norm="ortho") if self.chains else grid

    def backward(self, coefficients: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
        grid, sizes = coefficients, [shape[mode] for mode in self.chains]
        if self.chains:
            grid = fft.irfftn(grid, sizes, self.chains, norm="ortho", overwrite_x=True)
        for mode, vectors in enumerate(self.vectors):
            grid = grid if vectors is None else along(vectors, grid, mode)
        return grid

    def bands(self, shape: tuple[int, ...], sizes: tuple[int, ...]) -> list[np.ndarray]:
        """For each mode of a grid of `shape`, every coefficient's share in every band.

        The bands are those of a grid of `sizes`, so that one spectrum serves grids of any length.
        """
        found = []
        for mode, (length, size) in enumerate(zip(shape, sizes, strict=True)):
            if mode in self.chains:
                is_halved = mode == self.chains[-1]
                frequencies = size * (fft.rfftfreq if is_halved else fft.fftfreq)(length)
                top = float(_octaves(np.array(size / 2)))
                found.append(_hats(_octaves(frequencies), 0 if is_halved else -top, top))
            elif self.vectors[mode] is None:
                found.append(np.ones((length, 1), np.float32))
            elif size <= _FEW_AXES and self.chains[1:] == ():
                found.append(np.eye(size, dtype=np.float32))
            else:
                places = 1.5 * _octaves(2 * np.arange(size))
                found.append(_hats(places, 0, places[-1]))
        return found


def _octaves(frequencies: np.ndarray) -> np.ndarray:
    return np.sign(frequencies) * _BANDS_PER_OCTAVE * np.log2(1 + abs(frequencies) / _FIRST_BAND)


def _hats(places: np.ndarray, low: float, high: float) -> np.ndarray:
    """Triangular windows about one apart, which add up to 1."""
    centres, width = np.linspace(low, high, max(round(float(high - low)), 1) + 1, retstep=True)
    return np.maximum(1 - abs(places[:, None] - centres) / (width or 1), 0).astype(np.float32)


def along(matrix: np.ndarray, grid: np.ndarray, mode: int) -> np.ndarray:
    """`matrix` times every fibre of `grid` along `mode`."""
    before, after = grid.shape[:mode], grid.shape[mode + 1 :]
    if np.prod(after) == 1:
        product = grid.reshape(-1, grid.shape[mode]) @ matrix.T
    else:
        product = matrix @ grid.reshape(int(np.prod(before)), grid.shape[mode], -1)
    return product.reshape(*before, len(matrix), *after)


def covariance(grid: np.ndarray, mode: int) -> np.ndarray:
    rows = np.moveaxis(grid, mode, 0).reshape(grid.shape[mode], -1)
    return (rows @ rows.T).astype(np.float64) / rows.shape[1]


def correlation(grid: np.ndarray, mode: int) -> np.ndarray:
    matrix = covariance(grid, mode)
    sizes = np.sqrt(matrix.diagonal()) + 1e-20
    return matrix / sizes / sizes[:, None]


def principal_axes(grid: np.ndarray, mode: int) -> np.ndarray:
    return np.linalg.eigh(covariance(grid, mode))[1][:, ::-1].astype(np.float32)


def graph_axes(adjacency: sparse.csr_array) -> np.ndarray:
    """The eigenvectors of the Laplacian, smoothest first."""
    dense = adjacency.toarray()
    return np.linalg.eigh(np.diag(dense.sum(axis=1)) - dense)[1].astype(np.float32)


def likeness_graph(correlations: np.ndarray) -> sparse.csr_array:
    """Link each slice to those that it is most correlated with."""
    likeness = np.clip(correlations, 0, 0.99) * (1 - np.eye(len(correlations)))
    least = np.sort(likeness, axis=1)[:, -min(_N_NEIGHBOURS, len(likeness))]
    # The precision with which one slice predicts another.
    weights = likeness**2 / (1 - likeness**2) * (likeness >= least[:, None])
    return sparse.csr_array(np.maximum(weights, weights.T))

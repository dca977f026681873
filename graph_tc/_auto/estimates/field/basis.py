"""Bases in which a stationary field's covariance is diagonal, one for each axis."""

import math
from typing import NamedTuple

import numpy as np
from scipy import fft, sparse

from ...._threads import Threads
from ...likeness import mean_products

# The spectrum is smooth over bands of frequencies, which are this wide at first, and then widen in
# proportion to the frequency. Pickles hold a value for each band, so these three cannot change.
_FIRST_BAND = 2.0
_BANDS_PER_OCTAVE = 1.5
_FEW_VECTORS = 48  # up to which each of an axis's vectors has a band to itself

_CELLS_PER_TASK = 2**16  # that one thread takes at a time, to change their basis
_FIBRES_WORTH_A_PRODUCT = 64  # with fewer, BLAS spends longer packing a matrix than multiplying
_N_NEIGHBOURS = 4  # in a graph that is learned from the data


class Basis(NamedTuple):
    """For each axis: its orthonormal `vectors` as columns, or None to leave the axis as it is.

    The axes in `chains` have none, and take a Fourier transform instead. Unlike a cosine transform,
    it tells a wave from one that travels the other way.
    """

    vectors: list[np.ndarray | None]
    chains: tuple[int, ...]

    def forward(self, grid: np.ndarray, threads: Threads) -> np.ndarray:
        """The coefficients of a grid."""
        inverses = [None if vectors is None else vectors.T for vectors in self.vectors]
        grid = _multiply_along_all(inverses, grid, threads)
        return fft.rfftn(grid, axes=self.chains, norm="ortho") if self.chains else grid

    def backward(
        self, coefficients: np.ndarray, shape: tuple[int, ...], threads: Threads
    ) -> np.ndarray:
        """The grid of a given `shape` that has these coefficients, which may be overwritten."""
        grid = coefficients
        if self.chains:
            lengths = [shape[axis] for axis in self.chains]
            grid = fft.irfftn(grid, lengths, self.chains, norm="ortho", overwrite_x=True)
        return _multiply_along_all(self.vectors, grid, threads)

    def bands(self, shape: tuple[int, ...], learned_shape: tuple[int, ...]) -> list[np.ndarray]:
        """For each axis of a grid of `shape`, every coefficient's share in every band.

        The bands are those of the `learned_shape`, so that one spectrum serves grids of any length.
        """
        return [
            self._bands_along(axis, shape[axis], learned_shape[axis]) for axis in range(len(shape))
        ]

    def _bands_along(self, axis: int, length: int, learned_length: int) -> np.ndarray:
        if axis in self.chains:
            # The transform of real values leaves out the negative frequencies of its last axis.
            is_halved = axis == self.chains[-1]
            frequencies = learned_length * (fft.rfftfreq if is_halved else fft.fftfreq)(length)
            highest = float(_band_numbers(np.array(learned_length / 2)))
            return _triangles(_band_numbers(frequencies), 0 if is_halved else -highest, highest)
        if self.vectors[axis] is None:
            return np.ones((length, 1), np.float32)
        if length <= _FEW_VECTORS and len(self.chains) <= 1:
            return np.eye(length, dtype=np.float32)
        # Vectors come smoothest or strongest first, like frequencies, and get narrower bands.
        # Pickles depend on these two factors as well.
        numbers = 1.5 * _band_numbers(2 * np.arange(length))
        return _triangles(numbers, 0, numbers[-1])


def _band_numbers(frequencies: np.ndarray) -> np.ndarray:
    return np.sign(frequencies) * _BANDS_PER_OCTAVE * np.log2(1 + abs(frequencies) / _FIRST_BAND)


def _triangles(places: np.ndarray, low: float, high: float) -> np.ndarray:
    """The heights at the `places` of triangular windows about 1 apart, which add up to 1."""
    n_windows = max(round(float(high - low)), 1) + 1
    centres, width = np.linspace(low, high, n_windows, retstep=True)
    return np.maximum(1 - abs(places[:, None] - centres) / (width or 1), 0).astype(np.float32)


def multiply_along(matrix: np.ndarray, grid: np.ndarray, axis: int) -> np.ndarray:
    """`matrix` times every fibre of `grid` along `axis`."""
    before = grid.shape[:axis]
    after = grid.shape[axis + 1 :]
    # Each of the `slabs` has its fibres as columns.
    slabs = grid.reshape(math.prod(before), grid.shape[axis], -1)
    _, length, n_fibres = slabs.shape
    if n_fibres < min(length, _FIBRES_WORTH_A_PRODUCT) or n_fibres == 1:
        # A product for each slab would read the whole matrix for a few fibres. One does them all.
        fibres = slabs.mT.reshape(-1, length)
        product = (fibres @ matrix.T).reshape(len(slabs), n_fibres, -1).mT
    else:
        product = matrix @ slabs
    return product.reshape(*before, len(matrix), *after)


def _multiply_along_all(
    matrices: list[np.ndarray | None], grid: np.ndarray, threads: Threads
) -> np.ndarray:
    """Each axis's square matrix, if any, times every fibre along it. The first axis has none."""
    if all(matrix is None for matrix in matrices):
        return grid

    def multiply(rows: np.ndarray) -> np.ndarray:
        for axis, matrix in enumerate(matrices):
            if matrix is not None:
                rows = multiply_along(matrix, rows, axis)
        return rows

    n_tasks = min(round(grid.size / _CELLS_PER_TASK), len(grid))
    if n_tasks <= 1:
        return multiply(grid)
    return np.concatenate(threads.map(multiply, np.array_split(grid, n_tasks)))


def principal_axes(grid: np.ndarray, axis: int) -> np.ndarray:
    """The eigenvectors of the slices' covariance, strongest first."""
    _, vectors = np.linalg.eigh(mean_products(grid, axis))
    return vectors[:, ::-1].astype(np.float32)


def graph_axes(adjacency: sparse.csr_array) -> np.ndarray:
    """The eigenvectors of the Laplacian, smoothest first."""
    weights = adjacency.toarray()
    _, vectors = np.linalg.eigh(np.diag(weights.sum(axis=1)) - weights)
    return vectors.astype(np.float32)


def likeness_graph(correlations: np.ndarray) -> sparse.csr_array:
    """Link each slice to those that it is most correlated with."""
    likeness = np.clip(correlations, 0, 0.99)
    np.fill_diagonal(likeness, 0)
    least_kept = np.sort(likeness, axis=1)[:, -min(_N_NEIGHBOURS, len(likeness))]
    # The weight is the precision that one slice adds to a prediction of the other.
    weights = likeness**2 / (1 - likeness**2) * (likeness >= least_kept[:, None])
    return sparse.csr_array(np.maximum(weights, weights.T))

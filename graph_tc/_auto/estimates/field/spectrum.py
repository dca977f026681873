"""A stationary Gaussian field on a grid: learn its spectrum, and fill its gaps.

The covariance is diagonal in a `Basis`. So the mean of the gaps given the known cells solves a
system whose every product costs two transforms, and conjugate gradients (CG) find it.
"""

import math
import time
from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage
from scipy.sparse.linalg import LinearOperator, cg

from ...._threads import Threads
from .basis import Basis, multiply_along, principal_axes

_ROUNDS = 6  # of stochastic EM. Ten were no more accurate on seven large tables.
_ROUNDS_FROM_START = 3  # if it begins at a spectrum that was learned from most of the values
_STEPS_IN_ROUND = 25  # of CG, which goes on from round to round
_FINAL_STEPS = 120
_TOL = 2e-3  # CG's residual, relative to that of a draw from the field
_NUGGET = 1e-5  # a floor of white noise that keeps the solves stable, as a share of the mean power
_PRIOR_COEFFICIENTS = 1.0  # a pseudo-count that shrinks a narrow band towards its neighbours
# A margin of gaps after each chain keeps the Fourier transform from joining its two ends.
_MARGIN_SHARE = 0.1
_SHORTEST_MARGIN = 4
_LONGEST_MARGIN = 128


class Spectrum(NamedTuple):
    """`log_power` has a value for each band of the `basis`, on a grid of the `learned_shape`."""

    basis: Basis
    learned_shape: tuple[int, ...]
    log_power: np.ndarray

    def fill(self, values: np.ndarray, guess: np.ndarray, threads: Threads) -> np.ndarray:
        """`values` with the conditional mean in place of NaN, found from a `guess`."""
        grid = _PaddedGrid(values, guess, self.basis.chains)
        grid.solve(self.basis, self.power(grid.values.shape), _FINAL_STEPS, threads)
        return grid.values[grid.inside]

    def power(self, shape: tuple[int, ...]) -> np.ndarray:
        """The variance of each coefficient of a grid of this `shape`."""
        log_power = self.log_power
        for axis, bands in enumerate(self.basis.bands(shape, self.learned_shape)):
            log_power = multiply_along(bands, log_power, axis)
        return np.exp(log_power)


class _PaddedGrid:
    """A value for every cell, with the margins. The grid itself is the part `inside`."""

    def __init__(self, values: np.ndarray, guess: np.ndarray, chains: tuple[int, ...]) -> None:
        is_gap = np.isnan(values)
        padded = np.where(is_gap, guess, values).astype(np.float32)
        for axis in chains:
            length = values.shape[axis]
            least_margin = int(np.clip(_MARGIN_SHARE * length, _SHORTEST_MARGIN, _LONGEST_MARGIN))
            n_new = fft.next_fast_len(length + least_margin, real=True) - length
            # The margin's first guess is a straight line from the last value to the first.
            ends = padded.take(-1, axis), padded.take(0, axis)
            line = np.linspace(*ends, n_new + 2, axis=axis, dtype=np.float32)
            padded = np.concatenate([padded, line.take(range(1, n_new + 1), axis)], axis)
        self.values = np.ascontiguousarray(padded)
        self.inside = tuple(slice(size) for size in values.shape)
        self._gaps = np.ones(padded.shape, np.float32)
        self._gaps[self.inside] = is_gap

    def solve(
        self,
        basis: Basis,
        power: np.ndarray,
        n_steps: int,
        threads: Threads,
        noise: np.ndarray | None = None,
    ) -> None:
        """Move the gaps towards their conditional mean or, given white `noise`, towards a draw."""
        shape = self.values.shape
        precision = 1 / power

        def filtered_at_gaps(gains: np.ndarray, grid: np.ndarray) -> np.ndarray:
            coefficients = basis.forward(grid.reshape(shape), threads)
            filtered = basis.backward(coefficients * gains, shape, threads)
            return np.multiply(filtered, self._gaps, out=filtered).ravel()

        def as_operator(gains: np.ndarray) -> LinearOperator:
            size = self.values.size
            return LinearOperator(
                (size, size), lambda grid: filtered_at_gaps(gains, grid), dtype="f4"
            )

        residual = -filtered_at_gaps(precision, self.values)
        if noise is not None:
            residual += filtered_at_gaps(np.sqrt(precision), noise)
        # The covariance would be the exact preconditioner for one vast gap, and the identity nearly
        # so for lone ones. The covariance's square root lies between.
        change, _ = cg(
            as_operator(precision),
            residual,
            rtol=0,
            atol=_TOL * math.sqrt(float(precision.mean()) * residual.size),
            maxiter=n_steps,
            M=as_operator(np.sqrt(power)),
        )
        self.values += change.reshape(shape)


def learn_spectrum(
    values: np.ndarray,
    guess: np.ndarray,
    basis: Basis,
    principal: list[int],
    rng: np.random.Generator,
    deadline: float,
    threads: Threads,
    start: Spectrum | None = None,
) -> Spectrum:
    """Draw the gaps, smooth the periodogram of the whole, and repeat.

    The axes in `principal` take their principal axes as vectors, anew in each round. A `start`
    is a spectrum that was learned on a grid of the same shape.
    """
    grid = _PaddedGrid(values, guess, basis.chains)
    shape = grid.values.shape

    def estimate_spectrum() -> Spectrum:
        vectors = list(basis.vectors)
        for axis in principal:
            vectors[axis] = principal_axes(grid.values[grid.inside], axis)
        rotated = Basis(vectors, basis.chains)
        return Spectrum(rotated, shape, _smooth_periodogram(grid.values, rotated, threads))

    # The same noise in every round, so that each solve can go on from the last.
    noise = rng.standard_normal(shape, np.float32)
    spectrum = start or estimate_spectrum()
    for _ in range(_ROUNDS_FROM_START if start else _ROUNDS):
        if time.perf_counter() >= deadline:
            break
        grid.solve(spectrum.basis, spectrum.power(shape), _STEPS_IN_ROUND, threads, noise)
        spectrum = estimate_spectrum()
    return spectrum


def _smooth_periodogram(grid: np.ndarray, basis: Basis, threads: Threads) -> np.ndarray:
    """The logarithm of the mean power in each band, plus a floor of white noise."""
    totals = np.abs(basis.forward(grid, threads)) ** 2
    floor = _NUGGET * totals.mean() + 1e-12
    counts = np.ones(())
    for axis, bands in enumerate(basis.bands(grid.shape, grid.shape)):
        totals = multiply_along(bands.T, totals, axis)
        counts = np.multiply.outer(counts, bands.sum(axis=0))
    nearby = np.maximum(ndimage.uniform_filter(totals, 3) / ndimage.uniform_filter(counts, 3), 0)
    power = (totals + _PRIOR_COEFFICIENTS * nearby) / (counts + _PRIOR_COEFFICIENTS)
    return np.log(power + floor).astype(np.float32)

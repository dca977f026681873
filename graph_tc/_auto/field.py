"""A stationary Gaussian field on a grid: learn its spectrum, and fill its gaps.

The covariance is diagonal in a `Basis`. So the mean of the gaps given the known cells solves a
system whose every product costs two transforms, and conjugate gradients find it.
"""

import math
import time
from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage
from scipy.sparse.linalg import LinearOperator, cg

from .basis import Basis, along, principal_axes

_ROUNDS = 10  # of stochastic EM
_ROUND_STEPS, _FINAL_STEPS, _TOL = 25, 120, 2e-3  # of CG, which goes on from round to round
# White noise in the spectrum, beside the mean power. The first only bounds the condition number.
# The second is for known cells that are smoother than the rest, as along a vehicle's track.
NUGGETS = 1e-5, 1e-2
_PRIOR_COEFFICIENTS = 1.0  # a pseudo-count that shrinks a narrow band towards its neighbours
_MARGIN = 0.1  # of a chain's length: gaps that keep the transform from joining its two ends
_MARGINS = 4, 128


class Field(NamedTuple):
    """`log_power` is the spectrum in the bands of `basis` for a grid of `sizes`."""

    basis: Basis
    sizes: tuple[int, ...]
    log_power: np.ndarray

    def fill(self, values: np.ndarray, guess: np.ndarray) -> np.ndarray:
        """`values` with the conditional mean in place of NaN, found from a `guess`."""
        grid = _Grid(values, guess, self.basis.chains)
        grid.solve(self.basis, self.power(grid.values.shape), _FINAL_STEPS)
        return grid.values[grid.inside]

    def power(self, shape: tuple[int, ...]) -> np.ndarray:
        log_power = self.log_power
        for mode, bands in enumerate(self.basis.bands(shape, self.sizes)):
            log_power = along(bands, log_power, mode)
        return np.exp(log_power)


class _Grid:
    """A guess at every cell, with margins of gaps after each chain."""

    def __init__(self, values: np.ndarray, guess: np.ndarray, chains: tuple[int, ...]) -> None:
        shape = list(values.shape)
        for mode in chains:
            margin = int(np.clip(_MARGIN * shape[mode], *_MARGINS))
            shape[mode] = fft.next_fast_len(shape[mode] + margin, real=True)
        self.inside, is_gap = tuple(map(slice, values.shape)), np.isnan(values)
        self.values = np.where(is_gap, guess, values).astype(np.float32)
        for mode in chains:
            # A margin begins as a straight line from the end round to the start.
            n_new = shape[mode] - values.shape[mode]
            ends = self.values.take(-1, mode), self.values.take(0, mode)
            ramp = np.linspace(*ends, n_new + 2, axis=mode, dtype=np.float32)
            self.values = np.concatenate([self.values, ramp.take(range(1, n_new + 1), mode)], mode)
        self.values, self.gaps = np.ascontiguousarray(self.values), np.ones(shape, np.float32)
        self.gaps[self.inside] = is_gap

    def solve(
        self, basis: Basis, power: np.ndarray, n_steps: int, noise: np.ndarray | None = None
    ) -> None:
        """Move the gaps towards their conditional mean or, given white `noise`, a draw."""
        shape, gaps, precision = self.values.shape, self.gaps, 1 / power

        def product(spectrum: np.ndarray, grid: np.ndarray) -> np.ndarray:
            filtered = basis.backward(basis.forward(grid.reshape(shape)) * spectrum, shape)
            return np.multiply(filtered, gaps, out=filtered).ravel()

        def operator(spectrum: np.ndarray) -> LinearOperator:
            size = self.values.size
            return LinearOperator((size, size), lambda grid: product(spectrum, grid), dtype="f4")

        rhs = -product(precision, self.values)
        if noise is not None:
            rhs += product(np.sqrt(precision), noise)
        # The covariance would be exact for one vast gap, and the identity nearly so for lone ones.
        preconditioner = operator(np.sqrt(power))
        goal = _TOL * math.sqrt(float(precision.mean()) * rhs.size)
        step = cg(operator(precision), rhs, rtol=0, atol=goal, maxiter=n_steps, M=preconditioner)[0]
        self.values += step.reshape(shape)


def learn_field(
    values: np.ndarray,
    guess: np.ndarray,
    basis: Basis,
    learned: list[int],
    nugget: float,
    rng: np.random.Generator,
    deadline: float,
) -> Field:
    """Draw the gaps, smooth the periodogram of the whole, and repeat.

    The modes in `learned` take their principal axes, anew in each round.
    """
    grid = _Grid(values, guess, basis.chains)
    shape, vectors = grid.values.shape, list(basis.vectors)
    # The same noise in every round, so that each solve can go on from the last.
    noise = rng.standard_normal(shape, np.float32)
    for count in range(_ROUNDS + 1):
        for mode in learned:
            vectors[mode] = principal_axes(grid.values[grid.inside], mode)
        basis = basis._replace(vectors=list(vectors))
        field = Field(basis, shape, _smooth_periodogram(grid.values, basis, nugget))
        if count == _ROUNDS or time.perf_counter() >= deadline:
            break
        grid.solve(basis, field.power(shape), _ROUND_STEPS, noise)
    return field


def _smooth_periodogram(grid: np.ndarray, basis: Basis, nugget: float) -> np.ndarray:
    power = np.abs(basis.forward(grid)) ** 2
    floor, counts = nugget * power.mean() + 1e-12, np.ones(())
    for mode, bands in enumerate(basis.bands(grid.shape, grid.shape)):
        power, counts = along(bands.T, power, mode), np.multiply.outer(counts, bands.sum(axis=0))
    wider = ndimage.uniform_filter(power, 3) / ndimage.uniform_filter(counts, 3)
    power = (power + _PRIOR_COEFFICIENTS * np.maximum(wider, 0)) / (counts + _PRIOR_COEFFICIENTS)
    return np.log(power + floor).astype(np.float32)

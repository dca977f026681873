"""One factor's quadratic subproblem, with the other factors fixed.

Its matrix is A plus a row prior, and its right-hand side is Q. Both come from the entries, and A
has an R × R block for each row. Each class here is one way to solve it.
"""

from collections.abc import Callable
from typing import Protocol

import numpy as np

from ..._data import Graph
from ..._entries import Entries, Factors
from ..._kernels import LANES, aligned, blocks_shape, cholesky, groups
from ..._memory import memory_limit, require_memory
from ..._threads import Threads
from ..priors import Band, ConjugateGradient, RowPrior, Shift

_BLOCK_MEMORY_SHARE = 1 / 8  # of the machine's memory, the most for one mode's blocks by default
# Stopping rule of coordinate descent without a graph. It is loose, since the next sweep resumes.
_SEPARATE_TOL = 0.1
_SEPARATE_MAX_ITER = 5
_LEAST_DIAGONAL = 1e-200  # Below this, an unknown has no entries or penalty, and is not updated.


class Subproblem(Protocol):
    """A way to update the factor of one mode."""

    def solve(self, entries: Entries, factors: Factors, prior: RowPrior) -> None:
        """Move the factor, in place, to the minimum or towards it, and never to a worse point."""


class SeparateRows:
    """With no graph, each row is solved as soon as its sums exist, and no block is kept."""

    def __init__(self, mode: int) -> None:
        self._mode = mode

    def solve(
        self,
        entries: Entries,
        factors: Factors,
        prior: RowPrior,
        shift: Shift | None = None,
        noise: np.ndarray | None = None,
    ) -> None:
        """As `Subproblem.solve`. `shift` adds to the right-hand side.

        Standard normal `noise` turns each row into a draw, whose covariance is the inverse of its
        block. It has the shape of the factor, is overwritten, and needs a prior without bounds.
        """
        factor = factors[self._mode]

        def consume(rows: slice, blocks: np.ndarray, rhs: np.ndarray) -> None:
            if shift is not None:
                shift(rows, blocks, rhs)
            prior.add_pull(rows, rhs)
            if prior.lower is not None:
                _solve_bounded_rows(blocks, rhs, factor[rows], prior)
            else:
                noise_of_rows = None if noise is None else noise[rows]
                _solve_unbounded_rows(blocks, rhs, factor[rows], prior, noise_of_rows)

        entries.normal_equations(self._mode, factors, consume)


class StoredBlocks:
    """CG on stored blocks, which are also its preconditioner. Its steps never read the entries."""

    def __init__(
        self, mode: int, graph: Graph, rank: int, threads: Threads, tol: float, max_iter: int
    ) -> None:
        self._mode = mode
        self._blocks = _allocate_blocks(len(graph.degrees), rank)
        self._cg = ConjugateGradient(graph, rank, threads, tol, max_iter)

    def solve(
        self, entries: Entries, factors: Factors, prior: RowPrior, shift: Shift | None = None
    ) -> None:
        """As `Subproblem.solve`. `shift` adds to the right-hand side."""
        factor = factors[self._mode]

        def consume(rows: slice, blocks: np.ndarray, rhs: np.ndarray) -> None:
            if shift is not None:
                shift(rows, blocks, rhs)
            prior.add_pull(rows, rhs)
            # This also turns `rhs` into the residual that CG starts from.
            prior.factorize(rows, blocks, rhs, factor[rows])
            self._blocks[groups(rows)] = blocks
            self._cg.residual[rows] = rhs

        entries.normal_equations(self._mode, factors, consume)
        remainder = prior.remainder()
        if remainder is not None:
            self._cg.residual -= remainder(factor)
        self._cg.solve(factor, prior.coupling, factorized=self._blocks, remainder=remainder)


class BandedBlocks:
    """An exact solve on stored blocks, for a graph whose nodes lie along a narrow strip."""

    def __init__(self, mode: int, graph: Graph, free: np.ndarray) -> None:
        self._mode = mode
        self._band = Band(graph, free)

    def solve(self, entries: Entries, factors: Factors, prior: RowPrior) -> None:
        """As `Subproblem.solve`."""
        factor = factors[self._mode]
        blocks, rhs = all_equations(entries, factors, self._mode)
        factor += self._band.step(blocks, rhs, factor, prior)


class MatrixFree:
    """The paper's CG, whose every step passes over the entries. The prior must be diagonal."""

    def __init__(
        self, mode: int, graph: Graph, rank: int, threads: Threads, tol: float, max_iter: int
    ) -> None:
        self._mode = mode
        self._cg = ConjugateGradient(graph, rank, threads, tol, max_iter)

    def solve(self, entries: Entries, factors: Factors, prior: RowPrior) -> None:
        """As `Subproblem.solve`. The preconditioner is the diagonal of the matrix."""
        mode = self._mode
        factor = factors[mode]
        prior_diagonal = prior.diagonal()
        gradient, entries_diagonal = entries.residual_product(mode, factors, factor, 1.0)
        self._cg.residual[:] = -gradient - prior_diagonal * factor
        prior.add_pull(slice(None), self._cg.residual)
        prior_remainder = prior.remainder()
        if prior_remainder is not None:
            self._cg.residual -= prior_remainder(factor)

        def off_diagonal(vector: np.ndarray) -> np.ndarray:
            """The product with A, less that with its diagonal, and with the prior's remainder."""
            product, _ = entries.residual_product(mode, factors, vector, 0.0)
            if prior_remainder is not None:
                product += prior_remainder(vector)
            return product - entries_diagonal * vector

        diagonal = entries_diagonal + prior_diagonal
        # A reciprocal of 0 keeps an element as it is.
        reciprocals = np.zeros_like(diagonal)
        np.divide(prior.free, diagonal, out=reciprocals, where=diagonal > _LEAST_DIAGONAL)
        self._cg.solve(factor, prior.coupling, reciprocals=reciprocals, remainder=off_diagonal)


class BoundedBlocks:
    """Coordinate descent on stored blocks, under the prior's bounds. The prior must be diagonal.

    Each row waits for its neighbours' new values, so it has no use for `threads`.
    """

    def __init__(
        self, mode: int, graph: Graph, rank: int, threads: Threads, tol: float, max_iter: int
    ) -> None:
        self._mode = mode
        self._tol = tol
        self._max_iter = max_iter

    def solve(self, entries: Entries, factors: Factors, prior: RowPrior) -> None:
        """As `Subproblem.solve`."""
        blocks, rhs = all_equations(entries, factors, self._mode)
        prior.add_pull(slice(None), rhs)
        one_pass = prior.descent_pass(blocks, rhs, factors[self._mode], prior.graph)
        _repeat(one_pass, self._tol, self._max_iter)


def all_equations(entries: Entries, factors: Factors, mode: int) -> tuple[np.ndarray, np.ndarray]:
    """The entries' blocks and right-hand sides, for all the rows of a mode."""
    all_blocks = _allocate_blocks(len(factors[mode]), factors.rank)
    all_rhs = aligned(*factors[mode].shape)

    def store(rows: slice, blocks: np.ndarray, rhs: np.ndarray) -> None:
        all_blocks[groups(rows)] = blocks
        all_rhs[rows] = rhs

    entries.normal_equations(mode, factors, store)
    return all_blocks, all_rhs


def blocks_fit(n_rows: int, rank: int) -> bool:
    """Whether a mode's blocks are small enough to be stored by default."""
    return _blocks_bytes(n_rows, rank) <= _BLOCK_MEMORY_SHARE * memory_limit()


def _blocks_bytes(n_rows: int, rank: int) -> int:
    """The size of a triangle of doubles for each row."""
    triangle_size = rank * (rank + 1) // 2
    return 8 * n_rows * triangle_size


def _allocate_blocks(n_rows: int, rank: int) -> np.ndarray:
    """Space for a mode's blocks, or an error if the machine has too little."""
    what = f"Storing a {rank} × {rank} block for each of a graph's {n_rows:,} nodes"
    require_memory(_blocks_bytes(n_rows, rank), what, "Lower the rank.")
    return aligned(*blocks_shape(n_rows, rank))


def _solve_unbounded_rows(
    blocks: np.ndarray, rhs: np.ndarray, rows: np.ndarray, prior: RowPrior, noise: np.ndarray | None
) -> None:
    """Move independent `rows` of a factor to their minimum, or with `noise` to a draw.

    It overwrites `blocks` and `rhs`.
    """
    scratch = np.empty((2 * len(prior.shared), LANES))
    # The one array is first the right-hand side, then the residual, and then the step.
    prior.factorize(None, blocks, rhs, rows)
    if noise is not None:
        cholesky.correlate(blocks, noise, scratch)
        rhs += noise
    cholesky.solve(blocks, rhs, rhs, scratch)
    rows += rhs


def _solve_bounded_rows(
    blocks: np.ndarray, rhs: np.ndarray, rows: np.ndarray, prior: RowPrior
) -> None:
    """Move independent `rows` of a factor towards their minimum within the prior's bounds."""
    _repeat(prior.descent_pass(blocks, rhs, rows, None), _SEPARATE_TOL, _SEPARATE_MAX_ITER)


def _repeat(one_pass: Callable[[], float], tol: float, max_iter: int) -> None:
    """Pass over the rows until a pass gains less than ``tol²`` of what the first one did."""
    first_decrease = one_pass()
    decrease = first_decrease
    for _ in range(max_iter - 1):
        if decrease <= tol**2 * first_decrease:
            break
        decrease = one_pass()

"""One factor's quadratic subproblem, with the other factors fixed.

Its matrix is A plus a row prior, and its right-hand side is Q. Both come from the entries, and A
has an R × R block for each row. Each class here is one way to solve it.
"""

from typing import Protocol

import numpy as np

from ..._data import Graph
from ..._entries import Entries, Factors
from ..._kernels import LANES, aligned, blocks_shape, cholesky, groups, nonnegative, padded
from ..._memory import memory_limit, require_memory
from ..._threads import Threads
from .cg import ConjugateGradient
from .prior import NO_DEGREES, RowPrior, Shift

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
        self, entries: Entries, factors: Factors, prior: RowPrior, shift: Shift | None = None
    ) -> None:
        """As `Subproblem.solve`. `shift` adds to the right-hand side."""
        factor = factors[self._mode]
        solve_rows = _solve_unbounded_rows if prior.lower is None else _solve_bounded_rows

        def consume(rows: slice, blocks: np.ndarray, rhs: np.ndarray) -> None:
            if shift is not None:
                shift(rows, blocks, rhs)
            solve_rows(blocks, rhs, factor[rows], prior)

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
            penalty = (prior.shared, prior.coupling, prior.graph.degrees[rows], prior.free)
            scratch = np.empty((2 * factors.rank, LANES))
            # This also turns `rhs` into the residual that CG starts from.
            cholesky.factorize(blocks, rhs, factor[rows], *penalty, scratch)
            self._blocks[groups(rows)] = blocks
            self._cg.residual[rows] = rhs

        entries.normal_equations(self._mode, factors, consume)
        self._cg.solve(factor, prior.coupling, factorized=self._blocks)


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

        def off_diagonal(vector: np.ndarray) -> np.ndarray:
            """The product with A, less that with its diagonal."""
            product, _ = entries.residual_product(mode, factors, vector, 0.0)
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
        self._blocks = _allocate_blocks(len(graph.degrees), rank)
        self._rhs = aligned(len(graph.degrees), padded(rank))

    def solve(self, entries: Entries, factors: Factors, prior: RowPrior) -> None:
        """As `Subproblem.solve`."""

        def consume(rows: slice, blocks: np.ndarray, rhs: np.ndarray) -> None:
            self._blocks[groups(rows)] = blocks
            self._rhs[rows] = rhs

        entries.normal_equations(self._mode, factors, consume)
        factor = factors[self._mode]
        edges = prior.graph.arrays
        _descend(self._blocks, self._rhs, factor, prior, edges, self._tol, self._max_iter)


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
    blocks: np.ndarray, rhs: np.ndarray, rows: np.ndarray, prior: RowPrior
) -> None:
    """Move independent `rows` of a factor to their minimum. It overwrites `blocks` and `rhs`."""
    scratch = np.empty((2 * len(prior.shared), LANES))
    penalty = (prior.shared, prior.coupling, NO_DEGREES, prior.free)
    # The one array is first the right-hand side, then the residual, and then the step.
    cholesky.factorize(blocks, rhs, rows, *penalty, scratch)
    cholesky.solve(blocks, rhs, rhs, scratch)
    rows += rhs


def _solve_bounded_rows(
    blocks: np.ndarray, rhs: np.ndarray, rows: np.ndarray, prior: RowPrior
) -> None:
    """Move independent `rows` of a factor towards their minimum within the prior's bounds."""
    no_edges = (np.zeros(len(rows) + 1, np.int64), np.empty(0, np.int32), np.empty(0))
    _descend(blocks, rhs, rows, prior, no_edges, _SEPARATE_TOL, _SEPARATE_MAX_ITER)


def _descend(
    blocks: np.ndarray,
    rhs: np.ndarray,
    rows: np.ndarray,
    prior: RowPrior,
    edges: tuple[np.ndarray, ...],
    tol: float,
    max_iter: int,
) -> None:
    """Pass over `rows` until a pass gains less than ``tol²`` of what the first one did.

    `edges` are the CSR arrays of the graph on those rows.
    """
    rank, width = prior.shared.shape
    # The sums of a diagonal matrix's columns are its diagonal, with the padding kept.
    diagonal = prior.shared.sum(axis=0)
    coupling = prior.coupling.sum(axis=0)
    scratch = np.zeros((rank + 1, width))
    arguments = (blocks, rhs, rows, diagonal, coupling, prior.free, prior.lower, *edges, scratch)
    first_decrease = nonnegative.descend(*arguments)
    decrease = first_decrease
    for _ in range(max_iter - 1):
        if decrease <= tol**2 * first_decrease:
            break
        decrease = nonnegative.descend(*arguments)

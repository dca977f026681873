"""One factor's quadratic subproblem, with the other factors fixed.

Its matrix is A plus a row prior, and its right-hand side Q, where A and Q come from the entries.
Each class here is one way to solve it, in place and never to a worse point.
"""

import numpy as np

from ..._data import Graph
from ..._entries import Entries, Factors
from ..._kernels import LANES, aligned, blocks_shape, cholesky, groups, nonnegative, padded
from ..._memory import memory_limit, require_memory
from ..._threads import Threads
from .cg import ConjugateGradient
from .prior import RowPrior, Shift

_BLOCK_MEMORY_SHARE = 1 / 8
_NO_INDICES, _NO_WEIGHTS = np.empty(0, np.int32), np.empty(0)


def _blocks_bytes(n_rows: int, rank: int) -> int:
    return 4 * n_rows * rank * (rank + 1)


def blocks_fit(n_rows: int, rank: int) -> bool:
    return _blocks_bytes(n_rows, rank) <= _BLOCK_MEMORY_SHARE * memory_limit()


def _allocate_blocks(n_rows: int, rank: int) -> np.ndarray:
    what = f"Storing a {rank} × {rank} block for each of a graph's {n_rows:,} nodes"
    require_memory(_blocks_bytes(n_rows, rank), what, "Lower the rank.")
    return aligned(*blocks_shape(n_rows, rank))


def _descend(tol: float, max_iter: int, *arguments: object) -> None:
    first = fall = nonnegative.descend(*arguments)
    for _ in range(max_iter - 1):
        if fall <= tol**2 * first:
            break
        fall = nonnegative.descend(*arguments)


def _bounded(prior: RowPrior) -> tuple[object, ...]:
    """A diagonal prior as coordinate descent takes it."""
    return prior.shared.sum(axis=0), prior.coupling.sum(axis=0), prior.free, prior.lower


class SeparateRows:
    """With no graph, each row is solved as soon as its sums exist, and no block is kept."""

    def __init__(self, mode: int) -> None:
        self._mode, self._degrees = mode, np.zeros(1)

    def solve(
        self, entries: Entries, factors: Factors, prior: RowPrior, shift: Shift | None = None
    ) -> None:
        rank, width = prior.shared.shape

        def consume(rows: slice, blocks: np.ndarray, rhs: np.ndarray) -> None:
            if shift:
                shift(rows, blocks, rhs)
            point = factors[self._mode][rows]
            if prior.lower is not None:
                no_edges = np.zeros(len(point) + 1, np.int64), _NO_INDICES, _NO_WEIGHTS
                scratch = np.zeros((rank + 1, width))
                _descend(0.1, 5, blocks, rhs, point, *_bounded(prior), *no_edges, scratch)
            else:
                penalty = prior.shared, prior.coupling, self._degrees, prior.free
                scratch = np.empty((2 * rank, LANES))
                cholesky.factorize(blocks, rhs, point, *penalty, scratch)
                cholesky.solve(blocks, rhs, rhs, scratch)
                point += rhs

        entries.normal_equations(self._mode, factors, consume)


class StoredBlocks:
    """CG whose steps cost nothing per entry, with the blocks as its preconditioner."""

    def __init__(
        self, mode: int, graph: Graph, rank: int, threads: Threads, tol: float, max_iter: int
    ) -> None:
        self._mode, self._blocks = mode, _allocate_blocks(len(graph.degrees), rank)
        self._cg = ConjugateGradient(graph, rank, threads, tol, max_iter)

    def solve(
        self, entries: Entries, factors: Factors, prior: RowPrior, shift: Shift | None = None
    ) -> None:
        factor = factors[self._mode]

        def consume(rows: slice, blocks: np.ndarray, rhs: np.ndarray) -> None:
            if shift:
                shift(rows, blocks, rhs)
            penalty = prior.shared, prior.coupling, prior.graph.degrees[rows], prior.free
            scratch = np.empty((2 * factors.rank, LANES))
            cholesky.factorize(blocks, rhs, factor[rows], *penalty, scratch)
            self._blocks[groups(rows)], self._cg.residual[rows] = blocks, rhs

        entries.normal_equations(self._mode, factors, consume)
        self._cg.solve(factor, prior.coupling, factorized=self._blocks)


class MatrixFree:
    """The paper's CG, whose every step passes over the entries. The prior must be diagonal."""

    def __init__(
        self, mode: int, graph: Graph, rank: int, threads: Threads, tol: float, max_iter: int
    ) -> None:
        self._mode, self._cg = mode, ConjugateGradient(graph, rank, threads, tol, max_iter)

    def solve(self, entries: Entries, factors: Factors, prior: RowPrior) -> None:
        mode, factor, penalty = self._mode, factors[self._mode], prior.diagonal()
        gradient, gram_diagonal = entries.residual_product(mode, factors, factor, 1.0)
        self._cg.residual[:] = -gradient - penalty * factor

        def off_diagonal(vector: np.ndarray) -> np.ndarray:
            return entries.residual_product(mode, factors, vector, 0.0)[0] - gram_diagonal * vector

        diagonal = gram_diagonal + penalty
        reciprocals = np.divide(prior.free, diagonal, out=0 * diagonal, where=diagonal > 1e-200)
        self._cg.solve(factor, prior.coupling, reciprocals=reciprocals, remainder=off_diagonal)


class BoundedBlocks:
    """Projected Gauss–Seidel on stored blocks. The prior must be diagonal."""

    def __init__(
        self, mode: int, graph: Graph, rank: int, threads: Threads, tol: float, max_iter: int
    ) -> None:
        self._mode, self._limits = mode, (tol, max_iter)
        self._blocks = _allocate_blocks(len(graph.degrees), rank)
        self._rhs = aligned(len(graph.degrees), padded(rank))
        self._scratch = np.zeros((rank + 1, padded(rank)))

    def solve(self, entries: Entries, factors: Factors, prior: RowPrior) -> None:
        def consume(rows: slice, blocks: np.ndarray, rhs: np.ndarray) -> None:
            self._blocks[groups(rows)], self._rhs[rows] = blocks, rhs

        entries.normal_equations(self._mode, factors, consume)
        system = self._blocks, self._rhs, factors[self._mode], *_bounded(prior)
        _descend(*self._limits, *system, *prior.graph.arrays, self._scratch)

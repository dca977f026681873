"""One factor's quadratic subproblem, with the other factors fixed.

Its matrix is ``A + I ⊗ shared + 𝓛 ⊗ coupling`` and its right-hand side Q, where A and Q come from
the entries. `shared` and `coupling` are R × R, padded like the factors. Each class here is one way
to solve it, in place and never to a worse point.
"""

from collections.abc import Callable

import numpy as np

from .._entries import Entries, Factors
from .._kernels import LANES, aligned, blocks_shape, cholesky, groups, nonnegative, padded
from .._memory import memory_limit, require_memory
from .cg import ConjugateGradient
from .graph import Graph

# Given (rows, blocks, rhs), adds to that run of the right-hand side.
Shift = Callable[[slice, np.ndarray, np.ndarray], None]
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


class SeparateRows:
    """With no graph, each row is solved as soon as its sums exist, and no block is kept."""

    def __init__(self, entries: Entries, mode: int, nonnegative: bool = False) -> None:
        self._entries, self._mode, self._nonnegative = entries, mode, nonnegative
        self._degrees = np.zeros(1)

    def solve(
        self, factors: Factors, shared: np.ndarray, coupling: np.ndarray, shift: Shift | None = None
    ) -> None:
        rank, width = shared.shape

        def consume(rows: slice, blocks: np.ndarray, rhs: np.ndarray) -> None:
            if shift:
                shift(rows, blocks, rhs)
            point = factors[self._mode][rows]
            if self._nonnegative:
                no_edges = np.zeros(len(point) + 1, np.int64), _NO_INDICES, _NO_WEIGHTS
                penalty = shared.sum(axis=0), np.zeros(width), *no_edges
                _descend(0.1, 5, blocks, rhs, point, *penalty, np.zeros((rank + 1, width)))
            else:
                scratch = np.empty((2 * rank, LANES))
                cholesky.factorize(blocks, rhs, point, shared, coupling, self._degrees, scratch)
                cholesky.solve(blocks, rhs, rhs, scratch)
                point += rhs

        self._entries.normal_equations(self._mode, factors, consume)


class StoredBlocks:
    """CG whose steps cost nothing per entry, with the blocks as its preconditioner."""

    def __init__(
        self, entries: Entries, mode: int, graph: Graph, rank: int, tol: float, max_iter: int
    ) -> None:
        self._entries, self._mode, self._graph = entries, mode, graph
        self._blocks = _allocate_blocks(entries.shape[mode], rank)
        self._cg = ConjugateGradient(graph, rank, entries.threads, tol, max_iter)

    def solve(
        self, factors: Factors, shared: np.ndarray, coupling: np.ndarray, shift: Shift | None = None
    ) -> None:
        factor = factors[self._mode]

        def consume(rows: slice, blocks: np.ndarray, rhs: np.ndarray) -> None:
            if shift:
                shift(rows, blocks, rhs)
            degrees, scratch = self._graph.degrees[rows], np.empty((2 * len(shared), LANES))
            cholesky.factorize(blocks, rhs, factor[rows], shared, coupling, degrees, scratch)
            self._blocks[groups(rows)], self._cg.residual[rows] = blocks, rhs

        self._entries.normal_equations(self._mode, factors, consume)
        self._cg.solve(factor, coupling, factorized=self._blocks)


class MatrixFree:
    """The paper's CG, whose every step passes over the entries. The penalty must be diagonal."""

    def __init__(
        self, entries: Entries, mode: int, graph: Graph, rank: int, tol: float, max_iter: int
    ) -> None:
        self._entries, self._mode, self._graph = entries, mode, graph
        self._cg = ConjugateGradient(graph, rank, entries.threads, tol, max_iter)

    def solve(self, factors: Factors, shared: np.ndarray, coupling: np.ndarray) -> None:
        entries, mode, factor = self._entries, self._mode, factors[self._mode]
        gradient, gram_diagonal = entries.residual_product(mode, factors, factor, 1.0)
        penalty = shared.sum(axis=0) + np.outer(self._graph.degrees, coupling.sum(axis=0))
        self._cg.residual[:] = -gradient - penalty * factor

        def off_diagonal(vector: np.ndarray) -> np.ndarray:
            return entries.residual_product(mode, factors, vector, 0.0)[0] - gram_diagonal * vector

        diagonal = gram_diagonal + penalty
        reciprocals = np.divide(1, diagonal, out=np.zeros_like(diagonal), where=diagonal > 1e-200)
        self._cg.solve(factor, coupling, reciprocals=reciprocals, remainder=off_diagonal)


class NonnegativeBlocks:
    """Projected Gauss–Seidel on stored blocks. The penalty must be diagonal."""

    def __init__(
        self, entries: Entries, mode: int, graph: Graph, rank: int, tol: float, max_iter: int
    ) -> None:
        self._entries, self._mode, self._graph = entries, mode, graph
        self._limits = tol, max_iter
        self._blocks = _allocate_blocks(entries.shape[mode], rank)
        self._rhs = aligned(entries.shape[mode], padded(rank))
        self._scratch = np.zeros((rank + 1, padded(rank)))

    def solve(self, factors: Factors, shared: np.ndarray, coupling: np.ndarray) -> None:
        def consume(rows: slice, blocks: np.ndarray, rhs: np.ndarray) -> None:
            self._blocks[groups(rows)], self._rhs[rows] = blocks, rhs

        self._entries.normal_equations(self._mode, factors, consume)
        penalty = shared.sum(axis=0), coupling.sum(axis=0), *self._graph.arrays
        sums = self._blocks, self._rhs
        _descend(*self._limits, *sums, factors[self._mode], *penalty, self._scratch)

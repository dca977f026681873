"""The preconditioned conjugate gradient method that every solver shares."""

from collections.abc import Callable

import numpy as np

from .._kernels import LANES, aligned, padded
from .._kernels import conjugate_gradient as steps
from .._threads import Threads
from .graph import Graph

_NO_BLOCKS, _NO_DIAGONAL = np.empty((0, 0, LANES)), np.empty((0, 0))
_PART_ELEMENTS = 2**15  # a share of a vector that is worth handing to a thread


class ConjugateGradient:
    """Solves ``(D − W ⊗ coupling) x = b`` on one graph W. D is block diagonal, and preconditions.

    Before each `solve`, the caller fills `residual` with ``b − D x``.
    """

    def __init__(self, graph: Graph, rank: int, threads: Threads, tol: float, max_iter: int):
        self._graph, self._threads, self._rank = graph, threads, rank
        self._tol, self._max_iter = float(tol), int(max_iter)
        n_rows, width = len(graph.degrees), padded(rank)
        self._vectors = aligned(4, n_rows, width)
        self.residual = self._vectors[0]
        size = padded(max(_PART_ELEMENTS // width, 1))
        self._parts = [
            (first, min(first + size, n_rows), aligned(2 * rank, LANES))
            for first in range(0, n_rows, size)
        ]

    def solve(
        self,
        point: np.ndarray,
        coupling: np.ndarray,
        *,
        factorized: np.ndarray = _NO_BLOCKS,
        reciprocals: np.ndarray = _NO_DIAGONAL,
        remainder: Callable[[np.ndarray], np.ndarray] | None = None,
    ) -> None:
        """Improve `point` in place: the paper's Algorithm 3.3, with a preconditioner.

        D comes as `factorized` blocks or as the `reciprocals` of a diagonal. `remainder`
        multiplies by any part of the matrix that is in neither D nor the graph.
        """
        vectors, residual, graph = self._vectors, self.residual, self._graph.arrays
        preconditioner = factorized, reciprocals

        def turn(beta: float, source: np.ndarray, coupling: np.ndarray) -> float:
            return self._sum(steps.turn, beta, source, vectors, *graph, coupling)

        def advance(alpha: float) -> float:
            return self._sum(steps.advance, alpha, point, vectors, *preconditioner)

        # A turn from z = x with the coupling reversed adds the graph's share of the residual.
        vectors[1], vectors[2:] = point, 0
        turn(0.0, residual, -coupling)
        residual[:] = vectors[3]
        if len(self._parts) == 1 and remainder is None:
            limits = self._tol, self._max_iter, self._parts[0][2]
            steps.iterate(point, vectors, *preconditioner, *graph, coupling, *limits)
            return
        size = advance(0.0)
        goal, beta = self._tol**2 * size, 0.0
        for _ in range(self._max_iter):
            source = residual if remainder is None else residual + remainder(vectors[1])
            curvature = turn(beta, source, coupling)
            if not curvature > 0:
                break
            size, previous = advance(size / curvature), size
            if size <= goal:
                break
            beta = size / previous

    def _sum(self, step: Callable[..., float], *arguments: object) -> float:
        return sum(self._threads.map(lambda p: step(p[0], p[1], *arguments, p[2]), self._parts))

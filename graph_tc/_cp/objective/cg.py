"""The preconditioned conjugate gradient method that every solver shares."""

from collections.abc import Callable
from types import SimpleNamespace

import numpy as np

from ..._data import Graph
from ..._kernels import LANES, aligned, padded
from ..._kernels import conjugate_gradient as steps
from ..._threads import Threads

_NO_BLOCKS, _NO_DIAGONAL = np.empty((0, 0, LANES)), np.empty((0, 0))
_PART_ELEMENTS = 2**15  # a share of a vector that is worth handing to a thread
_IS_COMPILED = hasattr(steps.compiled_iterate, "py_func")


class ConjugateGradient:
    """Solves ``(D − W ⊗ coupling) x = b`` on one graph W. D is block diagonal, and preconditions.

    Before each `solve`, the caller fills `residual` with ``b − D x``.
    """

    def __init__(self, graph: Graph, rank: int, threads: Threads, tol: float, max_iter: int):
        self._graph, self._threads, self._limits = graph, threads, (float(tol), int(max_iter))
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
        """Improve `point` in place.

        D comes as `factorized` blocks or as the `reciprocals` of a diagonal. `remainder`
        multiplies by any part of the matrix that is in neither D nor the graph.
        """
        vectors, residual = self._vectors, self.residual
        preconditioner, graph = (factorized, reciprocals), (*self._graph.arrays, coupling)
        self._run(steps.add_graph_product, point, residual, *graph)
        vectors[1:] = 0
        if len(self._parts) == 1 and remainder is None and _IS_COMPILED:
            arrays = point, vectors, preconditioner, graph, self._parts[0][2]
            steps.compiled_iterate(arrays, *self._limits)
            return

        def update_point(alpha: float) -> float:
            return self._run(steps.update_point, alpha, point, vectors, *preconditioner)

        def update_direction(beta: float) -> float:
            source = residual if remainder is None else residual + remainder(vectors[1])
            return self._run(steps.update_direction, beta, source, vectors, *graph)

        system = SimpleNamespace(update_point=update_point, update_direction=update_direction)
        steps.iterate(system, *self._limits)

    def _run(self, step: Callable[..., float], *arguments: object) -> float:
        """Run a kernel on every part of the rows, and add up what it returns."""
        return sum(self._threads.map(lambda p: step(p[0], p[1], *arguments, p[2]), self._parts))

"""The preconditioned conjugate gradient method (CG) that every solver shares."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._data import Graph
from ..._kernels import LANES, aligned, padded
from ..._kernels import conjugate_gradient as kernels
from ..._threads import Threads

# A kernel has one signature, so an array that it will not use is passed as an empty one.
_NO_BLOCKS = np.empty((0, 0, LANES))
_NO_RECIPROCALS = np.empty((0, 0))
_ELEMENTS_PER_PART = 2**15  # of a vector: fewer are not worth handing to a thread

# Multiplies an array of the shape of a factor by a matrix.
Product = Callable[[np.ndarray], np.ndarray]


class _Part(NamedTuple):
    """The rows ``first:last``, which one thread takes at a time, with its working space."""

    first: int
    last: int
    scratch: np.ndarray


class ConjugateGradient:
    """Solves ``(D − W ⊗ coupling) x = b``, where W is the adjacency matrix of `graph`.

    D is block diagonal, and is the preconditioner. Before each `solve`, the caller fills `residual`
    with ``b − D x``. The iterations end once the residual has shrunk by the factor `tol`.
    """

    def __init__(
        self, graph: Graph, rank: int, threads: Threads, tol: float, max_iter: int
    ) -> None:
        self._graph = graph
        self._threads = threads
        self._tol = float(tol)
        self._max_iter = int(max_iter)
        n_rows = len(graph.degrees)
        width = padded(rank)
        self._vectors = aligned(4, n_rows, width)
        self.residual = self._vectors[kernels.RESIDUAL]
        rows_per_part = padded(max(_ELEMENTS_PER_PART // width, 1))
        self._parts = [
            _Part(first, min(first + rows_per_part, n_rows), aligned(2 * rank, LANES))
            for first in range(0, n_rows, rows_per_part)
        ]

    def solve(
        self,
        point: np.ndarray,
        coupling: np.ndarray,
        *,
        factorized: np.ndarray = _NO_BLOCKS,
        reciprocals: np.ndarray = _NO_RECIPROCALS,
        remainder: Product | None = None,
    ) -> None:
        """Improve `point`, which is x, in place.

        D comes as `factorized` blocks, or as the `reciprocals` of a diagonal. If the matrix has a
        further term E, `remainder` multiplies by E, and `residual` must hold ``b − D x − E x``.
        """
        preconditioner = (factorized, reciprocals)
        graph = (*self._graph.arrays, coupling)
        self._vectors[kernels.PRECONDITIONED :] = 0
        if len(self._parts) > 1 or remainder is not None:
            self._solve_in_steps(point, preconditioner, graph, remainder)
            return
        # For a small system, Python's overhead would exceed each step, so run it all in one kernel.
        scratch = self._parts[0].scratch
        vectors = self._vectors
        kernels.solve(point, vectors, preconditioner, graph, self._tol, self._max_iter, scratch)

    def _solve_in_steps(
        self,
        point: np.ndarray,
        preconditioner: kernels.Preconditioner,
        graph: tuple[np.ndarray, ...],
        remainder: Product | None,
    ) -> None:
        """Guan et al.'s Algorithm 3.3, as `kernels.solve` runs it, with each step on threads."""
        vectors = self._vectors
        self._run(kernels.add_graph_product, point, self.residual, graph)
        # The residual is measured in the preconditioned norm: ⟨r, D⁻¹ r⟩.
        squared_norm = sum(self._run(kernels.update_point, 0.0, point, vectors, preconditioner))
        goal = self._tol**2 * squared_norm
        beta = 0.0
        for _ in range(self._max_iter):
            # The residual is D times its preconditioned form, so `source` is D + E times that form.
            source = self.residual
            if remainder is not None:
                source = source + remainder(vectors[kernels.PRECONDITIONED])
            curvature = sum(self._run(kernels.update_direction, beta, source, vectors, graph))
            if not curvature > 0:  # The residual is zero, or rounding has taken over.
                break
            alpha = squared_norm / curvature
            previous_norm = squared_norm
            norms = self._run(kernels.update_point, alpha, point, vectors, preconditioner)
            squared_norm = sum(norms)
            if squared_norm <= goal:
                break
            beta = squared_norm / previous_norm

    def _run(self, step: Callable[..., float], *arguments: object) -> list[float]:
        """Run a kernel on every part of the rows, and return its result for each."""

        def run_on(part: _Part) -> float:
            return step(part.first, part.last, *arguments, part.scratch)

        return self._threads.map(run_on, self._parts)

"""Preconditioned CG for ``M = D − W ⊗ coupling``, with D block diagonal and W a graph.

D is also the preconditioner. So for ``z = D⁻¹ r``, the product ``M z`` is ``r − W z coupling``,
and an iteration reads the blocks only once. `vectors` stacks the residual r, z, the direction p
and ``M p``.
"""

from typing import Any

import numpy as np
from numba.extending import overload

from .cholesky import solve
from .compilation import helper, kernel
from .vector import LANES, add, add_scaled, at, load, multiply, splat, store, total

Array = np.ndarray
_UNCOUNTED: Any = {"_nrt": False}  # references, as in every kernel


@helper
def _sum_neighbours(
    rows: Array, row: int, indptr: Array, indices: Array, weights: Array, out: Array
) -> None:
    """Fill `out` with one row of ``W @ rows``."""
    width = rows.shape[1]
    for column in range(0, width, LANES):
        partial = splat(0.0)
        for edge in range(at(indptr, row), at(indptr, row + 1)):
            neighbour = load(rows, at(indices, edge) * width + column)
            partial = add_scaled(partial, at(weights, edge), neighbour)
        store(out, column, partial)


@kernel
def add_graph_product(
    first: int,
    last: int,
    point: Array,
    residual: Array,
    indptr: Array,
    indices: Array,
    weights: Array,
    coupling: Array,
    scratch: Array,
) -> float:
    """Add ``W x coupling`` to `residual`, which turns ``b − D x`` into ``b − M x``."""
    rank, width = coupling.shape
    for row in range(first, last):
        _sum_neighbours(point, row, indptr, indices, weights, scratch)
        for column in range(0, width, LANES):
            r = load(residual, row * width + column)
            for inner in range(rank):
                r = add_scaled(r, at(scratch, inner), load(coupling, inner * width + column))
            store(residual, row * width + column, r)
    return 0.0


@kernel
def update_direction(
    first: int,
    last: int,
    beta: float,
    source: Array,
    vectors: Array,
    indptr: Array,
    indices: Array,
    weights: Array,
    coupling: Array,
    scratch: Array,
) -> float:
    """Set ``p = z + β p`` and ``M p = source − W z coupling + β M p``; return ``⟨p, M p⟩``.

    `source` is ``D z``, which is r, plus the product of z with any other part of M.
    """
    z, direction, product = vectors[1], vectors[2], vectors[3]
    rank, width = coupling.shape
    curvature = splat(0.0)
    for row in range(first, last):
        _sum_neighbours(z, row, indptr, indices, weights, scratch)
        for column in range(0, width, LANES):
            here = row * width + column
            p = add_scaled(load(z, here), beta, load(direction, here))
            image = add_scaled(load(source, here), beta, load(product, here))
            for inner in range(rank):
                image = add_scaled(
                    image, -at(scratch, inner), load(coupling, inner * width + column)
                )
            store(direction, here, p)
            store(product, here, image)
            curvature = add(curvature, multiply(p, image))
    return total(curvature)


@kernel
def update_point(
    first: int,
    last: int,
    alpha: float,
    point: Array,
    vectors: Array,
    factorized: Array,
    reciprocals: Array,
    scratch: Array,
) -> float:
    """Step along p, update r and z, and return ``⟨r, z⟩``.

    D comes as `factorized` blocks or, if there are none, as the `reciprocals` of a diagonal.
    """
    residual, z, direction, product = vectors[0], vectors[1], vectors[2], vectors[3]
    width, inner = point.shape[1], splat(0.0)
    for here in range(first * width, last * width, LANES):
        store(point, here, add_scaled(load(point, here), alpha, load(direction, here)))
        r = add_scaled(load(residual, here), -alpha, load(product, here))
        store(residual, here, r)
        if len(factorized) == 0:
            store(z, here, multiply(r, load(reciprocals, here)))
            inner = add(inner, multiply(r, load(z, here)))
    if len(factorized) == 0:
        return total(inner)
    blocks = factorized[first // LANES : (last + LANES - 1) // LANES]
    return solve(blocks, residual[first:last], z[first:last], scratch)


def iterate(system: Any, tol: float, max_iter: int) -> None:
    """The paper's Algorithm 3.3, with a preconditioner.

    Python runs it on an object whose two methods may use threads. `compiled_iterate` runs it on
    a tuple of arrays, for systems so small that a return to Python would outlast a step.
    """
    size = _point_step(system, 0.0)  # ⟨r, z⟩
    goal, beta = tol**2 * size, 0.0
    for _ in range(max_iter):
        curvature = _direction_step(system, beta)
        if not curvature > 0:
            break
        previous, size = size, _point_step(system, size / curvature)
        if size <= goal:
            break
        beta = size / previous


def _point_step(system: Any, alpha: float) -> float:
    return system.update_point(alpha)


def _direction_step(system: Any, beta: float) -> float:
    return system.update_direction(beta)


@overload(_point_step, strict=False, jit_options=_UNCOUNTED)
def _compiled_point_step(system: Any, alpha: Any) -> Any:
    def step(system: Any, alpha: float) -> float:
        point, vectors, preconditioner, _, scratch = system
        blocks, reciprocals = preconditioner
        first, last = np.int64(0), len(point)
        return update_point(first, last, alpha, point, vectors, blocks, reciprocals, scratch)

    return step


@overload(_direction_step, strict=False, jit_options=_UNCOUNTED)
def _compiled_direction_step(system: Any, beta: Any) -> Any:
    def step(system: Any, beta: float) -> float:
        point, vectors, _, (indptr, indices, weights, coupling), scratch = system
        first, last = np.int64(0), len(point)
        return update_direction(
            first, last, beta, vectors[0], vectors, indptr, indices, weights, coupling, scratch
        )

    return step


compiled_iterate = kernel(iterate)

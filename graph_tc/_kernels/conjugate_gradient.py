"""Preconditioned CG for ``M = D − W ⊗ coupling``, with D block diagonal and W a graph.

D is also the preconditioner. So for ``z = D⁻¹ r``, the product ``M z`` is ``r − W z coupling``,
and an iteration reads the blocks only once. `vectors` stacks the residual r, z, the direction p
and ``M p``.
"""

import numpy as np

from .cholesky import solve
from .compilation import kernel
from .vector import LANES, add, add_scaled, at, load, multiply, splat, store, total

Array = np.ndarray


@kernel
def turn(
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
    """Set ``p = z + β p`` and ``M p = source − W z coupling + β M p``; return ``⟨p, M p⟩``."""
    z, direction, product = vectors[1], vectors[2], vectors[3]
    rank, width = coupling.shape
    curvature = splat(0.0)
    for row in range(first, last):
        for column in range(0, width, LANES):
            pull = splat(0.0)
            for edge in range(at(indptr, row), at(indptr, row + 1)):
                neighbour = load(z, at(indices, edge) * width + column)
                pull = add_scaled(pull, -at(weights, edge), neighbour)
            store(scratch, column, pull)
        for column in range(0, width, LANES):
            here = row * width + column
            p = add_scaled(load(z, here), beta, load(direction, here))
            image = add_scaled(load(source, here), beta, load(product, here))
            for inner in range(rank):
                image = add_scaled(
                    image, at(scratch, inner), load(coupling, inner * width + column)
                )
            store(direction, here, p)
            store(product, here, image)
            curvature = add(curvature, multiply(p, image))
    return total(curvature)


@kernel
def advance(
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


@kernel
def iterate(
    point: Array,
    vectors: Array,
    factorized: Array,
    reciprocals: Array,
    indptr: Array,
    indices: Array,
    weights: Array,
    coupling: Array,
    tol: float,
    max_iter: int,
    scratch: Array,
) -> None:
    """The whole loop, for systems so small that a return to Python would outlast a step."""
    first, last = np.int64(0), len(point)
    size = advance(first, last, 0.0, point, vectors, factorized, reciprocals, scratch)
    goal, beta = tol**2 * size, 0.0
    for _ in range(max_iter):
        curvature = turn(
            first, last, beta, vectors[0], vectors, indptr, indices, weights, coupling, scratch
        )
        if not curvature > 0:
            break
        alpha, previous = size / curvature, size
        size = advance(first, last, alpha, point, vectors, factorized, reciprocals, scratch)
        if size <= goal:
            break
        beta = size / previous

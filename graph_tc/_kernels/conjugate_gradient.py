"""Preconditioned conjugate gradients for ``M x = b``, where ``M = D − W ⊗ coupling``.

D is block diagonal, and is also the preconditioner. W is a graph's adjacency matrix. The unknown x,
called `point`, has the layout of a factor, and so have the four arrays that `vectors` stacks:

- the residual ``r = b − M x``;
- the preconditioned residual ``z = D⁻¹ r``;
- the search direction p;
- its product ``M p``.

Since ``M z = r − W z coupling``, an iteration reads the blocks only once, to compute z.

`solve` runs the whole method. The three kernels after it are its steps, each on the rows
``first:last``, for a caller that shares the rows between threads. `scratch` is as in `cholesky`.
"""

import numpy as np

from .cholesky import substitute
from .compilation import helper, kernel
from .vector import (
    LANES,
    add,
    add_scaled,
    at,
    load,
    multiply,
    prefetch,
    splat,
    store,
    subtract,
    total,
)

Array = np.ndarray
# The arrays `indptr`, `indices` and `weights` of W, and then `coupling`.
GraphTerm = tuple[Array, Array, Array, Array]
# D, as its factorized blocks or, if that array is empty, as the reciprocals of its diagonal.
Preconditioner = tuple[Array, Array]

# The positions in `vectors`.
RESIDUAL = 0
PRECONDITIONED = 1
DIRECTION = 2
PRODUCT = 3

_PREFETCH_DISTANCE = 24  # how many edges ahead to prefetch the neighbours' rows


@helper
def _graph_product(rows: Array, row: int, graph: GraphTerm, scratch: Array) -> None:
    """Fill the start of `scratch` with one row of ``W @ rows @ coupling``.

    Both products take two vectors at a time, at the columns `left` and `right`, so that one sum
    can go on while the other waits for its last term. An odd last vector is computed twice.
    """
    indptr, indices, weights, coupling = graph
    rank, width = coupling.shape
    last_edge = len(indices) - 1

    # The row of ``W @ rows`` goes into `scratch` from `width` on.
    for left in range(0, width, 2 * LANES):
        right = min(left + LANES, width - LANES)
        left_sum = right_sum = splat(0.0)
        for edge in range(at(indptr, row), at(indptr, row + 1)):
            upcoming = at(indices, min(edge + _PREFETCH_DISTANCE, last_edge)) * width
            prefetch(rows, upcoming + left)
            prefetch(rows, upcoming + right)
            neighbour = at(indices, edge) * width
            left_sum = add_scaled(left_sum, at(weights, edge), load(rows, neighbour + left))
            right_sum = add_scaled(right_sum, at(weights, edge), load(rows, neighbour + right))
        store(scratch, width + left, left_sum)
        store(scratch, width + right, right_sum)

    for left in range(0, width, 2 * LANES):
        right = min(left + LANES, width - LANES)
        left_sum = right_sum = splat(0.0)
        for k in range(rank):
            element = at(scratch, width + k)
            left_sum = add_scaled(left_sum, element, load(coupling, k * width + left))
            right_sum = add_scaled(right_sum, element, load(coupling, k * width + right))
        store(scratch, left, left_sum)
        store(scratch, right, right_sum)


@helper
def _add_graph_product(
    first: int, last: int, point: Array, residual: Array, graph: GraphTerm, scratch: Array
) -> None:
    """Add ``W x coupling`` to `residual`, which turns ``b − D x`` into ``b − M x``."""
    width = point.shape[1]
    for row in range(first, last):
        _graph_product(point, row, graph, scratch)
        for column in range(0, width, LANES):
            offset = row * width + column
            store(residual, offset, add(load(residual, offset), load(scratch, column)))


@helper
def _update_direction(
    first: int,
    last: int,
    beta: float,
    source: Array,
    vectors: Array,
    graph: GraphTerm,
    scratch: Array,
) -> float:
    """Set ``p = z + β p`` and ``M p = source − W z coupling + β M p``. Return ``⟨p, M p⟩``.

    `source` is ``D z``, which is r. If M has a further term, it includes that term times z.
    """
    preconditioned = vectors[PRECONDITIONED]
    direction = vectors[DIRECTION]
    product = vectors[PRODUCT]
    width = direction.shape[1]
    curvature = splat(0.0)
    for row in range(first, last):
        _graph_product(preconditioned, row, graph, scratch)
        for column in range(0, width, LANES):
            offset = row * width + column
            p = add_scaled(load(preconditioned, offset), beta, load(direction, offset))
            m_p = add_scaled(load(source, offset), beta, load(product, offset))
            m_p = subtract(m_p, load(scratch, column))
            store(direction, offset, p)
            store(product, offset, m_p)
            curvature = add(curvature, multiply(p, m_p))
    return total(curvature)


@helper
def _update_point(
    first: int,
    last: int,
    alpha: float,
    point: Array,
    vectors: Array,
    preconditioner: Preconditioner,
    scratch: Array,
) -> float:
    """Set ``x = x + α p``, update r and z to match, and return ``⟨r, z⟩``."""
    residual = vectors[RESIDUAL]
    preconditioned = vectors[PRECONDITIONED]
    direction = vectors[DIRECTION]
    product = vectors[PRODUCT]
    factorized, reciprocals = preconditioner
    is_diagonal = len(factorized) == 0
    width = point.shape[1]
    inner_product = splat(0.0)
    for offset in range(first * width, last * width, LANES):
        store(point, offset, add_scaled(load(point, offset), alpha, load(direction, offset)))
        r = add_scaled(load(residual, offset), -alpha, load(product, offset))
        store(residual, offset, r)
        if is_diagonal:
            z = multiply(r, load(reciprocals, offset))
            store(preconditioned, offset, z)
            inner_product = add(inner_product, multiply(r, z))
    if is_diagonal:
        return total(inner_product)
    blocks = factorized[first // LANES : (last + LANES - 1) // LANES]
    return substitute(blocks, residual[first:last], preconditioned[first:last], scratch)


@kernel
def solve(
    point: Array,
    vectors: Array,
    preconditioner: Preconditioner,
    graph: GraphTerm,
    tol: float,
    max_iter: int,
    scratch: Array,
) -> None:
    """The paper's Algorithm 3.3, with a preconditioner. It improves `point` in place.

    At the start, `vectors` holds ``b − D x`` in place of the residual, and zeros in the rest.
    """
    first = np.int64(0)  # Numba would compile the helpers a second time for a literal 0.
    last = len(point)
    residual = vectors[RESIDUAL]
    _add_graph_product(first, last, point, residual, graph, scratch)

    # The first pass, with α = 0, only computes z. Having it in the loop halves the compiled code.
    alpha = 0.0
    previous_norm = 0.0
    goal = 0.0
    for iteration in range(max_iter + 1):
        squared_norm = _update_point(first, last, alpha, point, vectors, preconditioner, scratch)
        if iteration == 0:
            goal = tol * tol * squared_norm
            beta = 0.0
        elif squared_norm <= goal or iteration == max_iter:
            break
        else:
            beta = squared_norm / previous_norm
        curvature = _update_direction(first, last, beta, residual, vectors, graph, scratch)
        if not curvature > 0:  # The residual is zero, or rounding has taken over.
            break
        alpha = squared_norm / curvature
        previous_norm = squared_norm


add_graph_product = kernel(_add_graph_product)
update_direction = kernel(_update_direction)
update_point = kernel(_update_point)

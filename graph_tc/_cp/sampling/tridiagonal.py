"""Draw the factor of a mode whose graph is a path, by a block-tridiagonal Cholesky factorization.

On a path, row s is linked only to rows s − 1 and s + 1. So the subproblem's matrix M has the
diagonal blocks ``A_s + shared + degree_s · coupling``, and ``−weight · coupling`` beside them. Its
factorization ``M = Uᵀ U`` is exact, and costs the same however long the gaps are, while conjugate
gradients need an iteration for each step of the longest gap.

LAPACK's banded solver does the same job, but takes several times as long on blocks this small.
"""

import numpy as np

from ..._data import Graph
from ..._kernels import LANES, aligned, cholesky, compilation, padded, vector
from ..objective import RowPrior

Array = np.ndarray
_TINY = 1e-200  # added to each pivot, so that a block of zeros gives no division by zero


def is_path(graph: Graph) -> bool:
    """Whether the graph has edges, and each joins two consecutive nodes. Some may be absent."""
    return graph.has_edges and np.count_nonzero(graph.adjacency.diagonal(1)) == graph.n_edges


def solve_with_noise(
    blocks: Array, rhs: Array, factor: Array, prior: RowPrior, noise: Array
) -> Array:
    """The step ``M⁻¹ (rhs − M · factor) + U⁻¹ noise``. It overwrites `blocks` and `rhs`.

    M is the entries' `blocks` plus the `prior`, whose graph must be a path. With standard normal
    `noise`, the second term has the covariance M⁻¹.
    """
    rank = len(prior.shared)
    # links[s] is the weight of the edge between rows s − 1 and s, and is 0 beyond both ends.
    links = np.pad(prior.graph.adjacency.diagonal(1).astype(float), 1)
    window = aligned(2 * rank, padded(2 * rank + 1) + 2 * LANES)
    window[:] = 0

    step = rhs
    step -= prior.apply(factor)
    _eliminate(blocks, step, factor, prior.shared, prior.coupling, links, prior.free, window)
    step[:, :rank] += noise
    _substitute(blocks, step, prior.coupling, links, aligned(step.shape[1]))
    return step


@compilation.kernel
def _eliminate(
    blocks: Array,
    rhs: Array,
    factor: Array,
    shared: Array,
    coupling: Array,
    links: Array,
    free: Array,
    window: Array,
) -> None:
    """Factorize M, and replace `rhs` by ``U⁻ᵀ (rhs − A · factor)``, where A is the `blocks`.

    Each block is replaced by its diagonal block of U, with reciprocals on the diagonal. `window`
    holds the upper triangle of M for one node and the next, and their right-hand side in column
    ``2 · rank``. Eliminating its first half leaves, in the second, what to add to the next node.
    """
    rank = len(shared)
    rhs_column = 2 * rank
    for node in range(len(rhs)):
        _advance_window(window, shared, coupling, links[node], links[node + 1])
        _add_entries(window, blocks, rhs, factor, node)

        for row in range(rank):
            least_pivot = cholesky.DAMPING * window[row, row] + _TINY
            _subtract_pivot_rows(window, row, row)
            reciprocal = free[row] / np.sqrt(max(window[row, row], 0.0) + least_pivot)
            _scale_row(window, row, reciprocal)
            window[row, row] = reciprocal
        for row in range(rank, 2 * rank):
            _subtract_pivot_rows(window, row, rank)

        for column in range(rank):
            first = _block_row(blocks, node, column)
            for row in range(column + 1):
                vector.put(blocks, first + row * LANES, window[row, column])
            rhs[node, column] = window[column, rhs_column]


@compilation.helper
def _block_row(blocks: Array, node: int, row: int) -> int:
    """Where a row of a node's lower triangle begins. Its elements lie `LANES` apart."""
    return (node // LANES * blocks.shape[1] + row * (row + 1) // 2) * LANES + node % LANES


@compilation.helper
def _advance_window(
    window: Array, shared: Array, coupling: Array, link_before: float, link_after: float
) -> None:
    """Move the second node into the place of the first, add its prior, and clear the second."""
    rank, width = shared.shape
    stride = window.shape[1]
    for row in range(rank):
        top = row * stride
        bottom = (rank + row) * stride
        # These vectors run past the block's last column. The next loop overwrites the excess.
        for column in range(0, width, LANES):
            carried = vector.load(window, bottom + rank + column)
            total = vector.add(carried, vector.load(shared, row * width + column))
            couplings = vector.load(coupling, row * width + column)
            total = vector.add_scaled(total, link_before + link_after, couplings)
            vector.store(window, top + column, total)
        for column in range(0, width, LANES):
            couplings = vector.load(coupling, row * width + column)
            linked = vector.multiply(vector.splat(-link_after), couplings)
            vector.store(window, top + rank + column, linked)
        window[row, 2 * rank] = window[rank + row, 2 * rank]
        for column in range(rank, 2 * rank + 1, LANES):
            vector.store(window, bottom + column, vector.splat(0.0))


@compilation.helper
def _add_entries(window: Array, blocks: Array, rhs: Array, factor: Array, node: int) -> None:
    """Add a node's block to the window, and its residual ``rhs − block · factor``."""
    rank = len(window) // 2
    rhs_column = 2 * rank
    for column in range(rank):
        first = _block_row(blocks, node, column)
        value = factor[node, column]
        diagonal = vector.at(blocks, first + column * LANES)
        residual = rhs[node, column] - diagonal * value
        for row in range(column):
            element = vector.at(blocks, first + row * LANES)
            window[row, column] += element
            window[row, rhs_column] -= element * value
            residual -= element * factor[node, row]
        window[column, column] += diagonal
        window[column, rhs_column] += residual


@compilation.helper
def _subtract_pivot_rows(window: Array, row: int, n_pivots: int) -> None:
    """Eliminate the first `n_pivots` unknowns from a row, from its diagonal on."""
    stride = window.shape[1]
    # Two vectors at a time, so that one sum can go on while the other waits for its last term.
    for column in range(row, len(window) + 1, 2 * LANES):
        here = row * stride + column
        left = vector.load(window, here)
        right = vector.load(window, here + LANES)
        for pivot_row in range(0, n_pivots * stride, stride):
            multiple = -vector.at(window, pivot_row + row)
            there = pivot_row + column
            left = vector.add_scaled(left, multiple, vector.load(window, there))
            right = vector.add_scaled(right, multiple, vector.load(window, there + LANES))
        vector.store(window, here, left)
        vector.store(window, here + LANES, right)


@compilation.helper
def _scale_row(window: Array, row: int, scale: float) -> None:
    """Multiply a row by `scale`, from its diagonal on."""
    first = row * window.shape[1]
    for here in range(first + row, first + len(window) + 1, LANES):
        vector.store(window, here, vector.multiply(vector.splat(scale), vector.load(window, here)))


@compilation.kernel
def _substitute(blocks: Array, rhs: Array, coupling: Array, links: Array, pull: Array) -> None:
    """Replace `rhs` by ``U⁻¹ rhs``, from the last node back. `pull` is scratch for one row.

    U's block beside the diagonal is not stored: it is ``−weight · U_s⁻ᵀ · coupling``.
    """
    rank, width = coupling.shape
    last_node = len(rhs) - 1
    for node in range(last_node, -1, -1):
        # pull = weight · coupling · (the next node's solution). The last node's weight is 0.
        following = min(node + 1, last_node)
        for column in range(0, width, LANES):
            total = vector.splat(0.0)
            for row in range(rank):
                couplings = vector.load(coupling, row * width + column)
                total = vector.add_scaled(total, links[node + 1] * rhs[following, row], couplings)
            vector.store(pull, column, total)

        # Add U_s⁻ᵀ pull to the right-hand side.
        for row in range(rank):
            first = _block_row(blocks, node, row)
            value = pull[row]
            for column in range(row):
                value -= vector.at(blocks, first + column * LANES) * pull[column]
            pull[row] = value * vector.at(blocks, first + row * LANES)
            rhs[node, row] += pull[row]

        # Multiply the right-hand side by U_s⁻¹.
        for row in range(rank - 1, -1, -1):
            first = _block_row(blocks, node, row)
            value = rhs[node, row] * vector.at(blocks, first + row * LANES)
            rhs[node, row] = value
            for column in range(row):
                rhs[node, column] -= vector.at(blocks, first + column * LANES) * value

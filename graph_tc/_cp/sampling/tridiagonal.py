"""Draw the factor of a mode whose graph is a path, by a block-tridiagonal Cholesky factorization.

On a path, row s is linked only to rows s − 1 and s + 1. So the matrix M of the factor's linear
system has the diagonal blocks ``A_s + shared + degree_s · coupling``, and ``−weight · coupling``
beside them. A_s is the sum over the row's entries, and the rest comes from the `RowPrior`. The
factorization ``M = Uᵀ U`` is exact and has a fixed cost, while conjugate gradients need an
iteration for each row of the longest run of rows without entries.

A costly path is eliminated from both ends at once, towards a node in the middle, so that two
threads can share the work. That only reorders the unknowns.

`Band` does the same job for wider bands, but stores the blocks beside the diagonal too.
"""

from typing import NamedTuple

import numpy as np

from ..._data import Graph
from ..._kernels import LANES, aligned, cholesky, compilation, padded, vector
from ..._threads import Threads
from ..priors import RowPrior

Array = np.ndarray
_TINY = 1e-200  # added to each pivot, so that a block of zeros gives no division by zero
_PANEL_ROWS = 4  # rows that `_subtract_from_panel` updates together
_LEAST_WORK_TO_SPLIT = 2e6  # the nodes times the cube of the rank: about a millisecond


class _Stretch(NamedTuple):
    """Consecutive `nodes` in their order of elimination, which may go either way along the path.

    `links` has the weight of the edge from each node to the next in that order. The last one leads
    out of the stretch.
    """

    nodes: Array
    links: Array


def solve_with_noise(
    blocks: Array, rhs: Array, factor: Array, prior: RowPrior, noise: Array, threads: Threads
) -> Array:
    """The step to the minimum, plus ``U⁻¹ noise``. It overwrites `blocks` and `rhs`.

    M is the entries' `blocks` plus the `prior`, which must be of the first order on a path. With
    standard normal `noise`, the second term has the covariance M⁻¹.
    """
    rank = len(prior.shared)
    middle, sides = _split(prior.graph, rank)
    step = rhs  # The elimination and the substitution turn it into the step, in place.
    step -= prior.gradient(factor)

    def eliminate(stretch: _Stretch, carried: Array | float = 0.0) -> Array:
        """Eliminate a stretch, and return what that adds to the following node's equations.

        `carried` is what earlier stretches add to the equations of this one's first node.
        """
        # The spare columns let the subtractions run two vectors past the right-hand side.
        window = aligned(2 * rank, padded(2 * rank + 1) + 2 * LANES)
        window[:rank] = 0
        window[rank:] = carried
        penalty = (prior.shared, prior.coupling, prior.graph.degrees, prior.free)
        _eliminate(*stretch, blocks, step, factor, *penalty, window, np.empty(rank))
        return window[rank:]

    def substitute(stretch: _Stretch) -> None:
        pull = aligned(step.shape[1])
        _substitute(*stretch, middle.nodes[-1], blocks, step, prior.coupling, pull)

    from_sides = threads.map(eliminate, sides)
    eliminate(middle, carried=sum(from_sides, 0.0))
    step[:, :rank] += noise
    substitute(middle)
    threads.map(substitute, sides)
    return step


def _split(graph: Graph, rank: int) -> tuple[_Stretch, list[_Stretch]]:
    """The middle stretch, which is eliminated last, and the two sides that lead up to it.

    If the path is too cheap to split, all of it is the middle, and there are no sides.
    """
    n_nodes = len(graph.degrees)
    nodes = np.arange(n_nodes)
    # links[s] is the weight of the edge between nodes s and s + 1.
    links = np.append(graph.adjacency.diagonal(1), 0.0)
    if n_nodes * rank**3 < _LEAST_WORK_TO_SPLIT:
        return _Stretch(nodes, links), []
    middle = n_nodes // 2
    forwards = _Stretch(nodes[:middle], links[:middle])
    backward_nodes = nodes[middle + 1 :][::-1]
    backward_links = links[middle:-1][::-1]
    backwards = _Stretch(backward_nodes.copy(), backward_links.copy())
    return _Stretch(np.array([middle]), np.zeros(1)), [forwards, backwards]


@compilation.kernel
def _eliminate(
    nodes: Array,
    links: Array,
    blocks: Array,
    rhs: Array,
    factor: Array,
    shared: Array,
    coupling: Array,
    degrees: Array,
    free: Array,
    window: Array,
    least_pivots: Array,
) -> None:
    """Factorize M, and replace `rhs` by ``U⁻ᵀ (rhs − A · factor)``, where A is the `blocks`.

    Each block is replaced by its diagonal block of U, with reciprocals on the diagonal. `window`
    holds the upper triangle of M for one node and the next, and their right-hand side in column
    ``2 · rank``. Eliminating its first half leaves, in the second, what to add to the next node.
    `least_pivots` is scratch with an element for each column of the factor.
    """
    rank = len(shared)
    rhs_column = 2 * rank
    for position in range(len(nodes)):
        node = nodes[position]
        _advance_window(window, shared, coupling, degrees[node], links[position])
        _add_entries(window, blocks, rhs, factor, node)

        for row in range(rank):
            least_pivots[row] = cholesky.DAMPING * window[row, row] + _TINY

        for top in range(0, 2 * rank, _PANEL_ROWS):
            bottom = min(top + _PANEL_ROWS, 2 * rank)
            # The pivots above a full panel are subtracted from all its rows at once.
            n_subtracted = min(top, rank) if bottom - top == _PANEL_ROWS else 0
            if n_subtracted:
                _subtract_from_panel(window, top, n_subtracted)
            for row in range(top, bottom):
                n_pivots = min(row, rank)
                if n_pivots > n_subtracted:
                    _subtract_from_row(window, row, n_subtracted, n_pivots)
                if row < rank:
                    # A fixed column gets a reciprocal of 0, and so a step of 0.
                    reciprocal = free[row] / np.sqrt(max(window[row, row], 0.0) + least_pivots[row])
                    _scale_row(window, row, reciprocal)
                    window[row, row] = reciprocal

        # A column of U's upper triangle is stored as a row of the block's lower triangle.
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
    window: Array, shared: Array, coupling: Array, degree: float, link_after: float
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
            total = vector.add_scaled(total, degree, couplings)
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
def _subtract_from_panel(window: Array, top: int, n_pivots: int) -> None:
    """Eliminate the first `n_pivots` unknowns from the four rows from `top` on.

    It reads each pivot row once for all four. What it writes left of the diagonal is never read.
    """
    stride = window.shape[1]
    for column in range(top // LANES * LANES, len(window) + 1, LANES):
        here = top * stride + column
        sum_0 = vector.load(window, here)
        sum_1 = vector.load(window, here + stride)
        sum_2 = vector.load(window, here + 2 * stride)
        sum_3 = vector.load(window, here + 3 * stride)
        for pivot_row in range(0, n_pivots * stride, stride):
            pivot_values = vector.load(window, pivot_row + column)
            multiples = pivot_row + top
            sum_0 = vector.add_scaled(sum_0, -vector.at(window, multiples), pivot_values)
            sum_1 = vector.add_scaled(sum_1, -vector.at(window, multiples + 1), pivot_values)
            sum_2 = vector.add_scaled(sum_2, -vector.at(window, multiples + 2), pivot_values)
            sum_3 = vector.add_scaled(sum_3, -vector.at(window, multiples + 3), pivot_values)
        vector.store(window, here, sum_0)
        vector.store(window, here + stride, sum_1)
        vector.store(window, here + 2 * stride, sum_2)
        vector.store(window, here + 3 * stride, sum_3)


@compilation.helper
def _subtract_from_row(window: Array, row: int, first_pivot: int, end_pivot: int) -> None:
    """Eliminate the unknowns ``first_pivot:end_pivot`` from a row, from its diagonal on."""
    stride = window.shape[1]
    # Two vectors at a time, so that one sum can go on while the other waits for its last term.
    for column in range(row, len(window) + 1, 2 * LANES):
        here = row * stride + column
        left = vector.load(window, here)
        right = vector.load(window, here + LANES)
        for pivot_row in range(first_pivot * stride, end_pivot * stride, stride):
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
def _substitute(
    nodes: Array,
    links: Array,
    following: int,
    blocks: Array,
    rhs: Array,
    coupling: Array,
    pull: Array,
) -> None:
    """Replace `rhs` by ``U⁻¹ rhs``, from the last of the `nodes` back.

    The node `following` them is already solved. `pull` is scratch for one row.
    U's block beside the diagonal is not stored: it is ``−weight · U_s⁻ᵀ · coupling``.
    """
    rank, width = coupling.shape
    for position in range(len(nodes) - 1, -1, -1):
        node = nodes[position]
        # pull = weight · coupling · (the following node's solution).
        for column in range(0, width, LANES):
            total = vector.splat(0.0)
            for row in range(rank):
                couplings = vector.load(coupling, row * width + column)
                total = vector.add_scaled(total, links[position] * rhs[following, row], couplings)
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
        following = node

"""The steps of a sweep that do not read the entries: the penalty, rescaling, and momentum.

The penalty needs only two numbers for each column u of each factor. For column r of mode i,
``norms[i, r]`` is the squared norm ``‖u‖²``, and ``roughness[i, r]`` is ``uᵀ𝓛u``. `ridge` holds
each mode's λᵢ, and `graph_weight` its λᵢ · λ_L. The first `rank` columns are the components, and
any others belong to terms such as the biases.
"""

import numpy as np

from .compilation import helper, kernel
from .vector import LANES, add, add_scaled, at, load, multiply, put, splat, store, subtract

Array = np.ndarray
_BALANCING_ROUNDS = 4  # times that each pair of neighbouring modes is balanced
# In `damping_ridge`, a component's ridge stops growing once its mean square falls below this share
# of the reference component's, so that it can still recover.
_FADED = 1e-4
# The least reference size, as a share of the largest, in case the reference component is zero.
_LEAST_REFERENCE = _FADED * _FADED * _FADED
_TINY = 1e-150  # keeps a divisor from being zero, and its square is still a normal number


@kernel
def measure_columns(
    factor: Array, indptr: Array, indices: Array, weights: Array, norms: Array, roughness: Array
) -> None:
    """Fill one mode's row of `norms` and of `roughness`."""
    width = factor.shape[1]
    for column in range(0, width, LANES):
        sum_of_squares = splat(0.0)
        sum_over_edges = splat(0.0)
        for row in range(len(factor)):
            u = load(factor, row * width + column)
            sum_of_squares = add(sum_of_squares, multiply(u, u))
            for edge in range(at(indptr, row), at(indptr, row + 1)):
                neighbour = at(indices, edge)
                if neighbour > row:  # Each edge is counted once, from its later end.
                    break
                gap = subtract(u, load(factor, neighbour * width + column))
                sum_over_edges = add_scaled(sum_over_edges, at(weights, edge), multiply(gap, gap))
        store(norms, column, sum_of_squares)
        store(roughness, column, sum_over_edges)


@helper
def _norm_product(norms: Array, component: int, skipped: int, also_skipped: int) -> float:
    """The product of a component's `norms` over all modes but two, which may be the same one."""
    n_modes, width = norms.shape
    product = 1.0
    for mode in range(n_modes):
        if mode != skipped and mode != also_skipped:
            product *= at(norms, mode * width + component)
    return product


@kernel
def khatri_rao_penalty(norms: Array, ridge: Array, rank: int) -> float:
    """Half the sum over the modes i of λᵢ times the squared norm of a Khatri–Rao product.

    That product is of all the factors but the i-th. It is never formed, since each of its columns
    has the product of their norms.
    """
    value = 0.0
    for mode in range(len(norms)):
        for component in range(rank):
            value += at(ridge, mode) * _norm_product(norms, component, mode, mode)
    return value / 2


@kernel
def khatri_rao_ridge(norms: Array, ridge: Array, rank: int, mode: int, shared: Array) -> None:
    """Add to `shared` the Hessian of `khatri_rao_penalty` in a row of `mode`: the paper's C⁽ⁱ⁾."""
    width = shared.shape[1]
    for component in range(rank):
        diagonal = component * width + component
        for other in range(len(norms)):
            if other != mode:
                term = at(ridge, other) * _norm_product(norms, component, mode, other)
                put(shared, diagonal, at(shared, diagonal) + term)


@helper
def _mean_square(
    norms: Array, roughness: Array, lambda_graph: Array, n_rows: Array, mode: int, component: int
) -> float:
    """``uᵀ (I + λ_L 𝓛) u`` for one column u, divided by its number of rows. It is never zero."""
    offset = mode * norms.shape[1] + component
    square = at(norms, offset) + at(lambda_graph, mode) * at(roughness, offset)
    return square / at(n_rows, mode) + _TINY


@kernel
def damping_ridge(
    norms: Array,
    roughness: Array,
    lambda_graph: Array,
    n_rows: Array,
    settings: tuple[int, float, float, float, float],
    mode: int,
    sizes: Array,
    shared: Array,
    coupling: Array,
) -> None:
    """Set the diagonals of `shared` and `coupling` to the ridges that prune spare components.

    The ``"auto"`` initialization fits too many components, and uses this penalty to shrink the
    redundant ones away. `settings` is ``(n_wanted, damping, power, noise_variance, total_weight)``.

    Each ridge is a multiple of the data term's curvature. The multiple is about `damping` for the
    reference component, which is the `n_wanted`-th largest, and more for smaller ones, as if the
    penalty were a component's norm to the given `power`. It is larger still for a component that is
    weak relative to `noise_variance`.

    `sizes` is scratch, with an element for each component.
    """
    n_wanted, damping, power, noise_variance, total_weight = settings
    rank = len(sizes)
    width = norms.shape[1]

    # A component's size is the mean square of its tensor, with roughness counted in.
    largest = 0.0
    for component in range(rank):
        size = 1.0
        for other in range(len(norms)):
            size *= _mean_square(norms, roughness, lambda_graph, n_rows, other, component)
        put(sizes, component, size)
        largest = max(largest, size)

    smallest_kept_size = 0.0
    for component in range(rank):
        n_as_large = 0
        for other in range(rank):
            n_as_large += at(sizes, other) >= at(sizes, component)
        if n_as_large >= n_wanted:
            smallest_kept_size = max(smallest_kept_size, at(sizes, component))
    reference_size = smallest_kept_size + _LEAST_REFERENCE * largest + _TINY

    row_weight = total_weight / at(n_rows, mode)
    for component in range(rank):
        size = at(sizes, component)
        relative_ridge = damping * (size / reference_size + _FADED) ** (power / 2 - 1)
        relative_ridge += noise_variance / (row_weight * size + _FADED * noise_variance + _TINY)
        # The data term's curvature in a row is about ``row_weight * size / mean_square``.
        mean_square = _mean_square(norms, roughness, lambda_graph, n_rows, mode, component)
        ridge = relative_ridge * row_weight * size / mean_square
        diagonal = component * width + component
        put(shared, diagonal, ridge)
        put(coupling, diagonal, ridge * at(lambda_graph, mode))


@helper
def _stretch(norms: Array, roughness: Array, scales: Array, offset: int, stretch: float) -> None:
    """Record that the squared norm of the column at `offset` is multiplied by `stretch`."""
    put(norms, offset, at(norms, offset) * stretch)
    put(roughness, offset, at(roughness, offset) * stretch)
    put(scales, offset, at(scales, offset) * np.sqrt(stretch))


@kernel
def rebalance(
    stacks: Array,
    offsets: Array,
    norms: Array,
    roughness: Array,
    ridge: Array,
    graph_weight: Array,
    rank: int,
    scales: Array,
) -> None:
    """Lower the penalty by moving each component's scale between modes. The tensor is unchanged.

    Multiplying one mode's squared norm by s, and dividing another's by s, makes the penalty a
    constant plus ``growing · s + shrinking / s``. That is least at ``s = √(shrinking / growing)``.

    All of `stacks` are rescaled alike, and `norms` and `roughness` are kept up to date. `scales`,
    which has their shape, receives what each column was multiplied by.
    """
    n_modes, width = norms.shape
    for offset in range(n_modes * width):
        put(scales, offset, 1.0)

    for component in range(rank):
        for step in range(_BALANCING_ROUNDS * n_modes):
            i = step % n_modes
            j = (step + 1) % n_modes
            column_i = i * width + component
            column_j = j * width + component
            other_norms = _norm_product(norms, component, i, j)
            growing = (at(ridge, i) + at(ridge, j) * other_norms) * at(norms, column_i)
            growing += at(graph_weight, i) * at(roughness, column_i)
            shrinking = (at(ridge, j) + at(ridge, i) * other_norms) * at(norms, column_j)
            shrinking += at(graph_weight, j) * at(roughness, column_j)
            if growing > _TINY and shrinking > _TINY:
                _stretch(norms, roughness, scales, column_i, np.sqrt(shrinking / growing))
                _stretch(norms, roughness, scales, column_j, np.sqrt(growing / shrinking))

    for index in range(len(stacks)):
        stack = stacks[index]
        for mode in range(n_modes):
            for row in range(at(offsets, mode), at(offsets, mode + 1)):
                for column in range(0, width, LANES):
                    scale = load(scales, mode * width + column)
                    offset = row * width + column
                    store(stack, offset, multiply(load(stack, offset), scale))


@kernel
def extrapolate(state: Array, previous: Array, momentum: float) -> None:
    """Move `state` on by `momentum` times its last step, and keep its old value in `previous`."""
    for offset in range(0, state.size, LANES):
        current = load(state, offset)
        last_step = subtract(current, load(previous, offset))
        store(state, offset, add_scaled(current, momentum, last_step))
        store(previous, offset, current)

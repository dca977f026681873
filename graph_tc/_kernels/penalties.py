"""The penalty's share of a sweep. It needs only two numbers for each column of each factor.

``norms[i, r]`` is ``‖u‖²`` and ``roughness[i, r]`` is ``uᵀ𝓛u`` for column r of mode i. `ridge`
holds each mode's λᵢ, and `graph_weight` its λᵢ · λ_L. The first `rank` columns are components.
"""

import numpy as np

from .compilation import helper, kernel
from .vector import LANES, add, add_scaled, at, load, multiply, put, splat, store, subtract

Array = np.ndarray
_BALANCING_ROUNDS = 4
_FADED = 1e-4  # a component's squared size over the weakest kept one, below which it may regrow
_TINY = 1e-150


@kernel
def measure_columns(
    factor: Array, indptr: Array, indices: Array, weights: Array, norms: Array, roughness: Array
) -> None:
    """Fill one mode's `norms` and `roughness`."""
    width = factor.shape[1]
    for column in range(0, width, LANES):
        norm = rough = splat(0.0)
        for row in range(len(factor)):
            u = load(factor, row * width + column)
            norm = add(norm, multiply(u, u))
            for edge in range(at(indptr, row), at(indptr, row + 1)):
                if at(indices, edge) > row:
                    break
                gap = subtract(u, load(factor, at(indices, edge) * width + column))
                rough = add_scaled(rough, at(weights, edge), multiply(gap, gap))
        store(norms, column, norm)
        store(roughness, column, rough)


@helper
def _norm_product(norms: Array, component: int, skipped: int, also_skipped: int) -> float:
    product = 1.0
    for mode in range(len(norms)):
        if mode != skipped and mode != also_skipped:
            product *= at(norms, mode * norms.shape[1] + component)
    return product


@kernel
def khatri_rao_ridge(norms: Array, ridge: Array, rank: int, mode: int, shared: Array) -> None:
    """Add the paper's diagonal matrix C⁽ⁱ⁾ to `shared`."""
    for component in range(rank):
        here = component * (shared.shape[1] + 1)
        for other in range(len(norms)):
            if other != mode:
                term = at(ridge, other) * _norm_product(norms, component, mode, other)
                put(shared, here, at(shared, here) + term)


@kernel
def khatri_rao_penalty(norms: Array, ridge: Array, rank: int) -> float:
    """The objective's third term."""
    value = 0.0
    for mode in range(len(norms)):
        for component in range(rank):
            value += at(ridge, mode) * _norm_product(norms, component, mode, mode)
    return value / 2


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
    """Set the diagonals of one mode's prior under the start's damping. `sizes` is scratch.

    `settings` are the number of wanted components, the damping, its power, the variance of the
    noise, and the entries' total weight.
    """
    wanted, damping, power, noise, weight = settings
    rank, width, row_weight = len(sizes), norms.shape[1], weight / n_rows[mode]
    largest = weakest = 0.0
    for component in range(rank):
        sizes[component] = 1.0
        for i in range(len(norms)):
            square = norms[i, component] + lambda_graph[i] * roughness[i, component]
            sizes[component] *= square / n_rows[i] + _TINY
        largest = max(largest, sizes[component])
    for component in range(rank):
        n_as_large = 0
        for other in range(rank):
            n_as_large += sizes[other] >= sizes[component]
        weakest = max(weakest, sizes[component]) if n_as_large >= wanted else weakest
    for component in range(rank):
        size = sizes[component]
        relative = size / (weakest + _FADED**3 * largest + _TINY)
        share = damping * (relative + _FADED) ** (power / 2 - 1)
        share += noise / (row_weight * size + _FADED * noise + _TINY)
        square = norms[mode, component] + lambda_graph[mode] * roughness[mode, component]
        ridge = share * row_weight * size / (square / n_rows[mode] + _TINY)
        put(shared, component * (width + 1), ridge)
        put(coupling, component * (width + 1), ridge * lambda_graph[mode])


@helper
def _stretch(norms: Array, roughness: Array, scales: Array, here: int, stretch: float) -> None:
    put(norms, here, at(norms, here) * stretch)
    put(roughness, here, at(roughness, here) * stretch)
    put(scales, here, at(scales, here) * np.sqrt(stretch))


@kernel
def rebalance(
    state: Array,
    offsets: Array,
    norms: Array,
    roughness: Array,
    ridge: Array,
    graph_weight: Array,
    rank: int,
    scales: Array,
) -> None:
    """Lower the penalty by moving each component's scale between modes; the tensor is unchanged.

    Stretching one mode's squared norm by s and shrinking another's alike changes the penalty to
    ``grows · s + shrinks / s``, which has a closed-form minimum. `state` holds stacks to rescale.
    """
    n_modes, width = norms.shape
    for here in range(n_modes * width):
        put(scales, here, 1.0)
    for component in range(rank):
        for step in range(_BALANCING_ROUNDS * n_modes):
            i, j = step % n_modes, (step + 1) % n_modes
            one, two = i * width + component, j * width + component
            rest = _norm_product(norms, component, i, j)
            grows = (at(ridge, i) + at(ridge, j) * rest) * at(norms, one)
            shrinks = (at(ridge, j) + at(ridge, i) * rest) * at(norms, two)
            grows += at(graph_weight, i) * at(roughness, one)
            shrinks += at(graph_weight, j) * at(roughness, two)
            if grows > 1e-150 and shrinks > 1e-150:
                _stretch(norms, roughness, scales, one, np.sqrt(shrinks / grows))
                _stretch(norms, roughness, scales, two, np.sqrt(grows / shrinks))
    for copy in range(len(state)):
        stack = state[copy]
        for mode in range(n_modes):
            for row in range(at(offsets, mode), at(offsets, mode + 1)):
                for column in range(0, width, LANES):
                    scale = load(scales, mode * width + column)
                    here = row * width + column
                    store(stack, here, multiply(load(stack, here), scale))


@kernel
def extrapolate(state: Array, previous: Array, momentum: float) -> None:
    """Move `state` on by `momentum` times its last step, and keep its old value in `previous`."""
    for here in range(0, state.size, LANES):
        now = load(state, here)
        store(state, here, add_scaled(now, momentum, subtract(now, load(previous, here))))
        store(previous, here, now)

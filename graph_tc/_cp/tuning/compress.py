"""Approximate a CP model by one with fewer components, without reading the entries.

Where the true components are alike, a model with spare ones spreads the signal over them all.
Dropping the smallest then loses signal, which sweeps over the entries take long to win back.
Fitting the smaller model to the larger moves that signal into the components that stay.

Each factor of the best smaller model is the larger's factor times a small matrix, its *mixture*.
The distance between the models depends only on the mixtures and on the Gram matrices of the
larger's factors, so the fit costs the same for any number of rows and entries.
"""

from typing import NamedTuple

import numpy as np

from ..._entries import Factors
from ...solvers._internal import balanced
from ..objective import Objective

_MOST_SWEEPS = 30
# A sweep that lowers the squared distance by less than this share resets the momentum to 0. If the
# momentum was already 0, the fit ends.
_LEAST_GAIN = 0.01
_RIDGE = 1e-9  # relative to the diagonal: keeps a system solvable if two components coincide


class _Constraints(NamedTuple):
    """What the sweeps may do to the smaller model's mixtures.

    `is_free` says, for each mode and column, whether it is solved for. In a mode that is
    `nonnegative`, the columns of the `rank` components must be nonnegative combinations of the
    columns of the larger model's `large_rank` components.
    """

    is_free: np.ndarray
    nonnegative: tuple[bool, ...]
    rank: int
    large_rank: int


def compress(objective: Objective, model: Factors, rank: int) -> Factors:
    """The model with `rank` components, and any biases, that is nearest to `model`.

    The distance is a sum of squares over all cells, in which each row counts by the weight of its
    entries in `objective`. The biases are fitted too, since spare components often offset them.
    """
    factors = model.matrices()
    grams = [
        factor.T @ (weights[:, None] * factor) / weights.sum()
        for factor, weights in zip(factors, objective.entries.row_weights, strict=True)
    ]

    # Begin with the largest components, and with the terms as they are.
    large_rank = objective.n_components(model)
    mean_squares = np.prod(grams, axis=0).diagonal()[:large_rank]
    largest = np.argsort(-mean_squares, kind="stable")[:rank]
    term_columns = np.arange(large_rank, model.rank)
    selection = np.eye(model.rank)[:, np.concatenate([largest, term_columns])]

    is_free = np.hstack([np.ones((len(model), rank), bool), *objective.term_masks])
    constraints = _Constraints(is_free, objective.nonnegative, rank, large_rank)
    mixtures = _fit_mixtures(grams, [selection] * len(model), constraints)
    mixed = [factor @ mixture for factor, mixture in zip(factors, mixtures, strict=True)]
    return balanced(Factors.from_matrices(mixed), rank)


def _fit_mixtures(
    grams: list[np.ndarray], start: list[np.ndarray], constraints: _Constraints
) -> list[np.ndarray]:
    """Alternating least squares, with Nesterov's momentum for as long as the sweeps gain."""
    best = start
    previous = start
    least_distance = _squared_distance(grams, start)
    n_gains_in_a_row = 0
    for _ in range(_MOST_SWEEPS):
        momentum = max(n_gains_in_a_row - 1, 0) / (n_gains_in_a_row + 2)
        steps = zip(previous, best, strict=True)
        extrapolated = [now + momentum * (now - before) for before, now in steps]
        swept = _sweep(grams, extrapolated, constraints)
        distance = _squared_distance(grams, swept)

        has_gained = distance < (1 - _LEAST_GAIN) * least_distance
        if distance < least_distance:
            previous = best
            best = swept
            least_distance = distance
        if not has_gained and momentum == 0:
            break
        n_gains_in_a_row = n_gains_in_a_row + 1 if has_gained else 0
    return best


def _sweep(
    grams: list[np.ndarray], start: list[np.ndarray], constraints: _Constraints
) -> list[np.ndarray]:
    """Solve for the free columns of each mode's mixture in turn."""
    mixtures = list(start)
    for mode, is_free in enumerate(constraints.is_free):
        other_grams = grams[:mode] + grams[mode + 1 :]
        other_mixtures = mixtures[:mode] + mixtures[mode + 1 :]
        large_with_small, small_with_small = _inner_products(other_grams, other_mixtures)

        mixture = mixtures[mode].copy()
        # The equations are ``mixture @ small_with_small = large_with_small``, in the free columns.
        small_with_free = small_with_small[:, is_free]
        fixed_part = mixture[:, ~is_free] @ small_with_free[~is_free]
        right_sides = large_with_small[:, is_free] - fixed_part
        system = small_with_free[is_free]
        ridge = np.diag(_RIDGE * system.diagonal() + np.finfo(float).tiny)
        mixture[:, is_free] = np.linalg.solve(system + ridge, right_sides.T).T

        if constraints.nonnegative[mode]:
            component_weights = mixture[:, : constraints.rank]
            component_weights[component_weights < 0] = 0
            # Mix in none of the biases' columns, since they may be negative.
            component_weights[constraints.large_rank :] = 0
        mixtures[mode] = mixture
    return mixtures


def _squared_distance(grams: list[np.ndarray], mixtures: list[np.ndarray]) -> float:
    """The mean square of the difference between the larger model and the smaller."""
    large_with_large = np.prod(grams, axis=0)
    large_with_small, small_with_small = _inner_products(grams, mixtures)
    return float(large_with_large.sum() - 2 * large_with_small.sum() + small_with_small.sum())


def _inner_products(
    grams: list[np.ndarray], mixtures: list[np.ndarray]
) -> tuple[np.ndarray, np.ndarray]:
    """Two matrices of inner products between components, over the modes that are given.

    The first pairs the larger model's components with the smaller's. The second pairs the smaller
    model's with each other.
    """
    large_with_small = np.ones(mixtures[0].shape)
    small_with_small = np.ones((mixtures[0].shape[1],) * 2)
    for gram, mixture in zip(grams, mixtures, strict=True):
        cross_gram = gram @ mixture
        large_with_small *= cross_gram
        small_with_small *= mixture.T @ cross_gram
    return large_with_small, small_with_small

"""A CP model in a form fit for reading: one set of factors, normalized and sorted."""

import math
import time

import numpy as np

# A component counts as unused if its root mean square is below this share of the largest one's,
# plus an absolute floor for when all the components have shrunk to zero.
_NEGLIGIBLE_SHARE = 1e-6
_NEGLIGIBLE_FLOOR = 1e-100
# The last draw starts close to the mean of the draws, so a fixed number of sweeps will do.
_COMPRESSION_SWEEPS = 30
_SETTLED = 1e-8  # a sweep's squared change, as a share of the model's square, that ends them early


def components_in_use(factors: list[np.ndarray]) -> np.ndarray:
    """Mark the columns that the penalty has not shrunk to nothing."""
    column_sizes = [np.linalg.norm(factor, axis=0) / len(factor) ** 0.5 for factor in factors]
    root_mean_squares = np.prod(column_sizes, axis=0)
    threshold = _NEGLIGIBLE_SHARE * root_mean_squares.max(initial=0) + _NEGLIGIBLE_FLOOR
    return root_mean_squares > threshold


def normalized(
    factors: list[np.ndarray], scale: float, rank: int
) -> tuple[np.ndarray, list[np.ndarray]]:
    """Weights, and factors with columns of unit length, for `scale` times a CP model.

    The first `rank` columns are sorted, with the largest first. In all modes but the first, a
    column's largest element is positive. A column of zeros becomes a constant one, of weight 0.
    """
    n_columns = factors[0].shape[1]
    weights = np.full(n_columns, scale)
    unit_factors = []
    for factor in factors:
        norms = np.linalg.norm(factor, axis=0)
        is_nonzero = norms > 0
        unit_factor = np.full(factor.shape, len(factor) ** -0.5)
        unit_factor[:, is_nonzero] = factor[:, is_nonzero] / norms[is_nonzero]
        unit_factors.append(unit_factor)
        weights *= norms

    first_factor, *other_factors = unit_factors
    for factor in other_factors:
        peak_rows = np.abs(factor).argmax(axis=0)
        signs = np.sign(factor[peak_rows, np.arange(n_columns)])
        factor *= signs
        first_factor *= signs

    order = np.arange(n_columns)
    order[:rank] = np.argsort(-weights[:rank], kind="stable")
    return weights[order], [factor[:, order] for factor in unit_factors]


def compress(draws: list[np.ndarray], deadline: float = math.inf) -> list[np.ndarray]:
    """The factors of the one CP model that is nearest to the mean of a posterior's draws.

    ``draws[mode]`` has shape ``(n_draws, size, rank)``. The method is plain alternating least
    squares, in which the dense mean appears only through inner products of factors. It ends with
    the first sweep that passes the `deadline`, a reading of `time.perf_counter`.
    """
    factors = [stack[-1].copy() for stack in draws]
    # overlaps[mode][d] holds the inner products of draw d's columns with those of the factor.
    overlaps = [stack.mT @ factor for stack, factor in zip(draws, factors, strict=True)]
    for _ in range(_COMPRESSION_SWEEPS):
        squared_change = 0.0
        for mode, stack in enumerate(draws):
            others = [other for other in range(len(draws)) if other != mode]
            gram = np.prod([factors[other].T @ factors[other] for other in others], axis=0)
            others_overlap = np.prod([overlaps[other] for other in others], axis=0)
            right_side = sum(map(np.matmul, stack, others_overlap)) / len(stack)
            # Solve for a change, so that directions in which `gram` is singular stay as they are.
            residual = right_side - factors[mode] @ gram
            step = residual @ np.linalg.pinv(gram, hermitian=True)
            factors[mode] += step
            squared_change += float(np.vdot(step, residual))
            overlaps[mode] = stack.mT @ factors[mode]
        has_settled = squared_change <= _SETTLED * np.vdot(factors[-1], right_side)
        if has_settled or time.perf_counter() >= deadline:
            break
    return factors


def nearest_rows(
    rows: np.ndarray, other_draws: list[np.ndarray], other_factors: list[np.ndarray]
) -> np.ndarray:
    """Rows that `compress` would have given, for labels whose `rows` were drawn later.

    `rows` has the shape ``(n_draws, n_labels, rank)``. `other_draws` are the draws of the other
    modes, and `other_factors` what `compress` made of them.
    """
    gram = np.prod([factor.T @ factor for factor in other_factors], axis=0)
    pairs = zip(other_draws, other_factors, strict=True)
    overlaps = np.prod([stack.mT @ factor for stack, factor in pairs], axis=0)
    return (rows @ overlaps).mean(axis=0) @ np.linalg.pinv(gram, hermitian=True)

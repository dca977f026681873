"""A CP model in a form fit for reading."""

import numpy as np

_NEGLIGIBLE = 1e-6  # a component's root mean square, beside the largest one's


def components_in_use(factors: list[np.ndarray]) -> np.ndarray:
    sizes = np.prod([np.linalg.norm(own, axis=0) / len(own) ** 0.5 for own in factors], axis=0)
    return sizes > _NEGLIGIBLE * sizes.max(initial=0) + 1e-100


def normalized(
    factors: list[np.ndarray], scale: float, rank: int
) -> tuple[np.ndarray, list[np.ndarray]]:
    """Weights, and columns of unit length. The first `rank` are sorted, with the largest first."""
    factors, weights = [own.copy() for own in factors], np.full(factors[0].shape[1], scale)
    for factor in reversed(factors):
        norms = np.linalg.norm(factor, axis=0)
        factor[:] = np.where(norms > 0, factor / np.where(norms, norms, 1), len(factor) ** -0.5)
        weights *= norms
        if factor is not factors[0]:
            signs = np.sign(factor[np.abs(factor).argmax(axis=0), np.arange(len(norms))])
            factor *= signs
            factors[0] *= signs
    order = np.r_[np.argsort(-weights[:rank], kind="stable"), rank : len(weights)]
    return weights[order], [factor[:, order] for factor in factors]

"""Summarize the draws of a posterior by one CP model."""

import numpy as np

_SWEEPS = 30


def compress(draws: list[np.ndarray]) -> list[np.ndarray]:
    """The CP model nearest the mean of `draws`, each of shape ``(n_draws, size, rank)``.

    It is plain alternating least squares, in which the dense mean appears only through the inner
    products of its factors.
    """
    factors = [stack[-1].copy() for stack in draws]
    overlaps = [stack.mT @ factor for stack, factor in zip(draws, factors, strict=True)]
    for _ in range(_SWEEPS):
        for mode, stack in enumerate(draws):
            others = [other for other in range(len(draws)) if other != mode]
            gram = np.prod([factors[other].T @ factors[other] for other in others], axis=0)
            overlap = np.prod([overlaps[other] for other in others], axis=0)
            rhs = sum(map(np.matmul, stack, overlap)) / len(stack)
            factors[mode] += (rhs - factors[mode] @ gram) @ np.linalg.pinv(gram, hermitian=True)
            overlaps[mode] = stack.mT @ factors[mode]
    return factors

"""The number of components, chosen on held-out entries."""

import math
from collections.abc import Callable, Iterator
from typing import TypeVar

import numpy as np

from ..._entries import Factors
from ..._memory import memory_limit
from ...solvers._internal import DampedFit
from ..objective import Objective
from .validation import Validator

Candidate = TypeVar("Candidate")
FIRST_RANK = 10
_HIGHER_RANKS = 20, 40, 80, 128
PARSIMONY = 0.01  # a lower rank wins if its error is within this share of the least
_PATIENCE = 1.2  # pruning ends when the error is this many times its least
_NOISE_SHARE = 0.3  # of the held-out error: the noise that a component must stand out from


def prune_while_it_pays(validator: Validator, fits: list[DampedFit]) -> list[Factors] | None:
    """The folds' starts at the best rank below their own, unless their own is better.

    No λ can stand in for this: the Khatri–Rao term shrinks the true components long before it
    removes the false ones.
    """
    best, least = None, validator.error([fit.balanced() for fit in fits])
    error = least
    while error <= _PATIENCE * least and not validator.is_late() and max(f.rank for f in fits) > 1:
        for fit in fits:
            fit.prune(_NOISE_SHARE * least)
        models = [fit.balanced() for fit in fits]
        if (error := validator.error(models)) < (1 + PARSIMONY) * least:
            best, least = models, min(error, least)
    return best


def raise_while_it_pays(
    validator: Validator, attempt: Callable[[int], tuple[Candidate, float, int]]
) -> Candidate:
    """The best of ever higher ranks. `attempt` returns a candidate, its error and its own rank."""
    rank = FIRST_RANK
    best, least, used = attempt(rank)
    for higher in _affordable(validator.objectives[0]):
        # If a third of the components were of no use, more would be of none.
        if 3 * used <= 2 * rank or validator.is_late():
            break
        rank = higher
        candidate, error, used = attempt(rank)
        if not error < (1 - PARSIMONY / 2) * least:
            break
        best, least, is_slight = candidate, error, error > (1 - 2 * PARSIMONY) * least
        if is_slight:
            break
    return best


def _affordable(objective: Objective) -> Iterator[int]:
    entries = objective.entries
    sizes = sorted(map(np.count_nonzero, entries.row_weights))
    for rank, below in zip(_HIGHER_RANKS, (FIRST_RANK, *_HIGHER_RANKS), strict=False):
        # No tensor needs more components than it has fibres along its longest mode.
        is_enough = below >= math.prod(sizes[:-1]) or below * sum(sizes) > entries.count
        if is_enough or 8 * sum(entries.shape) * rank * (rank + 200) > memory_limit():
            return
        yield rank

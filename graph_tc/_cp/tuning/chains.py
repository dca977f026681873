"""What the Gibbs chains begin with: a rank, held-out entries, and a start for each."""

import itertools
import time
from typing import NamedTuple

import numpy as np

from ..._entries import Entries, Factors
from ...solvers._internal import DampedFit
from ..objective import Objective
from ..sampling import Beginning, pilot_error
from .constant import find_start
from .folds import make_folds
from .rank import FIRST_RANK, PARSIMONY, prune_while_it_pays, raise_while_it_pays
from .terms import fitted_terms
from .validation import Validator

_FEWEST_TO_SPLIT = 20  # entries: with fewer, one held out calibrates nothing and is sorely missed
_OVERFITTED = 1.25  # a start's held-out error over that of the terms alone
_TRACE = 0.03  # the share of their size that such a start's components keep


def begin_chains(
    objective: Objective,
    rank: int | None,
    n_chains: int,
    rng: np.random.Generator,
    deadline: float,
    *,
    is_settled: bool = False,
    is_quick: bool = False,
) -> Beginning:
    """Short chains choose a `rank` of None and, unless it `is_settled`, whether terms alone do."""
    entries, now = objective.entries, time.perf_counter()
    objective = objective.replace(lambdas=np.nan_to_num(objective.lambdas))
    folds = make_folds(entries, rng) if entries.count >= _FEWEST_TO_SPLIT else iter(())
    # A rank is chosen on all the folds, and the chains calibrate on the first.
    is_open = rank is None or (bool(objective.terms) and not is_settled)
    used = list(folds if is_open else itertools.islice(folds, 1))
    if is_open and used:
        rank = _choose_rank(Validator(objective, used, (now + deadline) / 2), rank, rng)
    kept, held = used[0] if used else (entries, None)
    objective, rank = objective.replace(entries=kept), 1 if rank is None else rank
    starts = [find_start(objective, held, rank, rng, deadline, is_quick) for _ in range(n_chains)]
    loss = objective.loss.for_noise(held or kept, starts[0])
    objective = objective.replace(loss=loss)
    starts = [_unless_overfitted(objective, held, start, deadline) for start in starts]
    return Beginning(objective, held, starts)


def _unless_overfitted(
    objective: Objective, held: Entries | None, start: Factors, deadline: float
) -> Factors:
    """`start`, or the terms alone and a trace of its components, if it does far worse than they do.

    A chain that begins by fitting the noise draws too small a variance, and leaves only slowly.
    """
    rank, deviance = objective.n_components(start), objective.loss.deviance
    if held is None or not objective.terms or not rank:
        return start
    terms = fitted_terms(objective, deadline)
    if deviance(held, start) <= _OVERFITTED * deviance(held, terms):
        return start
    components = start.select(np.arange(rank))
    components.stack[:] *= _TRACE ** (1 / len(start))
    return components.join(terms)


class _Pilot(NamedTuple):
    """Deviances over the folds: on held-out entries, and of a draw on its own entries."""

    rank: int
    error: float
    misfit: float


def _choose_rank(validator: Validator, given: int | None, rng: np.random.Generator) -> int:
    def pilot(starts: list[Factors]) -> _Pilot:
        found, deadline = np.zeros(2), validator.deadline
        for own, held, start in zip(validator.objectives, validator.held, starts, strict=True):
            start = _unless_overfitted(own, held, start, deadline)
            found += pilot_error(own, held, start, rng, deadline)
        rank = np.median(list(map(validator.objectives[0].n_components, starts)))
        return _Pilot(int(rank), *found)

    def attempt(rank: int) -> tuple[_Pilot, float, int]:
        fits = [
            DampedFit(own, own.term_start(), rank, rng, validator.deadline)
            for own in validator.objectives
        ]
        starts, is_first = [fit.balanced() for fit in fits], rank == (given or FIRST_RANK)
        if is_first:
            validator.follow_noise(starts)
        best = pilot(starts)
        # Spare components cost a posterior little, so only a low rank is worth finding exactly.
        pruned = prune_while_it_pays(validator, fits) if is_first and not given else None
        if pruned:
            # From new starts, as the final chains will be: a component that has faded stays so.
            low = int(np.median(list(map(validator.objectives[0].n_components, pruned))))
            settings = None, low, rng, validator.deadline
            lower = pilot([find_start(own, *settings) for own in validator.objectives])
            if lower.error < (1 + PARSIMONY) * best.error:
                best = lower._replace(error=min(lower.error, best.error))
        return best, best.error, best.rank

    best = attempt(given)[0] if given else raise_while_it_pays(validator, attempt)
    if not validator.objectives[0].terms or validator.is_late():
        return best.rank
    alone = pilot([fitted_terms(own, validator.deadline) for own in validator.objectives])
    # Components that fit only noise leave a draw's misfit as it was. Those that lower it win a
    # tie, since several long chains make more of them than one short chain does.
    is_real = best.misfit < (1 - PARSIMONY - validator.margin) * alone.misfit
    allowed = 1 - PARSIMONY / 2 if is_real else 1 + validator.margin / 2
    return 0 if alone.error < allowed * best.error else best.rank

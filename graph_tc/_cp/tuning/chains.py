"""Initialize the Gibbs sampler: choose the rank, a validation set, and each chain's start.

Ranks are compared by *pilots*: short runs of one Markov chain, scored on held-out entries.
"""

import itertools
import math
import time
from typing import NamedTuple

import numpy as np

from ..._entries import Entries, Factors
from ...solvers._internal import damped_start
from ..objective import Objective, SquaredError
from ..sampling import Beginning, ChainInputs, deviance_of_mean, run_pilot
from .folds import has_grouped_gaps, make_folds, make_folds_for_all_gaps
from .rank import (
    FIRST_RANK,
    PARSIMONY,
    RankTrial,
    affordable_ranks,
    climb_ranks,
    prune_while_it_pays,
)
from .start import find_start
from .terms import fitted_terms
from .validation import Validator

# With fewer entries, none is held out: too few would be left to fit, and too few to calibrate on.
_FEWEST_TO_SPLIT = 20
_TIME_FOR_RANK = 0.5  # the share of the time left for initialization that the pilots may take

_FoldDraws = list[list[Factors]]  # for each fold, the draws of one pilot


class _Plan(NamedTuple):
    """The rank, and how many of the chains draw only the terms, such as biases."""

    rank: int
    n_without_components: int = 0


def begin_chains(
    objective: Objective,
    inputs: ChainInputs,
    rank: int | None,
    n_chains: int,
    rng: np.random.Generator,
    deadline: float,
    *,
    trusts_rank: bool = False,
    starts_quickly: bool = False,
) -> Beginning:
    """Hold out a fold, settle the rank, and find a start for each chain.

    A `rank` of None is chosen by pilots on every fold. If there are terms beside the components,
    some or all of the chains may then draw only those, unless the caller `trusts_rank`.
    """
    # The components' λs are NaN here. The starts do not use them, so zeros will do.
    objective = objective.replace(lambdas=np.nan_to_num(objective.lambdas))
    entries = objective.entries
    needs_pilots = rank is None or (bool(objective.terms) and not trusts_rank)
    may_temper = not objective.loss.has_link and has_grouped_gaps(entries)
    folds: list[tuple[Entries, ...]]
    if entries.count < _FEWEST_TO_SPLIT:
        folds = []
    elif may_temper:
        folds = make_folds_for_all_gaps(entries, rng)
    else:
        folds = list(itertools.islice(make_folds(entries, rng), None if needs_pilots else 1))

    plan = _Plan(1 if rank is None else rank)
    if needs_pilots and folds:
        now = time.perf_counter()
        validator = Validator(objective, folds, now + _TIME_FOR_RANK * (deadline - now))
        plan = _Pilots(validator, folds, inputs, n_chains, rng).choose_plan(rank)

    kept, *held_by_pattern = folds[0] if folds else (entries,)
    held = held_by_pattern[0] if folds else None
    objective = objective.replace(entries=kept)
    beginning = _find_starts(objective, held, plan, n_chains, rng, deadline, starts_quickly)
    if may_temper:
        return beginning._replace(held_by_pattern=tuple(held_by_pattern))
    return beginning


def _find_starts(
    objective: Objective,
    held: Entries | None,
    plan: _Plan,
    n_chains: int,
    rng: np.random.Generator,
    deadline: float,
    is_quick: bool = False,
) -> Beginning:
    """A start for each chain, fitted to the entries of `objective`."""
    # Fit the biases first: from biases of zero, a chain would draw a prior that holds them at zero.
    terms = fitted_terms(objective, deadline) if objective.terms else None
    if terms is not None and plan.rank == 0:
        starts = [terms.copy() for _ in range(n_chains)]
    else:
        start_objective, start_held = _without_link(objective, held, terms)
        starts = [
            find_start(start_objective, start_held, plan.rank, rng, deadline, is_quick)
            for _ in range(n_chains - plan.n_without_components)
        ]

    # A robust loss takes its threshold from the errors of a start.
    loss = objective.loss.for_noise(objective.entries if held is None else held, starts[0])
    objective = objective.replace(loss=loss)

    if terms is not None:
        starts += [
            _with_zero_components(terms, plan.rank) for _ in range(plan.n_without_components)
        ]
    return Beginning(objective, held, starts, plan.n_without_components)


def _without_link(
    objective: Objective, held: Entries | None, terms: Factors | None
) -> tuple[Objective, Entries | None]:
    """Replace a loss with a link function by its quadratic approximation about a baseline model.

    The baseline is the fitted `terms` or, without any, a constant. On sparse binary or count data,
    components that are fitted to the exact loss either separate the data or all shrink to zero.
    """
    loss = objective.loss
    if not loss.has_link:
        return objective, held
    baseline = loss.constant_model(objective.entries) if terms is None else terms
    entries = loss.linearize(objective.entries, baseline)
    if held is not None:
        held = loss.linearize(held, baseline)
    return objective.replace(entries=entries, loss=SquaredError()), held


def _with_zero_components(terms: Factors, rank: int) -> Factors:
    """`rank` components of zero, followed by the `terms`."""
    zeros = [np.zeros((len(matrix), rank)) for matrix in terms.matrices()]
    return Factors.from_matrices(zeros).join(terms)


class _Pilots:
    """Runs a short chain on each fold of a `Validator`, and compares plans by held-out error."""

    def __init__(
        self,
        validator: Validator,
        folds: list[tuple[Entries, ...]],
        inputs: ChainInputs,
        n_chains: int,
        rng: np.random.Generator,
    ) -> None:
        self._validator = validator
        _, *self._held_by_pattern = zip(*folds, strict=True)
        self._inputs = inputs
        self._n_chains = n_chains
        self._rng = rng

    def choose_plan(self, given_rank: int | None) -> _Plan:
        """Choose a rank unless one is given, and how many chains do without components."""
        validator = self._validator
        objective = validator.objectives[0]
        first_rank = given_rank or FIRST_RANK
        first_beginnings = self._begin(first_rank)
        # All pilots must be scored by the same loss, so a robust one gets its threshold now.
        validator.follow_noise([beginning.starts[0] for beginning in first_beginnings])
        first_draws = self._run(first_beginnings)
        terms_draws = None
        if objective.terms and not validator.is_late():
            terms_draws = self._run(self._begin(0))

        first = self._best_plan(first_rank, first_draws, terms_draws)
        if given_rank is not None:
            return first.candidate

        def try_rank(rank: int) -> RankTrial[_Plan]:
            if rank == first_rank:
                return self._try_lower_rank(first, terms_draws)
            return self._best_plan(rank, self._run(self._begin(rank)), terms_draws)

        ranks = affordable_ranks(objective.entries)
        return climb_ranks(try_rank, ranks, validator.is_late).candidate

    def _try_lower_rank(
        self, first: RankTrial[_Plan], terms_draws: _FoldDraws | None
    ) -> RankTrial[_Plan]:
        """Try the rank that pruning suggests, and prefer it to `first` if it is nearly as good.

        Surplus components do a posterior little harm, so the exact rank is sought only below the
        first rank.
        """
        rank = self._rank_after_pruning()
        if rank is None:
            return first
        lower = self._best_plan(rank, self._run(self._begin(rank)), terms_draws)
        if lower.error >= (1 + PARSIMONY) * first.error:
            return first
        plan = lower.candidate
        if plan.rank == 0 and first.candidate.rank > 0:
            # Components helped at the first rank, so keep them. The pilot at the lower rank may
            # just have been too short to find the component that matters.
            plan = _Plan(rank)
        return RankTrial(plan, min(lower.error, first.error), plan.rank)

    def _best_plan(
        self, rank: int, draws: _FoldDraws, terms_draws: _FoldDraws | None
    ) -> RankTrial[_Plan]:
        """Decide how many chains use this rank and how many only the terms, from pilots of both.

        Under a link, components can predict most cells better and a few far worse, as with
        heavy-tailed counts. The mean of both kinds of chain then beats either kind.
        """
        n_chains = self._n_chains
        best = RankTrial(_Plan(rank), self._error(draws), rank)
        # After the deadline, a pilot may have been cut short, so a comparison would be unfair.
        if terms_draws is None or self._validator.is_late():
            return best

        terms_error = self._error(terms_draws)
        n_held = sum(held.count for held in self._validator.held)
        # A mean of n deviances varies by a share of about 1 / √n by chance.
        if terms_error - best.error <= terms_error / math.sqrt(n_held):
            best = RankTrial(_Plan(0), terms_error, 0)

        # Without a link, a mixture only dilutes the stray errors of the pilot's one chain. The
        # full run's other chains do that too, and keep the signal.
        if not self._validator.loss.has_link:
            return best

        error_to_beat = (1 - PARSIMONY) * best.error
        for n_without_components in range(1, n_chains):
            share = n_without_components / n_chains
            folds = zip(draws, terms_draws, strict=True)
            error = self._error([_interleave(*both_kinds, share) for both_kinds in folds])
            if error < min(error_to_beat, best.error):
                best = RankTrial(_Plan(rank, n_without_components), error, rank)
        return best

    def _rank_after_pruning(self) -> int | None:
        """The rank after pruning the folds' starts, or None if pruning does harm."""
        validator = self._validator
        deadline = validator.deadline
        starts = [
            damped_start(objective, objective.term_start(), FIRST_RANK, self._rng, deadline)
            for objective in validator.objectives
        ]
        models = prune_while_it_pays(validator, starts)
        if models is None:
            return None
        return validator.objectives[0].n_components(models[0])

    def _begin(self, rank: int) -> list[Beginning]:
        """For each fold, the data and the initial factors for one chain of this rank."""
        validator = self._validator
        return [
            _find_starts(objective, held, _Plan(rank), 1, self._rng, validator.deadline)
            for objective, held in zip(validator.objectives, validator.held, strict=True)
        ]

    def _run(self, beginnings: list[Beginning]) -> _FoldDraws:
        """Run a pilot from each fold's beginning."""
        deadline = self._validator.deadline
        return [run_pilot(self._inputs, beginning, self._rng, deadline) for beginning in beginnings]

    def _error(self, draws: _FoldDraws) -> float:
        """The held-out deviance of each fold's posterior mean prediction, summed over the folds.

        With several patterns of missing cells, it is their geometric mean, as in `Validator.error`.
        """
        loss = self._validator.loss
        product = 1.0
        for held_by_fold in self._held_by_pattern:
            folds = zip(held_by_fold, draws, strict=True)
            product *= sum(deviance_of_mean(held, loss, fold_draws) for held, fold_draws in folds)
        return max(product, 0.0) ** (1 / len(self._held_by_pattern))


def _interleave(first: list[Factors], second: list[Factors], share: float) -> list[Factors]:
    """The `first` draws, with this `share` of them, evenly spaced, replaced by the `second`."""
    n_replaced = round(share * len(first))
    mixed = list(first)
    for index in np.linspace(0, len(first), n_replaced, endpoint=False).astype(int):
        mixed[index] = second[index]
    return mixed

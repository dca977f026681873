"""The steps that choose the ``"auto"`` penalties and rank, and a start for the final sweeps."""

from itertools import compress
from typing import NamedTuple

import numpy as np

from ..._entries import Factors
from ...solvers._internal import damped_start
from ..objective import Objective, Penalties
from .components import count_live_components
from .constant import or_constant
from .folds import make_folds_for_all_gaps
from .rank import (
    FIRST_RANK,
    PARSIMONY,
    RankTrial,
    affordable_ranks,
    climb_ranks,
    prune_while_it_pays,
)
from .revive import with_missed_components
from .sample import Subtensor, explains_nearly_all, subtensors
from .search import NO_GRAPH, PenaltySearch
from .stuck import find_stuck_folds
from .terms import tune_terms
from .validation import Trial, Validator, best_of, descend, with_average_rows

_TYPICAL_RANK = 40  # the rank assumed in sizing a large tensor's subsample, if none is given
_REFIT_SWEEPS = 12  # sweeps without a hold-out for each fold's model, before the best is chosen


class _Groundwork(NamedTuple):
    """What the search begins with.

    `base` has each fold's model without components: the tuned terms, or zero if there are none.
    `first_starts` has each fold's start at the given rank, or else at `FIRST_RANK`.
    """

    sample: Subtensor
    validator: Validator
    base: Trial
    first_starts: list[Factors]


def tune(
    objective: Objective,
    rank: int | None,
    rng: np.random.Generator,
    deadline: float,
    other_orders: tuple[int, ...] | None = None,
) -> tuple[Objective, Factors]:
    """The objective to minimize and a start, with at most `rank` components if that is given.

    It chooses the components' λs that are NaN in `objective`, and all the λs of the terms, which
    are the parts of a model beside its components, such as the biases. It also chooses the
    features' ridges, and between the graphs' orders in `objective` and any `other_orders`.
    """
    requested = Penalties.of(objective).components
    tunes_reg = bool(np.isnan(requested.reg).any())
    tunes_graph = bool(np.isnan(requested.graph).any())
    objective = objective.replace(lambdas=np.nan_to_num(objective.lambdas))
    # Rows may be subsampled only if the user fixed no λ, since its effect depends on their number.
    may_drop_rows = tunes_reg and (tunes_graph or not requested.graph.any())
    groundwork = _lay_groundwork(objective, rank, may_drop_rows, rng, deadline)
    validator = groundwork.validator
    base = groundwork.base
    search = PenaltySearch(
        validator, base.models[0], rng, tunes_reg=tunes_reg, tunes_graph=tunes_graph
    )

    is_all_given = rank is not None and not tunes_reg and not tunes_graph

    def best_at(orders: tuple[int, ...]) -> Trial:
        penalties = base.penalties._replace(orders=orders)
        if not is_all_given:
            at_orders = groundwork._replace(base=base._replace(penalties=penalties))
            return _choose_components(at_orders, search, rank, rng)
        # The components' rank and λs are given, so only the rest of the model is left to tune.
        trial = search.scan_near(penalties, groundwork.first_starts)
        return search.refine_graphs_and_terms(search.refine_features(trial))

    best = best_at(objective.orders)
    if other_orders and other_orders != objective.orders and not validator.is_late():
        best = best_of([best, best_at(other_orders)])
    if not is_all_given:
        if objective.terms:
            best = _or_terms_alone(validator, best, base)
        else:
            best = or_constant(search, best)

    validator.follow_noise(best.models)
    sample = groundwork.sample
    tuned_on_sample = best.penalties.applied_to(sample.objective).replace(loss=validator.loss)
    start_on_sample = _best_start(validator, tuned_on_sample, best.models)
    start = sample.extend(start_on_sample, tuned_on_sample)
    penalties = sample.carry_over(best.penalties, start_on_sample, start)
    return penalties.applied_to(objective).replace(loss=validator.loss), start


def _lay_groundwork(
    objective: Objective,
    rank: int | None,
    may_drop_rows: bool,
    rng: np.random.Generator,
    deadline: float,
) -> _Groundwork:
    """Make the folds, tune the terms, and find the starts, on the smallest adequate subsample."""
    for sample in subtensors(objective, rank or _TYPICAL_RANK, rng, may_drop_rows):
        folds = make_folds_for_all_gaps(sample.objective.entries, rng)
        validator = Validator(sample.objective, folds, deadline)
        base = tune_terms(validator)
        starts = _damped_starts(validator, base, rank or FIRST_RANK, rng)
        if sample.is_ample or validator.is_late() or explains_nearly_all(validator, starts):
            break

    is_stuck = find_stuck_folds(validator, starts)
    if is_stuck.any():
        validator = Validator(sample.objective, list(compress(folds, ~is_stuck)), deadline)
        base = tune_terms(validator)
        starts = list(compress(starts, ~is_stuck))
    # Where entries are this scarce, even the best start can miss a weak component.
    if is_stuck.any() or not sample.is_ample:
        starts = with_missed_components(validator, starts, rng)
    validator.follow_noise(starts)
    return _Groundwork(sample, validator, base, starts)


def _damped_starts(
    validator: Validator, base: Trial, rank: int, rng: np.random.Generator
) -> list[Factors]:
    """Each fold's automatic start, on top of its model in `base`."""
    return [
        damped_start(base.penalties.applied_to(objective), model, rank, rng, validator.deadline)
        for objective, model in zip(validator.objectives, base.models, strict=True)
    ]


def _choose_components(
    groundwork: _Groundwork, search: PenaltySearch, given_rank: int | None, rng: np.random.Generator
) -> Trial:
    """The best rank and λs. A rank that is given is an upper limit."""
    validator = groundwork.validator
    base = groundwork.base
    ranks = [given_rank] if given_rank else affordable_ranks(validator.objectives[0].entries)

    alternative_starts = _starts_on_offer(validator, base, groundwork.first_starts)
    trials_by_level = search.scan_levels(base.penalties, alternative_starts)
    # A level is a weight for all the graphs. They come heaviest first.
    latest, *with_lighter_graphs = trials_by_level.values()
    for lighter in with_lighter_graphs:
        if validator.prefers_lighter(lighter, latest):
            latest = lighter

    def try_rank(rank: int) -> RankTrial[Trial]:
        nonlocal latest
        damped_starts = groundwork.first_starts
        if rank > ranks[0]:
            # Reuse the previous rank's graph weights, which avoids the costliest paths.
            damped_starts = _damped_starts(validator, base, rank, rng)
            candidate_starts = _starts_on_offer(validator, base, damped_starts)
            latest = best_of(
                [search.scan_near(latest.penalties, starts) for starts in candidate_starts]
            )
        latest = search.refine_features(search.refine_reg(latest))
        latest = _or_pruned(search, latest, damped_starts, prefers_fewer=given_rank is None)
        latest = search.refine_graphs_and_terms(latest)
        rank_in_use = max(map(count_live_components, validator.objectives, latest.models))
        return RankTrial(latest, latest.error, rank_in_use)

    best = search.confirm(climb_ranks(try_rank, ranks, validator.is_late).candidate)
    # After the longer trials of `confirm`, the winner may be worse than the model without graphs.
    without_graphs = trials_by_level.get(NO_GRAPH)
    if without_graphs is not None and validator.prefers_lighter(without_graphs, best):
        without_graphs = search.confirm(without_graphs)
        if validator.prefers_lighter(without_graphs, best):
            return without_graphs
    return best


def _starts_on_offer(
    validator: Validator, base: Trial, damped_starts: list[Factors]
) -> list[list[Factors]]:
    """The folds' damped starts and, if a constant or the terms alone beat them, fresh ones too.

    A damped start can overfit so badly that no short trial recovers. A fresh start has components
    of zero, which the search replaces by random ones.
    """
    error_to_beat = min(validator.error(base.models), validator.error_of_constant())
    if validator.error(damped_starts) <= error_to_beat:
        return [damped_starts]
    shape = validator.objectives[0].entries.shape
    rank = validator.objectives[0].n_components(damped_starts[0])
    zeros = Factors.from_matrices([np.zeros((n_rows, rank)) for n_rows in shape])
    fresh_starts = [zeros.join(model) for model in base.models]
    return [damped_starts, fresh_starts]


def _or_pruned(
    search: PenaltySearch, full: Trial, starts: list[Factors], prefers_fewer: bool
) -> Trial:
    """`full`, or the best trial at a lower rank than `starts` have.

    The lower rank must be clearly better: a component that few held-out entries need may be needed
    by many other cells. If the caller `prefers_fewer`, it need only be about as good.

    It prunes the `starts`, since the models of `full` are shrunk by λs that suit their own rank.
    """
    pruned_starts = prune_while_it_pays(search.validator, starts)
    if pruned_starts is None:
        return full
    pruned = search.refine_reg(search.scan_near(full.penalties, pruned_starts))
    if prefers_fewer:
        pruned_wins = pruned.error < (1 + PARSIMONY) * full.error
    else:
        pruned_wins = search.validator.clearly_beats(pruned.models, full.models)
    return pruned if pruned_wins else full


def _or_terms_alone(validator: Validator, best: Trial, terms_alone: Trial) -> Trial:
    """`best` if its components clearly help, and otherwise `terms_alone`."""
    if validator.clearly_beats(best.models, terms_alone.models):
        return best
    # The components' λs have no effect now, but the estimator reports them.
    penalties = terms_alone.penalties._replace(components=best.penalties.components)
    return terms_alone._replace(penalties=penalties)


def _best_start(validator: Validator, objective: Objective, models: list[Factors]) -> Factors:
    """Refit the folds' `models` briefly on `objective`, and return the best local minimum."""
    starts = list(map(with_average_rows, models, validator.objectives))
    if len(starts) == 1 or validator.is_late():
        return starts[0]
    results = [descend(objective, start, _REFIT_SWEEPS, validator.deadline) for start in starts]
    return min(results, key=lambda result: result.history[-1].objective).factors

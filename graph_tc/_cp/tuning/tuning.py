"""The ``"auto"`` penalties: where their search begins, at which ranks, and which ways it moves."""

import numpy as np

from ..._entries import Factors
from ...solvers._internal import DampedFit, component_norms
from ..objective import Objective, Penalty
from .constant import constant_start, loses_to_constant
from .folds import make_folds
from .rank import FIRST_RANK, PARSIMONY, prune_while_it_pays, raise_while_it_pays
from .sample import explains_nearly_all, subtensors
from .terms import fit_terms
from .validation import EXACT, Trial, Validator, pattern_search, with_average_rows

# These three are a λ_L times the mean degree of its graph.
_WEAKEST_GRAPH = 1e-3  # harmless, but it still serves cold rows
_USEFUL_GRAPH = 0.1  # what the start must have learned, for the search to tune a graph
_TRIAL_GRAPH = 1.0  # at which any other graph gets one trial
_GRAPH_BOOST = 30.0  # rebalancing moves scale away from a graph's mode, which weakens the graph
_NEGLIGIBLE = 0.01  # a penalty, as a share of the data's energy, that shrinks by about as much
_MOSTLY_MEAN, _FLAT = 0.5, 0.05  # shares of the data's energy that their mean leaves unexplained
_RICH = 5  # entries for each parameter


class Tuner:
    """Chooses the components' λs that are NaN in `objective`, all the terms' λs, and the rank."""

    def __init__(
        self, objective: Objective, rank: int | None, rng: np.random.Generator, deadline: float
    ) -> None:
        self._tunes_reg, self._tunes_graph = np.isnan(objective.lambdas[0]).any(axis=1).tolist()
        self._whole, self._rank = objective.replace(lambdas=np.nan_to_num(objective.lambdas)), rank
        # A given λ would mean something else on fewer rows.
        may_cut = self._tunes_reg and (self._tunes_graph or not objective.lambdas[0, 1].any())
        for part in subtensors(self._whole, rank or 4 * FIRST_RANK, rng, may_cut):
            self._sample, self._objective = part, part.objective
            validator = Validator(
                part.objective, list(make_folds(part.objective.entries, rng)), deadline
            )
            self._validator, self._rng = validator, np.random.default_rng(int(rng.integers(2**63)))
            self._terms = fit_terms(validator) if objective.terms else None
            self._first_fits = self._start(rank or FIRST_RANK)
            models = [fit.balanced() for fit in self._first_fits]
            if validator.is_late() or explains_nearly_all(validator, validator.error(models)):
                break
        validator.follow_noise(models)  # Errors under different losses could not be compared.

    def tune(self) -> tuple[Objective, Factors]:
        """The objective to minimize and a start, with at most `rank` components if it is given."""
        validator, rank = self._validator, self._rank
        if rank is None:
            best = raise_while_it_pays(validator, lambda own: self._at_rank(own, PARSIMONY))
        else:
            best = self._at_rank(rank, 0.0 if self._tunes_reg or self._tunes_graph else None)[0]
        if rank is None or self._tunes_reg or self._tunes_graph:
            best = self._or_simplest(best)
        validator.follow_noise(best.models)
        final = self._objective.replace(lambdas=best.lambdas, loss=validator.objectives[0].loss)
        starts = list(map(with_average_rows, best.models, validator.objectives))
        if len(starts) > 1 and not validator.is_late():
            # The folds' models lie in different minima. All the entries say which is the best.
            results = [validator.descend(final, start) for start in starts]
            starts = [min(results, key=lambda result: result.history[-1].objective).factors]
        lambdas, start = self._sample.extend(best.lambdas, starts[0])
        return self._whole.replace(lambdas=lambdas, loss=final.loss), start

    def _start(self, rank: int) -> list[DampedFit]:
        validator, terms = self._validator, self._terms
        bases = terms.models if terms else [own.term_start() for own in validator.objectives]
        lambdas = (terms or self._objective).lambdas
        return [
            DampedFit(own.replace(lambdas=lambdas), base, rank, self._rng, validator.deadline)
            for own, base in zip(validator.objectives, bases, strict=True)
        ]

    def _at_rank(self, rank: int, parsimony: float | None) -> tuple[Trial, float, int]:
        """A lower rank wins unless the full one is better by `parsimony`. None tries no other."""
        validator, lambdas = self._validator, (self._terms or self._objective).lambdas
        fits = self._first_fits if rank == (self._rank or FIRST_RANK) else self._start(rank)
        models, learned = [fit.balanced() for fit in fits], [fit.lambda_graph for fit in fits]
        lambda_graph = np.median(learned, axis=0)
        lambda_graph *= lambda_graph > _USEFUL_GRAPH
        pruned = None if parsimony is None else prune_while_it_pays(validator, fits)
        best = self._search(lambdas, pruned or models, lambda_graph)
        if parsimony is not None and pruned and not self._is_at_noise(best):
            full = self._search(lambdas, models, lambda_graph)
            best = best if best.error < (1 + parsimony) * full.error else full
        return best, best.error, max(map(self._objective.n_components, best.models))

    def _is_at_noise(self, trial: Trial) -> bool:
        """Whether a model explains nearly all of y, with entries to spare.

        Spare components can then gain nothing from a heavy penalty, as they do on noisy ratings.
        """
        objective, model = self._validator.objectives[0], trial.models[0]
        is_rich = objective.entries.count > _RICH * objective.n_components(model) * len(model.stack)
        return is_rich and explains_nearly_all(self._validator, trial.error)

    def _or_simplest(self, best: Trial) -> Trial:
        """Components must prove that they beat the terms alone or, without terms, a constant."""
        validator = self._validator
        allowed = 1 / (1 + validator.margin)
        if self._terms:
            error = validator.error(self._terms.models)
            if best.error < allowed * error and not loses_to_constant(validator, 0.0):
                return best
            return Trial(
                np.r_[best.lambdas[:1], self._terms.lambdas[1:]], self._terms.models, error
            )
        if not loses_to_constant(validator, best.error, allowed):
            return best
        starts = [constant_start(own) for own in validator.objectives]
        simplest = self._search(self._objective.lambdas, starts, 0 * best.lambdas[0, 1])
        if self._tunes_reg:
            simplest = self._with_negligible_penalty(starts, simplest)
        return simplest if validator.is_blind or allowed * simplest.error < best.error else best

    def _with_negligible_penalty(self, starts: list[Factors], searched: Trial) -> Trial:
        """For data near a constant, a λ that shrinks next to nothing, unless `searched` is better.

        Any real penalty draws the rows that the entries leave free away from the mean, to their
        least norm. So flat data get none, and others only enough to keep those rows bounded.
        """
        validator, whole, lambdas = self._validator, self._objective, searched.lambdas.copy()
        variation = whole.deviance(whole.loss.constant_model(whole.entries)) / (whole.energy or 1.0)
        if variation >= _MOSTLY_MEAN:
            return searched
        lambdas[0, 0] = 1
        penalty = Penalty(whole.replace(lambdas=lambdas), starts[0]).value() or 1.0
        lambdas[0, 0] = (EXACT if variation < _FLAT else _NEGLIGIBLE) * whole.energy / penalty
        trial = validator.run(lambdas, starts)
        # A search can fit a handful of held-out entries by chance.
        is_beaten = validator.margin < 1 and (1 + validator.margin) * searched.error < trial.error
        return searched if is_beaten else trial

    def _search(self, lambdas: np.ndarray, models: list[Factors], learned: np.ndarray) -> Trial:
        """Search from graphs as heavy as the start has `learned`, and a λ that noise would set."""
        lambdas = lambdas.copy()
        if self._tunes_graph:
            lambdas[0, 1] = self._lambda_graph(models[0], learned)
        best = self._first_trial(lambdas, models)
        is_tuned = (learned > 0) & self._tunes_graph
        if self._tunes_graph:
            best = self._try_other_graphs(best, is_tuned)
        return pattern_search(self._validator, best, self._directions(is_tuned))

    def _lambda_graph(self, model: Factors, learned: np.ndarray) -> np.ndarray:
        """The λ_L at which each graph stands to the rest of the penalty as it did in the start."""
        order, norms = len(model), component_norms(model, self._objective.n_components(model))
        ridge_curvature = 1 + (order - 1) * np.median(norms.prod(axis=0)) ** (2 - 4 / order)
        scaled = np.maximum(_GRAPH_BOOST * learned * ridge_curvature, _WEAKEST_GRAPH)
        return scaled * [own.has_edges and 1 / own.mean_degree for own in self._objective.graphs]

    def _first_trial(self, lambdas: np.ndarray, models: list[Factors]) -> Trial:
        validator = self._validator
        if not self._tunes_reg:
            return validator.run(lambdas, models)
        objective, model, unit = validator.objectives[0], models[0].copy(), lambdas.copy()
        unit[0, 0], unit[1:] = 1, 0
        penalty = Penalty(objective.replace(lambdas=unit), model)
        penalty.rebalance(model.stack[None])
        # Were the penalty a prior, each parameter would add half the noise variance to it.
        n_parameters = min(penalty.rank * len(model.stack), objective.entries.count)
        # The variance lies between the training error and the held-out one, which may be far apart.
        # Short trials hide the harm of too small a λ, so the guess leans towards the larger.
        held = validator.error(models)
        fitted = objective.loss.deviance(objective.entries, model) / objective.entries.count
        variance = held**0.75 * max(fitted, 0) ** 0.25
        lambdas[0, 0] = variance * n_parameters / (2 * penalty.value() or 1.0)
        return validator.run(lambdas, models)

    def _try_other_graphs(self, best: Trial, is_tuned: np.ndarray) -> Trial:
        """A graph on which the factor is not smooth can still help, by pulling rows to their mean.

        All such graphs get one trial together. If it wins, they are marked in `is_tuned`.
        """
        validator, allowed = self._validator, 1 - self._validator.margin
        is_idle = ~is_tuned & [graph.has_edges for graph in self._objective.graphs]
        if not is_idle.any() or validator.is_late():
            return best
        lambdas = best.lambdas.copy()
        lambdas[0, 1, is_idle] = self._lambda_graph(best.models[0], _TRIAL_GRAPH * is_idle)[is_idle]
        trial = validator.run(lambdas, best.models)
        # Further sweeps alone may have made the difference.
        if trial.error < allowed * best.error:
            stayed = validator.run(best.lambdas, best.models)
            if trial.error < allowed * stayed.error:
                best, is_tuned[is_idle] = trial, True
        return best

    def _directions(self, is_tuned: np.ndarray) -> list[np.ndarray]:
        """Ways to move: each λ_L; λ, alone and against all the λ_L; the terms' λs as one.

        The graphs go first, since a joint move keeps their proportions, right or wrong.
        """

        def direction(reg: float, graph: np.ndarray, terms: float = 0.0) -> np.ndarray:
            powers = np.zeros_like(self._objective.lambdas)
            powers[0, 0], powers[0, 1], powers[1:, 0] = reg, graph, terms
            return powers

        graphs = is_tuned.astype(float)
        single = [direction(0, one) for one in np.diag(graphs) if one.any()]
        joint = [direction(1, 0 * graphs), direction(1, -2 * graphs)][: 1 + bool(single)]
        if not self._tunes_reg:
            joint = []
        elif len(single) < 2:
            single = []
        terms = [direction(0, 0 * graphs, 1)] if self._terms else []
        return single + joint + terms

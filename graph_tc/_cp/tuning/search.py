"""The search for the components' λs: coarse regularization paths, and then local refinement.

Two dimensionless measures make the search independent of the data's scale.

- The *strength* of a λ is the penalty that it puts on the initial factors, divided by the loss of
  the model without components. At strength 1, the penalty is about to shrink them all to zero.
- The *level* of a graph is ``λ_L · mean degree``, divided by the ridge that the rest of the penalty
  puts on a row at λ = 1. On a path graph, level n² smooths over about n nodes.

A *trial* is a few sweeps on every fold under one set of λs. A *heavier* λ is a larger one.
"""

import functools
import math

import numpy as np

from ..._entries import Factors
from ...solvers._internal import component_norms, mean_squares
from ..objective import COMPONENTS, Lambdas, Penalties
from .components import unit_penalty, with_new_seeds
from .validation import Trial, Validator
from .walk import scale_feature_ridge, walk

_PATH_STEP = 10.0  # the factor between the λs of a path
_PATH_LENGTH = 10  # the most steps each way: 10¹⁰ is more than single precision can resolve
_PATIENCE = 2  # a path ends after this many smaller λs in a row bring no gain
# It also ends if a step lowers the training error by less than this share of the held-out error.
_NO_EFFECT = 0.01
_FADED = 1e-6  # components count as zero below this share of their initial mean square

NO_GRAPH = 1e-3  # a level that changes no fit, but fills a row without entries from its neighbours
_GRAPH_LEVELS = (300.0, 3.0, NO_GRAPH)  # in the order in which they are tried: heaviest first

# The step factors for `walk`. Each is about the square root of the coarser step before it.
_REG_STEP = 3.0
_FINE_REG_STEP = 1.7
_GRAPH_STEP = 6.0
_TERM_STEP = 10.0
_FEATURE_STEP = 6.0
_SLACK = 0.005  # the relative rise in held-out error that `confirm` accepts for a larger λ

# A trial reads about this many entries, within these numbers of sweeps. Fits to few entries
# converge slowly, and their sweeps are cheap.
_TRIAL_ENTRIES = 300_000
_FEWEST_SWEEPS = 3
_MOST_SWEEPS = 8
_LONG_TRIAL = 3  # the trials of `confirm` take this many times as many sweeps


class PenaltySearch:
    """Chooses the components' `lambda_reg` if it `tunes_reg`, and likewise their `lambda_graph`.

    `base` is the first fold's model without components. Lists of starts have one for each fold.
    """

    def __init__(
        self,
        validator: Validator,
        base: Factors,
        rng: np.random.Generator,
        *,
        tunes_reg: bool,
        tunes_graph: bool,
    ) -> None:
        self.validator = validator
        self.tunes_reg = tunes_reg
        self.tunes_graph = tunes_graph
        self._rng = rng
        # Sizes and penalties are measured on the first fold alone.
        self._objective = validator.objectives[0]
        self._removable_loss = max(self._objective.deviance(base), 0.0) / 2
        affordable_sweeps = _TRIAL_ENTRIES // self._objective.entries.count
        self.n_sweeps = int(np.clip(affordable_sweeps, _FEWEST_SWEEPS, _MOST_SWEEPS))
        self._tuned_graph_modes = [
            mode
            for mode, graph in enumerate(self._objective.graphs)
            if graph.has_edges and tunes_graph
        ]

    def scan_levels(
        self, penalties: Penalties, starts_on_offer: list[list[Factors]]
    ) -> dict[float, Trial]:
        """For each level, the best trial on a path of λs with all the graphs at that level.

        `starts_on_offer` holds alternative sets of starts. All are tried at the first level, and
        only the best at the others. If no graph is tuned, there is only the first level.
        """
        first_level, *other_levels = _GRAPH_LEVELS
        seeded_starts = [self._with_new_seeds(starts) for starts in starts_on_offer]
        first_trials = [self.scan(penalties, starts, first_level) for starts in seeded_starts]
        winner = int(np.argmin([trial.error for trial in first_trials]))
        starts = seeded_starts[winner]
        trials = {first_level: first_trials[winner]}
        if not self._tuned_graph_modes:
            return trials

        # The best strengths of the levels are alike, so the other paths begin at this one.
        best_strength = self._strength_of(first_trials[winner].penalties, starts[0])
        for level in other_levels:
            if self.validator.is_late():
                break
            trials[level] = self.scan(penalties, starts, level, best_strength)
        return trials

    def scan(
        self,
        penalties: Penalties,
        starts: list[Factors],
        level: float,
        strength: float | None = None,
    ) -> Trial:
        """The best trial on a path of λs, with the graphs at `level`.

        The path begins at `strength` or, if that is None, at an estimate.
        """
        if self.tunes_graph:
            penalties = penalties.with_graph(self._lambda_graph_at(level, starts[0], penalties))
        if self.tunes_reg:
            strength = strength or self._guess_strength(starts)
            penalties = self.at_strength(strength, penalties, starts[0])
        return self._follow_path(penalties, starts)

    def scan_near(self, penalties: Penalties, starts: list[Factors]) -> Trial:
        """The best trial on a path of λs that begins at `penalties`, such as another rank's."""
        return self._follow_path(penalties, self._with_new_seeds(starts))

    def refine_reg(self, best: Trial) -> Trial:
        """Move `lambda_reg` by smaller steps than a path takes."""
        if not self.tunes_reg:
            return best
        return walk(self.validator, best, _scale_reg, _REG_STEP, self.n_sweeps)

    def refine_features(self, best: Trial) -> Trial:
        """Tune the ridge on the components' regression, in each mode that has features."""
        if not any(self._objective.regressions):
            return best
        for mode, regression in enumerate(self._objective.regressions):
            if regression is not None:
                move = functools.partial(scale_feature_ridge, COMPONENTS, mode)
                best = walk(self.validator, best, move, _FEATURE_STEP, self.n_sweeps)
        return self.refine_reg(best)

    def refine_graphs_and_terms(self, best: Trial) -> Trial:
        """Tune each graph's weight separately, and retune the terms' λs beside the components."""
        validator = self.validator
        if len(self._tuned_graph_modes) > 1:
            for mode in self._tuned_graph_modes:
                best = self._choose_level(best, mode)
            best = self.refine_reg(best)
        if best.penalties.terms:
            best = walk(validator, best, _scale_terms, _TERM_STEP, self.n_sweeps)
        for mode in self._tuned_graph_modes:
            scale_graph = functools.partial(self._scale_graph, mode)
            best = walk(validator, best, scale_graph, _GRAPH_STEP, self.n_sweeps)
        if self._tuned_graph_modes and self.tunes_reg:
            best = walk(validator, best, _scale_ridge, _GRAPH_STEP, self.n_sweeps)
        return best

    def confirm(self, best: Trial) -> Trial:
        """Compare `best` with heavier and lighter λs, in long trials.

        Too small a λ overfits only after many sweeps, and the final fit runs until it converges.
        The damage may be in a few cells that are not held out, so a near tie goes to the larger λ.
        """
        n_sweeps = _LONG_TRIAL * self.n_sweeps
        if not self.tunes_reg:
            return self.validator.resume(best, n_sweeps)
        return walk(self.validator, best, _scale_reg, _FINE_REG_STEP, n_sweeps, _SLACK)

    def at_strength(self, strength: float, penalties: Penalties, start: Factors) -> Penalties:
        """`penalties` with the `lambda_reg` that has this `strength` for `start`."""
        penalty = unit_penalty(self._objective, start, penalties)
        return penalties.with_reg(strength * self._removable_loss / penalty)

    def _guess_strength(self, starts: list[Factors]) -> float:
        """Estimate the best strength, by reading the penalty as a Gaussian prior.

        If that prior is right, each parameter adds about half the noise variance to the penalty.
        The starts' held-out error serves as the noise variance.
        """
        n_parameters = self._objective.n_components(starts[0]) * len(starts[0].stack)
        n_determined = min(n_parameters, self._objective.entries.count)
        penalty = n_determined * self.validator.error(starts) / 2
        return penalty / max(penalty, self._removable_loss) if penalty else 1.0

    def _strength_of(self, penalties: Penalties, start: Factors) -> float:
        """The strength that `penalties` have for `start`."""
        penalty = penalties.components.reg.mean() * unit_penalty(self._objective, start, penalties)
        return float(penalty / (self._removable_loss or 1.0))

    def _lambda_graph_at(self, level: float, model: Factors, penalties: Penalties) -> np.ndarray:
        """Each mode's `lambda_graph` that puts its graph at `level`, for a model like `model`."""
        order = len(model)
        norms = component_norms(model, self._objective.n_components(model))
        typical_size = np.median(norms.prod(axis=0))
        # For each unit of λ, a row has a ridge of 1 from its own mode. Each other mode's Khatri–Rao
        # term adds the product of order − 2 squared norms, each of them size ** (2 / order).
        ridge = 1 + (order - 1) * typical_size ** (2 - 4 / order)
        orders = penalties.orders or self._objective.orders
        lambda_graph = np.zeros(order)
        for mode in self._tuned_graph_modes:
            # A second-order penalty weighs the ridge against the square of λ_L.
            unit = ridge ** (1 / orders[mode])
            lambda_graph[mode] = level * unit / self._objective.graphs[mode].mean_degree
        return lambda_graph

    def _follow_path(self, penalties: Penalties, starts: list[Factors]) -> Trial:
        """The best trial at `penalties` or, if λ is tuned, on the path of larger and smaller λs.

        Every trial begins at `starts`: a warm start would lack the components that a λ had removed.
        """
        first = self.validator.run(penalties, starts, self.n_sweeps)
        if not self.tunes_reg:
            return first
        best = self._try_heavier(first, starts)
        return self._try_lighter(first, best, starts)

    def _try_heavier(self, first: Trial, starts: list[Factors]) -> Trial:
        """The best of `first` and the trials above it on the path."""
        best = first
        trial = first
        for _ in range(_PATH_LENGTH):
            # The training error only rises with λ, and is taken as a lower bound on the held-out
            # error.
            cannot_win = trial.training_error > best.error
            if cannot_win or self._has_faded(trial, starts) or self.validator.is_late():
                break
            trial = self.validator.run(_scale_reg(trial, _PATH_STEP), starts, self.n_sweeps)
            if trial.improves_on(best):
                best = trial
        return best

    def _try_lighter(self, first: Trial, best: Trial, starts: list[Factors]) -> Trial:
        """The best of `best` and the trials below `first` on the path."""
        trial = first
        n_failures = 0
        for _ in range(_PATH_LENGTH):
            if n_failures == _PATIENCE or self.validator.is_late():
                break
            heavier = trial
            trial = self.validator.run(_scale_reg(heavier, 1 / _PATH_STEP), starts, self.n_sweeps)
            # All λs that zero the components have the same error, so they do not count as failures.
            if self._has_faded(trial, starts):
                continue
            if trial.improves_on(best):
                best = trial
                n_failures = 0
            else:
                n_failures += 1
            if heavier.training_error - trial.training_error < _NO_EFFECT * trial.error:
                break
        return best

    def _has_faded(self, trial: Trial, starts: list[Factors]) -> bool:
        """Whether the λs of `trial` have removed all the components of `starts`."""
        size_at_start = mean_squares(self._objective, starts[0]).sum()
        size = mean_squares(self._objective, trial.models[0]).sum()
        return size <= _FADED * size_at_start or math.isinf(trial.error)

    def _choose_level(self, origin: Trial, mode: int) -> Trial:
        """Try one mode's graph at the other levels, while the other graphs stay as they are."""
        validator = self.validator
        best = validator.resume(origin, self.n_sweeps)
        present_weight = origin.penalties.components.graph[mode]
        for level in _GRAPH_LEVELS:
            factor = (
                self._lambda_graph_at(level, origin.models[0], origin.penalties)[mode]
                / present_weight
            )
            is_present_level = 1 / _GRAPH_STEP < factor < _GRAPH_STEP
            if is_present_level or validator.is_late():
                continue
            penalties = self._scale_graph(mode, origin, factor)
            trial = validator.run(penalties, origin.models, self.n_sweeps)
            is_accepted = trial.improves_on(best)
            if factor < 1:
                is_accepted = validator.prefers_lighter(trial, best)
            if is_accepted:
                best = trial
        return best

    def _scale_graph(self, mode: int, origin: Trial, factor: float) -> Penalties:
        """Scale one graph's λ_L. If λ is tuned, rescale it to keep the total penalty the same."""
        reg, graph = origin.penalties.components
        scaled_graph = graph.copy()
        scaled_graph[mode] *= factor
        penalties = origin.penalties.with_graph(scaled_graph)
        if not self.tunes_reg:
            return penalties
        penalty_before = unit_penalty(self._objective, origin.models[0], origin.penalties)
        penalty_after = unit_penalty(self._objective, origin.models[0], penalties)
        return penalties.with_reg(reg * penalty_before / penalty_after)

    def _with_new_seeds(self, starts: list[Factors]) -> list[Factors]:
        folds = zip(self.validator.objectives, starts, strict=True)
        return [with_new_seeds(objective, start, self._rng) for objective, start in folds]


def _scale_reg(origin: Trial, factor: float) -> Penalties:
    """Scale the whole penalty on the components."""
    return origin.penalties.with_reg(factor * origin.penalties.components.reg)


def _scale_ridge(origin: Trial, factor: float) -> Penalties:
    """Scale λ, and keep each graph's weight, which is λ λ_L."""
    return _scale_reg(origin, factor).with_graph(origin.penalties.components.graph / factor)


def _scale_terms(origin: Trial, factor: float) -> Penalties:
    """Scale the whole penalty on the terms."""
    terms = tuple(Lambdas(factor * term.reg, term.graph) for term in origin.penalties.terms)
    return origin.penalties._replace(terms=terms)

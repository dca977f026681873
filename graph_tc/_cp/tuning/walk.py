"""A line search on the λs: take multiplicative steps while the held-out error falls."""

from collections.abc import Callable

import numpy as np

from ..objective import Penalties
from .validation import Trial, Validator

# A search direction: returns a trial's λs with one of them, or a group, scaled by a factor.
Move = Callable[[Trial, float], Penalties]

_MOST_STEPS = 4  # in one walk


def walk(
    validator: Validator,
    origin: Trial,
    move: Move,
    step: float,
    n_sweeps: int,
    slack: float = 0.0,
) -> Trial:
    """The best trial from making `move` by powers of `step`, which is above 1.

    It tries heavier penalties and, if none is taken, lighter ones. A heavier one is taken even at a
    slightly higher error, up to the share `slack` above the least so far. A lighter one on the
    components is taken only for a clear gain.

    Every trial takes `n_sweeps` from the models of `origin`, and so does the baseline, which keeps
    its λs. Otherwise the gain from the extra sweeps would be credited to the move.
    """
    baseline = validator.resume(origin, n_sweeps)
    best = baseline
    least_error = baseline.error
    for factor in (step, 1 / step):
        for n_steps in range(1, _MOST_STEPS + 1):
            if validator.is_late():
                return best
            trial = validator.run(move(origin, factor**n_steps), origin.models, n_sweeps)
            if factor > 1:
                is_within_slack = slack > 0 and trial.error < (1 + slack) * least_error
                is_accepted = trial.improves_on(best) or is_within_slack
            elif _has_same_component_lambdas(trial, best):
                is_accepted = trial.improves_on(best)
            else:
                is_accepted = validator.prefers_lighter(trial, best)
            if not is_accepted:
                break
            best = trial
            least_error = min(least_error, trial.error)
        if best is not baseline:
            break
    return best


def scale_feature_ridge(group: int, mode: int, origin: Trial, factor: float) -> Penalties:
    """The move of one mode's feature ridge. `group` is 0 for the components, and then the terms."""
    assert origin.penalties.feature_ridges is not None
    ridges = origin.penalties.feature_ridges.copy()
    ridges[group, mode] *= factor
    return origin.penalties._replace(feature_ridges=ridges)


def _has_same_component_lambdas(trial: Trial, other: Trial) -> bool:
    """Whether the two trials differ only in the terms' λs, or in the features' ridges."""
    return np.array_equal(trial.penalties.components, other.penalties.components)

"""Pilots: short runs of one chain, whose errors on held-out entries compare ranks."""

import functools

import numpy as np

from ..._entries import Batch, Entries, Factors
from ..objective import Loss
from .ensemble import Beginning, Ensemble, Thinning
from .gibbs import ChainInputs

# A pilot costs a tenth of a default run, whose three chains have 300 sweeps each.
_N_SWEEPS = 90
_BURN_IN_ENDS = 1 / 3  # as a share of the sweeps
_N_DRAWS = 30
# A start fits some of the noise, and a chain can take longer than a pilot lasts to raise its noise
# variance from there. So that variance has a floor, which begins at this share of the start's
# held-out error, and is multiplied by `_COOLING` in each sweep.
_FIRST_NOISE = 0.25
_COOLING = 0.9


def run_pilot(
    inputs: ChainInputs, beginning: Beginning, rng: np.random.Generator, deadline: float
) -> list[Factors]:
    """The draws of a short run. There is at least one, even after the `deadline`."""
    ensemble = Ensemble(inputs, beginning, rng)
    kept = Thinning(_N_DRAWS, _BURN_IN_ENDS, 1.0)
    least_variance = _FIRST_NOISE * _error_of_start(beginning)
    for n_sweeps in range(1, _N_SWEEPS + 1):
        is_late = ensemble.sweep(least_variance).time >= deadline
        least_variance *= _COOLING
        kept.offer(ensemble.chains, 1.0 if is_late else n_sweeps / _N_SWEEPS)
        if is_late:
            break
    return kept.models()


def _error_of_start(beginning: Beginning) -> float:
    """The start's mean held-out deviance, or the all-zero model's if that is less."""
    held = beginning.held
    if held is None:
        return 0.0
    loss = beginning.objective.loss
    deviance = min(loss.deviance(held, beginning.starts[0]), loss.energy(held))
    return deviance / held.count


def deviance_of_mean(held: Entries, loss: Loss, draws: list[Factors]) -> float:
    """The deviance of the mean of the `draws`, extrapolated to a run of infinite length."""
    return float(held.sum(functools.partial(_batch_deviance_of_mean, loss), draws))


def _batch_deviance_of_mean(loss: Loss, batch: Batch) -> float:
    """One batch's contribution to `deviance_of_mean`."""

    def deviance(expected_values: np.ndarray) -> float:
        prediction = loss.link(expected_values.mean(axis=0))
        return loss.batch_deviance(batch._replace(predictions=prediction[None]))

    expected_values = loss.mean(batch.predictions)
    with_all = deviance(expected_values)
    if len(expected_values) == 1:
        return with_all
    with_half = np.mean([deviance(half) for half in np.array_split(expected_values, 2)])
    # The Monte Carlo error adds a deviance proportional to 1 / n_draws, which is about the rise
    # from halving the draws. That estimate is noisy, so it is capped at half of the deviance.
    monte_carlo_excess = min(with_half - with_all, with_all / 2)
    return float(with_all - monte_carlo_excess)

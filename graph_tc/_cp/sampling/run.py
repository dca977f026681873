"""Run the Markov chains, and keep a bounded number of their draws.

The chains advance in lockstep, each from its own start. At first some entries are held out, to
calibrate the prediction intervals. Then the chains continue on all the entries.
"""

import dataclasses
import functools
import math
import time
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._entries import Batch, Entries, Factors
from ...solvers._internal import Sweep
from ..objective import Loss
from .calibration import count_errors, no_counts
from .ensemble import Beginning, Draw, Ensemble, Thinning
from .gibbs import ChainInputs
from .likelihoods import RowSummary
from .tempering import Tempering

# Fractions of the run. Draws between the first two calibrate the intervals, and then the held-out
# entries return to the training set. Draws after the burn-in form the posterior.
_CALIBRATION_BEGINS = 0.2
_CALIBRATION_ENDS = 0.4
_BURN_IN_ENDS = 0.5
_CALIBRATION_DRAWS = 60  # enough to estimate a standard deviation to about 10%

# The convergence check compares the mean squared training error in the two halves of the sweeps
# after the burn-in. They may differ by the sum of these multiples of its standard deviation and of
# the held-out error.
_DRIFT_IN_DEVIATIONS = 1.5
_DRIFT_IN_HELD_ERROR = 0.03
_NEGLIGIBLE_DRIFT = 1e-8  # on exact data, where both of those vanish
_FEWEST_SETTLED_SWEEPS = 10  # after the burn-in: with fewer, drift cannot be told from noise


class RunLimits(NamedTuple):
    """The run ends after `max_iter` sweeps, or at a `deadline` of `time.perf_counter`."""

    max_iter: int
    n_draws: int
    deadline: float


@dataclasses.dataclass
class Posterior:
    """A run so far. During the burn-in, `draws` holds the chains' current states.

    Draws without components come first, so that the last draw can stand for the whole model.
    `held_error` is the best chain's held-out deviance, divided by that of the all-zero model.
    `error_counts` is the histogram that calibrates the intervals.
    """

    draws: list[Draw] = dataclasses.field(default_factory=list)
    history: list[Sweep] = dataclasses.field(default_factory=list)
    n_burn_in_sweeps: int = 0
    held_error: float = 0.0
    error_counts: np.ndarray = dataclasses.field(default_factory=no_counts)

    def last_factors(self) -> Factors:
        """The factors of the last draw."""
        return Factors.from_matrices(self.draws[-1].factors)

    def typical_priors(self) -> tuple[np.ndarray, np.ndarray]:
        """Each mode's commonest order, and its median β at that order.

        They are those of its components or, if there are none, of its biases.
        """
        draws = [draw for draw in self.draws if draw.has_components] or self.draws
        orders = []
        strengths = []
        for borrowings in zip(*(draw.borrowings for draw in draws), strict=True):
            # The components come first, and share one β. A column that is not drawn has a β of 0.
            column = np.argmax(borrowings[0].strengths > 0)
            drawn_orders = np.array([borrowing.orders[column] for borrowing in borrowings])
            drawn_strengths = np.array([borrowing.strengths[column] for borrowing in borrowings])
            orders.append(np.bincount(drawn_orders).argmax())
            strengths.append(np.median(drawn_strengths[drawn_orders == orders[-1]]))
        return np.array(orders), np.array(strengths)

    def root_mean_square_error(self, entries: Entries, loss: Loss) -> float:
        """The weighted root mean square error of the last draw's expected values on `entries`."""
        total = entries.sum(functools.partial(_squared_error, loss), [self.last_factors()])
        return math.sqrt(total / entries.total_weight)

    def has_settled(self) -> bool:
        """Whether the training error's drift is small beside its noise and the held-out error."""
        sweeps = self.history[self.n_burn_in_sweeps :]
        if len(sweeps) < _FEWEST_SETTLED_SWEEPS:
            return False
        early, late = np.array_split(np.array([sweep.training_error**2 for sweep in sweeps]), 2)
        deviation = math.sqrt((early.var() + late.var()) / 2)
        allowed = _DRIFT_IN_DEVIATIONS * deviation + _DRIFT_IN_HELD_ERROR * self.held_error
        return bool(abs(early.mean() - late.mean()) <= allowed + _NEGLIGIBLE_DRIFT)


def sample(
    entries: Entries,
    inputs: ChainInputs,
    beginning: Beginning,
    budget: RunLimits,
    rng: np.random.Generator,
    observer: Callable[[Posterior], bool],
) -> Posterior:
    """Draw from the posterior given all the `entries`.

    `observer` is called after each sweep, and may stop the run by returning True.
    """
    ensemble = Ensemble(inputs, beginning, rng)
    tempering = Tempering(ensemble, beginning.held_by_pattern, _CALIBRATION_BEGINS)
    n_calibration_draws = min(_CALIBRATION_DRAWS, 2 * budget.n_draws)
    calibration = Thinning(n_calibration_draws, _CALIBRATION_BEGINS, _CALIBRATION_ENDS)
    posterior_draws = Thinning(budget.n_draws, _BURN_IN_ENDS, 1.0)
    posterior = Posterior()
    began = time.perf_counter()
    seconds_allowed = max(budget.deadline - began, 1e-9)

    for n_sweeps in range(1, budget.max_iter + 1):
        sweep = ensemble.sweep()
        progress = max(n_sweeps / budget.max_iter, (sweep.time - began) / seconds_allowed)
        posterior.history.append(sweep)
        posterior.held_error = ensemble.held_error
        if progress <= _BURN_IN_ENDS:
            posterior.n_burn_in_sweeps += 1

        posterior_draws.offer(ensemble.chains, progress)
        draws = posterior_draws.draws or [
            Draw.of(chain) for chain in ensemble.chains[: budget.n_draws]
        ]
        posterior.draws = sorted(draws, key=lambda draw: draw.has_components)

        if ensemble.held is not None:
            tempering.advance(progress)
            calibration.offer(ensemble.chains, progress)
            if progress >= _CALIBRATION_ENDS:
                if not beginning.objective.loss.has_link:
                    posterior.error_counts = _calibrate(ensemble.held, calibration, inputs.rows)
                calibration.draws.clear()
                ensemble.rejoin(entries)

        if observer(posterior) or progress >= 1:
            break
    return posterior


def _calibrate(held: Entries, calibration: Thinning, rows: RowSummary) -> np.ndarray:
    """The histogram of the held-out entries' errors, under normal noise."""
    row_variance = float(np.mean([draw.dispersion for draw in calibration.draws]))
    return count_errors(held, calibration.models(), row_variance * rows.mean_weight)


def _squared_error(loss: Loss, batch: Batch) -> float:
    """The weighted squared error of one model's expected values."""
    return batch.weights @ (batch.values - loss.mean(batch.predictions[0])) ** 2

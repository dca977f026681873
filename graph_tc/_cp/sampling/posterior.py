"""Run the Gibbs chains, keep a bounded number of their draws, and summarize them.

The chains go in step, each from its own start. They first run without one fold of the entries,
on which their spread is calibrated, and then on all of them.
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
from ..objective import Loss, Objective
from .calibration import count_errors, no_counts
from .gibbs import Chain, GraphGrid
from .likelihoods import LIKELIHOODS

# Shares of the run at which calibration begins, the held-out entries return, and draws are kept.
_CALIBRATE, _REJOIN, _KEEP = 0.2, 0.4, 0.5
_CALIBRATION_DRAWS = 60
# With more parameters than entries, the noise variance drifts to zero and the chain freezes. So it
# is kept above this share of the held-out mean squared error.
_LEAST_NOISE = 0.02
# A handful of entries could pass for noise about zero, so the variance is also kept below this
# multiple of the variance of y.
_MOST_NOISE = 2.0
_FEWEST_SETTLED = 10  # sweeps after the burn-in, below which drift cannot be told from noise
_DRIFT_IN_NOISE, _DRIFT_IN_ERROR = 1.5, 0.03
_PILOT_SWEEPS, _PILOT_DRAWS = 90, 30


class Beginning(NamedTuple):
    """The objective on the kept entries, those held out if any, and each chain's start."""

    objective: Objective
    held: Entries | None
    starts: list[Factors]


class Draw(NamedTuple):
    """`lambda_graph` has a value for each mode and column."""

    factors: list[np.ndarray]
    lambda_graph: np.ndarray
    dispersion: float

    @classmethod
    def of(cls, chain: Chain) -> "Draw":
        lambda_graph = np.array([mode.lambda_graph for mode in chain.modes])
        return cls(chain.factors.matrices(), lambda_graph, chain.likelihood.dispersion)


@dataclasses.dataclass
class Posterior:
    """During the burn-in, `draws` holds the chains' current states.

    `held_error` is a draw's deviance on the held-out entries, over that of zero.
    """

    draws: list[Draw] = dataclasses.field(default_factory=list)
    history: list[Sweep] = dataclasses.field(default_factory=list)
    n_burnt: int = 0
    held_error: float = 0.0
    error_counts: np.ndarray = dataclasses.field(default_factory=no_counts)

    def root_mean_square_error(self, entries: Entries, loss: Loss) -> float:
        """That of the last draw's expected values."""
        last = Factors.from_matrices(self.draws[-1].factors)
        total = entries.sum(functools.partial(_squared_error, loss), [last])
        return math.sqrt(total / entries.total_weight)

    def has_settled(self) -> bool:
        """Whether the training error's drift is lost in its noise, or beside the held-out error."""
        errors = np.array([sweep.training_error for sweep in self.history[self.n_burnt :]]) ** 2
        if len(errors) < _FEWEST_SETTLED:
            return False
        early, late = np.array_split(errors, 2)
        noise = math.sqrt((early.var() + late.var()) / 2)
        allowed = _DRIFT_IN_NOISE * noise + _DRIFT_IN_ERROR * self.held_error + 1e-8
        return bool(abs(early.mean() - late.mean()) <= allowed)


class Budget(NamedTuple):
    max_iter: int
    n_draws: int
    deadline: float


class _Thinned:
    """At most `size` draws, from each chain in turn, spread evenly over a span of the run."""

    def __init__(self, size: int, first: float, last: float) -> None:
        self._size, self._first, self._last = size, first, last
        self.draws: list[Draw] = []

    def offer(self, chains: list[Chain], done: float) -> None:
        share = (min(done, self._last) - self._first) / (self._last - self._first)
        n_due = math.floor(self._size * share + 1e-9) - len(self.draws)
        for _ in range(min(n_due, len(chains))):
            self.draws.append(Draw.of(chains[len(self.draws) % len(chains)]))

    def models(self) -> list[Factors]:
        return [Factors.from_matrices(draw.factors) for draw in self.draws]


class _Chains:
    """Chains that go in step, with the noise variance bounded by the errors on `held`."""

    def __init__(self, beginning: Beginning, rng: np.random.Generator) -> None:
        objective, self.held, starts = beginning
        entries, self._loss, self._rng = objective.entries, objective.loss, rng
        grids = [GraphGrid(graph, rng) for graph in objective.graphs]
        law = LIKELIHOODS[self._loss.name]
        self.chains = [Chain(objective, grids, start, law(self._loss)) for start in starts]
        variance = objective.deviance(self._loss.constant_model(entries)) / max(
            entries.count - 1, 1
        )
        self._most = _MOST_NOISE * variance
        self._least = _LEAST_NOISE * self._most if self.held is None else 0.0
        self._held_energy, self.held_error = self._loss.energy(self.held) if self.held else 0.0, 0.0

    def step(self) -> Sweep:
        chains, held = self.chains, self.held
        if held is not None:
            error = min(self._loss.deviance(held, chain.factors) for chain in chains)
            self._least = _LEAST_NOISE * min(error, self._held_energy) / held.count
            self.held_error = error / (self._held_energy or 1.0)
        for chain in chains:
            chain.step((self._least, self._most), self._rng)
        count, energy = chains[0].objective.entries.count, chains[0].objective.energy or 1.0
        misfit = sum(chain.likelihood.misfit(chain.deviance / count) for chain in chains)
        error = max(sum(chain.deviance for chain in chains) / len(chains) / energy, 0.0)
        return Sweep(misfit / len(chains), math.sqrt(error), time.perf_counter())


def sample(
    entries: Entries,
    beginning: Beginning,
    rng: np.random.Generator,
    budget: Budget,
    observer: Callable[[Posterior], bool],
) -> Posterior:
    """`observer` may stop the run by returning True."""
    run, posterior, began = _Chains(beginning, rng), Posterior(), time.perf_counter()
    trial = _Thinned(min(_CALIBRATION_DRAWS, 2 * budget.n_draws), _CALIBRATE, _REJOIN)
    final, whole = (
        _Thinned(budget.n_draws, _KEEP, 1.0),
        beginning.objective.replace(entries=entries),
    )
    for count in range(1, budget.max_iter + 1):
        posterior.history.append(run.step())
        elapsed = (posterior.history[-1].time - began) / max(budget.deadline - began, 1e-9)
        done = max(count / budget.max_iter, elapsed)
        final.offer(run.chains, done)
        posterior.draws = final.draws or list(map(Draw.of, run.chains[: budget.n_draws]))
        posterior.n_burnt += done <= _KEEP
        posterior.held_error = run.held_error
        if run.held is not None:
            trial.offer(run.chains, done)
            if done >= _REJOIN:
                variance = float(np.mean([draw.dispersion for draw in trial.draws]))
                if not whole.loss.has_link:
                    posterior.error_counts = count_errors(run.held, trial.models(), variance)
                trial.draws, run.held = [], None
                for chain in run.chains:
                    chain.move_to(whole)
        if observer(posterior) or done >= 1:
            break
    return posterior


def pilot_error(
    objective: Objective, held: Entries, start: Factors, rng: np.random.Generator, deadline: float
) -> tuple[float, float]:
    """From one short chain: the posterior mean's deviance on `held`, and a draw's on the rest."""
    run = _Chains(Beginning(objective, held, [start.copy()]), rng)
    kept = _Thinned(_PILOT_DRAWS, 1 / 3, 1.0)
    for count in range(1, _PILOT_SWEEPS + 1):
        is_late = run.step().time >= deadline
        kept.offer(run.chains, 1.0 if is_late else count / _PILOT_SWEEPS)
        if is_late:
            break
    models = kept.models()
    error = held.sum(functools.partial(_error_of_mean, objective.loss), models)
    return float(error), float(np.mean([objective.deviance(own) for own in models[::-3]]))


def _error_of_mean(loss: Loss, batch: Batch) -> float:
    """Less the share that is due to having few draws, which is twice as large for half of them."""
    means = loss.mean(batch.predictions)
    whole, *halves = (
        loss.batch_deviance(batch._replace(predictions=loss.link(own.mean(axis=0))[None]))
        for own in (means, means[: len(means) // 2 or 1], means[len(means) // 2 :])
    )
    return max(2 * whole - sum(halves) / 2, whole / 2)


def _squared_error(loss: Loss, batch: Batch) -> float:
    return batch.weights @ (batch.values - loss.mean(batch.predictions[0])) ** 2

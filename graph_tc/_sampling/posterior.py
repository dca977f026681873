"""Run the Gibbs chains, keep a bounded number of their draws, and summarize them.

The chains go in step, each from its own start. They first run without one fold of the entries,
on which their spread is calibrated, and then on all of them.
"""

import dataclasses
import math
import time
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from .._entries import Entries, Factors
from .._objective import Graph, Objective
from ..solvers._internal import (
    Sweep,
    error_of_mean,
    find_start,
    has_lost_level,
    is_underdetermined,
    level_start,
)
from .calibration import count_errors, no_counts
from .gibbs import Chain, GraphPrior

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
_FEWEST_TO_SPLIT = 20  # entries: with fewer, one held out calibrates nothing and is sorely missed
_COMPRESSION_SWEEPS = 30


class Draw(NamedTuple):
    factors: list[np.ndarray]
    strengths: list[float]
    noise_variance: float

    @classmethod
    def of(cls, chain: Chain) -> "Draw":
        strengths = [mode.strength for mode in chain.modes]
        return cls(chain.factors.matrices(), strengths, chain.noise_variance)


@dataclasses.dataclass
class Posterior:
    """During the burn-in, `draws` holds the chains' current states.

    `held_error` is a draw's squared error on the held-out entries, over their sum of squares.
    """

    draws: list[Draw] = dataclasses.field(default_factory=list)
    history: list[Sweep] = dataclasses.field(default_factory=list)
    n_burnt: int = 0
    held_error: float = 0.0
    error_counts: np.ndarray = dataclasses.field(default_factory=no_counts)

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
    n_chains: int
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


def sample(
    entries: Entries,
    folds: Iterator[tuple[Entries, Entries]],
    graphs: list[Graph],
    rank: int,
    rng: np.random.Generator,
    budget: Budget,
    observer: Callable[[Posterior], bool],
) -> Posterior:
    """`observer` may stop the run by returning True."""
    is_tiny = entries.count < _FEWEST_TO_SPLIT
    kept, held = (entries, None) if is_tiny else next(folds, (entries, None))
    priors, ones = [GraphPrior(graph, rng) for graph in graphs], np.ones(len(graphs))
    early = (2 * time.perf_counter() + budget.deadline) / 3
    objective = Objective(kept, graphs, ones, ones)
    starts = [_start(objective, held, rank, rng, early) for _ in range(budget.n_chains)]
    chains = [Chain(kept, priors, start, rng) for start in starts]
    trial = _Thinned(min(_CALIBRATION_DRAWS, 2 * budget.n_draws), _CALIBRATE, _REJOIN)
    final, posterior = _Thinned(budget.n_draws, _KEEP, 1.0), Posterior()
    most_variance = _MOST_NOISE * error_of_mean(entries, entries) / max(entries.count - 1, 1)
    began, least_variance = time.perf_counter(), _LEAST_NOISE * most_variance if is_tiny else 0.0
    for count in range(1, budget.max_iter + 1):
        if held is not None:
            error = min(held.squared_error(chain.factors) for chain in chains)
            least_variance = _LEAST_NOISE * min(error, held.sum_of_squares) / held.count
            posterior.held_error = error / (held.sum_of_squares or 1.0)
        posterior.history.append(_step(chains, least_variance, most_variance))
        elapsed = (posterior.history[-1].time - began) / max(budget.deadline - began, 1e-9)
        done = max(count / budget.max_iter, elapsed)
        final.offer(chains, done)
        posterior.draws = final.draws or [Draw.of(chain) for chain in chains[: budget.n_draws]]
        posterior.n_burnt += done <= _KEEP
        if held is not None:
            trial.offer(chains, done)
            if done >= _REJOIN:
                posterior.error_counts = _calibrate(held, trial.draws)
                trial.draws, held = [], None
                chains = [Chain(entries, priors, chain.factors, rng) for chain in chains]
        if observer(posterior) or done >= 1:
            break
    return posterior


def _start(
    objective: Objective, held: Entries | None, rank: int, rng: np.random.Generator, deadline: float
) -> Factors:
    kept = objective.entries
    if not is_underdetermined(kept):
        start = find_start(objective, rank, rng, deadline)
        if held is None or not has_lost_level(start, kept, held):
            return start
    return level_start(kept, rank, nonnegative=False)


def _step(chains: list[Chain], least_variance: float, most_variance: float) -> Sweep:
    for chain in chains:
        chain.step(least_variance, most_variance)
    error = sum(chain.squared_error / (chain.entries.sum_of_squares or 1.0) for chain in chains)
    misfit = sum(chain.misfit() for chain in chains)
    return Sweep(misfit / len(chains), math.sqrt(error / len(chains)), time.perf_counter())


def _calibrate(held: Entries, draws: list[Draw]) -> np.ndarray:
    variance = float(np.mean([draw.noise_variance for draw in draws]))
    return count_errors(held, [Factors.from_matrices(draw.factors) for draw in draws], variance)


def compress(draws: list[np.ndarray]) -> list[np.ndarray]:
    """The CP model nearest the mean of `draws`, each of shape ``(n_draws, size, rank)``.

    It is plain alternating least squares, in which the dense mean appears only through the inner
    products of its factors.
    """
    factors = [stack[-1].copy() for stack in draws]
    overlaps = [stack.mT @ factor for stack, factor in zip(draws, factors, strict=True)]
    for _ in range(_COMPRESSION_SWEEPS):
        for mode, stack in enumerate(draws):
            others = [other for other in range(len(draws)) if other != mode]
            gram = np.prod([factors[other].T @ factors[other] for other in others], axis=0)
            overlap = np.prod([overlaps[other] for other in others], axis=0)
            rhs = sum(map(np.matmul, stack, overlap)) / len(stack)
            factors[mode] += (rhs - factors[mode] @ gram) @ np.linalg.pinv(gram, hermitian=True)
            overlaps[mode] = stack.mT @ factors[mode]
    return factors

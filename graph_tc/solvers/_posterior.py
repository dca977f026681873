"""Run the Gibbs sampler, keep a bounded number of its draws, and summarize them."""

import dataclasses
import math
import time
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._entries import Entries
from ._descent import Sweep
from ._gibbs import Chain
from ._graph import Graph
from ._objective import Objective
from ._start import find_start

_BURN_IN = 1 / 3
_FEWEST_SETTLED = 20  # sweeps after the burn-in, below which drift cannot be told from noise
_MOST_DRIFT = 1.5  # between their two halves, in standard deviations of the training error
_COMPRESSION_SWEEPS = 30


class Draw(NamedTuple):
    """Below each factor is one more row, drawn from its prior."""

    factors: list[np.ndarray]
    strengths: list[float]
    noise_variance: float


@dataclasses.dataclass
class Posterior:
    """During the burn-in, `draws` holds the latest one alone."""

    draws: list[Draw] = dataclasses.field(default_factory=list)
    history: list[Sweep] = dataclasses.field(default_factory=list)
    n_burnt: int = 0

    def has_settled(self) -> bool:
        errors = np.array([sweep.training_error for sweep in self.history[self.n_burnt :]])
        if len(errors) < _FEWEST_SETTLED:
            return False
        early, late = np.array_split(errors, 2)
        noise = math.sqrt((early.var() + late.var()) / 2)
        return bool(abs(early.mean() - late.mean()) <= _MOST_DRIFT * noise + 1e-5)


def sample(
    entries: Entries,
    graphs: list[Graph],
    rank: int,
    rng: np.random.Generator,
    max_iter: int,
    n_draws: int,
    deadline: float,
    observer: Callable[[Posterior], bool],
) -> Posterior:
    """Run one chain. `observer` may stop it by returning True."""
    early = time.perf_counter() * (1 - _BURN_IN) + deadline * _BURN_IN
    ones = np.ones(len(graphs))
    start = find_start(Objective(entries, graphs, ones, ones), rank, rng, early)
    chain, posterior = Chain(entries, graphs, start, rng), Posterior()
    began, n_kept = time.perf_counter(), 0
    for count in range(1, max_iter + 1):
        chain.step()
        now, error = time.perf_counter(), chain.squared_error / (entries.sum_of_squares or 1.0)
        posterior.history.append(Sweep(chain.misfit(), math.sqrt(error), now))
        done = max(count / max_iter, (now - began) / max(deadline - began, 1e-9))
        n_due = math.floor(n_draws * (min(done, 1) - _BURN_IN) / (1 - _BURN_IN) + 1e-9)
        if n_kept == 0:
            posterior.draws.clear()
            posterior.n_burnt += done <= _BURN_IN
        if n_kept == 0 or n_due > n_kept:
            strengths = [mode.strength for mode in chain.modes]
            posterior.draws.append(
                Draw(chain.factors_and_strangers(), strengths, chain.noise_variance)
            )
            n_kept = max(n_due, 0)
        if observer(posterior) or done >= 1:
            break
    return posterior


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

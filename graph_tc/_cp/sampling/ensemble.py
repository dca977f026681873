"""Several Markov chains that advance in lockstep, and the thinning of their draws."""

import math
import time
from typing import NamedTuple

import numpy as np

from ..._entries import Entries, Factors
from ...solvers._internal import Sweep
from ..objective import Objective
from ..priors import Borrowing
from .gibbs import ChainInputs, MarkovChain
from .likelihoods import LIKELIHOODS, VarianceBounds

# With more parameters than entries, the noise variance drifts to zero and the chain freezes. So it
# is kept above this share of the held-out mean squared error.
_LEAST_NOISE = 0.02
# With very few entries, a zero model with huge noise would be plausible. So the noise variance is
# also kept below this multiple of the variance of y.
_MOST_NOISE = 2.0


class Beginning(NamedTuple):
    """The sampler's initial state: the training objective, any held-out entries, and the starts.

    The last `n_without_components` chains draw only the terms, such as biases. Their starts'
    components are zero, and stay so.

    Where the gaps are fibres or runs, `held_by_pattern` has the `held` ones, and then any single
    cells that are held out too. They choose the likelihood's temperature.
    """

    objective: Objective
    held: Entries | None
    starts: list[Factors]
    n_without_components: int = 0
    held_by_pattern: tuple[Entries, ...] = ()


class Ensemble:
    """Markov chains that advance in lockstep, and share the bounds on the noise variance.

    While entries are `held` out, the lower bound follows the chains' error on them.
    """

    def __init__(self, inputs: ChainInputs, beginning: Beginning, rng: np.random.Generator) -> None:
        objective = beginning.objective
        entries = objective.entries
        loss = objective.loss
        self._loss = loss
        self._rng = rng
        self.chains = []
        n_with_components = len(beginning.starts) - beginning.n_without_components
        for index, start in enumerate(beginning.starts):
            likelihood = LIKELIHOODS[loss.name](loss, inputs.rows)
            has_components = index < n_with_components
            chain = MarkovChain(objective, inputs, start, likelihood, has_components)
            self.chains.append(chain)

        variance = objective.deviance(loss.constant_model(entries)) / max(entries.count - 1, 1)
        highest = _MOST_NOISE * variance
        # Until there is an error on held-out entries, the highest variance stands in for it.
        self._bounds = VarianceBounds(_LEAST_NOISE * highest, highest)

        self.held = beginning.held
        self.held_error = 0.0
        self._held_energy = 0.0 if self.held is None else loss.energy(self.held)

    def sweep(self, least_variance: float = 0.0) -> Sweep:
        """Advance every chain, and return their mean negative log-likelihood and training error.

        `least_variance` may raise the lower bound on the noise variance, for this sweep only.
        """
        if self.held is not None:
            self._follow_held_error(self.held)
        bounds = self._bounds._replace(lowest=max(self._bounds.lowest, least_variance))
        for chain in self.chains:
            chain.sweep(bounds, self._rng)

        objective = self.chains[0].objective
        negative_log_likelihoods = [
            chain.likelihood.negative_log_likelihood(chain.deviance / objective.entries.count)
            for chain in self.chains
        ]
        deviance = sum(chain.deviance for chain in self.chains) / len(self.chains)
        relative_error = math.sqrt(max(deviance, 0.0) / (objective.energy or 1.0))
        return Sweep(
            sum(negative_log_likelihoods) / len(negative_log_likelihoods),
            relative_error,
            time.perf_counter(),
        )

    def _follow_held_error(self, held: Entries) -> None:
        """Set `held_error`, and the lower bound on the noise variance."""
        deviance = min(self._loss.deviance(held, chain.factors) for chain in self.chains)
        self.held_error = deviance / (self._held_energy or 1.0)
        # Cap the error at the all-zero model's: any excess reflects a poor draw, not the noise.
        mean_deviance = min(deviance, self._held_energy) / held.count
        self._bounds = self._bounds._replace(lowest=_LEAST_NOISE * mean_deviance)

    def rejoin(self, entries: Entries) -> None:
        """Return the held-out entries to the training set, and continue on all the `entries`."""
        self.held = None
        objective = self.chains[0].objective.replace(entries=entries)
        for chain in self.chains:
            chain.move_to(objective)


class Draw(NamedTuple):
    """A copy of one chain's state. `borrowings` have what each mode's prior says of cold rows."""

    factors: list[np.ndarray]
    borrowings: list[Borrowing]
    dispersion: float
    has_components: bool

    @classmethod
    def of(cls, chain: MarkovChain) -> "Draw":
        borrowings = [mode.borrowing() for mode in chain.modes]
        dispersion = chain.likelihood.dispersion
        return cls(chain.factors.matrices(), borrowings, dispersion, chain.has_components)


class Thinning:
    """Keeps at most `n_draws` evenly spaced draws, taken from each chain in turn.

    It does so while the completed fraction of the run is between `begins` and `ends`.
    """

    def __init__(self, n_draws: int, begins: float, ends: float) -> None:
        self._n_draws = n_draws
        self._begins = begins
        self._ends = ends
        self.draws: list[Draw] = []

    def offer(self, chains: list[MarkovChain], progress: float) -> None:
        """Keep the draws that are due when this share of the run is done."""
        share = (min(progress, self._ends) - self._begins) / (self._ends - self._begins)
        # The small addition keeps rounding from costing the last draw.
        n_due = math.floor(self._n_draws * share + 1e-9) - len(self.draws)
        for _ in range(min(n_due, len(chains))):
            next_chain = chains[len(self.draws) % len(chains)]
            self.draws.append(Draw.of(next_chain))

    def models(self) -> list[Factors]:
        return [Factors.from_matrices(draw.factors) for draw in self.draws]

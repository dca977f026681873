"""Choose the likelihood's temperature on held-out entries, during the burn-in.

The model takes every entry's noise for independent. Where whole fibres or runs go missing, the
errors within one are usually alike, as when a station has a busy day. Its entries then say less
than the model believes. Components fit what is peculiar to single fibres, and go far astray in the
missing ones. At temperature τ, the factors are drawn as if τ entries counted as one.
"""

import math

import numpy as np

from ..._entries import Entries, Factors
from .ensemble import Ensemble, Thinning
from .pilot import deviance_of_mean

_TEMPERATURES = (1.0, 2.0, 4.0)  # each is tried for an equal part of the time
_N_DRAWS = 20  # that score a temperature, from the second half of its part
_FEWEST_DRAWS = 6  # a run that is too short to give so many keeps its temperature


class Tempering:
    """Raises the temperature of an `ensemble` while that helps on the `held` entries.

    Their first set, of fibres or runs, must gain, and any set of single cells must not lose. It has
    decided when the share `ends` of the run is done. With nothing `held`, it does nothing.
    """

    def __init__(self, ensemble: Ensemble, held: tuple[Entries, ...], ends: float) -> None:
        self._ensemble = ensemble
        self._held = held
        self._ends = ends
        self._part = ends / len(_TEMPERATURES)
        self._has_decided = not held
        self._step = 0
        self._kept = self._thinning()
        # The errors and the chains' last states at the temperature before the present one.
        self._cooler_errors = np.full(len(held), np.inf)
        self._cooler_states: list[Factors] = []

    def advance(self, progress: float) -> None:
        """Take note of a sweep, after which this share of the run is done."""
        if self._has_decided:
            return
        chains = self._ensemble.chains
        self._kept.offer(chains, progress)
        if progress < (self._step + 1) * self._part:
            return

        loss = chains[0].objective.loss
        draws = self._kept.models()
        errors = np.array([deviance_of_mean(held, loss, draws) for held in self._held])
        # A mean of n squared errors varies by a share of about 1 / √n by chance.
        margin = 1 + 1 / math.sqrt(self._held[0].count)
        gains_in_groups = margin * errors[0] < self._cooler_errors[0]
        loses_anywhere = np.any(errors > self._cooler_errors)
        is_last = self._step + 1 == len(_TEMPERATURES) or progress >= self._ends
        if loses_anywhere or not gains_in_groups or len(draws) < _FEWEST_DRAWS:
            self._go_back()
            self._has_decided = True
        elif is_last:
            self._has_decided = True
        else:
            self._cooler_errors = errors
            self._cooler_states = [chain.factors.copy() for chain in chains]
            self._move_to(self._step + 1)

    def _go_back(self) -> None:
        """Return to the cooler temperature and its states: lost components are slow to regrow."""
        if self._step == 0:
            return
        self._move_to(self._step - 1)
        for chain, factors in zip(self._ensemble.chains, self._cooler_states, strict=True):
            chain.factors = factors
            chain.move_to(chain.objective)

    def _move_to(self, step: int) -> None:
        self._step = step
        self._kept = self._thinning()
        for chain in self._ensemble.chains:
            chain.likelihood.temperature = _TEMPERATURES[step]

    def _thinning(self) -> Thinning:
        """A store for draws from the second half of the present temperature's part."""
        part_ends = (self._step + 1) * self._part
        return Thinning(_N_DRAWS, part_ends - self._part / 2, part_ends)

"""From a solver's factors to a model in the user's units, with a row for every label."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._data import Problem
from ..objective import Loss
from .cold import ColdRows
from .model import Model
from .units import Units


class Assembler:
    """The factors hold the components and then, with `has_biases`, the columns of `Biases`."""

    def __init__(self, problem: Problem, units: Units, has_biases: bool) -> None:
        self._problem, self._units, self._has_biases = problem, units, has_biases
        self.cold = [ColdRows(problem, mode) for mode in range(len(problem.modes))]

    def assemble(
        self,
        draws: Sequence[Sequence[np.ndarray]],
        lambda_graph: Sequence[np.ndarray],
        loss: Loss,
        rank: int | None,
        is_posterior: bool = False,
    ) -> tuple[dict[str, Any], list[np.ndarray]]:
        """The attributes that all CP completers have, and the components before their units.

        `lambda_graph` has a value for each draw, mode and column. Components of zeros are added
        up to `rank`.
        """
        problem, units, order = self._problem, self._units, len(self.cold)
        found = draws[0][0].shape[1] - (order + 1) * self._has_biases
        rank = max(rank or 0, found)
        if spare := [found] * (rank - found):
            draws = [[np.insert(factor, spare, 0, 1) for factor in draw] for draw in draws]
            lambda_graph = [np.insert(own, spare, 0, 1) for own in lambda_graph]
        filled = [
            np.array(list(map(rows.extend, factors, lambdas)))
            for rows, factors, lambdas in zip(
                self.cold, zip(*draws, strict=True), np.swapaxes(lambda_graph, 0, 1), strict=True
            )
        ]
        model = Model(problem.modes, problem.active, units.scale, [], [], loss=loss, rank=rank)
        model.cold = [rows.rows_and_last() for rows in self.cold]
        intercept, biases = self._biases(filled, rank)
        if is_posterior:
            model.wander = [self._wander(mode, draws, own) for mode, own in enumerate(filled)]
        components, model.draws = [own[..., :rank] for own in filled], filled
        if self._has_biases:
            model.draws[0][..., -1] += units.centre / units.scale
        if units.slices:
            self._restore_slices(model)
        attributes = {"scale_": units.scale, "intercept_": intercept, "_model": model}
        return attributes | {"biases_": model.expand(biases)}, components

    def _biases(self, filled: list[np.ndarray], rank: int) -> tuple[float, list[np.ndarray]]:
        """Centred, so that a label with no entries and no neighbours has a bias of 0."""
        if not self._has_biases:
            return 0.0, [np.zeros(own.shape[1]) for own in filled]
        scale, centre, _ = self._units
        biases = [scale * own[..., rank + mode].mean(axis=0) for mode, own in enumerate(filled)]
        intercept = centre + scale * filled[0][:, 0, -1].mean() + sum(own[-1] for own in biases)
        return float(intercept), [own - own[-1] for own in biases]

    def _wander(
        self, mode: int, draws: Sequence[Sequence[np.ndarray]], expected: np.ndarray
    ) -> np.ndarray:
        """Cold rows predict by their expected values: a mean of their draws would be noisy."""
        rows = self.cold[mode]
        # An unseen label could be like any of the others: each draw takes another of them.
        others = np.linspace(0, expected.shape[1] - 2, len(draws)).round().astype(int)
        drawn = [own[mode][np.append(rows.rows, i)] for own, i in zip(draws, others, strict=True)]
        return np.array(drawn) - expected[:, rows.rows_and_last()]

    def _restore_slices(self, model: Model) -> None:
        """Scale the standardized mode's rows, and add the centres as one more column."""
        assert self._units.slices
        mode, *columns = self._units.slices
        extended = self.cold[mode].extend(np.transpose(columns), np.full(3, np.inf))
        centres, scales, noise_scales = extended.T
        model.standardized = mode, scales, noise_scales
        model.draws[mode] = model.draws[mode] * scales[:, None]
        one_more = (0, 0), (0, 0), (0, 1)
        model.draws = [np.pad(own, one_more, constant_values=1) for own in model.draws]
        model.draws[mode][..., -1] = centres
        if model.wander:
            model.wander[mode] = model.wander[mode] * scales[model.cold[mode], None]
            model.wander = [np.pad(own, one_more) for own in model.wander]
            # The centre of a slice without entries is as uncertain as the others are various.
            signs = np.resize([1, -1], len(model.wander[mode]))
            model.wander[mode][..., -1] = signs[:, None] * centres.std()

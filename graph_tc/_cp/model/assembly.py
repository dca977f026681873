"""From a solver's factors to a model in the user's units, with a row for every label."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._data import Problem, SideInformation
from ..objective import Loss, Objective
from ..priors import Borrowing
from .cold import ColdRows
from .model import Model
from .symmetric import in_both_orders
from .units import SliceUnits, Units


class Assembler:
    """Builds the `Model` of a problem, as often as a fit asks for it.

    A solver's factors hold the components. If there are biases, they go on with a column for each
    mode's, and end with one whose value in the first mode is the intercept.
    """

    def __init__(self, problem: Problem, objective: Objective, units: Units) -> None:
        self._problem = problem
        self._units = units
        self._has_biases = bool(objective.terms)
        self._nonnegative = objective.nonnegative
        self.cold = [
            ColdRows(problem, mode, regression)
            for mode, regression in enumerate(objective.regressions)
        ]

    def assemble(
        self,
        draws: Sequence[Sequence[np.ndarray]],
        borrowings: Sequence[Sequence[Borrowing]],
        orders: Sequence[int] | np.ndarray,
        loss: Loss,
        rank: int | None,
        is_posterior: bool = False,
    ) -> tuple[dict[str, Any], list[np.ndarray]]:
        """The fitted attributes that all CP completers have, and each mode's components.

        ``draws[d][mode]`` is a factor, and ``borrowings[d][mode]`` fills its cold rows. A label
        between two on a chain is interpolated at the mode's item of `orders`.

        Components of zeros are added up to `rank`. The components that are returned are laid out
        like `Model.draws`, but are still in the units of the fit.
        """
        n_bias_columns = len(self._problem.modes) + 1 if self._has_biases else 0
        fitted_rank = draws[0][0].shape[1] - n_bias_columns
        rank = max(rank or 0, fitted_rank)
        new_columns = [fitted_rank] * (rank - fitted_rank)

        extended = []
        wander = []
        for mode, cold_rows in enumerate(self.cold):
            factors = [draw[mode] for draw in draws]
            mode_borrowings = [borrowing[mode] for borrowing in borrowings]
            stack = np.array(list(map(cold_rows.extend, factors, mode_borrowings)))
            if self._nonnegative[mode]:
                # Features and second-order graphs can extrapolate beyond the warm rows.
                np.maximum(stack[..., :fitted_rank], 0, out=stack[..., :fitted_rank])
            if is_posterior:
                deviations = _wander(cold_rows, factors, mode_borrowings, stack)
                wander.append(np.insert(deviations, new_columns, 0, axis=2))
            extended.append(np.insert(stack, new_columns, 0, axis=2) if new_columns else stack)

        components = [stack[..., :rank] for stack in extended]
        intercept, biases = self._intercept_and_biases(extended, rank)
        if self._has_biases:
            # The centre that was taken from y goes back into the intercept's column.
            extended[0][..., -1] += self._units.centre / self._units.scale
        model = Model(
            modes=self._problem.modes,
            active=[cold_rows.active for cold_rows in self.cold],
            scale=self._units.scale,
            draws=extended,
            cold=[cold_rows.rows_and_last() for cold_rows in self.cold],
            wander=wander,
            loss=loss,
            rank=rank,
            side_information=[
                SideInformation.of(self._problem, mode) for mode in range(len(self.cold))
            ],
            splines=[
                mode
                for mode, order in enumerate(orders)
                if order == 2 and not self._nonnegative[mode]
            ],
        )
        if self._problem.symmetric is not None:
            first, second = self._problem.symmetric
            model = in_both_orders(model, self._problem.symmetric)
            biases[first] = (biases[first] + biases[second]) / 2
            biases[second] = biases[first]
        if self._units.slices:
            model = self._undo_standardization(model, self._units.slices)
        attributes = {
            "scale_": self._units.scale,
            "intercept_": intercept,
            "_model": model,
            "biases_": model.expand(biases),
        }
        return attributes, components

    def _intercept_and_biases(
        self, extended: list[np.ndarray], rank: int
    ) -> tuple[float, list[np.ndarray]]:
        """The intercept and each mode's biases, averaged over the draws, in the unit of y.

        Each mode's average bias is moved into the intercept, so that a label with no entries and no
        neighbours has a bias of 0.
        """
        if not self._has_biases:
            return 0.0, [np.zeros(stack.shape[1]) for stack in extended]
        scale = self._units.scale
        biases = [
            scale * stack[..., rank + mode].mean(axis=0) for mode, stack in enumerate(extended)
        ]
        # The intercept's column has the same value in every row.
        fitted_intercept = scale * extended[0][:, 0, -1].mean()
        average_biases = [mode_biases[-1] for mode_biases in biases]
        intercept = self._units.centre + fitted_intercept + sum(average_biases)
        return float(intercept), [mode_biases - mode_biases[-1] for mode_biases in biases]

    def _undo_standardization(self, model: Model, slices: SliceUnits) -> Model:
        """Scale the standardized mode's rows, and add its slices' centres as one more column."""
        mode = slices.mode
        # A slice without entries takes the units of its neighbours, or else the average ones.
        known_units = np.column_stack([slices.centres, slices.scales, slices.noise_scales])
        all_units = self.cold[mode].in_units_of_neighbours(known_units)
        centres, scales, noise_scales = all_units.T

        draws = [_append_column(stack, 1.0) for stack in model.draws]
        draws[mode] *= scales[:, None]
        draws[mode][..., -1] = centres

        wander = [_append_column(stack, 0.0) for stack in model.wander]
        if wander:
            wander[mode] *= scales[model.cold[mode], None]
            # The uncertainty of an empty slice's centre is the standard deviation of all the
            # centres. Successive draws add and subtract it, which gives that variance.
            signs = np.resize([1, -1], model.n_draws)
            wander[mode][..., -1] = signs[:, None] * centres.std()
        return dataclasses.replace(
            model, draws=draws, wander=wander, standardized=(mode, scales, noise_scales)
        )


def _wander(
    cold_rows: ColdRows,
    factors: list[np.ndarray],
    borrowings: list[Borrowing],
    extended: np.ndarray,
) -> np.ndarray:
    """How far each draw of one mode's cold rows lies from their expected values in `extended`.

    The two are kept apart because a mean of the cold rows' draws would be noisy.
    """
    rows = cold_rows.rows_and_last()
    was_drawn = np.isin(rows, cold_rows.solver_rows)
    drawn_rows = cold_rows.solver_rows.searchsorted(rows[was_drawn])
    # The average row has no draws, nor has a label that is known only by its features. It could be
    # like any fitted label, so in each draw another row's departure from its mean stands in.
    last_row = len(factors[0]) - 1
    stand_ins = np.linspace(0, last_row, len(factors)).round().astype(int)

    wander = np.empty((len(factors), len(rows), extended.shape[2]))
    for draw, (factor, borrowing) in enumerate(zip(factors, borrowings, strict=True)):
        _, departures = cold_rows.split(factor, borrowing)
        wander[draw] = departures[stand_ins[draw]] - extended[draw, -1]
        wander[draw, was_drawn] = factor[drawn_rows] - extended[draw, rows[was_drawn]]
        # Successive draws add and subtract this, which adds its square to the variance.
        doubts = cold_rows.doubt_at_ends(departures, borrowing)
        wander[draw, was_drawn] += (-1) ** draw * doubts[drawn_rows]
    return wander


def _append_column(stack: np.ndarray, value: float) -> np.ndarray:
    """A copy of a stack of matrices, each with a last column of `value`."""
    return np.pad(stack, [(0, 0), (0, 0), (0, 1)], constant_values=value)

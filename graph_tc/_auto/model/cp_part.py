"""The CP model of a `Filler`, on the user's labels."""

import dataclasses
from typing import NamedTuple

import numpy as np

from ..._cp.model import Model, add_model, fill_samples
from ..._cp.sampling import LIKELIHOODS
from ..._data import Column
from ..._threads import Threads
from ..examples import Cells
from ..table import Timeline


class CPPart(NamedTuple):
    """A posterior for the encoded y, and its `noise`: the root of the likelihood's dispersion.

    With a `timeline`, the model's mode of time has a label for each step. If it `is_folded`, that
    mode has a label for each cycle, and an added last mode has one for each phase of the cycle.
    """

    model: Model
    noise: float
    timeline: Timeline | None
    is_folded: bool

    def means(self, columns: list[Column], threads: Threads) -> np.ndarray:
        """The mean of each cell, in half the time that `moments` takes."""
        model, columns = self.for_cells(columns)
        return model.predict(columns, threads, spread=False)[0]

    def moments(self, columns: list[Column], threads: Threads) -> tuple[np.ndarray, np.ndarray]:
        """The mean and the standard deviation of a new observation of each cell."""
        model, columns = self.for_cells(columns)
        means, spreads, noise_scales = model.predict(columns, threads, spread=True)
        deviations = LIKELIHOODS[model.loss.name].deviation(
            means, spreads, self.noise * noise_scales
        )
        return means, np.maximum(deviations, 1e-300)

    def interpolating_model(self) -> Model:
        """The model, changed so that it interpolates a chain's labels that have no factor row.

        A chain that was found in the data links only the labels with entries. The others are
        dropped from the mode here, so that they are placed between their neighbours, as new labels.
        """
        modes = list(self.model.modes)
        all_active = list(self.model.active)
        for axis, (mode, active) in enumerate(zip(modes, all_active, strict=True)):
            if mode.layout == "chain" and len(active) < mode.size:
                modes[axis] = dataclasses.replace(mode, labels=mode.labels[active], declared=False)
                all_active[axis] = np.arange(len(active))
        return dataclasses.replace(self.model, modes=modes, active=all_active)

    def describe(self, means: np.ndarray, deviations: np.ndarray) -> Cells:
        """Features for calibrating the CP model alone. Its errors are in units of `deviations`."""
        features = {
            name: np.clip(values / self.model.scale, -1e30, 1e30).astype(np.float32)
            for name, values in (("mean", means), ("deviation", deviations))
        }
        zeros = np.zeros(len(means), int)
        return Cells({}, {}, features, gap_kinds=zeros, columns=zeros)

    def on_grid(self, axes: list[int], indices: list[np.ndarray]) -> np.ndarray:
        """The mean at all combinations of `indices`, which has an array for each mode in `axes`.

        ``axes[0]`` is the mode of time, and ``indices[0]`` holds steps of the timeline.
        """
        steps = indices[0]
        rows = {
            mode: self.model.rows(mode, labels)
            for mode, labels in zip(axes[1:], indices[1:], strict=True)
        }
        if not self.is_folded:
            return np.moveaxis(self._on_rows(rows | {axes[0]: steps}), -1, 0)
        assert self.timeline is not None
        cycles, phases = self.timeline.fold(steps)
        distinct_cycles, cycle_places = np.unique(cycles, return_inverse=True)
        phase_mode = len(axes)
        rows |= {axes[0]: distinct_cycles, phase_mode: np.arange(self.timeline.periods[0])}
        by_cycle_and_phase = self._on_rows(rows)
        return np.moveaxis(by_cycle_and_phase[..., cycle_places, phases], -1, 0)

    def fill_new(self, values: np.ndarray, codes: list[np.ndarray]) -> np.ndarray:
        """Estimate new slices of the first mode, each from its own known `values`.

        `codes` has the labels along each of the other axes.
        """
        model = self.model
        timeline = self.timeline
        first_mode = timeline.lattice.mode if timeline and timeline.axis == 0 else model.modes[0]
        rows = []
        is_seen = []
        for mode, labels in enumerate([np.arange(first_mode.size), *codes]):
            if timeline is not None and mode == timeline.axis:
                rows.append(timeline.lattice.places[labels])
                is_seen.append(np.ones(len(labels), bool))
            else:
                rows.append(model.rows(mode, labels))
                is_seen.append(~np.isin(rows[-1], model.cold[mode]))
        if timeline is None:
            draws = [list(draw) for draw in zip(*model.draws, strict=True)]
        else:
            draws = self._draws_by_step(np.arange(timeline.lattice.length))
        flat = values.reshape(len(values), -1)
        return fill_samples(model, draws, flat, rows, is_seen, self.noise).reshape(values.shape)

    def _on_rows(self, rows: dict[int, np.ndarray]) -> np.ndarray:
        """The mean at all combinations of each mode's `rows`, with axes in the order of its keys.

        It is fastest if the mode with the most rows comes last.
        """
        model = self.model
        # Without a link, the sum of the draws is one CP model, which one product evaluates.
        draws_at_once = 1 if model.loss.has_link else model.n_draws
        total = np.zeros([len(chosen) for chosen in rows.values()])
        for first in range(0, model.n_draws, draws_at_once):
            batch = slice(first, first + draws_at_once)
            factors = [
                np.hstack(list(model.draws[mode][batch])).take(chosen, axis=0)
                for mode, chosen in rows.items()
            ]
            add_model(total, factors, model.loss)
        return total * (model.scale / model.n_draws)

    def for_cells(self, columns: list[Column]) -> tuple[Model, list[Column]]:
        """The model that predicts the cells in `columns`, and the columns that it takes."""
        model = self.interpolating_model()
        timeline = self.timeline
        # Rows that lie on no scale keep their labels, so that a new one counts as the average row.
        if timeline is None or not (timeline.lattice.step or self.is_folded):
            return model, columns
        columns = timeline.as_steps(columns, self.is_folded)
        if not self.is_folded:
            modes = list(model.modes)
            modes[timeline.axis] = timeline.mode_of_steps()
            model = dataclasses.replace(model, modes=modes)
        return model, columns

    def _draws_by_step(self, steps: np.ndarray) -> list[list[np.ndarray]]:
        """Each draw's factors, unfolded, with a row for each of the `steps` in the mode of time."""
        assert self.timeline is not None
        axis = self.timeline.axis
        draws = [list(draw) for draw in zip(*self.model.draws, strict=True)]
        for factors in draws:
            if self.is_folded:
                cycles, phases = self.timeline.fold(steps)
                phase_factor = factors.pop()
                factors[axis] = factors[axis][cycles] * phase_factor[phases]
            else:
                factors[axis] = factors[axis][steps]
        return draws

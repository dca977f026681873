"""The CP part of a `Filler`, on the user's labels."""

import dataclasses
from typing import NamedTuple

import numpy as np

from .._cp.model import Model, add_model, fill_samples
from .._cp.sampling import LIKELIHOODS
from .._data import Column
from .._threads import Threads
from .stack import Stack
from .surroundings import Cells
from .timeline import Timeline


class GlobalPart(NamedTuple):
    """A posterior for the transformed y, and the root of its dispersion.

    With a `timeline`, the model's time mode is that lattice's steps, or is folded.
    """

    model: Model
    noise: float
    timeline: Timeline | None
    is_folded: bool

    def moments(self, columns: list[Column], threads: Threads) -> tuple[np.ndarray, np.ndarray]:
        """The mean and the standard deviation of a new observation."""
        model = self.model
        if self.timeline:
            columns = self.timeline.columns_for(columns, self.is_folded)
        if self.timeline and not self.is_folded:
            model = dataclasses.replace(model, modes=self.timeline.as_steps(model.modes))
        mean, spread, scales = model.predict(columns, threads, spread=True)
        law = LIKELIHOODS[model.loss.name]
        return mean, np.maximum(law.deviation(mean, spread, self.noise * scales), 1e-300)

    def predict(
        self, columns: list[Column], stack: Stack, threads: Threads
    ) -> tuple[np.ndarray, np.ndarray]:
        mean, deviation = self.moments(columns, threads)
        return mean, deviation * stack.predict(self.describe(mean, deviation))[1]

    def describe(self, mean: np.ndarray, deviation: np.ndarray) -> Cells:
        """For a stack that learns only the size of the errors, in `deviation`s."""
        features = (np.c_[mean, deviation] / self.model.scale).clip(-1e30, 1e30).astype(np.float32)
        return Cells(np.zeros((len(mean), 1)), features, np.zeros(len(mean), int))

    def time_rows(self, draw: list[np.ndarray], steps: np.ndarray) -> list[np.ndarray]:
        """One draw's factors, with a row for each of `steps` in the timeline's mode."""
        assert self.timeline
        axis = self.timeline.axis
        if not self.is_folded:
            return [*draw[:axis], draw[axis][steps], *draw[axis + 1 :]]
        cycles, phases = self.timeline.fold(steps)
        return [*draw[:axis], draw[axis][cycles] * draw[-1][phases], *draw[axis + 1 : -1]]

    def on_grid(self, axes: list[int], indices: list[np.ndarray]) -> np.ndarray:
        """The mean at all combinations of `indices` of the modes `axes`, the first being steps."""
        model, total = self.model, np.zeros(list(map(len, indices)))
        rows = [indices[0], *map(model.rows, axes[1:], indices[1:])]
        draws = [self.time_rows(list(draw), rows[0]) for draw in zip(*model.draws, strict=True)]
        # Without a link, the draws are summed by one product.
        for some in [[draw] for draw in draws] if model.loss.has_link else [draws]:
            factors = [np.hstack([draw[axes[0]] for draw in some])]
            factors += [
                np.hstack([draw[i][own] for draw in some])
                for i, own in zip(axes[1:], rows[1:], strict=True)
            ]
            add_model(total, factors, model.loss)
        return total * (model.scale / len(draws))

    def fill_new(self, values: np.ndarray, rows: list[np.ndarray]) -> np.ndarray:
        """New slices of the first mode, each from its own values. `rows` place the other modes."""
        model, line = self.model, self.timeline
        rows = [np.arange(model.modes[0].size), *rows]
        if line:
            own = rows[line.axis] if line.axis else np.arange(line.lattice.mode.size)
            rows[line.axis] = line.lattice.places[own]
        rows = [
            own if line and i == line.axis else model.rows(i, own) for i, own in enumerate(rows)
        ]
        draws = [list(draw) for draw in zip(*model.draws, strict=True)]
        if line:
            draws = [self.time_rows(draw, np.arange(line.lattice.length)) for draw in draws]
        is_seen = [
            np.ones(len(own), bool) if line and i == line.axis else ~np.isin(own, model.cold[i])
            for i, own in enumerate(rows)
        ]
        flat = values.reshape(len(values), -1)
        return fill_samples(model, draws, flat, rows, is_seen, self.noise).reshape(values.shape)

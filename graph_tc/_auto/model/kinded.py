"""A model some of whose columns or series are of a special kind, such as angles or meters."""

import dataclasses
from typing import NamedTuple

import numpy as np

from ..._data import Column, Mode
from ..._threads import Threads
from ..values import SPREAD_LEVELS, Estimated, SeriesKind
from .filler import Filler, dense_tensor

_NO_LEVELS = np.empty(0)


class ColumnKinds(NamedTuple):
    """Label i of `mode` is of the kind ``kinds[numbers[i]]``, or of none if that number is -1.

    The last number is for any other label or, if `mode` is None, for all the values.
    """

    mode: int | None
    kinds: list[SeriesKind]
    numbers: np.ndarray

    @property
    def n_channels(self) -> int:
        return max((kind.n_channels for kind in self.kinds), default=1)

    def is_encoded(self) -> np.ndarray:
        """For each of the `numbers`, whether the model sees channels in place of the values."""
        return np.array([kind.n_channels > 1 for kind in self.kinds] + [False])[self.numbers]


class Constraint(NamedTuple):
    """Some `series` of the grid, in order, their `kind`, and their `known` values at each step."""

    kind: SeriesKind
    series: np.ndarray
    known: np.ndarray


@dataclasses.dataclass(frozen=True)
class KindedFiller:
    """Holds a `Filler` for each channel, and predicts as a `Filler` does.

    Columns that are not encoded are predicted by the first channel.
    """

    channels: list[Filler]
    column_kinds: ColumnKinds
    constraints: list[Constraint]

    @property
    def modes(self) -> list[Mode]:
        return self.channels[0].modes

    def predict(self, columns: list[Column], threads: Threads, spread: bool = False) -> np.ndarray:
        return self._estimate(columns, _NO_LEVELS, threads).means[None]

    def quantiles(self, levels: np.ndarray, columns: list[Column], threads: Threads) -> np.ndarray:
        estimated = self._estimate(columns, np.concatenate([levels, SPREAD_LEVELS]), threads)
        return estimated.quantiles[:, : len(levels)]

    def draws_at(self, levels: np.ndarray, columns: list[Column], threads: Threads) -> np.ndarray:
        """The draws that have these probabilities, of which each cell has a row."""
        levels = np.hstack([levels, np.tile(SPREAD_LEVELS, (len(levels), 1))])
        by_channel = [filler.estimate(columns, levels, threads) for filler in self.channels]
        numbers = self._kinds_of_cells(columns)
        draws = self._decode(by_channel, numbers).quantiles[:, : -len(SPREAD_LEVELS)]
        for number, kind in enumerate(self.column_kinds.kinds):
            draws[numbers == number] = kind.wrap(draws[numbers == number])
        return draws

    def constrain_draws(self, draws: np.ndarray, columns: list[Column]) -> None:
        """Correct, in place, the `draws` of the series that have constraints."""
        for constraint in self.constraints:
            self._constrain_draws(constraint, draws, columns)

    def is_encoded(self, columns: list[Column]) -> np.ndarray:
        """Which cells the models see as channels, and not as their values."""
        by_number = [kind.n_channels > 1 for kind in self.column_kinds.kinds]
        return np.array([*by_number, False])[self._kinds_of_cells(columns)]

    def ready_for_new_rows(
        self, values: np.ndarray, codes: list[np.ndarray], labels: Column, deadline: float
    ) -> "KindedFiller":
        channels = [
            filler.ready_for_new_rows(self._encode(values, codes, channel), codes, labels, deadline)
            for channel, filler in enumerate(self.channels)
        ]
        return dataclasses.replace(self, channels=channels)

    def fill_new(
        self, values: np.ndarray, codes: list[np.ndarray], labels: Column | None
    ) -> np.ndarray:
        numbers = self._kinds_of_new_cells(values.shape, codes).ravel()
        by_channel = []
        for channel, filler in enumerate(self.channels):
            means = filler.fill_new(self._encode(values, codes, channel), codes, labels).ravel()
            by_channel.append(Estimated(means, np.empty((len(means), 0))))
        filled = self._decode(by_channel, numbers).means.reshape(values.shape)
        return self._constrain_new_rows(values, filled, codes, labels)

    def cold_share(self, mode: int, column: Column) -> float:
        return self.channels[0].cold_share(mode, column)

    def average_share(self, mode: int, column: Column) -> float:
        return self.channels[0].average_share(mode, column)

    def to_tensor(self) -> np.ndarray:
        return dense_tensor(self.modes, self.predict)

    def _estimate(self, columns: list[Column], levels: np.ndarray, threads: Threads) -> Estimated:
        by_channel = [filler.estimate(columns, levels, threads) for filler in self.channels]
        estimated = self._decode(by_channel, self._kinds_of_cells(columns))
        for constraint in self.constraints:
            self._constrain(constraint, estimated, columns, levels)
        return estimated

    def _kinds_of_cells(self, columns: list[Column]) -> np.ndarray:
        mode, _, numbers = self.column_kinds
        if mode is None:
            return np.full(len(columns[0]), numbers[-1])
        return numbers[np.minimum(self.modes[mode].locate(columns[mode]).codes, len(numbers) - 1)]

    def _kinds_of_new_cells(self, shape: tuple[int, ...], codes: list[np.ndarray]) -> np.ndarray:
        mode, _, numbers = self.column_kinds
        if mode is None or mode == 0:  # New rows are unseen labels of mode 0.
            return np.full(shape, numbers[-1])
        return numbers[codes[mode - 1]][np.indices(shape)[mode]]

    def _encode(self, values: np.ndarray, codes: list[np.ndarray], channel: int) -> np.ndarray:
        """One channel of some slices of the first mode."""
        numbers = self._kinds_of_new_cells(values.shape, codes)
        encoded = values.astype(float)
        for number, kind in enumerate(self.column_kinds.kinds):
            encoded[numbers == number] = kind.encode(encoded[numbers == number], channel)
        return encoded

    def _decode(self, by_channel: list[Estimated], numbers: np.ndarray) -> Estimated:
        """`numbers` has the number of each cell's kind. The first channel is overwritten."""
        estimated = by_channel[0]
        for number, kind in enumerate(self.column_kinds.kinds):
            is_of_kind = numbers == number
            channels = [channel.where(is_of_kind) for channel in by_channel]
            estimated.put(is_of_kind, kind.decode(channels))
        return estimated

    def _constrain(
        self,
        constraint: Constraint,
        estimated: Estimated,
        columns: list[Column],
        levels: np.ndarray,
    ) -> None:
        """Correct `estimated` in place. A cell's series is estimated and constrained as a whole."""
        filler = self.channels[0]
        assert filler.grid is not None
        steps, series = filler.grid.locate(columns)
        cells = np.flatnonzero(np.isin(series, constraint.series) & ~np.isnan(steps))
        if len(cells) == 0:
            return
        asked_for, places = np.unique(series[cells], return_inverse=True)
        known = constraint.known[:, constraint.series.searchsorted(asked_for)]
        free = filler.estimate_series(asked_for, known, levels)
        constrained = constraint.kind.constrain(known, free)

        nearest_steps = np.clip(steps[cells], 0, len(known) - 1)
        corrected = _between_steps(constrained, nearest_steps, places)
        # Beyond the grid, a series keeps the correction that its nearer end has.
        is_beyond = nearest_steps != steps[cells]
        free_ends = _between_steps(free, nearest_steps[is_beyond], places[is_beyond])
        ends = corrected.where(is_beyond)
        beyond = estimated.where(cells[is_beyond])
        shifted = Estimated(
            ends.means + beyond.means - free_ends.means,
            ends.quantiles + beyond.quantiles - free_ends.quantiles,
        )
        is_later = steps[cells[is_beyond]] > 0
        corrected.put(is_beyond, _constrain_beyond(constraint.kind, shifted, ends.means, is_later))

        labels = [column[cells] for column in columns]
        means = filler.bounds.clip(corrected.means[:, None], self.modes, labels)[:, 0]
        quantiles = filler.bounds.clip(corrected.quantiles, self.modes, labels)
        estimated.put(cells, Estimated(means, quantiles))

    def _constrain_draws(
        self, constraint: Constraint, draws: np.ndarray, columns: list[Column]
    ) -> None:
        """Correct the `draws` in place. Each is constrained with the known values around it."""
        filler = self.channels[0]
        assert filler.grid is not None
        steps, series = filler.grid.locate(columns)
        for place in np.flatnonzero(np.isin(constraint.series, series)):
            cells = np.flatnonzero((series == constraint.series[place]) & ~np.isnan(steps))
            known_steps = np.flatnonzero(~np.isnan(constraint.known[:, place]))
            following = known_steps.searchsorted(steps[cells])
            is_next_to_cell = np.isin(np.arange(len(known_steps)), [following - 1, following])
            known_steps = known_steps[is_next_to_cell]

            all_steps = np.union1d(known_steps, steps[cells])
            rows = all_steps.searchsorted(steps[cells])
            known = np.full((len(all_steps), draws.shape[1]), np.nan)
            known[all_steps.searchsorted(known_steps)] = constraint.known[known_steps, place, None]
            paths = known.copy()
            paths[rows] = np.where(np.isnan(known[rows]), draws[cells], known[rows])
            free = Estimated(paths, np.empty((*paths.shape, 0)))
            constrained = constraint.kind.constrain(known, free).means[rows]
            labels = [column[cells] for column in columns]
            draws[cells] = filler.bounds.clip(constrained, self.modes, labels)

    def _constrain_new_rows(
        self, values: np.ndarray, filled: np.ndarray, codes: list[np.ndarray], labels: Column | None
    ) -> np.ndarray:
        grid = self.channels[0].grid
        if grid is None or grid.axes[0] != 0:
            return filled
        lattice = grid.surroundings.timeline.lattice
        order = np.arange(len(values))
        if labels is not None and lattice.step:
            order = np.argsort(lattice.opened().locate(labels), kind="stable")
        series = grid.series_of(np.meshgrid(*codes, indexing="ij")).ravel()
        known = values.reshape(len(values), -1)
        means = filled.reshape(len(values), -1)
        for constraint in self.constraints:
            block = np.ix_(order, np.flatnonzero(np.isin(series, constraint.series)))
            free = Estimated(means[block], np.empty((*means[block].shape, 0)))
            means[block] = constraint.kind.constrain(known[block].astype(float), free).means
        return means.reshape(values.shape)


def _constrain_beyond(
    kind: SeriesKind, estimated: Estimated, ends: np.ndarray, is_later: np.ndarray
) -> Estimated:
    """Constrain each cell as the middle of three steps, with its series' end before or after it."""
    known = np.full((3, len(ends)), np.nan)
    known[0, is_later] = ends[is_later]
    known[2, ~is_later] = ends[~is_later]
    means = np.where(np.isnan(known), estimated.means, known)
    constrained = kind.constrain(known, Estimated(means, np.stack(3 * [estimated.quantiles])))
    return Estimated(constrained.means[1], constrained.quantiles[1])


def _between_steps(by_step: Estimated, steps: np.ndarray, series: np.ndarray) -> Estimated:
    """Interpolate a matrix of times by series, at `steps` that may have fractions."""
    before = np.floor(steps).astype(int), series
    after = np.ceil(steps).astype(int), series
    fractions = steps % 1
    means, quantiles = by_step
    return Estimated(
        means[before] + fractions * (means[after] - means[before]),
        quantiles[before] + fractions[:, None] * (quantiles[after] - quantiles[before]),
    )

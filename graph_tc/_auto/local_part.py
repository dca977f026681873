"""The residual part of a `Filler`: grids about the known cells, on the user's labels."""

from typing import NamedTuple

import numpy as np

from .._data import Column
from .._threads import Threads
from .blocks import fill
from .field import Field
from .mixtures import Mixtures
from .profile import Profile
from .stack import Stack
from .surroundings import Cells, Surroundings
from .timeline import Timeline

_CHUNK = 2**15  # cells described at a time
_MEAN_ABSOLUTE = 0.8  # of normal noise, over its standard deviation


class LocalPart(NamedTuple):
    """The grids have the `timeline`'s mode first, and then the `others`' slices with entries.

    The transformed y is ``centres + scales · (profile + profile.units · grid)``, with a centre
    and a scale for each series. `mismatches` are, for each other mode and in units, the mean
    absolute error of a slice that is predicted from its neighbours. `fields` are those that need
    no CP model, and `field_weights` blend them for new rows.
    """

    timeline: Timeline
    others: list[Mixtures]
    centres: np.ndarray
    scales: np.ndarray
    profile: Profile
    surroundings: Surroundings
    mismatches: np.ndarray
    fields: list[Field]
    field_weights: np.ndarray

    def describe(self, cells: np.ndarray) -> tuple[Cells, np.ndarray, np.ndarray]:
        """Flat cells, with the offsets and the units that turn estimates into transformed y."""
        steps, series = np.divmod(cells, self.centres.size)
        ticks, described = self.timeline.ticks[steps], self.surroundings.describe(cells)
        trend, units = self.profile.at(ticks, series), self.profile.units.ravel()[series]
        level = trend + units * described.features[:, 0]
        means = self.profile.tables[0].ravel()[series]
        own = [level, trend - means, units, means, *(ticks % p for p in self.timeline.periods[:1])]
        features = np.c_[described.features, np.transpose(own)].astype(np.float32)
        scales = self.scales.ravel()[series]
        offsets = self.centres.ravel()[series] + scales * trend
        return described._replace(features=features), offsets, scales * units

    def predict(
        self, columns: list[Column], stack: Stack, threads: Threads
    ) -> tuple[np.ndarray, np.ndarray]:
        """The transformed y, and the mean absolute error to expect."""
        line, found = self.timeline, np.empty((2, len(columns[0])))
        rest = [column for axis, column in enumerate(columns) if axis != line.axis]

        def run(first: int) -> None:
            own = slice(first, first + _CHUNK)
            steps = np.nan_to_num(line.lattice.locate(columns[line.axis][own]), nan=np.inf)
            located = [
                mode.locate(column[own]) for mode, column in zip(self.others, rest, strict=True)
            ]
            found[:, own] = self._mixed(steps, located, stack)

        threads.map(run, range(0, found.shape[1], _CHUNK))
        return found[0], found[1]

    def _mixed(
        self, steps: np.ndarray, located: list[tuple[np.ndarray, ...]], stack: Stack
    ) -> np.ndarray:
        """A cell between steps, or in a slice with no entries, is a mixture of the grid's cells."""
        owners, shares = np.arange(len(steps)), np.ones(len(steps))
        series, mismatch = np.zeros(len(steps), np.int64), np.zeros(len(steps))
        for (codes, is_mixed, members, own_shares), size, error in zip(
            located, self.centres.shape, self.mismatches, strict=True
        ):
            mismatch = np.hypot(mismatch, error * is_mixed[codes])
            parts, places = np.nonzero(own_shares[codes[owners]] > 1e-9)
            owners, own = owners[parts], codes[owners[parts]]
            shares = shares[parts] * own_shares[own, places]
            series = series[parts] * size + members[own, places]
        steps = steps[owners]
        nowhere = np.isinf(steps)
        steps[nowhere] = self.timeline.lattice.length + 1e6
        low = np.floor(steps)
        parts, places = np.nonzero(np.c_[1 + low - steps, steps - low] > 1e-6)
        shares = shares[parts] * np.abs(1 - places + (low - steps)[parts])
        owners = owners[parts]
        centres, sizes, units = self._at(low[parts] + places, series[parts], stack)
        total = np.bincount(owners, shares)
        mean = np.bincount(owners, shares * centres) / total
        spread = np.bincount(owners, shares * (centres - mean[owners]) ** 2) / total
        sizes, units = (np.bincount(owners, shares * own) / total for own in (sizes, units))
        doubt = np.where(
            mismatch > 0, np.maximum(mismatch * units, _MEAN_ABSOLUTE * spread**0.5), 0
        )
        return np.array([mean, np.hypot(sizes, doubt)])

    def _at(self, steps: np.ndarray, series: np.ndarray, stack: Stack) -> tuple[np.ndarray, ...]:
        """Outside the grid, the cycles go on about the level at which it ends."""
        line, known = self.timeline, self.surroundings.known
        inside = np.clip(steps, 0, len(known) - 1).astype(np.int64)
        cells = inside * self.centres.size + series
        described, offsets, units = self.describe(cells)
        centres, sizes = stack.predict(described)
        centres = np.where(np.isnan(known.ravel()[cells]), centres, known.ravel()[cells])
        if (is_outside := steps != inside).any():
            own, distances = series[is_outside], np.abs(steps - inside)[is_outside]
            span = min(max(line.periods, default=1), len(known))
            grids = self.surroundings.filled or [self.surroundings.cp]
            ends = np.array([grids[0][:span].mean(axis=0), grids[0][-span:].mean(axis=0)])
            ends = ends.reshape(2, -1)[(inside[is_outside] > 0).astype(int), own] * line.is_chain
            share = -np.expm1(-distances / (1 if line.periods or not line.is_chain else 32))
            centres[is_outside] += share * (ends - centres[is_outside])
            far = np.maximum(sizes[is_outside], _MEAN_ABSOLUTE * np.hypot(1, ends))
            sizes[is_outside] += -np.expm1(-distances / max(span, 8)) * (far - sizes[is_outside])
            moved = self.profile.at(line.lattice.ticks(steps[is_outside]), own)
            moved -= self.profile.at(line.ticks[inside[is_outside]], own)
            offsets[is_outside] += self.scales.ravel()[own] * moved
        return offsets + units * centres, units * sizes, units

    def fill_new(
        self, values: np.ndarray, rows: list[np.ndarray], column: Column | None
    ) -> np.ndarray:
        """New times, from the profile and the fields. `rows` place the other axes' positions."""
        line = self.timeline
        places = [
            np.where(own < 0, -1, mode.places[own])
            for mode, own in zip(self.others, rows, strict=True)
        ]
        column = column if line.lattice.step else None
        steps = self._new_steps(len(values), column)
        grid = np.full((int(steps.max() - steps.min()) + 1, *self.centres.shape), np.nan)
        times = (steps - steps.min()).astype(int)
        warm = [np.flatnonzero(own >= 0) for own in places]
        targets = [own[own >= 0] for own in places]
        grid[np.ix_(times, *targets)] = values[np.ix_(np.arange(len(values)), *warm)]
        grid = (grid - self.centres) / self.scales
        ticks = np.arange(len(grid))
        if column is not None:
            ticks = line.lattice.ticks(steps.min() + ticks)
        elif line.periods:
            ticks += self._best_phase(grid)
        rest = self.profile.remove(grid, ticks)
        estimates = [fill(field, rest, Threads()) for field in self.fields]
        blend = np.tensordot(self.field_weights, estimates, 1) if estimates else 0.0
        grid = self.centres + self.scales * (
            self.profile.on_grid(ticks) + self.profile.units * blend
        )
        grid = grid[times]
        for axis, (mode, own) in enumerate(zip(self.others, places, strict=True), 1):
            members, shares = mode.mixtures(own)
            mixed = np.moveaxis(grid, axis, -1)[..., members]
            grid = np.moveaxis(np.sum(mixed * shares, axis=-1), -1, axis)
        return grid

    def _new_steps(self, count: int, column: Column | None) -> np.ndarray:
        """Rows without usable labels follow one another."""
        if column is None:
            return np.arange(count)
        steps = np.rint(self.timeline.lattice.opened().locate(column))
        # Long stretches without rows are shortened by whole cycles.
        period, (labels, codes) = (
            max(self.timeline.periods, default=1),
            np.unique(steps, return_inverse=True),
        )
        gaps = np.diff(labels)
        gaps = np.where(gaps > 64 + period, 64 + (gaps - 64) % period, gaps)
        return (labels[0] + np.r_[0, np.cumsum(gaps)])[codes]

    def _best_phase(self, grid: np.ndarray) -> int:
        """The tick of the first row at which the profile fits best."""
        period = max(self.timeline.periods)
        grid = grid[: max(period, 2**22 // period // grid[0].size)] / self.profile.units
        grid, cycle = grid.reshape(len(grid), -1), self.profile.on_grid(np.arange(period))
        cycle, known = (cycle / self.profile.units).reshape(period, -1), ~np.isnan(grid)
        costs = known @ cycle.T**2 - 2 * np.nan_to_num(grid) @ cycle.T
        phases = (np.arange(len(grid))[:, None] + np.arange(period)) % period
        return int(np.take_along_axis(costs, phases, 1).sum(axis=0).argmin())

"""Fit the residual term to a dense table, with and without its held-out cells."""

import dataclasses
import math
from typing import NamedTuple

import numpy as np
from scipy import ndimage, sparse

from .._cp.objective import LOSSES
from .._data import Problem, chain, gaps_between
from .blocks import MOST_AXES, fill, has_graph_basis, learn, likeness
from .candidates import Setting
from .field import Field
from .global_part import GlobalPart
from .local_part import LocalPart
from .mixtures import Mixtures
from .options import Options
from .profile import chunks, fit_profile
from .surroundings import Surroundings
from .table import Table

_N_ALIKE = 5
_STEADY = 20  # equal values, after which a series is taken to be constant
_SPIKE = 10.0  # times the distance within which four values in five lie


class FieldChoice(NamedTuple):
    """A field lies on what the CP model leaves or what the profile does, in one of two bases."""

    after_cp: bool
    on_graphs: bool
    nugget: float


class Residuals:
    """A table's grid in its profile's units, less the cells that are `hidden`, and its fields."""

    def __init__(
        self, problem: Problem, table: Table, setting: Setting, hidden: np.ndarray, options: Options
    ) -> None:
        self._problem, self._table, self._hidden, self._options = problem, table, hidden, options
        self._chains = [table.chains[axis] for axis in table.axes]
        self._graphs = [None] + [self._warm_graph(axis) for axis in table.axes[1:]]
        self._centres, self._scales = _series_units(table, setting)
        centres, scales = self._centres.ravel(), np.where(self._scales, self._scales, 1).ravel()
        grid = table.grid(lambda y, at: (setting.transform.forward(y) - centres[at]) / scales[at])
        truth, grid.ravel()[hidden] = grid.ravel()[hidden], np.nan
        if LOSSES[setting.loss].is_robust:
            _remove_spikes(grid, self._chains[0])
        self.profile = fit_profile(grid, table.timeline.ticks, table.timeline.periods)
        self.known = self.profile.remove(grid, table.timeline.ticks)
        steps, series = np.divmod(hidden, grid[0].size)
        truth -= self.profile.at(table.timeline.ticks[steps], series)
        self._truth = truth / self.profile.units.ravel()[series]
        self.cp = np.zeros_like(self.known)
        self.fields: dict[FieldChoice, Field] = {}
        self.filled: dict[FieldChoice, np.ndarray] = {}

    def choices(self, after_cp: bool, nugget: float) -> list[FieldChoice]:
        has_both = has_graph_basis(self.known.shape, self._chains, self._graphs)
        return [
            FieldChoice(after_cp, on_graphs, nugget) for on_graphs in (False, True)[: 1 + has_both]
        ]

    def use_cp(self, part: GlobalPart) -> None:
        table, ticks = self._table, self._table.timeline.ticks
        scales = np.where(self._scales, self._scales, np.inf)
        for rows in chunks(self.known):
            indices = [np.arange(len(ticks))[rows], *(table.warm[axis] for axis in table.axes[1:])]
            values = (part.on_grid(table.axes, indices) - self._centres) / scales
            self.cp[rows] = (values - self.profile.on_grid(ticks[rows])) / self.profile.units

    def add_field(
        self, choice: FieldChoice, rng: np.random.Generator, like: Field | None = None
    ) -> None:
        """The spectrum is learned, unless the field is to be `like` one that has been."""
        values = self.known - self.cp if choice.after_cp else self.known
        settings = self._chains, self._graphs, choice.on_graphs, choice.nugget, rng
        learned_by = self._options.at(0.55 if len(self._hidden) else 0.95)
        field = self.fields[choice] = like or learn(values, *settings, learned_by)
        wanted = self._hidden // values[0].size if len(self._hidden) else None
        deadline = self._options.at(0.6 if len(self._hidden) else 1.0)
        self.filled[choice] = fill(field, values, self._problem.entries.threads, deadline, wanted)
        if choice.after_cp:
            self.filled[choice] += self.cp

    def error(self, choice: FieldChoice) -> float:
        """The sum of a field's absolute errors at the hidden cells, in the profile's units."""
        return float(np.abs(self.filled[choice].ravel()[self._hidden] - self._truth).sum())

    def part(self, choices: list[FieldChoice]) -> LocalPart:
        table, known = self._table, self.known
        shares = np.concatenate(
            [
                np.mean(~np.isnan(known[rows]).reshape(-1, known[0].size), 1)
                for rows in chunks(known)
            ]
        )
        alike: list[np.ndarray | None] = [None] * known.ndim
        for mode, size in enumerate(known.shape[1:], 1):
            if 2 < size <= MOST_AXES:
                order = np.argsort(2 * np.eye(size) - likeness(known, mode), axis=1, kind="stable")
                alike[mode] = order[:, : min(_N_ALIKE, size - 1)].astype(np.int32)
        filled = [self.filled[choice] for choice in choices]
        surroundings = Surroundings(known, self.cp, filled, self._chains, alike, shares)
        others = [self._mixtures(axis) for axis in table.axes[1:]]
        units = table.timeline, others, self._centres, self._scales, self.profile
        return LocalPart(*units, surroundings, np.zeros(len(others)), [], np.empty(0))

    def mismatches(self) -> np.ndarray:
        """For each mode but time, the error of a slice's neighbours' mean, in units."""
        n_steps = min(len(self.known), 2**19 // self.known[0].size + 2)
        steps = np.linspace(0, len(self.known) - 1, n_steps).astype(int)
        guess = np.nan_to_num(next(iter(self.filled.values()), self.cp)[steps])
        units = self._scales * self.profile.units
        values = self._centres + self._scales * self.profile.on_grid(
            self._table.timeline.ticks[steps]
        )
        values, found = values + units * guess, []
        for mode, graph in enumerate(self._graphs[1:], 1):
            rows = np.moveaxis(values, mode, 0).reshape(values.shape[mode], -1)
            means = np.tile(rows.mean(axis=0), (len(rows), 1))
            if graph is not None:
                degrees = graph.sum(axis=1)[:, None]
                np.divide(graph @ rows, degrees, out=means, where=degrees > 0)
            found.append(np.abs(rows - means).mean() / (units.mean() or 1))
        return np.maximum(found, 0.1)

    def _warm_graph(self, axis: int) -> sparse.csr_array | None:
        graph, warm = self._graph(axis), self._table.warm[axis]
        graph = None if graph is None else graph[warm][:, warm]
        return graph if graph is not None and graph.nnz else None

    def _graph(self, axis: int) -> sparse.csr_array | None:
        """The user's graph, or else the chain that was found, on all the mode's labels."""
        problem = self._problem
        mode, source = problem.modes[axis], problem.sources[axis]
        if mode.layout or not isinstance(source, str | None):
            return problem.adjacencies[axis]
        return chain(gaps_between(mode.positions)) if self._table.chains[axis] else None

    def _mixtures(self, axis: int) -> Mixtures:
        mode = self._problem.modes[axis]
        if self._table.chains[axis] and not mode.declared and not mode.layout:
            mode = dataclasses.replace(mode, layout="chain")
        return Mixtures.of(mode, self._table.warm[axis], self._graph(axis))


def _series_units(table: Table, setting: Setting) -> tuple[np.ndarray, np.ndarray]:
    """A centre and a scale for each series, which keep its digits in single precision.

    They are those of its standardized slice, or of all the data. A constant series has no scale.
    """
    shape, step = table.shape[1:], max(len(table.values) // 2_000_000, 1)
    values = setting.transform.forward(table.values[::step])
    size = np.abs(values).max() or 1.0
    values, series = values / size, table.cells(slice(None, None, step)) % math.prod(shape)
    groups = np.zeros(shape, int)
    if setting.standardize in table.axes[1:]:
        groups = np.indices(shape)[table.axes[1:].index(setting.standardize)]
    own, labels = groups.ravel()[series], np.arange(groups.max() + 1)
    centres = np.nan_to_num(ndimage.median(values, own, labels))
    totals = np.bincount(own, np.abs(values - centres[own]), len(labels))
    scales = totals / np.maximum(np.bincount(own, minlength=len(labels)), 1)
    centres, scales = centres[groups].ravel(), scales[groups].ravel()
    if step == 1 and not LOSSES[setting.loss].has_link:
        one = np.zeros(groups.size)
        one[series] = values
        is_steady = np.bincount(series, values != one[series], len(one)) == 0
        is_steady &= np.bincount(series, minlength=len(one)) >= _STEADY
        centres[is_steady], scales[is_steady] = one[is_steady], 0
    return size * centres.reshape(shape), size * scales.reshape(shape)


def _remove_spikes(grid: np.ndarray, is_chain: bool) -> None:
    """Make gaps of the values that lie far from their series' median or, on a chain, its course."""
    for series in grid.reshape(len(grid), -1).T:
        places = np.flatnonzero(~np.isnan(series))
        if len(values := series[places]) < 5:
            continue
        course = ndimage.median_filter(values, 5, mode="mirror") if is_chain else np.median(values)
        gaps = np.abs(values - course)
        series[places[gaps > _SPIKE * (np.quantile(gaps, 0.8) or np.inf)]] = np.nan

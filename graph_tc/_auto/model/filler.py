"""The whole fitted model."""

import dataclasses
import math
from collections.abc import Callable, Iterable
from typing import Protocol

import numpy as np

from ..._data import Column, Mode
from ..._memory import require_memory
from ..._threads import Threads
from ..bounds import Bounds
from ..calibrate import Calibration, Distribution, levels_of
from ..new_rows import FillByCP, Groundwork, fit_new_row_filler
from ..ties import Ties
from ..values import Codes, DiscreteKind, Estimated, ValueKind, nearest_codes, quantiles_on_scale
from .cp_part import CPPart
from .grid_part import GridPart

_CHUNK = 2**17  # cells at a time


class FillsNewRows(Protocol):
    """A `NewRowFiller`, or what takes its place in a model that an earlier release saved."""

    def fill(
        self, samples: np.ndarray, codes: list[np.ndarray], dates: Column | None, by_cp: FillByCP
    ) -> np.ndarray: ...


@dataclasses.dataclass(frozen=True)
class Filler:
    """`grid` predicts the encoded y. If `grid` is None, `cp` does.

    `has_entries` says, for each mode, which labels had entries in the fit. New slices of the first
    mode are filled by `new_rows`, which is made from the `groundwork`, or else by `cp`. A model
    that an earlier release saved has neither `ties` nor `codes`.
    """

    modes: list[Mode]
    has_entries: list[np.ndarray]
    kind: ValueKind
    bounds: Bounds
    cp: CPPart
    grid: GridPart | None
    calibration: Calibration
    new_rows: FillsNewRows | None = None
    groundwork: Groundwork | None = None
    ties: Ties | None = None
    codes: Codes | None = None

    def predict(self, columns: list[Column], threads: Threads, spread: bool = False) -> np.ndarray:
        """The means, as one row. The signature is a CP model's, but `spread` is never asked for."""

        def means_of(chunk: list[Column], _: slice) -> np.ndarray:
            return self._means(chunk, threads)[:, None]

        return self._summarize(columns, means_of, 1).T

    def quantiles(self, levels: np.ndarray, columns: list[Column], threads: Threads) -> np.ndarray:
        """A row for each cell. The `levels` are one row for all the cells, or a row for each."""

        def quantiles_of(chunk: list[Column], rows: slice) -> np.ndarray:
            encoded = self._distribution(chunk, threads)
            return self._quantiles(encoded, levels_of(levels, rows), chunk)

        return self._summarize(columns, quantiles_of, levels.shape[-1])

    def draws_at(self, levels: np.ndarray, columns: list[Column], threads: Threads) -> np.ndarray:
        """The draws that have these probabilities, of which each cell has a row."""
        return self.quantiles(levels, columns, threads)

    def estimate(self, columns: list[Column], levels: np.ndarray, threads: Threads) -> Estimated:
        """Both the means and the quantiles."""

        def summary_of(chunk: list[Column], rows: slice) -> np.ndarray:
            encoded = self._distribution(chunk, threads)
            quantiles = self._quantiles(encoded, levels_of(levels, rows), chunk)
            return np.column_stack([self.kind.mean(encoded), quantiles])

        summaries = self._summarize(columns, summary_of, 1 + levels.shape[-1])
        return Estimated(summaries[:, 0], summaries[:, 1:])

    def estimate_series(
        self, series: np.ndarray, known: np.ndarray, levels: np.ndarray
    ) -> Estimated:
        """The means and quantiles of some `series` of the grid, not yet clipped to the bounds.

        `known` has a row for each step and a column for each series. Only its NaNs are estimated.
        """
        assert self.grid is not None
        summaries = np.repeat(known[..., None], 1 + len(levels), axis=2)
        all_steps, all_places = np.nonzero(np.isnan(known))
        for first in range(0, len(all_steps), _CHUNK):
            steps = all_steps[first : first + _CHUNK]
            places = all_places[first : first + _CHUNK]
            centres, sizes, _ = self.grid.predict_steps(steps, series[places], self.calibration)
            encoded = Distribution(
                centres, sizes, self.calibration.shape, self.cp.noise, is_blend=True
            )
            summaries[steps, places, 0] = self.kind.mean(encoded)
            summaries[steps, places, 1:] = self.kind.quantiles(encoded, levels)
        return Estimated(summaries[..., 0], summaries[..., 1:])

    def scales(self, columns: list[Column]) -> Iterable[tuple[np.ndarray, np.ndarray]]:
        """Each scale of codes that some of the cells are on, and the positions of those cells."""
        return [] if self.codes is None else self.codes.of_cells(self.modes, columns)

    def clip(self, values: np.ndarray, columns: list[Column]) -> np.ndarray:
        """The `values`, of which each cell has a row, within its codes' range and its bounds."""
        values = values.copy()
        for scale, cells in self.scales(columns):
            values[cells] = np.clip(values[cells], scale[0], scale[-1])
        return self.bounds.clip(values, self.modes, columns)

    def ready_for_new_rows(
        self, values: np.ndarray, codes: list[np.ndarray], labels: Column, deadline: float
    ) -> "Filler":
        """A copy that has rehearsed `fill_new` on the training `values`, with the same `codes`."""
        if self.groundwork is None:
            return self
        groundwork = self.groundwork._replace(deadline=deadline)
        values = values.astype(float)
        new_rows = fit_new_row_filler(groundwork, values, codes, labels, self._fill_by_cp)
        return dataclasses.replace(self, new_rows=new_rows, groundwork=None)

    def fill_new(
        self, values: np.ndarray, codes: list[np.ndarray], labels: Column | None
    ) -> np.ndarray:
        """An estimate of every cell of new slices of the first mode, which may have `labels`.

        `codes` has the labels along each of the other axes, with -1 for one that the fit never saw.
        """
        values = values.astype(float)
        if self.new_rows is None:
            filled = self._fill_by_cp(values, codes)
        else:
            filled = self.new_rows.fill(values, codes, labels, self._fill_by_cp)
        return self.bounds.clip_slices(filled, values, codes)

    def cold_share(self, mode: int, column: Column) -> float:
        """The share of a column's labels that had no entries. For a table's times, it is 0."""
        if self.cp.timeline is not None and self.cp.timeline.axis == mode:
            return 0.0
        codes = np.minimum(self.modes[mode].locate(column).codes, self.modes[mode].size)
        has_entries = np.append(self.has_entries[mode], False)  # The last is for all new labels.
        return 1 - float(has_entries[codes].mean())

    def average_share(self, mode: int, column: Column) -> float:
        """The share of labels that are predicted as the average, for lack of any neighbours."""
        if self.cold_share(mode, column) == 0:
            return 0.0
        return self.cp.interpolating_model().average_share(mode, column)

    def to_tensor(self) -> np.ndarray:
        return dense_tensor(self.modes, self.predict)

    def _fill_by_cp(self, values: np.ndarray, codes: list[np.ndarray]) -> np.ndarray:
        encoded = np.where(np.isnan(values), np.nan, self.kind.encode(values))
        return self.kind.decode(self.cp.fill_new(encoded, codes))

    def _quantiles(
        self, encoded: Distribution, levels: np.ndarray, columns: list[Column]
    ) -> np.ndarray:
        quantiles = self.kind.quantiles(encoded, levels)
        for scale, cells in self.scales(columns):
            if isinstance(self.kind, DiscreteKind):
                quantiles[cells] = nearest_codes(scale, quantiles[cells])
            else:
                quantiles[cells] = quantiles_on_scale(
                    scale, self.kind, encoded.where(cells), levels_of(levels, cells)
                )
        return quantiles

    def _summarize(
        self,
        columns: list[Column],
        summary: Callable[[list[Column], slice], np.ndarray],
        width: int,
    ) -> np.ndarray:
        """The `summary` of each cell, in `width` numbers, within the bounds."""
        summaries = np.empty((len(columns[0]), width))
        for first in range(0, len(summaries), _CHUNK):
            rows = slice(first, first + _CHUNK)
            chunk = [column[rows] for column in columns]
            summaries[rows] = self.clip(summary(chunk, rows), chunk)
        return summaries

    def _means(self, columns: list[Column], threads: Threads) -> np.ndarray:
        """The mean of y. The errors' sizes are costly, so they are found only if it needs them."""
        if not self.kind.mean_is_centre:
            return self.kind.mean(self._distribution(columns, threads))
        if self.grid is None:
            return self.cp.means(columns, threads)
        # The centres do not depend on the calibration, and an unlearned one costs the least.
        centres, _ = self.grid.predict(columns, Calibration.unlearned(), threads)
        return centres

    def _distribution(self, columns: list[Column], threads: Threads) -> Distribution:
        if self.grid is not None:
            centres, sizes = self.grid.predict(columns, self.calibration, threads)
        else:
            centres, deviations = self.cp.moments(columns, threads)
            sizes = deviations * self.calibration.sizes(self.cp.describe(centres, deviations))
        is_blend = self.grid is not None
        return Distribution(centres, sizes, self.calibration.shape, self.cp.noise, is_blend)


def dense_tensor(
    modes: list[Mode], predict: Callable[[list[Column], Threads], np.ndarray]
) -> np.ndarray:
    """What `predict` gives, in its one row, at every cell."""
    shape = tuple(mode.size for mode in modes)
    advice = "Use predict for the cells that you need."
    require_memory(8 * math.prod(shape), f"A dense tensor of shape {shape}", advice)
    tensor = np.empty(math.prod(shape))
    for first in range(0, len(tensor), _CHUNK):
        cells = np.arange(first, min(first + _CHUNK, len(tensor)))
        pairs = zip(modes, np.unravel_index(cells, shape), strict=True)
        columns = [Column(mode.name, mode.kind, codes, mode.labels) for mode, codes in pairs]
        tensor[cells] = predict(columns, Threads())[0]
    return tensor.reshape(shape)

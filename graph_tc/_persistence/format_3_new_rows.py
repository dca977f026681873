"""Fill new rows as models of formats 2 and 3 did, so that those still give the same answers."""

from typing import Any, NamedTuple

import numpy as np

from .._auto.blend import Blend
from .._auto.estimates import ESTIMATES, Filling, Learned, SmootherOnProfile, Task, with_bases
from .._auto.examples import Cells
from .._auto.gaps import GapPattern
from .._auto.model import Mixtures
from .._auto.new_rows import FillByCP
from .._auto.table import GappyGrid, GridUnits, Timeline
from .._data import Column
from .._threads import Threads

State = dict[str, Any]

_PAUSE_FOR_UNRELATED_ROWS = 1000  # steps
_PLAUSIBLE = 4.0  # standard deviations
_LONGEST_PAUSE = 64  # steps. Longer pauses between rows are cut down by removing whole cycles.
_MOST_PRODUCTS = 2**22  # with which the phase of rows without dates is found


def model_from_format_3(model: State) -> State:
    """A `TensorCompleter`'s stored model in format 4. Its bounds never give way to new values."""
    if "KindedFiller" in model:
        kinded = model["KindedFiller"]
        channels = [model_from_format_3(channel) for channel in kinded["channels"]]
        return {"KindedFiller": kinded | {"channels": channels}}

    filler = model["Filler"]
    bounds = filler["bounds"]["Bounds"]
    none = np.zeros(len(bounds["lows"]), bool)
    filler = filler | {"bounds": {"Bounds": bounds | {"is_inferred": none, "is_reached": none}}}
    if filler["grid"] is None:
        return {"Filler": filler}

    grid = dict(filler["grid"]["GridPart"])
    surroundings = grid["surroundings"]["Surroundings"]
    new_rows = grid.pop("new_rows")["NewRowFiller"] | {
        "axes": grid["axes"],
        "others": grid["others"],
        "units": surroundings["units"],
        "timeline": surroundings["timeline"],
    }
    filler["grid"] = {"GridPart": grid}
    if grid["axes"][0] == 0:
        filler["new_rows"] = {"Format3NewRows": new_rows}
    return {"Filler": filler}


class Format3NewRows(NamedTuple):
    """`learned` has what each estimate of the `blend`, and each that it builds on, has learned.

    The other fields are those of the model's grid.
    """

    blend: Blend
    learned: dict[str, Learned]
    axes: list[int]
    others: list[Mixtures]
    units: GridUnits
    timeline: Timeline

    def fill(
        self, samples: np.ndarray, codes: list[np.ndarray], dates: Column | None, by_cp: FillByCP
    ) -> np.ndarray:
        kind = self.units.kind
        encoded = np.where(np.isnan(samples), np.nan, kind.encode(samples)).transpose(self.axes)
        places = [
            np.where(codes[mode - 1] < 0, -1, mixtures.places[codes[mode - 1]])
            for mode, mixtures in zip(self.axes[1:], self.others, strict=True)
        ]
        rows = np.arange(len(encoded))
        with_slices = [np.flatnonzero(positions >= 0) for positions in places]
        slices = [positions[positions >= 0] for positions in places]
        on_grid = np.full((len(rows), *self.units.centres.shape), np.nan)
        on_grid[np.ix_(rows, *slices)] = encoded[np.ix_(rows, *with_slices)]

        filled = self._fill_grid(on_grid, dates)
        for axis, (mixtures, positions) in enumerate(zip(self.others, places, strict=True), 1):
            members, shares = mixtures.members_of(positions)
            mixed = np.sum(np.moveaxis(filled, axis, -1)[..., members] * shares, axis=-1)
            filled = np.moveaxis(mixed, -1, axis)
        return kind.decode(filled.transpose(np.argsort(self.axes)))

    def _fill_grid(self, encoded: np.ndarray, dates: Column | None) -> np.ndarray:
        """An estimate of each cell of the encoded y. Rows without `dates` follow one another."""
        units = self.units
        timeline = self.timeline
        if dates is not None and not _can_place(dates, timeline):
            dates = None
        steps = np.arange(len(encoded)) if dates is None else _steps_of(dates, timeline)
        rows = (steps - steps.min()).astype(int)
        # A series that was constant has no scale, so whatever it does now cannot inform the others.
        scales = np.where(units.scales > 0, units.scales, np.nan)
        scaled = _means_by_row((encoded - units.centres) / scales, rows)

        ticks = np.arange(len(scaled))
        if dates is not None:
            ticks = timeline.lattice.ticks(steps.min() + ticks)
        elif timeline.periods:
            ticks += _best_phase(scaled, units, max(timeline.periods))
        known = units.profile.remove(np.clip(scaled, -1e15, 1e15), ticks)
        grid = GappyGrid(known, units, np.arange(len(known), dtype=float), ticks)

        standard = self._blended(grid, timeline.is_chain, has_dates=dates is not None)
        standard = np.where(np.isnan(known), standard, known)
        filled = units.profile.on_grid(ticks) + units.profile.units * standard
        return (units.centres + units.scales * filled)[rows]

    def _blended(self, grid: GappyGrid, is_chain: bool, has_dates: bool) -> np.ndarray:
        fillings: dict[str, Filling] = {}
        for name in with_bases(self.blend.estimates):
            estimate = ESTIMATES[name]
            base = None if estimate.builds_on is None else fillings[estimate.builds_on]
            task = Task(grid, Threads(), base)
            if "history" in self.learned[name]:
                fillings[name] = _smooth_after_history(name, task, self.learned[name], has_dates)
            else:
                fillings[name] = estimate.fill(task, self.learned[name])

        cells = np.arange(grid.known.size)
        described = Cells(
            estimates={name: filling.means.ravel() for name, filling in fillings.items()},
            deviations={
                name: filling.deviations.ravel()
                for name, filling in fillings.items()
                if filling.deviations is not None
            },
            features={},
            gap_kinds=GapPattern(grid.known, is_chain).kinds(cells),
            columns=cells % grid.known.shape[-1],
        )
        return self.blend.predict(described).reshape(grid.known.shape)


def _smooth_after_history(name: str, task: Task, learned: Learned, has_dates: bool) -> Filling:
    """A smoother's filling of new rows, which go on from the last training rows that it kept."""
    grid = task.grid
    history = learned["history"]
    # Rows that do not follow the history in time are put long after it.
    pause = grid.ticks[0] - history["ticks"][-1]
    pause = pause if has_dates and pause > 0 else _PAUSE_FOR_UNRELATED_ROWS
    times = history["times"][-1] + pause + grid.times - grid.times[0]

    earlier = history["values"].T
    if name != SmootherOnProfile.name:  # That one kept standard values, and the others y.
        earlier = grid._replace(ticks=history["ticks"]).from_values(earlier)
    earlier = earlier.reshape(len(earlier), *grid.known.shape[1:])
    both = GappyGrid(
        np.concatenate([earlier, grid.known]),
        grid.units,
        np.concatenate([history["times"], times]),
        np.concatenate([history["ticks"], grid.ticks]),
    )
    base = None
    if task.base is not None:
        assert task.base.deviations is not None
        base = Filling(
            np.concatenate([earlier, task.base.means]),
            np.concatenate([np.zeros_like(earlier), task.base.deviations]),
        )

    means, deviations = ESTIMATES[name].fill(Task(both, task.threads, base), learned)
    assert deviations is not None
    means = means[len(earlier) :]
    deviations = deviations[len(earlier) :]
    if task.base is None:
        return Filling(means, deviations)

    # With regressors, it keeps to the new rows' own range, or near the plain smoother.
    assert task.base.deviations is not None
    reach = _PLAUSIBLE * task.base.deviations
    lowest = np.fmin(np.fmin.reduce(grid.known, axis=0), task.base.means - reach)
    highest = np.fmax(np.fmax.reduce(grid.known, axis=0), task.base.means + reach)
    return Filling(np.clip(means, lowest, highest), np.minimum(deviations, reach))


def _can_place(dates: Column, timeline: Timeline) -> bool:
    """Whether every date has a step on the timeline."""
    if not (timeline.is_chain and timeline.lattice.step):
        return False
    return not np.isnan(timeline.lattice.opened().locate(dates)).any()


def _means_by_row(values: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Put ``values[i]`` in row ``rows[i]``. Known values that share a cell are averaged."""
    totals = np.zeros((rows.max() + 1, *values.shape[1:]))
    counts = np.zeros_like(totals)
    np.add.at(totals, rows, np.nan_to_num(values))
    np.add.at(counts, rows, ~np.isnan(values))
    return totals / np.where(counts > 0, counts, np.nan)


def _steps_of(dates: Column, timeline: Timeline) -> np.ndarray:
    """Each row's step, with long pauses shortened."""
    steps = np.rint(timeline.lattice.opened().locate(dates))
    distinct, codes = np.unique(steps, return_inverse=True)
    period = max(timeline.periods, default=1)
    pauses = np.diff(distinct)
    shortened = _LONGEST_PAUSE + (pauses - _LONGEST_PAUSE) % period
    pauses = np.where(pauses > _LONGEST_PAUSE + period, shortened, pauses)
    return (distinct[0] + np.concatenate([[0], np.cumsum(pauses)]))[codes]


def _best_phase(scaled: np.ndarray, units: GridUnits, period: int) -> int:
    """The phase to give row 0, so that the profile fits the rows with the least squared error."""
    profile = units.profile
    most_rows = _MOST_PRODUCTS // period + 1
    n_rows = max(min(period, most_rows), most_rows // scaled[0].size)
    rows = (scaled[:n_rows] / profile.units).reshape(-1, scaled[0].size)
    cycle = (profile.on_grid(np.arange(period)) / profile.units).reshape(period, -1)
    # Each row's squared error at each phase, less a term that does not depend on the phase.
    errors = ~np.isnan(rows) @ cycle.T**2 - 2 * np.nan_to_num(rows) @ cycle.T
    phases = (np.arange(len(rows))[:, None] + np.arange(period)) % period
    return int(np.take_along_axis(errors, phases, axis=1).sum(axis=0).argmin())

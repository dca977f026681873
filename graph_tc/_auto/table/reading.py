"""Read a `Problem` as a `Table`: choose its time axis, order the others, and find its cycles."""

import dataclasses
import math
from typing import Any

import numpy as np

from ..._data import Lattice, Mode, Problem, has_order
from ..._entries import LocalEntries
from ..._memory import require_memory
from ..budget import Budget
from ..options import AUTO, Options, Period
from ..structural import SeriesSet, find_cycles
from .chains import SHORTEST_TIME_AXIS, holds_times, is_given_chain, seems_a_chain
from .table import Table
from .timeline import Timeline

_LEAST_DENSITY = 0.04  # the share of cells that must be known, so that memory follows the entries
_SMALL_GRID = 10_000  # cells, which take too little memory for their density to matter
_BYTES_PER_CELL = 48
_STEPS_AHEAD = 24  # beyond the labels, at least, that the grid covers
# For each phase to have a mean of its own: three cycles or two weeks, the last not quite complete.
_FEWEST_REPEATS = 2.95
_FEWEST_WEEKS = 1.85
_SERIES_FOR_CYCLES = 200


def read_table(problem: Problem, options: Options, budget: Budget) -> Table | None:
    """None for sparse entries, symmetric ones or Dask input.

    On sparse entries, ``local=True`` forces a grid, and a given period alone gives only a timeline.
    """
    entries = problem.entries
    is_asked_for = options.local is True or isinstance(options.period, Period)
    if not isinstance(entries, LocalEntries):
        if is_asked_for:
            raise ValueError(
                "local=True and a given period need the entries in one process, so they cannot be "
                'used with Dask input. Leave them at "auto", or call compute() first.'
            )
        return None
    if problem.symmetric is not None:
        if is_asked_for:
            raise ValueError(
                "Only the CP model knows that two modes are symmetric, so symmetric cannot be used "
                'with local=True or a given period. Leave those at "auto".'
            )
        return None

    pairs = zip(problem.active, entries.row_weights, strict=True)
    warm = [labels[weights > 0] for labels, weights in pairs]
    n_cells = math.prod(len(labels) for labels in warm)
    is_dense = entries.count >= _LEAST_DENSITY * n_cells or options.local is True
    if not (is_dense or is_asked_for):
        return None

    table = _lay_out(problem, options, warm, is_dense)
    # Empty steps and slices may have made the grid far larger than the entries' own span.
    n_cells = math.prod(table.shape)
    fits_the_grid = entries.count >= _LEAST_DENSITY / 4 * n_cells or n_cells <= _SMALL_GRID
    if not (is_dense and (fits_the_grid or options.local is True)):
        return dataclasses.replace(table, is_dense=False) if is_asked_for else None

    what = f"Fitting estimates on a grid of {n_cells:,} cells"
    require_memory(_BYTES_PER_CELL * n_cells, what, "Use local=False and period=None.")
    table = dataclasses.replace(table, relative_weights=_relative_weights(table))
    if table.timeline.is_chain and options.period is not None:
        table = _with_cycles(table, options, budget)
    return dataclasses.replace(table, timeline=_extended(table.timeline))


def _lay_out(problem: Problem, options: Options, warm: list[np.ndarray], is_dense: bool) -> Table:
    """`warm` lists each mode's labels that have entries."""
    codes, values, weights = problem.entries.to_codes()
    modes = range(len(codes))
    for mode, active in enumerate(problem.active):
        if len(active) < problem.shape[mode]:
            codes[mode] = active[codes[mode]].astype(np.int32)

    chains = [
        is_given_chain(problem, mode)
        or (
            is_dense
            and options.time is not None
            and seems_a_chain(problem, mode, codes, values, warm)
        )
        for mode in modes
    ]
    if options.time is None:
        # The rows lie along the first axis of the grid, which is then no chain.
        time_mode = _choose_time_mode(problem, warm, [False] * len(chains))
        chains[time_mode] = False
    elif options.time != AUTO or isinstance(options.period, Period):
        time_mode = options.period.mode if isinstance(options.period, Period) else options.time
        chains[time_mode] = True
    else:
        time_mode = _choose_time_mode(problem, warm, chains)
    timeline = _make_timeline(problem, time_mode, chains[time_mode], options.period)

    slices = [_labels_with_slices(problem, mode, warm[mode]) for mode in modes]
    # By size, so that the grid does not depend on the order in which the modes were given.
    others = [mode for mode in modes if mode != time_mode]
    others.sort(key=lambda mode: (mode == problem.column_mode, -len(slices[mode])))
    axes = [time_mode, *others]
    cycles = tuple(timeline.periods)
    return Table(codes, values, weights, timeline, axes, slices, chains, is_dense, cycles)


def _labels_with_slices(problem: Problem, mode: int, warm: np.ndarray) -> np.ndarray:
    """Labels without entries get a slice too if they have features, or are few and in a graph."""
    if mode in problem.features:
        return np.union1d(warm, np.flatnonzero(problem.features[mode].is_described))
    has_matrix = not isinstance(problem.sources[mode], str | None)
    nodes = problem.active[mode]
    return nodes if has_matrix and len(nodes) <= 3 * len(warm) else warm


def _choose_time_mode(problem: Problem, warm: list[np.ndarray], chains: list[bool]) -> int:
    """A chain if there is one: dates, or else one that was given, or else the longest."""
    longest = max(len(labels) for labels in warm)

    def preference(mode: int) -> tuple[Any, ...]:
        size = len(warm[mode])
        is_given = is_given_chain(problem, mode)
        is_dates = holds_times(problem.modes[mode])
        span = int(np.ptp(warm[mode])) + 1
        # A few ordered columns are better served by their correlations over the many rows.
        is_long = span >= min(SHORTEST_TIME_AXIS, longest / 2) or span > 2 * size
        can_be_time = chains[mode] and (is_dates or is_given or is_long)
        # The dates of a few days lose to a much longer chain, such as the minutes of each day.
        are_many_dates = can_be_time and is_dates and 4 * size > longest
        is_rows = mode != problem.column_mode or can_be_time
        return can_be_time, are_many_dates, can_be_time and is_given, is_rows, size

    return max(range(len(warm)), key=preference)


def _make_timeline(problem: Problem, axis: int, is_chain: bool, period: Any) -> Timeline:
    mode = problem.modes[axis]
    lattice = Lattice.by_position(mode)
    if is_chain and has_order(mode) and mode.layout != "cycle" and mode.size > 1:
        spaced = Lattice.of(mode)
        # The user's own matrix has no place for steps between the labels.
        has_matrix = not isinstance(problem.sources[axis], str | None)
        if not has_matrix or spaced.length == mode.size:
            lattice = spaced
    periods = [_steps_in(period.length, lattice, mode)] if isinstance(period, Period) else []
    return Timeline(axis, lattice, lattice.ticks(np.arange(lattice.length)), periods, is_chain)


def _steps_in(length: Any, lattice: Lattice, mode: Mode) -> int:
    """The `length` of a period that the user has given, as a number of steps."""
    if not has_order(mode) and not mode.declared:
        raise ValueError(
            f"period needs labels with an order, but mode {mode.name!r} holds text. Convert dates "
            "with pandas.to_datetime."
        )
    steps = lattice.steps_in(length) if isinstance(length, np.timedelta64) else length
    is_in_range = steps is not None and 2 <= round(steps) <= lattice.length
    if steps is None or not is_in_range or abs(steps / round(steps) - 1) > 0.005:
        raise ValueError(
            f"The period {length} of mode {mode.name!r} must be a whole number of its steps, "
            f"from 2 to the {lattice.length} that it has."
        )
    return round(steps)


def _relative_weights(table: Table) -> np.ndarray | None:
    if table.weights is None:
        return None
    series = table.cells() % table.n_series
    mean_weights = np.bincount(series, table.weights) / np.maximum(np.bincount(series), 1)
    return table.weights / mean_weights[series]


def _with_cycles(table: Table, options: Options, budget: Budget) -> Table:
    timeline = table.timeline
    lattice = timeline.lattice
    calendar = [steps for steps in lattice.calendar_cycles() if steps >= 1.99]
    given: list[float] = list(timeline.periods)
    if given and not calendar:
        calendar = [7 * given[0]]
    cycles = find_cycles(_series_for_cycles(table), calendar, given, budget.time_at(0.1))

    # The profile and the folded CP model need whole cycles that repeat: a day, and a week of them.
    n_steps = lattice.length
    # After a stray date, the wall clock runs far beyond the steps, and folding would be vast.
    is_compact = np.ptp(timeline.ticks) < 4 * n_steps
    whole = [int(length) for length in sorted(cycles) if length == int(length) and is_compact]
    repeating = [length for length in whole if length * _FEWEST_REPEATS <= n_steps]
    periods = repeating[:1] if options.period == AUTO else timeline.periods
    if periods and 7 * periods[0] in whole and 7 * periods[0] * _FEWEST_WEEKS <= n_steps:
        periods = [periods[0], 7 * periods[0]]
    timeline = timeline._replace(periods=periods)
    return dataclasses.replace(table, timeline=timeline, cycles=tuple(cycles))


def _series_for_cycles(table: Table) -> SeriesSet:
    """A sample of standardized series. Row 0 is their average, which shows weak cycles best."""
    middle = np.median(table.values[:: max(len(table.values) // 10_000, 1)])
    size = np.abs(table.values).max() or 1.0
    grid = table.grid(lambda values, _: (values - middle) / size).reshape(-1, table.n_series)
    n_chosen = min(table.n_series, _SERIES_FOR_CYCLES, max(4_000_000 // len(grid), 2))
    series = grid[:, np.linspace(0, table.n_series - 1, n_chosen).astype(int)].T.astype(float)

    is_known = ~np.isnan(series)
    counts = np.maximum(is_known.sum(axis=1, keepdims=True), 1)
    series -= np.nansum(series, axis=1, keepdims=True) / counts
    deviations = np.sqrt(np.nansum(series**2, axis=1, keepdims=True) / counts)
    varies = deviations[:, 0] > 0
    series = series[varies] / deviations[varies]
    if len(series) > 1:
        n_reporting = is_known[varies].sum(axis=0)
        mean = np.nansum(series, axis=0) / np.where(n_reporting > 0, n_reporting, np.nan)
        series = np.vstack([mean, series])
    return SeriesSet(series, table.timeline.times(), table.timeline.ticks)


def _extended(timeline: Timeline) -> Timeline:
    """The timeline with room for the steps just beyond its labels, if any may be asked for."""
    lattice = timeline.lattice
    if not lattice.step or lattice.mode.declared or lattice.mode.categories is not None:
        return timeline
    n_steps = min(max([_STEPS_AHEAD, *timeline.periods[:1]]), lattice.length // 4)
    lattice = lattice.extended(n_steps)
    return timeline._replace(lattice=lattice, ticks=lattice.ticks(np.arange(lattice.length)))

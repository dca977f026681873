"""The entries as a grid, if they fill enough of one: its time axis, its chains and its cycles."""

import dataclasses
import math
from typing import Any

import numpy as np

from .._data import Lattice, Mode, Problem, has_order
from .._entries import LocalEntries
from .._memory import require_memory
from .options import AUTO, Options
from .periods import autocorrelation, find_periods, is_smooth
from .timeline import Timeline

_LEAST_DENSITY = 0.04  # so that memory follows the entries: a cell of the grids takes 30 bytes
_BYTES_PER_CELL = 40
_FEWEST_TO_TEST = 8  # steps, below which a lone series is taken for a chain without a test
_SHORTEST_AXIS = 72  # steps of a chain that was found in the data, for it to count as time
_AHEAD = 24  # steps beyond the labels, at least, over which the residual dies away
_TIMES = "date", "instant", "period"
_MOST_SAMPLED = 5_000_000  # cells from which chains are found


@dataclasses.dataclass
class Table:
    """Entries in memory. `codes` index the modes, and `warm` lists the indices that have entries.

    The grid has the timeline's steps on its first axis, and then the other modes' warm indices.
    """

    codes: list[np.ndarray]
    values: np.ndarray
    weights: np.ndarray | None
    warm: list[np.ndarray]
    chains: list[bool]
    timeline: Timeline
    is_dense: bool

    @property
    def axes(self) -> list[int]:
        """The mode along each axis of the grid."""
        return [self.timeline.axis, *(i for i in range(len(self.codes)) if i != self.timeline.axis)]

    @property
    def shape(self) -> tuple[int, ...]:
        return self.timeline.lattice.length, *(len(self.warm[axis]) for axis in self.axes[1:])

    def cells(self, chosen: Any = slice(None)) -> np.ndarray:
        """Where some entries lie in the flat grid."""
        cells = self.timeline.lattice.places[self.codes[self.timeline.axis][chosen]]
        for axis in self.axes[1:]:
            cells *= len(self.warm[axis])
            cells += _ranks(self.warm[axis])[self.codes[axis][chosen]]
        return cells

    def grid(self, function: Any) -> np.ndarray:
        """``function(values, series)`` at the entries, and NaN elsewhere."""
        grid = np.full(self.shape, np.nan, np.float32)
        for first in range(0, len(self.values), 2**20):
            own = slice(first, first + 2**20)
            cells = self.cells(own)
            grid.ravel()[cells] = function(self.values[own], cells % grid[0].size)
        return grid


def _ranks(warm: np.ndarray) -> np.ndarray:
    ranks = np.zeros(warm[-1] + 1, np.int32)
    ranks[warm] = np.arange(len(warm))
    return ranks


def read_table(problem: Problem, options: Options) -> Table | None:
    """None for entries that are too sparse, or not in this process, unless the user insists."""
    entries, is_asked = problem.entries, options.local is True or isinstance(options.period, tuple)
    if not isinstance(entries, LocalEntries):
        if is_asked:
            raise ValueError(
                "local=True and a given period need the entries in one process, so they cannot be "
                'used with Dask input. Leave them at "auto", or call compute() first.'
            )
        return None
    warm = [rows[own > 0] for rows, own in zip(problem.active, entries.row_weights, strict=True)]
    is_dense = entries.count >= _LEAST_DENSITY * math.prod(map(len, warm)) or options.local is True
    if not (is_dense or is_asked):
        return None
    codes, values, weights = entries.to_codes()
    for mode, active in enumerate(problem.active):
        if len(active) < problem.shape[mode]:
            codes[mode] = active[codes[mode]].astype(np.int32)
    is_given = [_is_chain(problem, axis) for axis in range(len(warm))]
    first = Timeline(0, Lattice.by_position(problem.modes[0]), np.empty(0), [], False)
    table = Table(codes, values, weights, warm, is_given, first, is_dense)
    if is_dense:
        _require_memory(math.prod(map(len, warm)))
        table.chains = [own or _is_smooth(table, problem, i) for i, own in enumerate(is_given)]
    table.timeline = _timeline(table, problem, options)
    table.is_dense &= (
        entries.count >= _LEAST_DENSITY / 4 * math.prod(table.shape) or options.local is True
    )
    if table.is_dense:
        _require_memory(math.prod(table.shape))
        table.timeline = _with_cycles(table, options)
    return table if table.is_dense or is_asked else None


def _require_memory(n_cells: int) -> None:
    what = f"The residual term on a grid of {n_cells:,} cells"
    require_memory(_BYTES_PER_CELL * n_cells, what, "Use local=False and period=None.")


def _is_chain(problem: Problem, axis: int) -> bool:
    """Whether the user's graph links each label to the next, and to no other."""
    if problem.modes[axis].layout:
        return problem.shape[axis] > 1
    if isinstance(problem.sources[axis], str) or not problem.graphs[axis].has_edges:
        return False
    rows, columns = problem.graphs[axis].adjacency.nonzero()
    return bool((np.abs(rows - columns) == 1).all()) and len(rows) > problem.shape[axis]


def _is_smooth(table: Table, problem: Problem, axis: int) -> bool:
    mode, sizes = problem.modes[axis], list(map(len, table.warm))
    is_lone = sizes[axis] == math.prod(sizes)
    # Sensors with a graph keep it, however they are numbered. Times are a chain beside any graph.
    has_graph = problem.sources[axis] is not None and mode.kind.name not in _TIMES
    if not has_order(mode) or sizes[axis] < 2 or (has_graph and sizes[axis] < max(sizes)):
        return False
    if sizes[axis] < _FEWEST_TO_TEST or mode.kind.name in _TIMES:
        return is_lone or mode.kind.name in _TIMES or sizes[axis] == max(sizes) >= 4
    # Whole fibres along the mode, from all over the other modes.
    fibres = np.zeros(len(table.values), np.int64)
    for other in set(range(len(sizes))) - {axis}:
        fibres *= sizes[other]
        fibres += _ranks(table.warm[other])[table.codes[other]]
    stride = math.ceil(math.prod(sizes) / _MOST_SAMPLED)
    chosen = np.flatnonzero(fibres % stride == 0)
    grid = np.full((math.prod(sizes) // sizes[axis] // stride + 1, sizes[axis]), np.nan)
    places, values = _ranks(table.warm[axis])[table.codes[axis][chosen]], table.values[chosen]
    grid[fibres[chosen] // stride, places] = values / (np.abs(values).max(initial=0) or 1)
    if 2 * sizes[axis] < len(grid) and sizes[axis] < _SHORTEST_AXIS:
        grid = _standardized(grid)  # Or neighbouring columns in like units would pass for a chain.
    return is_smooth(*autocorrelation(grid, 1)) or (is_lone and sizes[axis] < 50)


def _standardized(grid: np.ndarray) -> np.ndarray:
    counts = np.maximum(np.count_nonzero(~np.isnan(grid), axis=0), 1)
    grid = grid - np.nansum(grid, axis=0) / counts
    return grid / (np.sqrt(np.nansum(grid**2, axis=0) / counts) + 1e-30)


def _timeline(table: Table, problem: Problem, options: Options) -> Timeline:
    def preference(axis: int) -> tuple[bool, bool, int]:
        size, is_time = len(table.warm[axis]), problem.modes[axis].kind.name in _TIMES
        longest = max(map(len, table.warm))
        # A few ordered columns are better served by their correlations over the many rows.
        is_axis = is_time or size >= min(_SHORTEST_AXIS, longest / 2) or _is_chain(problem, axis)
        return table.chains[axis] and is_axis, is_time and 4 * size > longest, size

    axis, periods = max(range(len(table.warm)), key=preference), []
    if isinstance(options.period, tuple):
        axis = options.period[0]
        table.chains[axis] = True
    mode = problem.modes[axis]
    lattice = Lattice.by_position(mode)
    if table.chains[axis] and has_order(mode) and mode.layout != "cycle" and mode.size > 1:
        spaced, has_matrix = Lattice.of(mode), not isinstance(problem.sources[axis], str | None)
        lattice = lattice if has_matrix and spaced.length > mode.size else spaced
    if isinstance(options.period, tuple):
        periods = [_steps_in(options.period[1], lattice, mode)]
    ticks = lattice.ticks(np.arange(lattice.length))
    return Timeline(axis, lattice, ticks, periods, table.chains[axis])


def _steps_in(length: Any, lattice: Lattice, mode: Mode) -> int:
    if not has_order(mode) and not mode.declared:
        raise ValueError(
            f"period needs labels with an order, but mode {mode.name!r} holds text. Convert dates "
            "with pandas.to_datetime."
        )
    steps = lattice.steps_in(length) if isinstance(length, np.timedelta64) else length
    if (
        steps is None
        or not 2 <= round(steps) <= lattice.length
        or abs(steps / round(steps) - 1) > 0.005
    ):
        raise ValueError(
            f"The period {length} of mode {mode.name!r} must be a whole number of its steps, "
            f"from 2 to the {lattice.length} that it has."
        )
    return round(steps)


def _with_cycles(table: Table, options: Options) -> Timeline:
    """The timeline with its periods, and with room for the steps just beyond its labels."""
    line = table.timeline
    lattice, periods = line.lattice, line.periods
    if line.is_chain and options.period is not None:
        middle = np.median(table.values[:: max(len(table.values) // 10_000, 1)])
        size = np.abs(table.values).max() or 1.0
        measures = autocorrelation(table.grid(lambda values, _: (values - middle) / size), 0)
        found = find_periods(*measures, periods or lattice.calendar_periods())
        periods = found if options.period == AUTO or found[:1] == periods else periods
    if lattice.step and not lattice.mode.declared and lattice.mode.categories is None:
        lattice = lattice.extended(min(max([_AHEAD, *periods[:1]]), lattice.length // 4))
    ticks = lattice.ticks(np.arange(lattice.length))
    return line._replace(lattice=lattice, ticks=ticks, periods=periods)

"""The field as an estimate: its choice of basis, and its filling, a block of time after another."""

import math
import time
from collections.abc import Sequence

import numpy as np

from ...._kernels import neighbours
from ...likeness import MOST_SLICES, correlations
from ..base import Estimate, Filling, Learned, Structure, Task
from .basis import Basis, graph_axes, likeness_graph
from .spectrum import Spectrum, learn_spectrum

_BLOCK_CELLS = 1_500_000
_LEARNING_CELLS = 500_000
_MOST_LEARNING_STEPS = 20_000  # which are enough for the spectrum of even one series
_FEWEST_STEPS = 64  # of a block
_OVERLAP = 0.05  # the share of its length that a block reaches into each neighbour
_FEWEST_FOR_SPECTRUM = 2000  # values of a few series, below which it adds nothing to the smoother
_FEWEST_FOR_GRAPH = 12  # slices, below which their correlations are learned in full
# A Fourier basis needs a margin of cells. On several shorter axes that would multiply the grid.
_SHORTEST_CHAIN = 8


class Field(Estimate):
    """Each axis other than time has the data's principal components as its basis.

    With `on_graphs`, it has its graph's Laplacian eigenvectors instead.
    An axis with no graph then gets one that links the slices which move together.
    """

    def __init__(self, builds_on: str, on_graphs: bool) -> None:
        self.name = f"{builds_on} + field on {'the graphs' if on_graphs else 'principal axes'}"
        self.builds_on = builds_on
        self._on_graphs = on_graphs

    def applies_to(self, structure: Structure, is_known: np.ndarray) -> bool:
        n_known = int(np.count_nonzero(is_known))
        axes = range(1, len(structure.shape))
        graph_sizes = [structure.shape[axis] for axis in axes if _has_graph_basis(structure, axis)]
        if graph_sizes:
            # Principal axes need a few values for each pair of slices. With fewer, they are mostly
            # noise, and make the solves slow.
            return self._on_graphs or n_known >= 2 * max(graph_sizes) ** 2
        are_short_series = structure.has_time and n_known < _FEWEST_FOR_SPECTRUM
        return not (self._on_graphs or are_short_series)

    def learn(self, task: Task) -> Learned:
        structure = task.structure
        assert structure is not None
        rest = _fullest_stretch(_left_by_base(task))
        vectors: list[np.ndarray | None] = [None] * rest.ndim
        chains = [0] if structure.has_time else []
        principal = []
        for axis in range(1, rest.ndim):
            is_long = rest.shape[axis] > MOST_SLICES
            graph = structure.graphs[axis]
            if _is_long_chain(structure, axis) and (self._on_graphs or is_long):
                chains.insert(0, axis)
            elif self._on_graphs and _has_graph_basis(structure, axis):
                graph = likeness_graph(correlations(rest, axis)) if graph is None else graph
                vectors[axis] = graph_axes(graph)
            elif not is_long:
                principal.append(axis)
        spectrum = learn_spectrum(
            rest,
            first_guess(rest, structure.has_time),
            Basis(vectors, tuple(chains)),
            principal,
            np.random.default_rng(task.seed),
            task.deadline,
            task.threads,
            start=task.learned_in_trial.get("spectrum"),
        )
        return {"spectrum": spectrum}

    def fill(self, task: Task, learned: Learned) -> Filling:
        """The conditional mean of every gap. A block that is not solved keeps the first guess."""
        assert task.base is not None
        spectrum: Spectrum = learned["spectrum"]
        has_time = 0 in spectrum.basis.chains
        rest = _left_by_base(task)
        filled = first_guess(rest, has_time)
        n_blocks = math.ceil(len(rest) / block_length(rest.shape))
        edges = np.linspace(0, len(rest), n_blocks + 1).astype(int)
        overlap = int(_OVERLAP * edges[1])

        def solve(block: int) -> None:
            if time.perf_counter() >= task.deadline:
                return
            first, last = edges[block : block + 2]
            start = max(first - overlap, 0)
            widened = rest[start : last + overlap]
            solved = spectrum.fill(widened, first_guess(widened, has_time), task.threads)
            filled[first:last] = solved[first - start : last - start]

        blocks = np.arange(n_blocks)
        if task.wanted_rows is not None:
            blocks = np.unique(edges.searchsorted(task.wanted_rows, "right") - 1)
        task.threads.map(solve, blocks.tolist())
        filled += task.base.means
        return Filling(filled)


def block_length(shape: Sequence[int], n_cells: int = _BLOCK_CELLS) -> int:
    """The steps in a block of a grid of this `shape`."""
    return max(n_cells // math.prod(shape[1:]), _FEWEST_STEPS)


def first_guess(rest: np.ndarray, has_time: bool) -> np.ndarray:
    """Straight lines in time across the gaps, or else zeros."""
    if not has_time:
        return np.nan_to_num(rest)
    guess = np.array(rest, order="C")
    neighbours.interpolate(guess.reshape(1, len(guess), -1))
    return guess


def _left_by_base(task: Task) -> np.ndarray:
    assert task.base is not None
    return task.grid.known - task.base.means


def _is_long_chain(structure: Structure, axis: int) -> bool:
    return structure.chains[axis] and structure.shape[axis] >= _SHORTEST_CHAIN


def _has_graph_basis(structure: Structure, axis: int) -> bool:
    size = structure.shape[axis]
    has_graph = _is_long_chain(structure, axis) or structure.graphs[axis] is not None
    return 1 < size <= MOST_SLICES and (has_graph or size >= _FEWEST_FOR_GRAPH)


def _fullest_stretch(grid: np.ndarray) -> np.ndarray:
    """The stretch of time from which a spectrum is learned."""
    length = min(block_length(grid.shape, _LEARNING_CELLS), _MOST_LEARNING_STEPS)
    if len(grid) <= 1.2 * length:
        return grid
    n_known = np.count_nonzero(~np.isnan(grid).reshape(len(grid), -1), axis=1)
    totals = np.concatenate([[0], np.cumsum(n_known)])
    first = np.argmax(totals[length:] - totals[:-length])
    return grid[first : first + length]

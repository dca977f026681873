"""Fields on a grid of any length, a block of time after another."""

import math
import time
from collections.abc import Sequence

import numpy as np
from scipy import sparse

from .._kernels import neighbours
from .._threads import Threads
from .basis import Basis, correlation, covariance, graph_axes, likeness_graph
from .field import Field, learn_field

_BLOCK_CELLS, _LEARNING_CELLS = 1_500_000, 500_000
_FEWEST_STEPS, _OVERLAP = 64, 0.05  # of a block, and the share that it reaches into each neighbour
MOST_AXES = 1500  # a longer mode is left as it is, since a product with its axes would be slow
_FEWEST_FOR_GRAPH = 12  # slices, below which their correlations are learned in full


def block_length(shape: Sequence[int], cells: int = _BLOCK_CELLS) -> int:
    return max(cells // int(np.prod(shape[1:])), _FEWEST_STEPS)


def first_guess(values: np.ndarray, is_chain: bool) -> np.ndarray:
    if not is_chain:
        return np.nan_to_num(values)
    guess = np.array(values, order="C")
    neighbours.interpolate(guess.reshape(1, len(guess), -1))
    return guess


def learn(
    values: np.ndarray,
    chains: Sequence[bool],
    graphs: Sequence[sparse.csr_array | None],
    on_graphs: bool,
    nugget: float,
    rng: np.random.Generator,
    deadline: float,
) -> Field:
    """The modes after the first take their principal axes or, `on_graphs`, their graphs' vectors.

    A mode with no graph then gets one of the slices that move together.
    """
    length = block_length(values.shape, _LEARNING_CELLS)
    if len(values) > 1.2 * length:
        counts = np.cumsum([0, *(np.count_nonzero(~np.isnan(row)) for row in values)])
        values = values[np.argmax(counts[length:] - counts[:-length]) :][:length]
    guess, basis = first_guess(values, chains[0]), Basis([None] * values.ndim, ())
    learned, transformed = [], [0] * chains[0]
    for mode, size in enumerate(values.shape[1:], 1):
        graph = graphs[mode]
        if chains[mode] and (on_graphs or size > MOST_AXES):
            transformed.insert(0, mode)
        elif size > MOST_AXES:
            continue
        elif not on_graphs or (graph is None and size < _FEWEST_FOR_GRAPH):
            learned.append(mode)
        else:
            graph = likeness_graph(likeness(values, mode)) if graph is None else graph
            basis.vectors[mode] = graph_axes(graph)
    basis = basis._replace(chains=tuple(transformed))
    return learn_field(values, guess, basis, learned, nugget, rng, deadline)


def has_graph_basis(
    shape: Sequence[int], chains: Sequence[bool], graphs: Sequence[sparse.csr_array | None]
) -> bool:
    """Whether `on_graphs` makes a difference."""
    return any(
        1 < size <= MOST_AXES and (is_chain or graph is not None or size >= _FEWEST_FOR_GRAPH)
        for size, is_chain, graph in zip(shape[1:], chains[1:], graphs[1:], strict=True)
    )


def likeness(values: np.ndarray, mode: int) -> np.ndarray:
    """The correlations between the slices of a mode, over the cells that both have."""
    values = values[: block_length(values.shape)]
    shared = covariance((~np.isnan(values)).astype(np.float32), mode)
    sizes = np.sqrt(shared.diagonal()) + 1e-20
    # Pairs that share few cells are shrunk towards 0.
    overlap = shared / sizes / sizes[:, None] + 10 / (values.size / len(shared))
    return correlation(np.nan_to_num(values), mode) / overlap


def fill(
    field: Field,
    values: np.ndarray,
    threads: Threads,
    deadline: float = math.inf,
    wanted: np.ndarray | None = None,
) -> np.ndarray:
    """The conditional mean of every gap. With `wanted` times, only their blocks are solved.

    A block that is not solved keeps the first guess.
    """
    filled = first_guess(values, 0 in field.basis.chains)
    n_blocks = -(-len(values) // block_length(values.shape))
    edges = np.linspace(0, len(values), n_blocks + 1).astype(int)
    overlap = int(_OVERLAP * edges[1])

    def solve(block: int) -> None:
        if time.perf_counter() >= deadline:
            return
        first, last = edges[block : block + 2]
        own = slice(max(first - overlap, 0), last + overlap)
        guess = first_guess(values[own], 0 in field.basis.chains)
        filled[first:last] = field.fill(values[own], guess)[first - own.start :][: last - first]

    blocks = (
        range(n_blocks) if wanted is None else np.unique(edges.searchsorted(wanted, "right") - 1)
    )
    threads.map(solve, list(blocks))
    return filled

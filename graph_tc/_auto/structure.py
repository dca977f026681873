"""What a table's graphs, chains and features are on its grid."""

import dataclasses

import numpy as np
from scipy import sparse

from .._data import Problem, chain, gaps_between
from .encoding import Encoding
from .estimates import Structure
from .model import Mixtures, Surroundings
from .table import Table, measure_persistence

_MOST_INDICATORS = 60
_CELLS_FOR_MISMATCH = 2**19
_LEAST_MISMATCH = 0.1  # in standard units


def read_structure(problem: Problem, table: Table, encoding: Encoding) -> Structure:
    return Structure(
        table.shape,
        table.chains_by_axis,
        graphs=_graphs_on_slices(problem, table, encoding),
        similarities=_graphs_on_slices(problem, table, encoding._replace(thins_graphs=False)),
        cycles=table.cycles,
        row_features=_row_features(problem, table),
        persistence=measure_persistence(table) if table.timeline.is_chain else 0.0,
    )


def _graphs_on_slices(
    problem: Problem, table: Table, encoding: Encoding
) -> list[sparse.csr_array | None]:
    """Each axis's graph, on the grid's slices. A chain of times needs none."""
    graphs = []
    for mode, graph in zip(table.axes, _graphs_on_labels(problem, table, encoding), strict=True):
        if mode == table.timeline.axis:
            graph = None if table.timeline.is_chain else graph
        elif graph is not None:
            graph = graph[table.slices[mode]][:, table.slices[mode]]
        graphs.append(graph if graph is not None and graph.nnz else None)
    return graphs


def make_mixtures(problem: Problem, table: Table, encoding: Encoding) -> list[Mixtures]:
    """For each axis after time, how its mode's labels lie on the grid."""
    graphs = _graphs_on_labels(problem, table, encoding)
    mixtures = []
    for axis, graph in zip(table.axes[1:], graphs[1:], strict=True):
        mode = problem.modes[axis]
        if table.chains[axis] and not mode.declared and not mode.layout:
            mode = dataclasses.replace(mode, layout="chain")
        mixtures.append(Mixtures.of(mode, table.slices[axis], graph))
    return mixtures


def measure_mismatches(surroundings: Surroundings, structure: Structure) -> np.ndarray:
    """For each axis after time, the error of predicting a slice by its neighbours' mean.

    Without neighbours, it is taken for the mean of all. The error is in standard units.
    """
    known = surroundings.known
    n_rows = min(len(known), _CELLS_FOR_MISMATCH // known[0].size + 2)
    rows = np.linspace(0, len(known) - 1, n_rows).astype(int)
    guide = surroundings.fillings[surroundings.guides[0]].means[rows]
    standard = np.where(np.isnan(known[rows]), guide, known[rows])
    series = np.arange(known[0].size)
    units = surroundings.units.sizes(series)
    offsets = surroundings.units.offsets(surroundings.timeline.ticks[rows, None], series)
    encoded = (offsets + units * standard.reshape(n_rows, -1)).reshape(standard.shape)

    mismatches = []
    for axis, graph in enumerate(structure.graphs[1:], 1):
        slices = np.moveaxis(encoded, axis, 0).reshape(encoded.shape[axis], -1)
        means = np.tile(slices.mean(axis=0), (len(slices), 1))
        if graph is not None:
            degrees = graph.sum(axis=1)[:, None]
            np.divide(graph @ slices, degrees, out=means, where=degrees > 0)
        mismatches.append(np.abs(slices - means).mean() / (units.mean() or 1))
    return np.maximum(mismatches, _LEAST_MISMATCH)


def _graphs_on_labels(
    problem: Problem, table: Table, encoding: Encoding
) -> list[sparse.csr_array | None]:
    """For each axis, the user's graph or else the chain that was found, on all its labels."""
    given = encoding.given_graphs(problem)
    graphs = []
    for axis in table.axes:
        mode = problem.modes[axis]
        if mode.layout or not isinstance(problem.sources[axis], str | None):
            graphs.append(given[axis])
        elif table.chains[axis] and axis != table.timeline.axis:
            graphs.append(chain(gaps_between(mode.positions)))
        else:
            graphs.append(None)
    return graphs


def _row_features(problem: Problem, table: Table) -> np.ndarray:
    """The features of the rows, at each step, unless they are too many for a regression."""
    lattice = table.timeline.lattice
    features = problem.features_of(table.timeline.axis)
    if features is None or features.n_columns > min(_MOST_INDICATORS, lattice.length // 10):
        return np.empty((lattice.length, 0))
    columns = features.times(np.eye(features.n_columns))
    deviations = columns.std(axis=0)
    by_step = np.zeros((lattice.length, features.n_columns))
    by_step[lattice.places] = columns / np.where(deviations > 0, deviations, 1)
    return by_step

"""Slices without any known value, from their neighbours on the graph."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import sparse

from ..._cp.model import harmonic_weights
from .base import Estimate, Filling, Learned, Structure, Task
from .field import first_guess


class GraphNeighbours(Estimate):
    """An empty slice is the weighted mean of its neighbours, whose own gaps are interpolated."""

    name = "graph neighbours"

    def applies_to(self, structure: Structure, is_known: np.ndarray) -> bool:
        return any(
            graph is not None and not _is_warm(is_known, axis).all()
            for axis, graph in enumerate(structure.graphs)
        )

    def learn(self, task: Task, options: Mapping[str, Any]) -> Learned:
        """The graphs, as arrays, of the axes that new rows will have too."""
        assert task.structure is not None
        graphs = {}
        for axis, graph in enumerate(task.structure.graphs):
            if axis > 0 and graph is not None:
                graphs[axis] = graph.data, graph.indices, graph.indptr
        return {"graphs": graphs, "has_time": task.structure.has_time}

    def fill(self, task: Task, learned: Learned) -> Filling:
        grid = task.grid
        shape = grid.known.shape
        graphs = {
            axis: sparse.csr_array(arrays, shape=(shape[axis], shape[axis]))
            for axis, arrays in learned["graphs"].items()
        }
        if task.structure is not None and task.structure.graphs[0] is not None:
            graphs[0] = task.structure.graphs[0]

        is_known = ~np.isnan(grid.known)
        values = grid.to_values(first_guess(grid.known, learned["has_time"])).reshape(shape)
        for axis, graph in graphs.items():
            warm = np.flatnonzero(_is_warm(is_known, axis))
            cold, weights = harmonic_weights(graph, warm)
            if len(cold):
                slices = np.moveaxis(values, axis, 0)
                means = weights @ slices[warm].reshape(len(warm), -1)
                slices[cold] = means.reshape(len(cold), *slices.shape[1:])
        return Filling(grid.from_values(values.reshape(len(values), -1)).reshape(shape))


def _is_warm(is_known: np.ndarray, axis: int) -> np.ndarray:
    """Whether each slice along `axis` has a known value."""
    other_axes = tuple(other for other in range(is_known.ndim) if other != axis)
    return np.asarray(is_known.any(axis=other_axes))

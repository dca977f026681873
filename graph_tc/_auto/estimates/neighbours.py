"""Slices without any known value, from the slices that their graph links them to."""

from abc import abstractmethod
from typing import Any

import numpy as np
from scipy import sparse

from ..._cp.priors import harmonic_weights
from .base import Estimate, Filling, Learned, Structure, Task
from .field import first_guess

_MOST_KERNEL_SLICES = 1500  # The kernel is dense, and its eigenvectors take a second at this size.
_RIDGES = np.geomspace(1e-3, 10, 9)  # as shares of the kernel's diagonal


class _FromOtherSlices(Estimate):
    """An *empty* slice has no known value. The others' gaps are interpolated before they serve."""

    @abstractmethod
    def _graphs(self, structure: Structure) -> list[sparse.csr_array | None]:
        """The graph to use on each axis, if any."""

    @abstractmethod
    def _fill_empty(self, slices: np.ndarray, has_values: np.ndarray, graph: Any) -> None:
        """Fill the empty rows of `slices`, in place."""

    def applies_to(self, structure: Structure, is_known: np.ndarray) -> bool:
        return any(
            graph is not None and not _has_values(is_known, axis).all()
            for axis, graph in enumerate(self._graphs(structure))
        )

    def learn(self, task: Task) -> Learned:
        """The graphs, as arrays, of the axes that new rows will have too."""
        assert task.structure is not None
        graphs = {}
        for axis, graph in enumerate(self._graphs(task.structure)):
            if axis > 0 and graph is not None:
                graphs[axis] = graph.data, graph.indices, graph.indptr
        return {"graphs": graphs, "has_time": task.structure.has_time}

    def fill(self, task: Task, learned: Learned) -> Filling:
        grid = task.grid
        shape = grid.known.shape
        graphs: dict[int, Any] = {
            axis: sparse.csr_array(arrays, shape=(shape[axis], shape[axis]))
            for axis, arrays in learned["graphs"].items()
        }
        if task.structure is not None:
            graphs[0] = self._graphs(task.structure)[0]

        is_known = ~np.isnan(grid.known)
        values = grid.to_values(first_guess(grid.known, learned["has_time"])).reshape(shape)
        for axis, graph in graphs.items():
            has_values = _has_values(is_known, axis)
            if graph is not None and has_values.any() and not has_values.all():
                by_slice = np.moveaxis(values, axis, 0)
                slices = by_slice.reshape(len(by_slice), -1)
                self._fill_empty(slices, has_values, graph)
                by_slice[:] = slices.reshape(by_slice.shape)
        return Filling(grid.from_values(values.reshape(len(values), -1)).reshape(shape))


class GraphNeighbours(_FromOtherSlices):
    """An empty slice is the weighted mean of its neighbours."""

    name = "graph neighbours"

    def _graphs(self, structure: Structure) -> list[sparse.csr_array | None]:
        return structure.graphs

    def _fill_empty(self, slices: np.ndarray, has_values: np.ndarray, graph: Any) -> None:
        linked, weights = harmonic_weights(graph, np.flatnonzero(has_values))
        if len(linked):
            slices[linked] = weights @ slices[has_values]


class KernelRidge(_FromOtherSlices):
    """Kernel ridge regression across the slices, with the user's similarities as the kernel."""

    name = "kernel ridge"

    def _graphs(self, structure: Structure) -> list[sparse.csr_array | None]:
        pairs = zip(structure.similarities, structure.shape, strict=True)
        return [graph if size <= _MOST_KERNEL_SLICES else None for graph, size in pairs]

    def _fill_empty(self, slices: np.ndarray, has_values: np.ndarray, graph: Any) -> None:
        kernel = graph.toarray() / graph.max()
        eigenvalues, vectors = np.linalg.eigh(kernel[np.ix_(has_values, has_values)])
        # A graph has no diagonal. Take the least with which no eigenvalue is negative.
        diagonal = max(-eigenvalues[0], 1e-3)
        mean = slices[has_values].mean(axis=0)
        size = np.abs(slices).max() or 1.0  # Dividing by it keeps squares in range.
        rotated = vectors.T @ (slices[has_values] - mean) / size

        def coefficients(ridge: float) -> tuple[np.ndarray, np.ndarray]:
            """The regression's coefficients, and the diagonal of the matrix that gave them."""
            scaled_vectors = vectors / (eigenvalues + diagonal * (1 + ridge))
            return scaled_vectors @ rotated, np.sum(scaled_vectors * vectors, axis=1)

        def leave_one_out_error(ridge: float) -> float:
            weights, inverse_diagonal = coefficients(ridge)
            return float(np.mean((weights / inverse_diagonal[:, None]) ** 2))

        weights, _ = coefficients(min(_RIDGES, key=leave_one_out_error))
        slices[~has_values] = mean + size * kernel[np.ix_(~has_values, has_values)] @ weights


def _has_values(is_known: np.ndarray, axis: int) -> np.ndarray:
    """Whether each slice along `axis` has a known value."""
    other_axes = tuple(other for other in range(is_known.ndim) if other != axis)
    return np.asarray(is_known.any(axis=other_axes))

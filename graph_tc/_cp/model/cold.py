"""Rows of a factor that have no entries of their own."""

import numpy as np
from scipy.sparse.csgraph import connected_components

from ..._data import Graph, Problem, show
from ..._kernels import pad_rows
from ..._warnings import warn
from ..objective import ConjugateGradient

_TOL, _MAX_ITER = 1e-10, 20_000


class ColdRows:
    """Extends one mode's factor to its rows without entries, and to labels never seen.

    The objective pulls such rows towards zero, which would predict zero for a new sensor. Here each
    is the weighted mean of its neighbours instead or, with no path to an entry, the average row.
    """

    def __init__(self, problem: Problem, mode: int) -> None:
        self._problem, self._mode = problem, mode
        self._is_warm = problem.entries.row_weights[mode] > 0
        self.rows = np.flatnonzero(~self._is_warm)
        self._linked, graph = self.rows[:0], problem.graphs[mode]
        if len(self.rows) and graph.has_edges:
            components = connected_components(graph.adjacency, directed=False)[1]
            self._linked = self.rows[np.isin(components[self.rows], components[self._is_warm])]
        if len(self._linked):
            self._edges = graph.adjacency[self._linked]
            self._inner = Graph(self._edges[:, self._linked].sorted_indices())

    def rows_and_last(self) -> np.ndarray:
        """The rows that `extend` fills."""
        return np.append(self.rows, -1)

    def extend(self, factor: np.ndarray, lambda_graph: np.ndarray) -> np.ndarray:
        """`factor` with its cold rows filled, and the average row below it.

        A cold row is pulled to its neighbours by each column's `lambda_graph` times the edges'
        weights, and to the average row by 1.
        """
        average = factor[self._is_warm].mean(axis=0)
        extended = np.vstack([factor, average])
        extended[self.rows] = average
        if len(self._linked) and lambda_graph.any():
            rank, degrees = factor.shape[1], self._problem.graphs[self._mode].degrees
            cg = ConjugateGradient(
                self._inner, rank, self._problem.entries.threads, _TOL, _MAX_ITER
            )
            cg.residual[:] = pad_rows(self._edges @ (extended[:-1] - average))
            change = pad_rows(np.zeros((len(self._linked), rank)))
            with np.errstate(divide="ignore"):
                reciprocals = pad_rows(1 / (degrees[self._linked, None] + 1 / lambda_graph))
            cg.solve(change, pad_rows(np.eye(rank)), reciprocals=reciprocals)
            extended[self._linked] += change[:, :rank]
        return extended

    def warn_if_cut_off(self) -> None:
        source, mode = self._problem.sources[self._mode], self._problem.modes[self._mode]
        if source is None or isinstance(source, str) or len(self._linked) == len(self.rows):
            return
        cut_off = np.setdiff1d(self.rows, self._linked)
        warn(
            f"Mode {mode.name!r} has {len(cut_off)} node(s) in graph components with no entries: "
            f"{show(mode.labels[cut_off], mode.kind)}. They are predicted from the mode's average "
            "row. Link them to nodes that have entries."
        )

"""Fill the *cold* rows of a factor: those whose slices of the tensor have no entries."""

import numpy as np

from ..._data import Problem, show
from ..._warnings import warn
from .harmonic import HarmonicSystem


class ColdRows:
    """Extends one mode's factor to its `rows` without entries, and to labels never seen.

    The objective pulls such rows towards zero, which would predict zero for a new sensor. Here each
    is the weighted mean of its neighbours instead or, with no path to an entry, the average row.
    """

    def __init__(self, problem: Problem, mode: int) -> None:
        self._problem = problem
        self._mode = mode
        self._is_warm = problem.entries.row_weights[mode] > 0
        self.rows = np.flatnonzero(~self._is_warm)
        self._linked_rows = np.empty(0, int)
        graph = problem.graphs[mode]
        if len(self.rows) and graph.has_edges:
            self._system = HarmonicSystem(graph.adjacency, self._is_warm)
            self._linked_rows = self._system.nodes

    def rows_and_last(self) -> np.ndarray:
        """The rows that `extend` fills: the cold ones, and -1 for the average row."""
        return np.append(self.rows, -1)

    def extend(self, factor: np.ndarray, lambda_graph: np.ndarray) -> np.ndarray:
        """`factor` with its cold rows filled, and the average row below it.

        A cold row is a weighted mean of the average row, with weight 1, and of its neighbours, each
        with its edge's weight times the column's `lambda_graph`. So with an infinite `lambda_graph`
        it is exactly the weighted mean of its neighbours.
        """
        average_row = factor[self._is_warm].mean(axis=0)
        extended = np.vstack([factor, average_row])
        extended[self.rows] = average_row
        if len(self._linked_rows) and lambda_graph.any():
            # Solve for the departures from the average row, which are 0 so far in the cold rows.
            neighbour_sums = self._system.edges @ (extended[:-1] - average_row)
            with np.errstate(divide="ignore"):
                shrinkage = 1 / lambda_graph
            threads = self._problem.entries.threads
            extended[self._linked_rows] += self._system.solve(neighbour_sums, shrinkage, threads)
        return extended

    def warn_if_cut_off(self) -> None:
        """Warn of the nodes of a user's own graph that no path joins to a row with entries."""
        source = self._problem.sources[self._mode]
        is_given_by_user = source is not None and not isinstance(source, str)
        if not is_given_by_user or len(self._linked_rows) == len(self.rows):
            return
        mode = self._problem.modes[self._mode]
        cut_off = np.setdiff1d(self.rows, self._linked_rows)
        warn(
            f"Mode {mode.name!r} has {len(cut_off)} node(s) in graph components with no entries: "
            f"{show(mode.labels[cut_off], mode.kind)}. They are predicted from the mode's average "
            "row. Link them to nodes that have entries."
        )

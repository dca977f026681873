"""Solve for the open rows of one draw, a mode at a time, by reweighted least squares."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._entries import Factors, LocalEntries
from ..._threads import Threads
from ..objective import BoundedBlocks, Loss, SeparateRows, SquaredError, StoredBlocks
from ..priors import RowPrior

_MOST_ROUNDS = 100
_SOLVER_TOLERANCE = 1e-6
_MOST_SOLVER_STEPS = 2000


class CellsInFitUnits(NamedTuple):
    """Distinct cells, by their rows in each mode, with values in the units of the fit."""

    rows: list[np.ndarray]
    values: np.ndarray
    weights: np.ndarray


class OpenMode:
    """The new entries in the `open_rows` of one mode, and the few other rows that they touch.

    If another mode is its symmetric twin, `twin` has that mode and the order of its columns. Each
    cell comes `n_copies` times in a row of this mode, and counts once.
    """

    def __init__(
        self,
        mode: int,
        entries: CellsInFitUnits,
        are_open: Sequence[np.ndarray],
        threads: Threads,
        twin: tuple[int, np.ndarray] | None,
        n_copies: int,
    ) -> None:
        self.mode = mode
        self.open_rows = np.flatnonzero(are_open[mode])
        self._twin = twin
        is_used = are_open[mode][entries.rows[mode]]
        self._rows_by_mode = [np.unique(rows[is_used]) for rows in entries.rows]
        self._rows_by_mode[mode] = self.open_rows
        self.meets_other_open_rows = any(
            is_open[rows].any()
            for other, (is_open, rows) in enumerate(zip(are_open, self._rows_by_mode, strict=True))
            if other != mode
        )

        self._entries = None
        if is_used.any():
            pairs = zip(self._rows_by_mode, entries.rows, strict=True)
            codes = [kept.searchsorted(rows[is_used]).astype(np.int32) for kept, rows in pairs]
            shape = [len(rows) for rows in self._rows_by_mode]
            values = entries.values[is_used]
            weights = entries.weights[is_used] / n_copies
            self._entries = LocalEntries.from_codes(codes, values, weights, shape, threads)
        self._threads = threads

    def set_rows(self, factors: list[np.ndarray], rows: np.ndarray) -> None:
        """Put the open `rows` into one draw's `factors`."""
        factors[self.mode][self.open_rows] = rows
        if self._twin is not None:
            twin_mode, columns = self._twin
            twin_factor = factors[twin_mode]
            twin_factor[self.open_rows, : len(columns)] = rows[:, columns]

    def solve(
        self,
        factors: list[np.ndarray],
        prior: RowPrior,
        loss: Loss,
        noise: tuple[np.random.Generator, float, np.ndarray] | None = None,
    ) -> np.ndarray:
        """The most probable open rows, with the loss approximated at the present `factors`.

        Given `noise`, which holds the arguments of `RowPrior.draw`, they are a draw instead.
        """
        if self._entries is None and noise is None:
            return factors[self.mode][self.open_rows]
        entries, local_factors = self._in_local_numbers(factors)
        working_entries = loss.linearize(entries, local_factors)
        limits = (self._threads, _SOLVER_TOLERANCE, _MOST_SOLVER_STEPS)
        arguments = (self.mode, prior.graph, local_factors.rank, *limits)
        if prior.lower is not None:
            BoundedBlocks(*arguments).solve(working_entries, local_factors, prior)
        else:
            solver = StoredBlocks(*arguments) if prior.graph.has_edges else SeparateRows(self.mode)
            shift = None if noise is None else prior.draw(*noise)
            solver.solve(working_entries, local_factors, prior, shift)
        return local_factors[self.mode][:, : local_factors.rank]

    def _in_local_numbers(self, factors: list[np.ndarray]) -> tuple[LocalEntries, Factors]:
        """The entries, and the rows of `factors` that they read."""
        pairs = zip(factors, self._rows_by_mode, strict=True)
        matrices = [factor[rows] for factor, rows in pairs]
        if self._entries is not None:
            return self._entries, Factors.from_matrices(matrices)
        # The solvers need an entry. One whose other rows are zero says nothing.
        matrices = [
            matrix if len(matrix) else np.zeros((1, matrix.shape[1])) for matrix in matrices
        ]
        codes = [np.zeros(1, np.int32) for _ in matrices]
        shape = [len(matrix) for matrix in matrices]
        blank = LocalEntries.from_codes(codes, np.zeros(1), None, shape, self._threads)
        return blank, Factors.from_matrices(matrices)


def move_to_most_probable(
    factors: list[np.ndarray],
    open_modes: Sequence[OpenMode],
    priors: Sequence[RowPrior],
    loss: Loss,
    tol: float,
) -> None:
    """Update each mode's open rows in turn, in place, until they change by less than `tol`."""
    are_coupled = any(open_mode.meets_other_open_rows for open_mode in open_modes)
    n_rounds = _MOST_ROUNDS if are_coupled or not isinstance(loss, SquaredError) else 1
    # Far from the solution, a robust loss would take most entries for outliers.
    convex_loss = loss.relaxed()
    for stage_loss in [loss] if convex_loss == loss else [convex_loss, loss]:
        for _ in range(n_rounds):
            squared_change = 0.0
            squared_size = 0.0
            for open_mode, prior in zip(open_modes, priors, strict=True):
                rows = open_mode.solve(factors, prior, stage_loss)
                change = rows - factors[open_mode.mode][open_mode.open_rows]
                open_mode.set_rows(factors, rows)
                is_free = prior.free[: rows.shape[1]] > 0
                squared_change += np.sum(change**2)
                squared_size += np.sum(rows[:, is_free] ** 2)
            if squared_change <= tol**2 * squared_size:
                break

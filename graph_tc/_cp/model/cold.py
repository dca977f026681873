"""Fill the *cold* rows of a factor: those whose slices of the tensor have no entries."""

import functools
from collections.abc import Sequence

import numpy as np

from ..._data import Graph, Problem, show
from ..._warnings import warn
from ..priors import (
    Borrowing,
    BorrowingLearner,
    ColumnGroup,
    Conditional,
    FeatureRegression,
    gram_of_others,
    offset_of_described,
)


def column_groups(
    rank: int, has_biases: bool, mode: int, orders: Sequence[int]
) -> list[ColumnGroup]:
    """The `rank` components, if there are any, and the column of any biases in this `mode`."""
    groups = [ColumnGroup(slice(0, rank), orders)] if rank else []
    if has_biases:
        groups.append(ColumnGroup(slice(rank + mode, rank + mode + 1), orders))
    return groups


class ColdRows:
    """Extends one mode's factor to its `rows` without entries, and to labels never seen.

    The objective pulls such rows towards zero, which would predict zero for a new sensor. Here each
    is the prior's mean for it, given the other rows, and the prior is centred on the average row.

    `active` lists the labels that have a row in the extended factor. They are the solver's or, in a
    mode with features, all of them. `solver_rows` says where the solver's rows lie among them.
    """

    def __init__(self, problem: Problem, mode: int, regression: FeatureRegression | None) -> None:
        self._problem = problem
        self._mode = mode
        self._features = problem.features_of(mode)
        self._graph: Graph = problem.graphs[mode]
        self._is_warm = problem.entries.row_weights[mode] > 0
        self._regression = regression

        self.active = problem.active[mode]
        self.solver_rows = np.arange(len(self.active))
        if self._features is not None:
            self.solver_rows = self.active
            self.active = np.arange(problem.modes[mode].size)
        is_cold = np.ones(len(self.active), bool)
        is_cold[self.solver_rows[self._is_warm]] = False
        self.rows = np.flatnonzero(is_cold)

        self._conditional = None
        if self._graph.has_edges and not self._is_warm.all():
            self._conditional = Conditional(self._graph, self._is_warm, problem.entries.threads)

    def rows_and_last(self) -> np.ndarray:
        """The rows that `extend` fills: the cold ones, and -1 for the average row."""
        return np.append(self.rows, -1)

    def learn(self, factors: Sequence[np.ndarray], groups: Sequence[ColumnGroup]) -> Borrowing:
        """The borrowing that best predicts this mode's warm rows in the solver's `factors`."""
        factor = factors[self._mode]
        # Without cold rows, only the order is of use: to the sampler, and between a chain's labels.
        has_choice = any(len(group.orders) > 1 for group in groups)
        if len(self.rows) == 0 and not has_choice:
            orders = np.ones(factor.shape[1], int)
            for group in groups:
                orders[group.columns] = max(group.orders, default=1)
            return Borrowing(np.zeros(len(orders)), orders)
        are_warm = [weights > 0 for weights in self._problem.entries.row_weights]
        gram = gram_of_others(factors, are_warm, self._mode)
        borrowing, _ = self._learner.learn(factor, gram, groups)
        return borrowing

    @functools.cached_property
    def _learner(self) -> BorrowingLearner:
        threads = self._problem.entries.threads
        return BorrowingLearner(self._graph, self._regression, self._is_warm, threads)

    def in_units_of_neighbours(self, units: np.ndarray) -> np.ndarray:
        """`extend` for the slices' centres and scales, which must stay among the warm slices'.

        The centres are the first column. They decide how far all the columns follow the graph.
        """
        strength = 0.0
        if self._conditional is not None:
            centres = units[:, :1] / (np.abs(units[:, 0]).max() or 1.0)
            threads = self._problem.entries.threads
            learner = BorrowingLearner(self._graph, None, self._is_warm, threads)
            borrowing, _ = learner.learn(centres, np.ones((1, 1)), [ColumnGroup(slice(0, 1), [1])])
            (strength,) = borrowing.strengths
        n_columns = units.shape[1]
        return self.extend(units, Borrowing(np.full(n_columns, strength), np.ones(n_columns, int)))

    def extend(self, factor: np.ndarray, borrowing: Borrowing) -> np.ndarray:
        """The solver's `factor` with a row for each of the `active` labels, and the average row."""
        means, departures = self.split(factor, borrowing)
        average_row = departures[self._is_warm].mean(axis=0)
        extended = np.empty((len(self.active) + 1, factor.shape[1]))
        extended[self.solver_rows] = factor
        extended[self.rows_and_last()] = average_row
        if means is not None and self._features is not None:
            described_rows = self.rows[self._features.is_described[self.rows]]
            extended[described_rows] += means[described_rows]
        if self._conditional is not None and borrowing.strengths.any():
            from_neighbours = self._conditional.mean(
                departures - average_row, borrowing.strengths, borrowing.orders
            )
            extended[self.solver_rows[self._conditional.nodes]] += from_neighbours
        return extended

    def split(
        self, factor: np.ndarray, borrowing: Borrowing
    ) -> tuple[np.ndarray | None, np.ndarray]:
        """What any features predict for each active label, and the solver's rows less that."""
        if self._features is None or borrowing.coefficients is None:
            return None, factor
        means = self._features.times(borrowing.coefficients)
        residuals = factor - means[self.solver_rows]
        is_described = self._features.is_described
        means += offset_of_described(residuals, self._is_warm, is_described, self.solver_rows)
        return means, factor - means[self.solver_rows]

    def doubt_at_ends(self, departures: np.ndarray, borrowing: Borrowing) -> np.ndarray:
        """How far the solver's rows would move, if curves went on at their slope at cold ends.

        A second-order prior is sure that they level off there, and no data say so. `departures`
        are from `split`.
        """
        shifts = np.zeros(departures.shape)
        has_cold_end = self._graph.is_end[~self._is_warm].any()
        if self._conditional is not None and has_cold_end and (borrowing.orders == 2).any():
            centred = departures - departures[self._is_warm].mean(axis=0)
            arguments = (centred, borrowing.strengths, borrowing.orders)
            sloping = self._conditional_with_free_ends.mean(*arguments)
            shifts[self._conditional.nodes] = sloping - self._conditional.mean(*arguments)
        return shifts

    @functools.cached_property
    def _conditional_with_free_ends(self) -> Conditional:
        threads = self._problem.entries.threads
        return Conditional(self._graph, self._is_warm, threads, frees_all_ends=True)

    def warn_if_cut_off(self) -> None:
        """Warn of the nodes of a user's own graph that no path joins to a row with entries."""
        source = self._problem.sources[self._mode]
        is_given_by_user = source is not None and not isinstance(source, str)
        if not is_given_by_user:
            return
        cut_off = self.rows
        if self._conditional is not None:
            cut_off = np.setdiff1d(cut_off, self._conditional.nodes)
        if self._features is not None:
            cut_off = cut_off[~self._features.is_described[cut_off]]
        if len(cut_off) == 0:
            return
        mode = self._problem.modes[self._mode]
        warn(
            f"Mode {mode.name!r} has {len(cut_off)} node(s) in graph components with no entries: "
            f"{show(mode.labels[cut_off], mode.kind)}. They are predicted from the mode's average "
            "row. Link them to nodes that have entries."
        )

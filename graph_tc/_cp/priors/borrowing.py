"""How far cold rows follow their neighbours and their features, as learned from the warm rows.

Holding out single entries does not test this: rows with many entries need neither a graph nor
features, however well those would predict a row with none. So whole warm rows are held out here,
and predicted as if they were cold.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._data import Graph
from ..._threads import Threads
from .conditional import Conditional
from .regression import FeatureRegression

# The candidates for β times the mean degree. Infinity gives the neighbours' mean, and 0 the average
# row.
_RELATIVE_STRENGTHS = np.array([math.inf, 30, 10, 3, 1, 0.3, 0])
# Those for the features' ridge. An infinite one, which ignores the features, is a candidate too.
_RIDGES = np.geomspace(1e-3, 1e4, 11)
_N_FOLDS = 5
_ENOUGH_HELD = 500  # rows: the folds are gone through until this many have been held out
_FEWEST_ROWS = 3
_MOST_DIRECTIONS = 6  # of the rows' variation, on which the candidates are compared
_SIGNIFICANCE = 1.3  # standard errors, by which a gain must stand out to be clear


class Borrowing(NamedTuple):
    """The settings by which a mode's cold rows borrow from their neighbours and their features.

    For each column it has the graph's strength β, which may be 0 or infinite, and its order. If the
    mode has features, it also has a column of `coefficients` on them.
    """

    strengths: np.ndarray
    orders: np.ndarray
    coefficients: np.ndarray | None = None


class ColumnGroup(NamedTuple):
    """Columns that borrow alike, and the orders they may have: none, if they ignore the graph."""

    columns: slice
    orders: Sequence[int]


def gram_of_others(
    factors: Sequence[np.ndarray], are_warm: Sequence[np.ndarray], mode: int
) -> np.ndarray:
    """The matrix G for which an error e in a row of `mode` costs ``e @ G @ e`` in its slice."""
    gram = np.ones((factors[mode].shape[1],) * 2)
    for other, (factor, is_warm) in enumerate(zip(factors, are_warm, strict=True)):
        if other != mode:
            warm_rows = factor[is_warm]
            gram *= warm_rows.T @ warm_rows / len(warm_rows)
    return gram


class BorrowingLearner:
    """Holds out the warm rows of one mode, a fold at a time.

    `graph` and `regression` have a node and a row for each item of `is_warm`.
    """

    def __init__(
        self,
        graph: Graph,
        regression: FeatureRegression | None,
        is_warm: np.ndarray,
        threads: Threads,
    ) -> None:
        self._graph = graph
        self._regression = regression
        self._is_warm = is_warm
        self._threads = threads
        warm_rows = np.flatnonzero(is_warm)
        self._folds = []
        if len(warm_rows) >= _FEWEST_ROWS:
            n_folds = min(_N_FOLDS, len(warm_rows))
            n_needed = min(math.ceil(_ENOUGH_HELD * n_folds / len(warm_rows)), n_folds)
            self._folds = [warm_rows[fold::n_folds] for fold in range(n_needed)]
        self._conditionals: list[Conditional] = []

    def learn(
        self, factor: np.ndarray, gram: np.ndarray, groups: Sequence[ColumnGroup]
    ) -> tuple[Borrowing, np.ndarray]:
        """The borrowing that best predicts the warm rows of `factor`, and each column's ridge.

        `gram` is from `gram_of_others`. Columns in none of the `groups` take the average row.
        """
        n_columns = factor.shape[1]
        strengths = np.zeros(n_columns)
        orders = np.ones(n_columns, int)
        ridges = np.full(n_columns, math.inf)
        for columns, possible_orders in groups:
            follows_graph = self._graph.has_edges and len(possible_orders) > 0
            if not follows_graph and self._regression is None:
                continue
            directions = self._main_directions(factor[:, columns], gram[columns, columns])
            ridge = self._choose_ridge(directions)
            ridges[columns] = ridge
            if follows_graph:
                strength, order = self._choose_strength_and_order(
                    directions, ridge, possible_orders
                )
                strengths[columns] = strength
                orders[columns] = order
        return Borrowing(strengths, orders, self.coefficients(factor, ridges)), ridges

    def coefficients(self, columns: np.ndarray, ridges: np.ndarray) -> np.ndarray | None:
        """The regression of the warm rows on their features, or None if the mode has none."""
        if self._regression is None:
            return None
        coefficients = np.zeros((self._regression.features.n_columns, len(ridges)))
        is_used = np.isfinite(ridges)
        centred = self._centred(columns[:, is_used])
        coefficients[:, is_used] = self._regress(centred, ridges[is_used], self._is_warm)
        return coefficients

    def _main_directions(self, columns: np.ndarray, gram: np.ndarray) -> np.ndarray:
        """The rows along the few directions whose variation matters most to the predictions.

        An error e in a row of `columns` costs ``e @ gram @ e``. The result's columns are centred,
        and scaled so that an error costs its sum of squares.
        """
        eigenvalues, vectors = np.linalg.eigh(gram)
        scaled = self._centred(columns) @ (vectors * np.sqrt(np.maximum(eigenvalues, 0)))
        _, axes = np.linalg.eigh(scaled.T @ scaled)
        directions = scaled @ axes[:, -_MOST_DIRECTIONS:]
        return directions / (np.abs(directions).max() or 1.0)

    def _choose_ridge(self, directions: np.ndarray) -> float:
        """The ridge under which the features best predict held-out rows. It may be infinite."""
        if self._regression is None or not self._folds:
            return math.inf
        n_directions = directions.shape[1]
        targets = np.tile(directions, len(_RIDGES))
        ridges = np.repeat(_RIDGES, n_directions)
        errors = np.zeros(len(_RIDGES))
        error_without = 0.0
        for held in self._folds:
            coefficients = self._regress(targets, ridges, self._without(held))
            predicted = self._regression.features.take(held).times(coefficients)
            squares = (predicted - targets[held]) ** 2
            errors += squares.reshape(len(held), len(_RIDGES), n_directions).sum(axis=(0, 2))
            error_without += np.sum(directions[held] ** 2)
        return float(_RIDGES[errors.argmin()]) if errors.min() < error_without else math.inf

    def _choose_strength_and_order(
        self, directions: np.ndarray, ridge: float, orders: Sequence[int]
    ) -> tuple[float, int]:
        """The strength and the order that best predict the regression's residuals in held-out rows.

        The first of the `orders` is kept, at an infinite strength, if it beats the average row and
        nothing clearly beats it.
        """
        if not self._folds:
            return math.inf, orders[0]
        coefficients = self.coefficients(directions, np.full(directions.shape[1], ridge))
        if self._regression is not None and coefficients is not None:
            directions = self._centred(directions - self._regression.features.times(coefficients))

        strengths = np.tile(_RELATIVE_STRENGTHS / self._graph.mean_degree, len(orders))
        candidate_orders = np.repeat(orders, len(_RELATIVE_STRENGTHS))
        errors = self._errors_on_graph(directions, strengths, candidate_orders)
        total_errors = errors.sum(axis=0)
        best = total_errors.argmin()
        beats_average_row = total_errors[0] <= total_errors[-1]
        # Square roots are compared, or a few large errors would inflate the variance.
        gains = np.sqrt(errors[:, 0]) - np.sqrt(errors[:, best])
        is_clear = gains.mean() > _SIGNIFICANCE * gains.std(ddof=1) / math.sqrt(len(gains))
        if beats_average_row and not is_clear:
            best = 0
        return float(strengths[best]), int(candidate_orders[best])

    def _errors_on_graph(
        self, directions: np.ndarray, strengths: np.ndarray, orders: np.ndarray
    ) -> np.ndarray:
        """The squared error of each held-out row, in a column for each strength and order."""
        if not self._conditionals:
            self._conditionals = [
                Conditional(self._graph, self._without(held), self._threads) for held in self._folds
            ]
        n_directions = directions.shape[1]
        column_strengths = strengths.repeat(n_directions)
        column_orders = orders.repeat(n_directions)
        # An end of a chain is extrapolated, which says nothing about cold rows that are all inside.
        has_cold_end = self._graph.is_end[~self._is_warm].any()
        is_unscored = self._graph.is_end & ~has_cold_end
        errors = []
        for held, conditional in zip(self._folds, self._conditionals, strict=True):
            average = directions[self._without(held)].mean(axis=0)
            departures = np.tile(directions - average, len(strengths))
            predicted = np.zeros(departures.shape)
            predicted[conditional.nodes] = conditional.mean(
                departures, column_strengths, column_orders, is_rough=True
            )
            squares = (predicted[held] - departures[held]) ** 2
            squares[is_unscored[held]] = 0
            errors.append(squares.reshape(len(held), len(strengths), n_directions).sum(axis=2))
        return np.vstack(errors)

    def _regress(self, columns: np.ndarray, ridges: np.ndarray, is_used: np.ndarray) -> np.ndarray:
        assert self._regression is not None
        if is_used.all():
            return self._regression.fit(columns, ridges)
        return self._regression.fit(columns, ridges, lambda rows: rows * is_used[:, None])

    def _centred(self, columns: np.ndarray) -> np.ndarray:
        """The warm rows less their average, and zeros for the cold ones."""
        average = columns[self._is_warm].mean(axis=0)
        return np.where(self._is_warm[:, None], columns - average, 0)

    def _without(self, held: np.ndarray) -> np.ndarray:
        """Which rows are warm and not `held` out."""
        is_kept = self._is_warm.copy()
        is_kept[held] = False
        return is_kept

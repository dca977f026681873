"""Blend the estimates of a cell, as the held-out cells say is best.

The blend is a weighted mean, with weights for each kind of gap and each column. An estimate loses
weight at a cell where it strays from the others further than it did on the held-out cells. Where
those cells are many, boosted trees then correct the mean.
"""

from typing import NamedTuple

import numpy as np
from scipy import optimize

from .._threads import Threads
from .boosting import can_boost, cross_fit, n_rounds_for, split_groups
from .estimates import ESTIMATES, Interpolation
from .examples import Cells, Examples, effective_weights, wild_limit, without_wild
from .gaps import GAP_KINDS, GapKind, likeness_of_kinds
from .trees import Trees

_N_HALVINGS = 4  # Weights are averaged over twice this many halves of the examples.
_PRIOR_EXAMPLES = 30  # A kind of gap that lends to another counts as at most so many examples.
_EXAMPLES_FOR_COLUMN = 20  # with which a column's own weights count as much as all the columns'
_MOST_COLUMNS = 64  # that get weights of their own
_LEAST_WEIGHT = 0.05  # in some kind of gap, below which an estimate is not worth fitting again
_LEAST_CORRECTION = 0.25  # Trees are dropped if their best multiplier on unseen cells is lower.
_STRAYING = 2.0  # times its usual distance from the mean, at which an estimate's weight is halved
_N_REWEIGHTINGS = 2
_NEARLY_ALWAYS = 0.95
_EXACT = 1e-3  # a deviation, in standard units, at which a gap follows from the known values


class Blend(NamedTuple):
    """For each kind of gap by its name, `weights` has a row for each column, or one for them all.

    A row has a weight for each of the `estimates`. Where the `exact` estimate, if there is one, is
    sure of a cell, it alone counts. `usual_distances` says how far each estimate lay from the
    weighted mean on the held-out cells. If it is None, no estimate counts as straying.
    """

    estimates: list[str]
    weights: dict[str, np.ndarray]
    correction: Trees
    exact: str | None = None
    usual_distances: dict[str, float] | None = None

    @classmethod
    def of_one(cls, name: str) -> "Blend":
        return cls([name], {kind.name: np.ones((1, 1)) for kind in GAP_KINDS}, Trees.none())

    def weights_of(self, cells: Cells) -> np.ndarray:
        """A row for each cell, and a column for each estimate."""
        by_kind = np.array([self.weights[kind.name] for kind in GAP_KINDS])
        return by_kind[cells.gap_kinds, cells.columns % by_kind.shape[1]]

    def predict(self, cells: Cells) -> np.ndarray:
        estimates = _as_matrix(cells, self.estimates)
        centres = self._weighted_mean(estimates, self.weights_of(cells))
        centres += self.correction.predict(cells.features)
        if self.exact is None:
            return centres
        return np.where(self.is_exact(cells), cells.estimates[self.exact], centres)

    def _weighted_mean(self, estimates: np.ndarray, weights: np.ndarray) -> np.ndarray:
        if self.usual_distances is None:
            return np.sum(estimates * weights, axis=1)
        usual_distances = np.array([self.usual_distances[name] for name in self.estimates])
        return _mean_without_strays(estimates, weights, usual_distances)

    def is_exact(self, cells: Cells) -> np.ndarray:
        return _is_exact(cells, self.exact)

    def overall_weights(self, examples: Examples) -> dict[str, float]:
        """Each estimate's mean weight in gaps like the real ones."""
        weights = self.weights_of(examples.cells)
        if self.exact is not None:
            weights[self.is_exact(examples.cells)] = np.array(self.estimates) == self.exact
        means = np.average(weights, axis=0, weights=examples.importance)
        return dict(zip(self.estimates, means.tolist(), strict=True))

    def useful_estimates(self, examples: Examples) -> list[str]:
        """Those that are essential, and those with some weight in a held-out kind of gap."""
        weights = self.weights_of(examples.cells)
        kinds = examples.cells.gap_kinds
        most = np.max([weights[kinds == kind].mean(axis=0) for kind in np.unique(kinds)], axis=0)
        essential = [name for name, estimate in ESTIMATES.items() if estimate.is_essential]
        return [
            name
            for name, weight in zip(self.estimates, most, strict=True)
            if weight >= _LEAST_WEIGHT or name == self.exact or name in essential
        ]

    def without_light_weights(self) -> "Blend":
        """The same blend with its small weights set to 0, less the estimates left with none."""
        heavy = {
            kind: np.where(matrix >= _LEAST_WEIGHT, matrix, 0)
            for kind, matrix in self.weights.items()
        }
        has_weight = np.any([matrix.any(axis=0) for matrix in heavy.values()], axis=0)
        is_kept = has_weight | (np.array(self.estimates) == self.exact)
        weights = {
            kind: matrix[:, is_kept] / matrix.sum(axis=1, keepdims=True)
            for kind, matrix in heavy.items()
        }
        names = [name for name, is_in in zip(self.estimates, is_kept, strict=True) if is_in]
        return self._replace(estimates=names, weights=weights)

    def best_beyond_ends(self) -> str:
        """The estimate with the most weight far beyond the known times."""
        weights = self.weights[GapKind("end", "blackout", "far").name]
        return self.estimates[weights.mean(axis=0).argmax()]


class FittedBlend(NamedTuple):
    """`centres` are the blend's estimates of the examples, each made as if it had not seen them."""

    blend: Blend
    centres: np.ndarray


def fit_weights(examples: Examples, names: list[str], n_columns: int) -> FittedBlend:
    """The weighted mean of the estimates with these `names`.

    Few examples would give all the weight to whichever estimate was lucky. So the weights are
    fitted to random halves of the examples, and averaged.
    """
    cells = examples.cells
    exact = _exact_estimate(examples, names)
    is_exact = _is_exact(cells, exact)
    estimates = _as_matrix(cells, names)
    errors = _weighted_errors(estimates, examples)
    shares = effective_weights(examples.groups)
    n_columns = n_columns if n_columns <= _MOST_COLUMNS else 1
    columns = cells.columns % n_columns

    rng = np.random.default_rng(0)
    weights = np.zeros((len(GAP_KINDS), n_columns, len(names)))
    # For each example, the mean of the weights that were fitted to the other half.
    unseen_weights = np.zeros(estimates.shape)
    for _ in range(_N_HALVINGS):
        halves = split_groups(examples.groups, 2, rng)
        for half in (0, 1):
            is_used = (halves == half) & ~is_exact
            if not is_used.any():
                is_used = np.ones(len(errors), bool)
            fitted = _weights_by_kind_and_column(
                errors[is_used],
                shares[is_used],
                cells.gap_kinds[is_used],
                columns[is_used],
                n_columns,
            )
            weights += fitted / (2 * _N_HALVINGS)
            is_unseen = halves != half
            unseen_weights[is_unseen] += fitted[cells.gap_kinds, columns][is_unseen] / _N_HALVINGS

    usual_distances = _usual_distances(estimates, weights[cells.gap_kinds, columns], examples.truth)
    centres = _mean_without_strays(estimates, unseen_weights, usual_distances)
    if exact is not None:
        centres[is_exact] = cells.estimates[exact][is_exact]
    # With only two known times, nothing between them can be held out. Straight lines are safe.
    is_inside = np.array([kind.place == "inside" for kind in GAP_KINDS])
    if Interpolation.name in names and not is_inside[cells.gap_kinds].any():
        weights[is_inside] = np.array(names) == Interpolation.name
    by_name = {kind.name: matrix for kind, matrix in zip(GAP_KINDS, weights, strict=True)}
    distance_by_name = dict(zip(names, usual_distances.tolist(), strict=True))
    return FittedBlend(Blend(names, by_name, Trees.none(), exact, distance_by_name), centres)


def fit_correction(fitted: FittedBlend, examples: Examples, threads: Threads) -> FittedBlend:
    """Add trees that predict the blend's errors, so far as they do on cells that they never saw."""
    is_inexact = ~fitted.blend.is_exact(examples.cells)
    examples = examples.where(is_inexact)
    if not can_boost(examples.groups):
        return fitted
    errors = without_wild(examples.truth - fitted.centres[is_inexact])
    n_rounds = n_rounds_for(len(errors))
    trees, unseen = cross_fit(
        examples.cells.features,
        errors,
        examples.weights,
        examples.groups,
        threads,
        max_iter=n_rounds,
        learning_rate=min(10 / n_rounds, 0.2),
        max_leaf_nodes=8 + n_rounds // 6,
        min_samples_leaf=40,
    )
    weighted = examples.weights * unseen
    multiplier = min(float(weighted @ errors / (weighted @ unseen or 1)), 1.0)
    if multiplier <= _LEAST_CORRECTION:
        return fitted
    centres = fitted.centres.copy()
    centres[is_inexact] += multiplier * unseen
    return FittedBlend(fitted.blend._replace(correction=trees.times(multiplier)), centres)


def _as_matrix(cells: Cells, names: list[str]) -> np.ndarray:
    return np.array([cells.estimates[name] for name in names], float).T


def _is_exact(cells: Cells, name: str | None) -> np.ndarray:
    if name is None:
        return np.zeros(len(cells.columns), bool)
    return cells.deviations[name] < _EXACT


def _exact_estimate(examples: Examples, names: list[str]) -> str | None:
    """An estimate that is sure of some held-out cells, and nearly always right about them.

    It must be so both above and below the usual value. Where ones are rare, always saying 0 is
    nearly always right.
    """
    for name in names:
        if name in ESTIMATES and ESTIMATES[name].can_be_exact:
            is_sure = _is_exact(examples.cells, name) & (examples.units > 0)
            is_right = np.abs(examples.cells.estimates[name] - examples.truth) < 5 * _EXACT
            is_high = examples.truth > examples.truth.mean()
            sides = [side for side in (is_sure & is_high, is_sure & ~is_high) if side.any()]
            if sides and all(is_right[side].mean() > _NEARLY_ALWAYS for side in sides):
                return name
    return None


def _usual_distances(estimates: np.ndarray, weights: np.ndarray, truth: np.ndarray) -> np.ndarray:
    """Each estimate's root mean square distance from the weighted mean, with the mean's own error.

    Without that error, the heaviest estimate would seem to stray whenever another moved the mean.
    """
    means = np.sum(estimates * weights, axis=1)
    squared_distances = np.mean((estimates - means[:, None]) ** 2, axis=0)
    squared_error = np.mean((truth - means) ** 2)
    return np.sqrt(squared_distances + squared_error) + _EXACT


def _mean_without_strays(
    estimates: np.ndarray, weights: np.ndarray, usual_distances: np.ndarray
) -> np.ndarray:
    """Each row's weighted mean, with less weight for an estimate that lies unusually far from it.

    A small weight that costs nothing on ordinary cells can ruin an extraordinary one, as a
    smoother's does in a cold spell that only the other thermometers saw.
    """
    means = np.sum(estimates * weights, axis=1)
    for _ in range(_N_REWEIGHTINGS):
        distances = (estimates - means[:, None]) / (_STRAYING * usual_distances)
        lessened = weights / (1 + distances**2)
        means = np.sum(estimates * lessened, axis=1) / lessened.sum(axis=1)
    return means


def _weighted_errors(estimates: np.ndarray, examples: Examples) -> np.ndarray:
    errors = (estimates - examples.truth[:, None]) * np.sqrt(examples.weights)[:, None]
    # Scaling a wild row down keeps the differences between its estimates.
    least = np.abs(errors).min(axis=1) + 1e-30
    return errors * np.minimum(wild_limit(least) / least, 1)[:, None]


def _weights_by_kind_and_column(
    errors: np.ndarray,
    shares: np.ndarray,
    kinds: np.ndarray,
    columns: np.ndarray,
    n_columns: int,
) -> np.ndarray:
    """Each kind of gap borrows from the kinds that are like it, and each column from its kind."""
    n_kinds = len(GAP_KINDS)
    n_estimates = errors.shape[1]
    counts = np.bincount(kinds, shares, n_kinds)
    products = np.zeros((n_kinds, n_estimates, n_estimates))
    is_seen = counts > 0
    by_kind = [errors[kinds == kind] for kind in np.flatnonzero(is_seen)]
    products[is_seen] = _relative_products(by_kind)
    influences = likeness_of_kinds() * np.minimum(counts, _PRIOR_EXAMPLES)
    np.fill_diagonal(influences, counts)
    influences /= influences.sum(axis=1, keepdims=True)

    pooled = np.tensordot(influences, products, 1)
    weights = np.repeat(_least_error_weights(pooled)[:, None], n_columns, axis=1)
    if n_columns == 1:
        return weights

    # A pair of a kind and a column is numbered by its place in `weights`.
    pairs = kinds * n_columns + columns
    seen_pairs = np.unique(pairs)
    seen_kinds, seen_columns = np.divmod(seen_pairs, n_columns)
    pair_counts = np.bincount(pairs, shares)[seen_pairs]
    trust = pair_counts / (pair_counts + _EXAMPLES_FOR_COLUMN)
    of_pairs = _relative_products([errors[pairs == pair] for pair in seen_pairs])
    mixed = trust[:, None, None] * of_pairs + (1 - trust[:, None, None]) * pooled[seen_kinds]
    departures = _least_error_weights(mixed) - weights[seen_kinds, seen_columns]
    weights[seen_kinds, seen_columns] += trust[:, None] * departures
    return weights


def _relative_products(all_errors: list[np.ndarray]) -> np.ndarray:
    """For each matrix of the estimates' errors, their products over the least sum of squares."""
    products = np.array([errors.T @ errors for errors in all_errors])
    squares = products.diagonal(axis1=1, axis2=2)
    least = np.maximum(squares.min(axis=1), 1e-3 * np.median(squares, axis=1))
    return products / np.maximum(least, 1e-300)[:, None, None]


def _least_error_weights(products: np.ndarray) -> np.ndarray:
    """For each matrix P in `products`, the weights, none negative and of sum 1, of least ``w'Pw``.

    They are proportional to the minimizer of ``w'Pw - 2 sum(w)``, which NNLS can find.
    """
    sizes = np.sqrt(products.diagonal(axis1=1, axis2=2))
    sizes += 1e-15 * sizes.max(axis=1, keepdims=True) + 1e-100
    correlations = products / sizes[:, None, :] / sizes[:, :, None]
    roots = np.linalg.cholesky(correlations + 1e-6 * np.eye(sizes.shape[1]))
    slopes = sizes.min(axis=1, keepdims=True) / sizes
    targets = np.linalg.solve(roots, slopes[..., None])[..., 0]
    scaled_weights = [
        optimize.nnls(root.T, target)[0] for root, target in zip(roots, targets, strict=True)
    ]
    weights = np.array(scaled_weights) / sizes
    return weights / weights.sum(axis=1, keepdims=True)

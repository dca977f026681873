"""Blend several estimates of a cell, and learn the size and the shape of the blend's errors.

All of it is learned on held-out cells. The blend is linear for each kind of gap, and boosted trees
then correct it. More trees predict the size of each error, and the quantiles of the errors over
those sizes give the intervals.
"""

from typing import NamedTuple

import numpy as np
from scipy import optimize, stats

from .boosting import Trees, cross_fit
from .surroundings import Cells

# Pickles hold quantiles at these probabilities.
LEVELS = stats.norm.cdf(np.linspace(-3.6, 3.6, 73))
_FEWEST_TO_BOOST, _FEWEST_GROUPS = 1500, 12  # held-out cells, and independent boxes of them
_PRIOR_CELLS = 30  # a pseudo-count that shrinks a kind's weights and size towards the overall ones
_PRIOR_ERRORS = stats.t(5).ppf((np.arange(12) + 0.5) / 12) / 0.95  # in mean absolute errors
_CELLS_PER_BIN, _MOST_BINS = 600, 5
_WILD = 0.998  # errors beyond this quantile are clipped, so that a few cannot decide a fit


class Examples(NamedTuple):
    """Held-out cells, with their `truth`. Those of one of the `groups` have related errors."""

    cells: Cells
    truth: np.ndarray
    weights: np.ndarray
    groups: np.ndarray


class Stack(NamedTuple):
    """`weights` and `log_sizes` are by kind of gap. `bin_edges` divide the predictions by level.

    ``quantiles[bin]`` are those of an error over its size, at `LEVELS`.
    """

    weights: np.ndarray
    correction: Trees
    log_sizes: np.ndarray
    size_trees: Trees
    bin_edges: np.ndarray
    quantiles: np.ndarray

    @classmethod
    def unlearned(cls) -> "Stack":
        """For one estimate, with errors that have the unit's size and a t distribution."""
        none, quantiles = Trees.constant(0.0), _quantiles(np.empty(0))[None]
        return cls(np.ones((1, 1)), none, np.zeros(1), none, np.empty(0), quantiles)

    def predict(self, cells: Cells) -> tuple[np.ndarray, np.ndarray]:
        """Each cell's estimate, and the mean absolute error to expect of it."""
        centres = np.sum(cells.estimates * self.weights[cells.kinds], axis=1)
        log_sizes = self.log_sizes[cells.kinds] + self.size_trees.predict(cells.features)
        return centres + self.correction.predict(cells.features), np.exp(log_sizes)


def blend_weights(examples: Examples, prior: np.ndarray, usable: np.ndarray) -> np.ndarray:
    """For each kind of gap, weights on the `usable` estimates that are positive and add up to 1.

    ``prior[kind]`` are the weights for a kind with no examples, or zeros to take the overall ones.
    """
    errors = examples.cells.estimates[:, usable] - examples.truth[:, None]
    # Scaling a row down to a wild error's size keeps the differences between its estimates.
    sizes = np.abs(errors).min(axis=1) + 1e-30
    errors *= (np.sqrt(examples.weights) * np.minimum(np.quantile(sizes, _WILD) / sizes, 1))[
        :, None
    ]
    weights = np.zeros_like(prior)
    overall = errors.T @ errors / len(errors)
    for kind, fallback in enumerate(prior[:, usable]):
        own = errors[examples.cells.kinds == kind]
        share = len(own) / (len(own) + _PRIOR_CELLS)
        gram = own.T @ own / max(len(own), 1)
        gram = gram / (gram.diagonal().min() or 1) * share if len(own) else gram
        gram = gram + overall / (overall.diagonal().min() or 1) * (1 - share)
        is_known = len(own) or not fallback.any()
        weights[kind, usable] = _on_simplex(gram) if is_known else fallback / fallback.sum()
    return weights


def _on_simplex(gram: np.ndarray) -> np.ndarray:
    """The weights, positive and of sum 1, that minimize ``w' gram w``."""
    sizes = np.sqrt(gram.diagonal()) + 1e-15 * np.sqrt(gram.max()) + 1e-100
    root = np.linalg.cholesky(gram / sizes / sizes[:, None] + 1e-6 * np.eye(len(gram)))
    weights = optimize.nnls(root.T, np.linalg.solve(root, sizes.min() / sizes))[0] / sizes
    return weights / weights.sum()


def fit_stack(
    examples: Examples, weights: np.ndarray, levels: np.ndarray, may_correct: bool, is_late: bool
) -> tuple[Stack, np.ndarray, np.ndarray]:
    """The stack, and its estimates and sizes for the examples as if it had not seen them."""
    (estimates, features, kinds), truth, cell_weights, groups = examples
    centres, correction = np.sum(estimates * weights[kinds], axis=1), Trees.constant(0.0)
    can_boost = len(truth) >= _FEWEST_TO_BOOST and len(np.unique(groups)) >= _FEWEST_GROUPS
    can_boost, effort = can_boost and not is_late, int(np.clip(len(truth) // 200, 15, 120))
    if can_boost and may_correct:
        errors = _clipped(truth - centres)
        options = {
            "max_iter": effort,
            "learning_rate": min(10 / effort, 0.2),
            "max_leaf_nodes": 8 + effort // 6,
        }
        correction, unseen = cross_fit(
            features, errors, cell_weights, groups, min_samples_leaf=40, **options
        )
        share = np.sum(cell_weights * errors * unseen) / (np.sum(cell_weights * unseen**2) or 1)
        # The mean of the folds' models is less noisy than each, but a small share is chance.
        share = float(np.clip(share, 0, 1)) * (share > 0.25)
        correction, centres = correction.times(share), centres + share * unseen
    errors = truth - centres
    magnitudes = np.abs(_clipped(errors)) + 1e-9
    totals = np.bincount(kinds, magnitudes, len(weights)), np.bincount(kinds, None, len(weights))
    # A kind that was never held out is taken to be as hard as the hardest below it.
    means = (totals[0] + magnitudes.mean() * 3) / (totals[1] + 3)
    means = np.where(totals[1] > 0, means, np.maximum.accumulate(means))
    sizes, size_trees = means[kinds], Trees.constant(0.0)
    if can_boost:
        ratios = magnitudes / sizes + 0.02
        options = {
            "max_iter": min(effort, 60),
            "learning_rate": max(5 / effort, 0.1),
            "max_leaf_nodes": 8,
        }
        size_trees, unseen = cross_fit(
            features,
            ratios,
            np.ones(len(truth)),
            groups,
            loss="gamma",
            min_samples_leaf=80,
            **options,
        )
        sizes = sizes * np.exp(unseen)
    n_bins = int(np.clip(len(truth) // _CELLS_PER_BIN, 1, _MOST_BINS))
    edges = np.quantile(levels, np.arange(1, n_bins) / n_bins)
    bins = edges.searchsorted(levels)
    quantiles = np.array([_quantiles((errors / sizes)[bins == own]) for own in range(n_bins)])
    return Stack(weights, correction, np.log(means), size_trees, edges, quantiles), centres, sizes


def _clipped(errors: np.ndarray) -> np.ndarray:
    limit = np.quantile(np.abs(errors), _WILD)
    return np.clip(errors, -limit, limit)


def _quantiles(errors: np.ndarray) -> np.ndarray:
    """Beyond the errors that were seen, the tails are no lighter than a t distribution's."""
    errors = np.r_[errors, _PRIOR_ERRORS]
    found, law = np.quantile(errors, LEVELS, method="weibull"), stats.t(5).ppf(LEVELS) / 0.95
    found = np.where(len(errors) * LEVELS < 1, np.minimum(found, law), found)
    return np.where(len(errors) * (1 - LEVELS) < 1, np.maximum(found, law), found)

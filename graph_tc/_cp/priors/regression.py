"""The prior's mean: a ridge regression of a factor's columns on the rows' features."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import linalg

from ..._data import Features
from .cg import Product

# Up to this many features, their Gram matrix is diagonalized once, which takes some seconds at
# most. It then solves any regression on all the rows exactly, and preconditions the others.
_MOST_TO_DIAGONALIZE = 3000
_TOLERANCE = 1e-4  # the relative error that conjugate gradients may leave in the fitted values
_MOST_ITERATIONS = 200


class FeatureRegression:
    """Regressions on `features`, which is written F here, and has centred columns."""

    def __init__(self, features: Features) -> None:
        self.features = features

    def solve(
        self,
        moments: np.ndarray,
        ridges: np.ndarray,
        metric: Product | None = None,
        start: np.ndarray | None = None,
    ) -> np.ndarray:
        """Solve ``(Fᵀ Q F + ridge · I) b = moments`` for each column b of the coefficients.

        `metric` multiplies each column by its Q, which by default is the identity. For a regression
        of a column u, its `moments` are ``Fᵀ Q u``. `start` may be a guess at the coefficients.
        """
        features = self.features
        precondition = functools.partial(self._precondition, ridges)
        if metric is None and self._eigensystem is not None:
            return precondition(moments)

        def product(coefficients: np.ndarray) -> np.ndarray:
            fitted = features.times(coefficients)
            weighted = fitted if metric is None else metric(fitted)
            return features.transposed_times(weighted) + ridges * coefficients

        return _conjugate_gradients(product, precondition, moments, start)

    def fit(
        self,
        columns: np.ndarray,
        ridges: np.ndarray,
        metric: Product | None = None,
        start: np.ndarray | None = None,
    ) -> np.ndarray:
        """For each column u, the b that minimizes ``(u − F b)ᵀ Q (u − F b) + ridge ‖b‖²``."""
        weighted = columns if metric is None else metric(columns)
        return self.solve(self.features.transposed_times(weighted), ridges, metric, start)

    @functools.cached_property
    def _eigensystem(self) -> tuple[np.ndarray, np.ndarray] | None:
        """The eigenvalues and eigenvectors of ``Fᵀ F``, unless the features are too many."""
        if self.features.n_columns > _MOST_TO_DIAGONALIZE:
            return None
        eigenvalues, vectors = linalg.eigh(self.features.gram(), driver="evd")
        return np.maximum(eigenvalues, 0), vectors

    @functools.cached_property
    def _sums_of_squares(self) -> np.ndarray:
        return self.features.sums_of_squares()

    def _precondition(self, ridges: np.ndarray, moments: np.ndarray) -> np.ndarray:
        """Solve with ``Fᵀ F + ridge · I`` or, if the features are too many, with its diagonal."""
        if self._eigensystem is None:
            return moments / (self._sums_of_squares[:, None] + ridges)
        eigenvalues, vectors = self._eigensystem
        return vectors @ (vectors.T @ moments / (eigenvalues[:, None] + ridges))


def offset_of_described(
    residuals: np.ndarray, is_warm: np.ndarray, is_described: np.ndarray, rows: Any = slice(None)
) -> np.ndarray:
    """For each label, how far the warm rows like it lie from the average one, beyond the features.

    Rows are alike here if both have features or neither has. The regression is centred on the
    former, which need not be average. `residuals` and `is_warm` are for the given `rows`.
    """
    offsets = np.zeros((len(is_described), residuals.shape[1]))
    has_features = is_described[rows]
    if has_features[is_warm].any() and not has_features[is_warm].all():
        average = residuals[is_warm].mean(axis=0)
        offsets[is_described] = residuals[is_warm & has_features].mean(axis=0) - average
        offsets[~is_described] = residuals[is_warm & ~has_features].mean(axis=0) - average
    return offsets


def _conjugate_gradients(
    product: Product,
    precondition: Callable[[np.ndarray], np.ndarray],
    rhs: np.ndarray,
    start: np.ndarray | None,
) -> np.ndarray:
    """Solve a system for each column of `rhs`, side by side. SciPy's method takes only one."""
    goals = _TOLERANCE**2 * np.sum(rhs * precondition(rhs), axis=0)
    solution = np.zeros(rhs.shape) if start is None else start.copy()
    residual = rhs.copy() if start is None else rhs - product(start)
    direction = precondition(residual)
    squared_norms = np.sum(residual * direction, axis=0)
    for _ in range(_MOST_ITERATIONS):
        is_unsolved = squared_norms > goals
        if not is_unsolved.any():
            break
        image = product(direction)
        curvatures = np.sum(direction * image, axis=0)
        # A column that is solved takes steps of length 0.
        lengths = squared_norms / np.where(is_unsolved & (curvatures > 0), curvatures, np.inf)
        solution += lengths * direction
        residual -= lengths * image

        preconditioned = precondition(residual)
        previous_norms = np.where(is_unsolved, squared_norms, np.inf)
        squared_norms = np.sum(residual * preconditioned, axis=0)
        direction = preconditioned + squared_norms / previous_norms * direction
    return solution

"""The relative error."""

import warnings

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.exceptions import UndefinedMetricWarning

from .._data import as_floats


def relative_error(
    y_true: ArrayLike, y_pred: ArrayLike, *, sample_weight: ArrayLike | None = None
) -> float:
    """Return ‖y_pred − y_true‖ / ‖y_true‖, in the Frobenius norm.

    Parameters
    ----------
    y_true : array-like of any shape
        The true values: a list of entries, or a whole tensor.
    y_pred : array-like of the same shape
        The predictions, matched to `y_true` by position.
    sample_weight : array-like, default=None
        Non-negative weights on the squares in both norms, one per entry or one per index of the
        first axis. Entries of weight zero are ignored even if they are NaN, so a boolean mask
        selects the entries to score.

    Returns
    -------
    float
        0 for a perfect prediction, and 1 for predicting zero everywhere. Where `y_true` is all
        zero it is 0 if `y_pred` is too, and otherwise infinite, with an
        :class:`~sklearn.exceptions.UndefinedMetricWarning`.

    Examples
    --------
    >>> from graph_tc.metrics import relative_error
    >>> relative_error([3.0, 4.0], [3.0, 5.0])
    0.2
    """
    truth = _as_real(y_true, "y_true")
    prediction = _as_real(y_pred, "y_pred")
    if truth.shape != prediction.shape:
        raise ValueError(f"y_true has shape {truth.shape}, but y_pred has {prediction.shape}.")
    if truth.size == 0:
        raise ValueError("y_true is empty: there is nothing to score.")
    root_weights: NDArray[np.float64] | float = 1.0
    if sample_weight is not None:
        weights = _check_weights(sample_weight, truth.shape)
        is_scored = weights > 0
        truth = truth[is_scored]
        prediction = prediction[is_scored]
        root_weights = np.sqrt(weights[is_scored]) / np.sqrt(weights.max())
    _require_finite(truth, "y_true")
    _require_finite(prediction, "y_pred")
    if not truth.any():
        return _error_against_zero(prediction)

    # A power of two rescales without rounding, and keeps the difference from overflowing.
    _, exponent = np.frexp(max(np.abs(truth).max(), np.abs(prediction).max()))
    with np.errstate(divide="ignore", over="ignore", under="ignore"):
        truth = np.ldexp(truth, -exponent)
        prediction = np.ldexp(prediction, -exponent)
        return float(_norm(root_weights * (prediction - truth)) / _norm(root_weights * truth))


def _as_real(values: ArrayLike, name: str) -> NDArray[np.float64]:
    """Floats with at least one axis, and NaN wherever a value is masked or missing."""
    return np.atleast_1d(as_floats(values, name, times=True))


def _require_finite(values: NDArray[np.float64], name: str) -> None:
    """Refuse values that cannot be scored, and say how to leave them out."""
    n_not_finite = np.count_nonzero(~np.isfinite(values))
    if n_not_finite:
        raise ValueError(
            f"{name} is NaN, masked or infinite in {n_not_finite} of {values.size} entries. "
            "Leave them out, or give them a sample_weight of 0."
        )


def _check_weights(sample_weight: ArrayLike, shape: tuple[int, ...]) -> NDArray[np.float64]:
    """A valid weight for every entry of an array of this `shape`."""
    weights = _as_real(sample_weight, "sample_weight")
    if weights.shape not in (shape, shape[:1]):
        raise ValueError(f"sample_weight has shape {weights.shape}, but y_true has {shape}.")
    if not (np.isfinite(weights).all() and weights.min() >= 0 and weights.any()):
        raise ValueError("sample_weight must be finite and non-negative, and not all zero.")
    trailing_axes = tuple(range(weights.ndim, len(shape)))
    return np.broadcast_to(np.expand_dims(weights, trailing_axes), shape)


def _error_against_zero(prediction: NDArray[np.float64]) -> float:
    """The relative error where the true values are all zero."""
    if not prediction.any():
        return 0.0
    warnings.warn(
        "y_true is all zero, so the relative error is infinite. Use an absolute error, like RMSE.",
        UndefinedMetricWarning,
        stacklevel=3,
    )
    return np.inf


def _norm(values: NDArray[np.float64]) -> np.float64:
    """The Frobenius norm, scaled so that the squares of tiny values do not vanish."""
    _, exponent = np.frexp(np.abs(values).max())
    return np.ldexp(np.linalg.norm(np.ldexp(values, -exponent)), exponent)

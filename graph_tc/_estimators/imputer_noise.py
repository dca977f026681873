"""The noise that a `TensorImputer` takes a new sample's known values to have."""

from typing import Any

import numpy as np

from .._data import GridCells
from .._entries import Batch
from .._threads import Threads
from .base import fitted_model
from .tensor_completer import TensorCompleter

# Exact data are given this noise variance, relative to their mean square, so that the solve for a
# new sample stays well posed.
_MIN_NOISE_VARIANCE = 1e-10
# The noise variance is the training loss over the degrees of freedom: entries less parameters. A
# model may have more parameters than entries, so the divisor is at least this share of the entries.
_MIN_SHARE_OF_FREEDOM = 0.1


def noise_std(completer: Any, cells: GridCells, y: np.ndarray, is_seen: list[np.ndarray]) -> float:
    """The imputer's `noise_std_`, from a completer that was fitted to `cells` and `y`."""
    if isinstance(completer, TensorCompleter):
        return completer.validation_error_
    # Variances here are in the unit in which the model was fitted, which is `scale` of y's.
    scale = fitted_model(completer).scale
    if hasattr(completer, "noise_std_"):
        variance = (completer.noise_std_ / scale) ** 2
    else:
        variance = _residual_variance(completer, cells, y, is_seen)
    is_scaled = getattr(completer, "scale", True)
    mean_square = 1.0 if is_scaled or not y.any() else np.mean(y**2)
    return scale * float(np.sqrt(max(variance, _MIN_NOISE_VARIANCE * mean_square)))


def _residual_variance(
    completer: Any, cells: GridCells, y: np.ndarray, is_seen: list[np.ndarray]
) -> float:
    """The training loss for each degree of freedom that the parameters leave."""
    model = fitted_model(completer)
    columns = cells.to_columns()
    (predicted,) = model.predict(columns, Threads(), spread=False)
    # Each standardized slice has its own scale. The errors of a constant one count for nothing.
    slice_scales = model.noise_scales(columns)
    errors = (y - predicted) / model.scale / np.where(slice_scales > 0, slice_scales, np.inf)
    if model.loss.has_link:
        training_loss = errors @ errors
    else:
        # The errors are scored as values whose prediction is 0, under the model's own loss.
        batch = Batch(errors, np.ones(len(y)), np.zeros((1, len(y))), ())
        training_loss = model.loss.batch_deviance(batch)

    # A component has a parameter for each row, less the scales that its factors can trade.
    n_rows = sum(map(np.count_nonzero, is_seen))
    parameters_per_component = n_rows - (len(is_seen) - 1)
    n_components = completer.rank_ + 1 if completer.bias else completer.rank_
    freedom = len(y) - n_components * parameters_per_component
    return training_loss / max(freedom, _MIN_SHARE_OF_FREEDOM * len(y))

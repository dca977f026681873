"""The completer of a `TensorImputer` that was given none."""

import math
import warnings
from collections.abc import Callable

import numpy as np

from .completers import GraphRegCPCompleter

_MOST_CELLS = 100_000  # of the samples on which the candidates are tried
_FEWEST_SAMPLES = 20  # that are tried, however large each is
_HIDDEN_SHARE = 0.2
_FEWEST_HIDDEN = 10  # cells, below which the errors show nothing
_LEAST_GAIN = 0.03  # the share of the error that standardizing must save


def default_completer(
    values: np.ndarray, fill: Callable[[GraphRegCPCompleter, np.ndarray], np.ndarray]
) -> GraphRegCPCompleter:
    """A completer that standardizes the slices along one axis of a sample, if that helps.

    `fill` fits an imputer with some completer to an array, and returns the array filled. Errors at
    held-out cells are measured in each feature's standard deviations, since the units are unknown.
    """
    plain = GraphRegCPCompleter(random_state=0)
    rng = np.random.default_rng(0)
    n_samples = max(_MOST_CELLS // values[0].size, _FEWEST_SAMPLES)
    truth = values[np.sort(rng.permutation(len(values))[:n_samples])].astype(float)
    is_hidden = rng.random(truth.shape) < _HIDDEN_SHARE
    given = np.where(is_hidden, np.nan, truth)

    # A feature that does not vary among the given values has no unit to measure an error in.
    varies = np.fmax.reduce(given, axis=0) > np.fmin.reduce(given, axis=0)
    is_scored = (is_hidden & ~np.isnan(truth))[:, varies]
    if is_scored.sum() < _FEWEST_HIDDEN:
        return plain
    sizes = np.nanmax(np.abs(truth[:, varies]), axis=0)  # Dividing by them keeps squares in range.
    deviations = sizes * np.nanstd(truth[:, varies] / sizes, axis=0)

    def held_out_error(completer: GraphRegCPCompleter) -> float:
        # Whatever there is to say about the data, the real fit will say.
        with warnings.catch_warnings(action="ignore"):
            errors = (fill(completer, given) - truth)[:, varies] / deviations
        return math.sqrt(np.mean(errors[is_scored] ** 2))

    best = plain
    error_to_beat = (1 - _LEAST_GAIN) * held_out_error(plain)
    for axis in range(1, values.ndim):
        standardizing = GraphRegCPCompleter(standardize=axis, random_state=0)
        error = held_out_error(standardizing)
        if error < error_to_beat:
            best = standardizing
            error_to_beat = error
    return best

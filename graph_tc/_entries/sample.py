"""An importance sample of the entries, of bounded size, which favours extreme values and errors."""

import functools
from typing import NamedTuple

import numpy as np

from .base import Batch, Entries
from .factors import Factors
from .moments import slice_numbers


class Sample(NamedTuple):
    """Some entries, with a model's `errors` on them. `cells` has a row of codes for each mode.

    An entry's multiplicity is the number of entries that it stands for: 1 / P(it is drawn).
    """

    values: np.ndarray
    errors: np.ndarray
    weights: np.ndarray
    multiplicities: np.ndarray
    cells: np.ndarray

    def where(self, chosen: np.ndarray) -> "Sample":
        """The entries that a boolean mask has `chosen`."""
        return Sample(*(field.compress(chosen, axis=-1) for field in self))


class _Chances(NamedTuple):
    """An entry is drawn with the chance ``base + w (per_scatter (y − mean)² + per_error e²)``."""

    base: float
    mean: float = 0.0
    per_scatter: float = 0.0
    per_error: float = 0.0


class _Samples(list[Sample]):
    """A list that `Entries.sum` can add up, which it does from 0. Adding joins the lists."""

    def __add__(self, other: "_Samples") -> "_Samples":  # type: ignore[override]
        return _Samples([*self, *other])

    def __radd__(self, zero: int) -> "_Samples":
        return self


def sample_entries(entries: Entries, model: Factors, size: int) -> Sample:
    """All the entries if there are at most `size`, and otherwise up to about ``3 * size``.

    About `size` are drawn uniformly, `size` in proportion to ``w (y − mean)²``, and `size` in
    proportion to the weighted squared error of `model`.
    """
    chances = _Chances(base=1.0)
    if entries.count > size:
        mean = entries.sum(Batch.weighted_total) / entries.total_weight
        centred_squares = entries.squared_error(Factors.along(entries.shape, 0, mean))
        squared_error = entries.squared_error(model)
        chances = _Chances(
            base=size / entries.count,
            mean=mean,
            per_scatter=size / centred_squares if centred_squares > 0 else 0.0,
            per_error=size / squared_error if squared_error > 0 else 0.0,
        )
    index_models = [slice_numbers(entries, mode) for mode in range(len(entries.shape))]
    samples = entries.sum(functools.partial(_draw, chances), [model, *index_models])
    return Sample(*(np.concatenate(parts, axis=-1) for parts in zip(*samples, strict=True)))


def _draw(chances: _Chances, batch: Batch) -> _Samples:
    """Sample one batch. Its predictions are the model's, and then the codes in each mode."""
    errors = batch.values - batch.predictions[0]
    codes = batch.predictions[1:]
    for_scatter = chances.per_scatter * (batch.values - chances.mean) ** 2
    for_error = chances.per_error * errors**2
    chance = chances.base + batch.weights * (for_scatter + for_error)
    rng = np.random.default_rng(batch.key)
    drawn = np.flatnonzero(rng.random(len(chance)) < chance)
    sample = Sample(
        values=batch.values[drawn],
        errors=errors[drawn],
        weights=batch.weights[drawn],
        multiplicities=1 / np.minimum(chance[drawn], 1),
        cells=codes[:, drawn].astype(int),
    )
    return _Samples([sample])

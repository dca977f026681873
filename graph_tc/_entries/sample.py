"""A bounded sample of the entries that misses none of the extreme ones."""

import functools
from typing import NamedTuple

import numpy as np

from .base import Batch, Entries, Factors
from .moments import slice_numbers


class Sample(NamedTuple):
    """Each entry here stands for `multiplicities` entries. `cells` has a row for each mode."""

    values: np.ndarray
    errors: np.ndarray
    weights: np.ndarray
    multiplicities: np.ndarray
    cells: np.ndarray

    def where(self, chosen: np.ndarray) -> "Sample":
        return Sample(*(field.compress(chosen, axis=-1) for field in self))


class _Parts(list[np.ndarray]):
    """Arrays that `Entries.sum` collects."""

    def __add__(self, other: "_Parts") -> "_Parts":  # type: ignore[override]
        return _Parts([*self, *other])

    def __radd__(self, zero: int) -> "_Parts":
        return self


def sample_entries(entries: Entries, model: Factors, size: int) -> Sample:
    """All the entries if they are at most `size`, and otherwise at most about three times that.

    An entry's chance grows with its shares of the variance of y and of `model`'s squared error.
    """
    mean, rates = 0.0, [1.0, 0.0, 0.0]
    if entries.count > size:
        mean = entries.sum(_total) / entries.total_weight
        constant = Factors.along(entries.shape, 0, mean)
        totals = entries.count, entries.squared_error(constant), entries.squared_error(model)
        rates = [size / total if total > 0 else 0.0 for total in totals]
    numbers = [slice_numbers(entries, mode) for mode in range(len(entries.shape))]
    table = np.hstack(entries.sum(functools.partial(_draw, mean, rates), [model, *numbers]))
    return Sample(table[0], table[1], table[2], table[3], table[4:].astype(int))


def _total(batch: Batch) -> float:
    return batch.weights @ batch.values


def _draw(mean: float, rates: list[float], batch: Batch) -> _Parts:
    values, weights, errors = batch.values, batch.weights, batch.values - batch.predictions[0]
    chances = rates[0] + weights * (rates[1] * (values - mean) ** 2 + rates[2] * errors**2)
    own = np.flatnonzero(np.random.default_rng(batch.key).random(len(values)) < chances)
    fields = values[own], errors[own], weights[own], 1 / np.minimum(chances[own], 1)
    return _Parts([np.vstack([*fields, batch.predictions[1:, own]])])

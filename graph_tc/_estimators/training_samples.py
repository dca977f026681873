"""Recognize an imputer's training samples among those that it is given to transform."""

import hashlib

import numpy as np

from .._data import Mode, Samples, graph_for_each_mode, item_for_each_mode, symmetric_modes
from .base import BaseCompleter


def knows_more_of_samples(completer: BaseCompleter, samples: Samples) -> bool:
    """Whether the training samples have a graph, features or mirror images, as new ones do not."""
    names = [axis.name for axis in samples.axes]
    graph, *_ = graph_for_each_mode(getattr(completer, "graphs", None), names)
    features, *_ = item_for_each_mode(completer.features, names, "features")
    is_symmetric = 0 in (symmetric_modes(completer.symmetric, names) or ())
    return graph is not None or features is not None or is_symmetric


def positions_by_checksum(samples: Samples, rows: np.ndarray) -> dict[bytes, int]:
    """What `find_training_samples` needs of the training `samples`, which have these `rows`."""
    return {checksum: position for position, checksum in enumerate(_checksums(samples, rows))}


def find_training_samples(
    samples: Samples, mode: Mode, training_rows: np.ndarray, known: dict[bytes, int] | None
) -> np.ndarray:
    """Where each sample was in the training array, or -1 to fill it as a new one.

    `training_rows` are the training samples' rows in the `mode`. `known` is from
    `positions_by_checksum`, or None if every sample is to count as new.
    """
    axis = samples.axes[0]
    n_training_samples = len(training_rows)
    all_new = np.full(axis.size, -1)
    if known is None:
        return all_new
    if axis.column is not None and axis.column.kind.compares_with(mode.kind):
        rows = mode.find(axis.labels())
    elif axis.column is None and axis.size == n_training_samples:
        rows = training_rows
    else:
        return all_new
    checksums = _checksums(samples, rows)
    positions = np.array([known.get(checksum, -1) for checksum in checksums])

    # Empty samples are all alike, so a position alone does not say that two are the same one.
    is_training_array = np.array_equal(positions, np.arange(n_training_samples))
    if axis.only_counts() and not is_training_array:
        positions[np.isnan(samples.flat).all(axis=1)] = -1
    return positions


def _checksums(samples: Samples, rows: np.ndarray) -> list[bytes]:
    """A digest of each sample's values together with its row in the first factor."""
    digests = []
    for values, row in zip(samples.flat, rows.tolist(), strict=True):
        # NaN has many bit patterns, so it is written as infinity, which no known value is. Adding
        # 0.0 turns -0.0 into 0.0.
        canonical = np.where(np.isnan(values), np.inf, values + 0.0).astype("<f8")
        message = b"%d:" % row + canonical.tobytes()
        digests.append(hashlib.blake2b(message, digest_size=16).digest())
    return digests

"""Tell apart the rows that have the same keys, so that none is merged with another in silence."""

import dataclasses
import functools

import numpy as np

from ..._checks.inputs import warn_of_merged_rows
from ..labels.cells import Axis
from ..labels.column import Column
from ..labels.lattice import usual_step
from ..labels.spacing import difference
from .clashes import has_many_repeats
from .keys import FoundKeys, Key, joint_codes
from .scoring import Scorer

# If rows share times and no column names their series, the k-th row of each time may belong to
# series k. That requires at least this share of the (series, time) pairs to have a row.
_MIN_DENSITY_OF_UNNAMED_SERIES = 0.8
# The rows of a repeated time are spread over this share of the step after it. Over all of it, two
# would lie half a step apart, and that would pass for the step of the whole series.
_SHARE_OF_STEP = 0.6


def tell_rows_apart(keys: list[Key], values: np.ndarray) -> FoundKeys:
    """Keys under which the rows of `values` share a cell only if they agree, or with a warning."""
    cell_codes = joint_codes(keys)
    if cell_codes.max() + 1 == len(cell_codes):
        return FoundKeys(keys)
    is_lone_time = len(keys) == 1 and keys[0].is_time
    n_contradictions = _count_contradictions(cell_codes, values)
    if not has_many_repeats(cell_codes):
        if n_contradictions == 0:
            return FoundKeys(keys)
        if is_lone_time:
            return FoundKeys([_spread_out(keys[0])])
        names = [key.name for key in keys]
        return FoundKeys(keys, functools.partial(warn_of_merged_rows, names, n_contradictions))

    if is_lone_time and unnamed_series(keys[0], Scorer(values)) is None:
        return FoundKeys([_numbered_in_order(keys[0])])
    return FoundKeys([_occurrences(cell_codes), *keys])


def unnamed_series(time: Key, scorer: Scorer) -> Key | None:
    """A key for the first, second, … row of each time, if those are series of their own."""
    n_series = np.bincount(time.codes).max()
    if len(time.codes) < _MIN_DENSITY_OF_UNNAMED_SERIES * n_series * time.size:
        return None
    series = _occurrences(time.codes)
    if not scorer.can_judge:
        return series
    is_better = scorer.beats(scorer.errors([series], time).ordered, scorer.errors([], time).ordered)
    return series if is_better else None


def _occurrences(codes: np.ndarray) -> Key:
    """A key that counts, for each position, how many earlier ones have the same code."""
    order = np.argsort(codes, kind="stable")
    sorted_codes = codes[order]
    occurrences = np.empty(len(codes), np.int32)
    occurrences[order] = np.arange(len(codes)) - sorted_codes.searchsorted(sorted_codes)
    return Key.numbered("repeat", occurrences)


def _count_contradictions(codes: np.ndarray, values: np.ndarray) -> int:
    """The number of codes whose rows have different known values in some column."""
    rows = np.flatnonzero(np.bincount(codes)[codes] > 1)
    rows = rows[np.argsort(codes[rows])]
    starts = np.flatnonzero(np.diff(codes[rows], prepend=-1))
    differs = np.fmax.reduceat(values[rows], starts) > np.fmin.reduceat(values[rows], starts)
    return int(differs.any(axis=1).sum())


def _spread_out(time: Key) -> Key:
    """`time` with the rows of each label spread evenly, in their order, just after it."""
    column = time.axis.to_column()
    labels = column.to_array()
    if column.ordered or column.kind.name == "period" or labels.dtype.kind not in "iufmM":
        return _numbered_in_order(time)  # There are no labels between these.
    if labels.dtype.kind in "mM":
        labels = labels.astype(np.promote_types(labels.dtype, f"{labels.dtype.kind}8[ms]"))
    gaps = difference(labels[1:], labels[:-1])
    room = _SHARE_OF_STEP * np.minimum(np.append(gaps, np.inf), usual_step(gaps))
    delays = _occurrences(time.codes).codes * (room / np.bincount(time.codes))[time.codes]
    if labels.dtype.kind in "mM":
        delays = np.ceil(delays).astype(np.int64)
    spread = Key.of_labels(time.name, Column(time.name, column.kind, labels[time.codes] + delays))
    if spread.size < len(time.codes):
        return _numbered_in_order(time)
    as_written = time.as_written or time
    return dataclasses.replace(time, axis=spread.axis, codes=spread.codes, as_written=as_written)


def _numbered_in_order(time: Key) -> Key:
    """A key with a label for each row, which numbers the rows in order of `time`."""
    ranks = np.argsort(np.argsort(time.codes, kind="stable"))
    return Key(Axis(time.name, len(ranks)), ranks, columns=time.columns, as_written=time.as_written)

"""Keys: the variables that identify positions along an axis, like a panel's country and year.

Each key becomes a mode of the tensor.
"""

import dataclasses
import functools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..._entries import factorize
from ..containers.columns import CodedLabels, FrameColumn
from ..labels.cells import Axis
from ..labels.column import Column
from ..labels.lattice import is_mostly_regular, usual_step
from ..labels.spacing import gaps_between

# A deferred warning that a table may have been misread. Calling it emits the warning, which is done
# only if there is something to fit.
Doubt = Callable[[], None]


@dataclasses.dataclass(frozen=True, eq=False)
class Key:
    """`axis` has the key's distinct labels, and ``codes[i]`` is the index of position i's label.

    - `is_time`: the labels are times, or numbers that count time.
    - `is_date`: the user's labels were dates or durations, so it is certain that they are times.
    - `is_guess`: neither its name nor its labels say that it is a time. Only the values can.
    - `columns`: the columns or index levels of a frame that the key is made of.
    - `as_written`: the key before its text or numbers were read as dates, if they were.
    - `doubt`: warns that the labels could not be read as the dates that they seem to be.
    """

    axis: Axis
    codes: np.ndarray
    is_time: bool = False
    is_date: bool = False
    is_guess: bool = False
    columns: tuple[FrameColumn, ...] = ()
    as_written: "Key | None" = None
    doubt: Doubt | None = None

    @classmethod
    def of_labels(cls, name: str | int, labels: Column) -> "Key":
        """The key that has one of `labels` for each position. Its axis has them sorted."""
        distinct, codes = CodedLabels.of(labels)
        return cls(Axis(name, len(distinct), distinct), codes)

    @classmethod
    def numbered(cls, name: str | int, codes: np.ndarray) -> "Key":
        """A key without labels that groups the positions as `codes` do, renumbered from 0."""
        distinct, codes = factorize(codes)
        return cls(Axis(name, len(distinct)), codes)

    @classmethod
    def of_column(cls, column: FrameColumn) -> "Key":
        """The key of a frame's column. If it has gaps, they count as one more value."""
        name = str(column.name)
        labels, codes = column.coded
        if column.coded.has_gaps:
            key = cls.numbered(name, codes)
        else:
            key = cls(Axis(name, len(labels), labels), codes)
        return dataclasses.replace(key, columns=(column,))

    def in_order_of_appearance(self) -> "Key":
        """The same key, with its labels replaced by 0, 1, 2, … in the order of their first use."""
        _, first_uses, codes = np.unique(self.codes, return_index=True, return_inverse=True)
        numbered = Key.numbered(self.name, first_uses[codes])
        return dataclasses.replace(numbered, columns=self.columns, as_written=self)

    @functools.cached_property
    def clash_rate(self) -> float:
        """The share of all pairs of positions that have the same label."""
        counts = np.bincount(self.codes).astype(float)
        n_positions = len(self.codes)
        return float(counts @ (counts - 1)) / max(n_positions * (n_positions - 1), 1)

    @functools.cached_property
    def regularity(self) -> float:
        """The share of a clock's steps that have a label, or 0 if the labels follow no clock."""
        labels, _ = self.axis.to_column().sorted_labels()
        if labels.dtype.kind not in "iufmM":  # These are ordered categories.
            return 1.0
        gaps = gaps_between(labels)
        steps_per_gap = gaps / usual_step(gaps)
        if not is_mostly_regular(steps_per_gap):
            return 0.0
        return min(len(gaps) / float(np.rint(steps_per_gap).sum()), 1.0)

    @property
    def name(self) -> str | int:
        return self.axis.name

    @property
    def size(self) -> int:
        return self.axis.size


def joint_codes(keys: Sequence[Key]) -> np.ndarray:
    """A code for each position, which two positions share only if they agree in all the keys."""
    codes = keys[0].codes
    for key in keys[1:]:
        _, codes = factorize(codes.astype(np.int64) * key.size + key.codes)
    return codes


class FoundKeys(NamedTuple):
    """The keys of a table's rows. The search puts the units first and the time last.

    `keys` is empty if the rows are independent records. `doubt` is a deferred warning, set if the
    table has another plausible reading.
    """

    keys: list[Key]
    doubt: Doubt | None = None


def column_names(keys: Sequence[Key]) -> list[Any]:
    """The names of the columns behind these keys, as the user would pass them in `index`."""
    return [column.name for key in keys for column in key.columns]

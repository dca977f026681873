"""A key tells the positions along an axis apart, as a country or a year does the rows of a panel.

Each key becomes a mode.
"""

import dataclasses
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..._entries import factorize
from ..containers.columns import CodedLabels, FrameColumn
from ..labels.cells import Axis
from ..labels.column import Column

# Gives a warning about how a table was read. It is called only if there is something to fit.
Doubt = Callable[[], None]


@dataclasses.dataclass(frozen=True, eq=False)
class Key:
    """`axis` has the key's distinct labels, and `codes` the place among them of each position.

    - `is_time`: the labels are times, or numbers that count time.
    - `is_date`: the user's labels were dates or durations, so it is certain that they are times.
    - `columns`: the columns or index levels of a frame that the key is made of.
    - `as_written`: the key before its text or numbers were read as dates, if they were.
    - `doubt`: warns that the labels could not be read as the dates that they seem to be.
    """

    axis: Axis
    codes: np.ndarray
    is_time: bool = False
    is_date: bool = False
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
        """The key that tells the same positions apart as `codes` do, but has no labels."""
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
    """The units, if any, and then the time. Records have no keys.

    `doubt` gives a warning, if the table could well be meant in another way.
    """

    keys: list[Key]
    doubt: Doubt | None = None


def column_names(keys: Sequence[Key]) -> list[Any]:
    """The `index` that would name these keys."""
    return [column.name for key in keys for column in key.columns]

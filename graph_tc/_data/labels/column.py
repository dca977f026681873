"""One column of labels, in a form that no longer depends on the library it came from."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..._entries import factorize, renumber
from .kinds import Kind, conversion_advice
from .objects import join_times, pack_numbers


@dataclass(frozen=True, eq=False)
class Column:
    """The labels of one mode, one for each row, none of them missing.

    Without `categories`, `values` are the labels. With them, `values` are positions in
    `categories`, which may hold unused labels and, unless `ordered`, repeated ones.
    """

    name: str | int
    kind: Kind
    values: np.ndarray
    categories: np.ndarray | None = None
    ordered: bool = False

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, rows: slice | np.ndarray) -> "Column":
        return replace(self, values=self.values[rows])

    def distinct(self) -> "Column":
        """Each label once. An ordered column keeps all its categories, which set the spacing."""
        if self.ordered:
            return replace(self, values=factorize(self.values)[0])
        return Column(self.name, self.kind, self.sorted_labels()[0])

    def to_array(self) -> np.ndarray:
        return self.values if self.categories is None else self.categories[self.values]

    def used_labels(self) -> tuple[np.ndarray, np.ndarray]:
        """The labels in use, without the cost of sorting categories, and each row's code."""
        used, codes = factorize(self.values)
        return (used if self.categories is None else self.categories[used]), codes

    def sorted_labels(self) -> tuple[np.ndarray, np.ndarray]:
        """The distinct labels, sorted or in category order, and each row's code."""
        labels, codes = self.used_labels()
        if self.categories is None or self.ordered:
            return labels, codes
        labels, table = factorize(labels)
        return labels, renumber(codes, table)


def concat_columns(columns: Sequence[Column]) -> Column:
    """The rows of all `columns`, in turn, under the first one's name."""
    columns = [column for column in columns if len(column)] or columns[:1]
    first = columns[0]
    for other in columns[1:]:
        _check_parts_agree(first, other)
    if first.ordered:
        return replace(first, values=np.concatenate([column.values for column in columns]))
    return Column(first.name, first.kind, _join([column.to_array() for column in columns]))


def _check_parts_agree(first: Column, other: Column) -> None:
    if not first.kind.compares_with(other.kind):
        raise ValueError(
            f"Column {first.name!r} holds {first.kind} in one part and {other.kind} in another. "
            + conversion_advice(first.kind, other.kind)
        )
    if first.ordered != other.ordered or (
        first.ordered
        and not np.array_equal(np.asarray(first.categories), np.asarray(other.categories))
    ):
        raise ValueError(
            f"The parts of column {first.name!r} have different ordered categories. Give them "
            "all the same categories."
        )


def _join(parts: list[np.ndarray]) -> np.ndarray:
    if len({part.dtype for part in parts}) == 1:
        return np.concatenate(parts)
    if parts[0].dtype.kind in "mM":
        return join_times(parts)
    # NumPy's common type for integers and floats would merge large ids.
    return pack_numbers([number for part in parts for number in part.tolist()])

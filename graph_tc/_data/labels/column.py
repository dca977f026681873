"""One column of labels, in a form that no longer depends on the library it came from."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..._entries import factorize, renumber
from .kinds import TEXT, Kind, conversion_advice
from .objects import join_times, pack_numbers


@dataclass(frozen=True, eq=False)
class Column:
    """The labels of one mode, one for each row, none of them missing.

    Without `categories`, `values` are the labels. With them, `values` are positions in
    `categories`, which may hold unused labels. If the column is `ordered`, the categories are
    distinct and give the labels' order. Otherwise they may repeat, and their order means nothing.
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

    @property
    def is_unordered_text(self) -> bool:
        """Whether the labels are names, with no order but that of the alphabet."""
        return self.kind == TEXT and not self.ordered

    def distinct(self) -> "Column":
        """Each label once. An ordered column keeps all its categories, which set the spacing."""
        if self.ordered:
            used_positions, _ = factorize(self.values)
            return replace(self, values=used_positions)
        labels, _ = self.sorted_labels()
        return Column(self.name, self.kind, labels)

    def to_array(self) -> np.ndarray:
        """The label of each row."""
        return self.values if self.categories is None else self.categories[self.values]

    def used_labels(self) -> tuple[np.ndarray, np.ndarray]:
        """The labels in use, and each row's position among them.

        It saves the cost of sorting categories, so the labels may be in any order, and may repeat.
        """
        used_values, codes = factorize(self.values)
        labels = used_values if self.categories is None else self.categories[used_values]
        return labels, codes

    def sorted_labels(self) -> tuple[np.ndarray, np.ndarray]:
        """The distinct labels, sorted or in category order, and each row's position among them."""
        labels, codes = self.used_labels()
        if self.categories is None or self.ordered:
            return labels, codes
        sorted_labels, new_codes = factorize(labels)
        return sorted_labels, renumber(codes, new_codes)


def concat_columns(columns: Sequence[Column]) -> Column:
    """The rows of all `columns`, in turn, under the first one's name."""
    # An empty column's kind is only a guess, so empty columns are ignored unless all are empty.
    columns = [column for column in columns if len(column)] or columns[:1]
    first = columns[0]
    for other in columns[1:]:
        _check_parts_agree(first, other)
    if first.ordered:
        return replace(first, values=np.concatenate([column.values for column in columns]))
    labels = _concat_exactly([column.to_array() for column in columns])
    return Column(first.name, first.kind, labels)


def _check_parts_agree(first: Column, other: Column) -> None:
    """Raise unless two parts of one column hold the same kind of label, in the same order."""
    if not first.kind.compares_with(other.kind):
        raise ValueError(
            f"Column {first.name!r} holds {first.kind} in one part and {other.kind} in another. "
            + conversion_advice(first.kind, other.kind)
        )
    if first.ordered and other.ordered:
        orders_agree = np.array_equal(np.asarray(first.categories), np.asarray(other.categories))
    else:
        orders_agree = first.ordered == other.ordered
    if not orders_agree:
        raise ValueError(
            f"The parts of column {first.name!r} have different ordered categories. Give them "
            "all the same categories."
        )


def _concat_exactly(parts: list[np.ndarray]) -> np.ndarray:
    """Join arrays of labels in a dtype that holds every one of them exactly."""
    if len({part.dtype for part in parts}) == 1:
        return np.concatenate(parts)
    if parts[0].dtype.kind in "mM":
        return join_times(parts)
    # NumPy's common type for integers and floats would merge large ids.
    return pack_numbers([number for part in parts for number in part.tolist()])

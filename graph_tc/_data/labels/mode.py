"""A fitted mode: its index set, and where new labels fall in it."""

import functools
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..._checks.inputs import by_plain_spelling, warn_of_misspellings
from ..._entries import renumber
from .axis import bracket, difference, typical_gap
from .column import Column
from .kinds import NUMBER, TEXT, Kind, conversion_advice, display, show
from .search import LabelIndex


class Location(NamedTuple):
    """Where the rows of a column lie in a mode.

    A code of ``size + u`` stands for unseen label u, whose factor row is
    ``(1 - fraction[u]) * row[left[u]] + fraction[u] * row[right[u]]``, or the mode's average
    row where ``left[u] == right[u] == -1``.
    """

    codes: np.ndarray
    left: np.ndarray
    right: np.ndarray
    fraction: np.ndarray


@dataclass(frozen=True, eq=False)
class Mode:
    """The index set of one mode.

    `labels` are sorted, or follow `categories` if the column was an ordered categorical. A
    `declared` set came from a graph or a shape, and admits no other label. `layout` is "chain" or
    "cycle" if the labels lie along one.
    """

    name: str | int
    kind: Kind
    labels: np.ndarray
    declared: bool = False
    categories: np.ndarray | None = None
    layout: str | None = None

    @property
    def size(self) -> int:
        return len(self.labels)

    @functools.cached_property
    def positions(self) -> np.ndarray:
        """Where each label lies along a chain or a cycle."""
        return self.labels if self.categories is None else self._category_index.find(self.labels)

    @functools.cached_property
    def closing_gap(self) -> float | None:
        """The way from a cycle's last label round to its first. Only categories tell it exactly."""
        if self.layout != "cycle":
            return None
        if self.categories is None:
            return typical_gap(np.diff(self.offsets))
        return float(len(self.categories) - self.offsets[-1])

    def display_labels(self) -> Any:
        """Labels for a pandas or xarray index, with zones, periods and times of day restored."""
        return display(self.labels, self.kind)

    def find(self, labels: np.ndarray) -> np.ndarray:
        """The code of each label, or -1."""
        return self._index.find(labels)

    def locate(self, column: Column) -> Location:
        labels, codes = column.used_labels()
        self._check_kind(labels, column.kind)
        self.check_precision(column)
        table = self.find(labels)
        is_unseen = table < 0
        unseen = labels[is_unseen]
        if self.declared and len(unseen):
            raise ValueError(
                f"Mode {self.name!r} has no index for {show(unseen, column.kind)}. Its graph or "
                f"its shape declared {self.size} labels ({show(self.labels, self.kind)}). To "
                "predict another, add it to the graph or enlarge the shape, and fit again."
            )
        if self.kind == TEXT and len(unseen):
            warn_of_misspellings(self.name, unseen, self._by_plain_spelling)
        table[is_unseen] = self.size + np.arange(len(unseen))
        return Location(renumber(codes, table), *self._neighbours(unseen))

    def remoteness(self, column: Column) -> np.ndarray:
        """How far each unseen label of `locate` lies from its neighbours, in `steps`.

        It is the variance there of a random walk that is pinned at them, and 0 without any.
        """
        labels = column.used_labels()[0]
        unseen = labels[self.find(labels) < 0]
        if self.layout is None or len(unseen) == 0:
            return np.zeros(len(unseen))
        left, right, fraction = self._neighbours(unseen)
        wanted = self.offsets_of(unseen)
        nearest = np.minimum(abs(wanted - self.offsets[left]), abs(wanted - self.offsets[right]))
        gap = typical_gap(np.diff(self.offsets))
        return np.where(left < 0, 0, nearest / gap * np.maximum(fraction, 1 - fraction))

    def steps(self) -> np.ndarray:
        """The gaps between the labels of a chain or a cycle, over the median gap."""
        gaps = np.diff(self.offsets)
        return gaps / typical_gap(gaps)

    def check_precision(self, column: Column) -> None:
        """Refuse floats that have rounded this mode's integers, and so would match wrong ones."""
        values = column.values if column.categories is None else column.categories
        dtype = values.dtype
        if self.kind != NUMBER or dtype.kind != "f" or self.labels.dtype.kind not in "iu":
            return
        limit = 2 ** (np.finfo(dtype).nmant + 1)
        if np.abs(values).max(initial=0) < limit:
            return
        with np.errstate(invalid="ignore", over="ignore"):
            rounded = self.labels.astype(dtype).astype(self.labels.dtype) != self.labels
        if rounded.any():
            raise ValueError(
                f"Mode {self.name!r} has integer labels that {dtype} cannot hold exactly, such as "
                f"{show(self.labels[rounded][:1], NUMBER)}, but X holds them as {dtype}. Keep the "
                "column as integers: a merge, or an array of mixed columns, turns it into floats."
            )

    def _check_kind(self, labels: np.ndarray, kind: Kind) -> None:
        if len(labels) and not self.kind.compares_with(kind):
            raise ValueError(
                f"Mode {self.name!r} was fitted on {self.kind}, such as "
                f"{show(self.labels[:1], self.kind)}, but X now holds {kind}, such as "
                f"{show(labels[:1], kind)}. {conversion_advice(self.kind, kind)}"
            )

    def _neighbours(self, unseen: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        if self.layout is None or len(unseen) == 0:
            nowhere = np.full(len(unseen), -1, np.int32)
            return nowhere, nowhere.copy(), np.zeros(len(unseen))
        wanted = self.offsets_of(unseen)
        period = None
        if (gap := self.closing_gap) is not None:
            period = self.offsets[-1] + gap
            # Without categories the period is a guess, which would put 2:00 at 19:00 if only 6:00
            # to 22:00 were seen. So a label beyond the closing gap goes midway between the ends.
            wanted[(wanted < -gap) | (wanted > period)] = -gap / 2
        left, right, fraction = bracket(self.offsets, wanted, period)
        unplaced = self.is_unplaced(unseen)
        left[unplaced], right[unplaced], fraction[unplaced] = -1, -1, 0.0
        return left, right, fraction

    def is_unplaced(self, labels: np.ndarray) -> np.ndarray:
        """Which labels are not among the ordered categories, if the mode has any."""
        if self.categories is None:
            return np.zeros(len(labels), bool)
        return self._category_index.find(labels) < 0

    def offsets_of(self, labels: np.ndarray) -> np.ndarray:
        positions = labels if self.categories is None else self._category_index.find(labels)
        return difference(positions, self.positions[:1])

    @functools.cached_property
    def offsets(self) -> np.ndarray:
        return difference(self.positions, self.positions[:1])

    @functools.cached_property
    def _by_plain_spelling(self) -> dict[str, str]:
        return by_plain_spelling(self.labels)

    @functools.cached_property
    def _index(self) -> LabelIndex:
        return LabelIndex(self.labels, is_sorted=self.categories is None)

    @functools.cached_property
    def _category_index(self) -> LabelIndex:
        return LabelIndex(np.asarray(self.categories), is_sorted=False)

"""A fitted mode: its index set, and where new labels fall in it."""

import functools
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..._checks.inputs import by_plain_spelling, warn_of_misspellings
from ..._entries import renumber
from .column import Column
from .kinds import NUMBER, TEXT, Kind, conversion_advice, display, show
from .search import LabelIndex
from .spacing import Neighbours, difference, find_neighbours, typical_gap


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
    """The index set of one mode. A label's *code* is its position in `labels`.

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
        """Where each label lies along a chain or a cycle: at its value, or its category's rank."""
        return self._positions_of(self.labels)

    @functools.cached_property
    def offsets(self) -> np.ndarray:
        """The distance of each label from the first, as floats."""
        return difference(self.positions, self.positions[:1])

    def offsets_of(self, labels: np.ndarray) -> np.ndarray:
        """The distance of any `labels` from the mode's first, as floats."""
        return difference(self._positions_of(labels), self.positions[:1])

    @functools.cached_property
    def closing_gap(self) -> float | None:
        """The distance from a cycle's last label round to its first, or None if it is no cycle.

        Only ordered categories tell it exactly. Otherwise it is taken to be like the other gaps.
        """
        if self.layout != "cycle":
            return None
        if self.categories is None:
            return typical_gap(np.diff(self.offsets))
        return float(len(self.categories) - self.offsets[-1])

    def steps(self) -> np.ndarray:
        """The gaps between the labels of a chain or a cycle, in units of the median gap."""
        gaps = np.diff(self.offsets)
        return gaps / typical_gap(gaps)

    def display_labels(self) -> Any:
        """Labels for a pandas or xarray index, with zones, periods and times of day restored."""
        return display(self.labels, self.kind)

    def find(self, labels: np.ndarray) -> np.ndarray:
        """The code of each label, or -1."""
        return self._label_index.find(labels)

    def unseen_labels(self, column: Column) -> np.ndarray:
        """The labels of `column` that the mode lacks, in the order in which `locate` codes them."""
        labels, _ = column.used_labels()
        return labels[self.find(labels) < 0]

    def is_unplaced(self, labels: np.ndarray) -> np.ndarray:
        """Which labels are missing from the ordered categories. All False if the mode has none."""
        if self.categories is None:
            return np.zeros(len(labels), bool)
        return self._category_index.find(labels) < 0

    def locate(self, column: Column) -> Location:
        """Code the rows of `column`, and find the neighbours of its unseen labels."""
        labels, label_of_each_row = column.used_labels()
        self._check_kind(labels, column.kind)
        self.check_precision(column)
        codes = self.find(labels)
        is_unseen = codes < 0
        unseen = labels[is_unseen]
        if self.declared and len(unseen):
            raise ValueError(
                f"Mode {self.name!r} has no index for {show(unseen, column.kind)}. Its graph or "
                f"its shape declared {self.size} labels ({show(self.labels, self.kind)}). To "
                "predict another, add it to the graph or enlarge the shape, and fit again."
            )
        if self.kind == TEXT and len(unseen):
            warn_of_misspellings(self.name, unseen, self._by_plain_spelling)
        codes[is_unseen] = self.size + np.arange(len(unseen))
        return Location(renumber(label_of_each_row, codes), *self._neighbours(unseen))

    def remoteness(self, column: Column) -> np.ndarray:
        """How far each unseen label of `locate` lies from its neighbours, in median gaps.

        It is the variance of a Brownian bridge between the two neighbours: ab / (a + b), for the
        distances a and b to them. Beyond the end of a chain it is the distance to that end. It is 0
        for a label without neighbours.
        """
        unseen = self.unseen_labels(column)
        if self.layout is None or len(unseen) == 0:
            return np.zeros(len(unseen))
        left, right, fraction = self._neighbours(unseen)
        offsets = self.offsets_of(unseen)
        distance_to_left = np.abs(offsets - self.offsets[left])
        distance_to_right = np.abs(offsets - self.offsets[right])
        nearer_distance = np.minimum(distance_to_left, distance_to_right)
        farther_share = np.maximum(fraction, 1 - fraction)
        variance = nearer_distance / typical_gap(np.diff(self.offsets)) * farther_share
        return np.where(left < 0, 0, variance)

    def check_precision(self, column: Column) -> None:
        """Raise if `column` holds floats too coarse to represent this mode's integer labels."""
        numbers = column.values if column.categories is None else column.categories
        float_type = numbers.dtype
        has_integers = self.kind == NUMBER and self.labels.dtype.kind in "iu"
        if not has_integers or float_type.kind != "f":
            return
        largest_exact_integer = 2 ** (np.finfo(float_type).nmant + 1)
        if np.abs(numbers).max(initial=0) < largest_exact_integer:
            return
        with np.errstate(invalid="ignore", over="ignore"):
            is_rounded = self.labels.astype(float_type).astype(self.labels.dtype) != self.labels
        if is_rounded.any():
            example = show(self.labels[is_rounded][:1], NUMBER)
            raise ValueError(
                f"Mode {self.name!r} has integer labels that {float_type} cannot hold exactly, "
                f"such as {example}, but X holds them as {float_type}. Keep the column as "
                "integers: a merge, or an array of mixed columns, turns it into floats."
            )

    def _check_kind(self, labels: np.ndarray, kind: Kind) -> None:
        """Refuse labels that could never match the fitted ones, such as "1" for 1."""
        if len(labels) and not self.kind.compares_with(kind):
            raise ValueError(
                f"Mode {self.name!r} was fitted on {self.kind}, such as "
                f"{show(self.labels[:1], self.kind)}, but X now holds {kind}, such as "
                f"{show(labels[:1], kind)}. {conversion_advice(self.kind, kind)}"
            )

    def _neighbours(self, unseen: np.ndarray) -> Neighbours:
        """The fitted labels on each side of the `unseen` ones, or -1 where there are none."""
        if self.layout is None or len(unseen) == 0:
            return Neighbours(
                left=np.full(len(unseen), -1, np.int32),
                right=np.full(len(unseen), -1, np.int32),
                fraction=np.zeros(len(unseen)),
            )
        offsets = self.offsets_of(unseen)
        period = None
        if self.closing_gap is not None:
            period = self.offsets[-1] + self.closing_gap
            # Without categories the period is a guess, which would put 2:00 at 19:00 if only 6:00
            # to 22:00 were seen. So a label beyond the closing gap goes midway between the ends.
            is_beyond = (offsets < -self.closing_gap) | (offsets > period)
            offsets[is_beyond] = -self.closing_gap / 2
        neighbours = find_neighbours(self.offsets, offsets, period)
        is_unplaced = self.is_unplaced(unseen)
        neighbours.left[is_unplaced] = -1
        neighbours.right[is_unplaced] = -1
        neighbours.fraction[is_unplaced] = 0.0
        return neighbours

    def _positions_of(self, labels: np.ndarray) -> np.ndarray:
        return labels if self.categories is None else self._category_index.find(labels)

    @functools.cached_property
    def _by_plain_spelling(self) -> dict[str, str]:
        return by_plain_spelling(self.labels)

    @functools.cached_property
    def _label_index(self) -> LabelIndex:
        return LabelIndex(self.labels, is_sorted=self.categories is None)

    @functools.cached_property
    def _category_index(self) -> LabelIndex:
        return LabelIndex(np.asarray(self.categories), is_sorted=False)

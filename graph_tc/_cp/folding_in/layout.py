"""Where the fitted rows lie among those of a mode with new labels, and which rows are open."""

from typing import NamedTuple

import numpy as np

from ..._data import ExtendedMode
from ..model import Model


class RowLayout(NamedTuple):
    """The rows of one mode in the new model. Each array but `active` has an item for each row.

    Attributes
    ----------
    active
        The labels that have a row.
    fitted_rows
        The row of the fitted model that has predicted this label so far, or -1 for the average.
    is_warm
        Whether it had entries in the fitted model.
    has_new_entries
        Whether it is open, and has entries now.
    needs_mean
        Whether its prior mean must be worked out, since it is new or has new edges or features.
        Any other open row keeps the fitted model's prediction as its prior mean.
    is_open
        Whether it is solved for.
    """

    active: np.ndarray
    fitted_rows: np.ndarray
    is_warm: np.ndarray
    has_new_entries: np.ndarray
    needs_mean: np.ndarray
    is_open: np.ndarray

    @classmethod
    def of(
        cls, model: Model, number: int, extended: ExtendedMode, codes: np.ndarray
    ) -> "RowLayout":
        """The layout of mode `number`, in which the new entries have the labels `codes`."""
        mode = extended.mode
        fitted_codes = model.modes[number].find(mode.labels)
        fitted_rows = model.rows(number, fitted_codes)
        is_warm = ~np.isin(fitted_rows, model.cold[number])
        has_new_entries = (np.bincount(codes, minlength=mode.size) > 0) & ~is_warm
        needs_mean = ~is_warm & ((fitted_rows < 0) | extended.is_described_anew)

        # The average row serves a label about which nothing is known.
        is_informed = has_new_entries | (extended.graph.degrees > 0)
        if extended.features is not None:
            is_informed |= extended.features.is_described
        needs_mean &= is_informed
        is_open = has_new_entries | needs_mean
        if extended.graph.has_edges:
            # What is learned of one node changes the cold nodes that a path joins to it.
            components = extended.graph.components
            is_open |= ~is_warm & np.isin(components, components[is_open])

        active = np.flatnonzero((fitted_rows >= 0) | is_open)
        by_label = (fitted_rows, is_warm, has_new_entries, needs_mean, is_open)
        return cls(active, *(array[active] for array in by_label))

    def carry_over(self, rows: np.ndarray, axis: int = 0) -> np.ndarray:
        """A copy of an array with the fitted model's rows along `axis`, in the new layout."""
        return rows.take(np.append(self.fitted_rows, -1), axis=axis)

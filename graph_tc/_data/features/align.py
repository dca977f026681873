"""Match the rows of a table of features to the labels of its mode."""

import numpy as np

from ..labels.cells import Axis
from ..labels.column import Column
from ..labels.encode import mode_of_indices, with_labels
from ..labels.kinds import NUMBER, conversion_advice, show
from ..labels.mode import Mode
from ..labels.search import LabelIndex
from .encode import encode_features
from .matrix import Features
from .table import FeatureTable

_HOW_TO_LABEL = "give the table its labels, as its index or in a column with the mode's name."


def mode_with_features(
    mode: Mode, table: FeatureTable, axis: Axis | None
) -> tuple[Mode, FeatureTable]:
    """The mode, extended by the table's other labels, and the table with its rows labelled.

    The labels stay as they are if a graph, a shape or the `axis` of a grid has declared them.
    """
    if table.labels is None:
        return _by_position(mode, table, axis)
    check_comparable(mode, table.labels)
    if not (mode.find(table.labels.to_array()) >= 0).any():
        raise ValueError(
            f"The features of mode {mode.name!r} have no label in common with X. Theirs are "
            f"{show(table.labels.to_array(), table.labels.kind)}, and those of X are "
            f"{show(mode.labels, mode.kind)}. If they are not the labels, {_HOW_TO_LABEL}"
        )
    if mode.declared or axis is not None:
        return mode, table
    return with_labels(mode, [table.labels]), table


def features_of(mode: Mode, table: FeatureTable) -> Features | None:
    """A labelled table's features for each label of the mode, or None if none of them varies."""
    assert table.labels is not None
    rows = LabelIndex(table.labels.to_array(), is_sorted=False).find(mode.labels)
    return encode_features(table, rows)


def check_comparable(mode: Mode, labels: Column) -> None:
    """Refuse a table whose labels could never match those of the mode."""
    if not labels.kind.compares_with(mode.kind):
        raise ValueError(
            f"The features of mode {mode.name!r} have no label in common with X: it holds "
            f"{mode.kind}, such as {show(mode.labels[:1], mode.kind)}, and their labels are "
            f"{labels.kind}, such as {show(labels[:1].to_array(), labels.kind)}. "
            + conversion_advice(mode.kind, labels.kind)
        )


def refuse_id_columns(mode: Mode, table: FeatureTable) -> None:
    """Refuse a table that goes by position, if a column holds the mode's labels in other rows."""
    if mode.kind != NUMBER:
        return
    n_nonzero = np.diff(table.numbers.indptr)
    for position in np.flatnonzero(n_nonzero >= max(table.n_rows - 1, 2)):
        values = table.numbers[:, [position]].toarray().ravel()
        are_distinct = len(np.unique(values)) == table.n_rows
        is_row_number = np.array_equal(values, np.arange(table.n_rows))
        if are_distinct and not is_row_number and np.isin(mode.labels, values).all():
            raise ValueError(
                f"The features of mode {mode.name!r} have no index, so they would go by position, "
                f"but their column {table.names[position]!r} seems to hold the labels. If so, make "
                "it the index. If not, give the table the index list(range(len(table)))."
            )


def _by_position(mode: Mode, table: FeatureTable, axis: Axis | None) -> tuple[Mode, FeatureTable]:
    """Row i of a table without labels describes the index i, or place i along the `axis`."""
    size = axis.size if axis is not None else mode.size if mode.declared else None
    if size not in (None, table.n_rows):
        raise ValueError(
            f"The features of mode {mode.name!r} have {table.n_rows} rows, but the mode has "
            f"{size} labels. Give a row for each, or {_HOW_TO_LABEL}"
        )
    if axis is not None:
        if axis.has_shuffled_indices():
            raise ValueError(
                f"The labels of mode {mode.name!r} are shuffled indices, so its features could go "
                "by label or by position. Sort the data by their index, or give the features an "
                "index of their own, such as list(table.index)."
            )
        return mode, table._replace(labels=axis.to_column())
    refuse_id_columns(mode, table)
    reason = f"its features are {table.n_rows} rows without labels"
    # This also refuses a declared mode whose labels are not those indices.
    indexed = mode_of_indices(mode, table.n_rows, reason, _HOW_TO_LABEL)
    labels = Column(mode.name, NUMBER, np.arange(table.n_rows))
    return (mode if mode.declared else indexed), table._replace(labels=labels)

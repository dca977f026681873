"""Decide what becomes of the columns that are neither keys nor values, such as a frame's text."""

from typing import Any, NamedTuple

import narwhals.stable.v2 as nw
import numpy as np

from ..._checks.inputs import check_text_columns, warn_of_unfilled_columns
from ..containers.columns import Content, FrameColumn
from ..containers.grid import Grid, unused_name
from ..labels.cells import Axis
from ..labels.kinds import display
from .modes import GridMode

# A regression needs many more rows than columns, so only the commonest categories are kept.
_MAX_CATEGORIES = 60
_ROWS_PER_CATEGORY = 10
_FEWEST_IN_CATEGORY = 3


class OtherColumns(NamedTuple):
    """The columns that are neither keys nor values. All of them are returned unchanged.

    The `features` describe the rows, and help to fill the values.
    """

    features: list[FrameColumn]
    unused: list[FrameColumn]


def sort_other_columns(grid: Grid, modes: list[GridMode]) -> OtherColumns:
    """Pick the features, and warn of the columns whose gaps will stay."""
    key_columns = {column for mode in modes if mode.key for column in mode.key.columns}
    not_numbers = [] if grid.frame is None else grid.frame.others
    columns = [column for column in not_numbers if column not in key_columns]
    others = [*columns, *grid.text_variables]
    misread = _warn_of_misread_text(grid, others)
    n_gaps = {column: int(column.is_missing.sum()) for column in others if column not in misread}
    # Text with no values at all has had a warning of its own.
    warn_of_unfilled_columns(
        {
            column.name: count
            for column, count in n_gaps.items()
            if count and (count < len(column.is_missing) or column.content is not Content.TEXT)
        }
    )

    # A feature has one value for each label of a mode, so the rows must be one mode.
    n_row_modes = sum(mode.dim == 0 for mode in modes)
    if grid.frame is None or n_row_modes > 1:
        return OtherColumns(features=[], unused=others)
    levels = [level for level in grid.frame.levels if level not in key_columns]
    features = [
        column for column in [*levels, *columns] if column not in misread and _groups_rows(column)
    ]
    return OtherColumns(features, unused=[column for column in others if column not in features])


def table_of_features(features: list[FrameColumn], rows: GridMode, backend: Any) -> Any:
    """A frame with a row for each label of the mode of `rows`, as the parameter `features` takes.

    The rarer categories are left out. It is None if that leaves none.
    """
    # If several rows have the same label, such as a time entered twice, the last one is kept.
    row_of_label = np.zeros(rows.axis.size, np.intp)
    row_of_label[rows.codes] = np.arange(len(rows.codes))
    all_codes = [column.coded.codes[row_of_label] for column in features]
    counts = [np.bincount(codes[codes >= 0], minlength=1) for codes in all_codes]
    n_kept = min(_MAX_CATEGORIES, rows.axis.size // _ROWS_PER_CATEGORY)

    table: dict[str, list[str | None]] = {}
    for column, codes, kept in zip(features, all_codes, _commonest(counts, n_kept), strict=True):
        if len(kept):
            # The extra None answers for the code -1 of a gap.
            texts = np.full(len(column.coded.labels) + 1, None)
            texts[kept] = [str(label) for label in column.coded.labels.to_array()[kept]]
            table[unused_name(column.name, [rows.name, *table])] = texts[codes].tolist()
    return _labelled_frame(table, rows.axis, backend) if table else None


def _commonest(counts: list[np.ndarray], n_kept: int) -> list[np.ndarray]:
    """For each column, the codes of its categories that are among the `n_kept` commonest of all."""
    all_counts = np.concatenate(counts)
    is_kept = np.zeros(len(all_counts), bool)
    is_kept[np.argsort(-all_counts, kind="stable")[:n_kept]] = True
    is_kept &= all_counts >= _FEWEST_IN_CATEGORY
    ends = np.cumsum([len(column_counts) for column_counts in counts])
    return [np.flatnonzero(part) for part in np.split(is_kept, ends[:-1])]


def _labelled_frame(table: dict[str, Any], axis: Axis, backend: Any) -> Any:
    """A frame of the library `backend`, whose first column has the name and labels of `axis`."""
    name = str(axis.name)
    kind = axis.to_column().kind
    labels = axis.labels()
    if backend == "pandas":
        import pandas as pd

        return pd.DataFrame({name: display(labels, kind)} | table)
    if kind.name == "time":
        labels = display(labels, kind)
    elif labels.dtype.kind in "mM" and np.datetime_data(labels.dtype)[0] not in ("us", "ns"):
        labels = labels.astype(f"{labels.dtype.kind}8[us]")  # Not every library takes other units.
    items = labels.tolist() if labels.dtype == object else labels
    frame = nw.from_dict({name: items} | table, backend=backend)
    if kind.name == "instant":
        frame = frame.with_columns(frame[name].dt.replace_time_zone("UTC"))
    return frame.to_native()


def _warn_of_misread_text(grid: Grid, columns: list[FrameColumn]) -> set[FrameColumn]:
    """Warn of those `columns` of the grid that are text but look like numbers, and return them."""
    texts = [column for column in columns if column.content is Content.TEXT]
    frame = grid.frame
    all_columns = [] if frame is None else [*frame.others, *frame.numbers]
    levels = [] if frame is None else frame.levels
    is_misread = check_text_columns(
        [column.as_text() for column in texts],
        all_names=[column.name for column in all_columns],
        text_levels=[level.as_text() for level in levels if level.content is Content.TEXT],
    )
    return {column for column, misread in zip(texts, is_misread, strict=True) if misread}


def _groups_rows(column: FrameColumn) -> bool:
    """Whether a column holds several texts or categories, of which some occur more than once."""
    if column.content not in (Content.TEXT, Content.CATEGORIES):
        return False
    n_present = int(np.count_nonzero(~column.is_missing))
    return 1 < len(column.coded.labels) < n_present

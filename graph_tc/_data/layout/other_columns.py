"""Decide what becomes of the columns that are neither keys nor values, such as a frame's text."""

from typing import NamedTuple

import numpy as np

from ..._checks.inputs import check_text_columns
from ..containers.columns import Content, FrameColumn
from ..containers.grid import Grid
from ..labels.cells import Covariates
from .modes import GridMode


class OtherColumns(NamedTuple):
    """The columns that are neither keys nor values. All of them are returned unchanged.

    The `predictors` serve as categorical covariates for filling the values.
    """

    predictors: list[FrameColumn]
    unused: list[FrameColumn]


def sort_other_columns(grid: Grid, modes: list[GridMode]) -> OtherColumns:
    """Pick the predictors, and warn of any text that should have been numbers."""
    key_columns = {column for mode in modes if mode.key for column in mode.key.columns}
    not_numbers = [] if grid.frame is None else grid.frame.others
    columns = [column for column in not_numbers if column not in key_columns]
    misread = _warn_of_misread_text(grid, [*columns, *grid.text_variables])

    # A predictor has one value for each label of a mode, so the rows must be one mode.
    n_row_modes = sum(mode.dim == 0 for mode in modes)
    if grid.frame is None or n_row_modes > 1:
        return OtherColumns(predictors=[], unused=[*columns, *grid.text_variables])
    levels = [level for level in grid.frame.levels if level not in key_columns]
    predictors = [
        column for column in [*levels, *columns] if column not in misread and _groups_rows(column)
    ]
    used = set(predictors)
    unused = [column for column in columns if column not in used]
    return OtherColumns(predictors, [*unused, *grid.text_variables])


def as_covariates(predictors: list[FrameColumn], rows: GridMode) -> Covariates | None:
    """The codes of the `predictors`, with a row for each label of the mode of `rows`."""
    if not predictors:
        return None
    codes = np.empty((rows.axis.size, len(predictors)), np.int32)
    # If several rows have the same label, such as a repeated time, the last row's codes are kept.
    codes[rows.codes] = np.column_stack([column.coded.codes for column in predictors])
    return Covariates(mode=0, names=[column.name for column in predictors], codes=codes)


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

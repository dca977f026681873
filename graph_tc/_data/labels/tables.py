"""Split a table into columns, each with its own dtype: a common dtype could round large ids."""

import numbers
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
from scipy import sparse

from ..libraries import is_from
from .cells import GridCells
from .column import Column
from .series import read_labels

_FORM_OF_X = "one row for each entry and one column for each mode"


def read_columns(X: Any) -> list[Column]:
    """The columns of a frame, an array or a list of rows, with at least one row and two columns."""
    if isinstance(X, GridCells):
        return X.to_columns()
    n_rows, columns = split_table(X, "X", _FORM_OF_X)
    shape = (n_rows, len(columns))
    # scikit-learn's checks expect the first sentence of each message.
    if n_rows == 0:
        raise ValueError(
            f"Found array with 0 sample(s) (shape={shape}) while a minimum of 1 is required."
        )
    if len(columns) < 2:
        raise ValueError(
            f"Found array with {len(columns)} feature(s) (shape={shape}) while a minimum of 2 is "
            f"required. X has {_FORM_OF_X}, and a tensor has at least two modes."
        )
    return [read_labels(labels, f"column {name!r} of X", name) for name, labels in columns]


def plain_name(name: Any) -> str | int:
    """A column's name as a builtin, which any later release can unpickle."""
    return int(name) if isinstance(name, numbers.Integral) else str(name)


def split_frame(table: Any) -> list[tuple[str | int, Any]] | None:
    """The name and the series of each column, or None if `table` is not a data frame."""
    if is_from("pandas", table, "DataFrame"):
        return [(plain_name(name), series) for name, series in table.items()]
    if isinstance(table, np.ndarray | list | tuple):
        return None
    frame = nw.from_native(table, pass_through=True)
    if isinstance(frame, nw.LazyFrame):
        raise TypeError("Got a lazy data frame. Load it first, with collect() or compute().")
    if isinstance(frame, nw.DataFrame):
        return [(plain_name(series.name), series.to_native()) for series in frame.iter_columns()]
    return None


def split_table(table: Any, subject: str, form: str) -> tuple[int, list[tuple[Any, Any]]]:
    """The number of rows, and the name (or position) and the contents of each column.

    Errors call the table `subject`, and say that it should be a table with `form`.
    """
    columns = split_frame(table)
    if columns is not None:
        return len(table), columns
    if sparse.issparse(table) or hasattr(table, "todense"):
        raise TypeError(
            f"Sparse data was passed for {subject}, which must be a dense table with {form}."
        )
    if isinstance(table, list | tuple) and all(map(_is_row, table)):
        return len(table), _transpose_rows(table, subject)
    array = table if isinstance(table, np.ma.MaskedArray) else np.asarray(table)
    is_record_array = array.dtype.names and array.ndim == 1
    if is_record_array:
        return len(array), [(name, array[name]) for name in array.dtype.names or ()]
    _require_real_matrix(array, subject, form)
    return len(array), list(enumerate(array.T))


def _is_row(row: Any) -> bool:
    return isinstance(row, list | tuple) or np.ndim(row) == 1


def _transpose_rows(rows: Any, subject: str) -> list[tuple[Any, Any]]:
    """The position and the items of each column of a list of rows."""
    lengths = set(map(len, rows))
    if len(lengths) > 1:
        raise ValueError(
            f"The rows of {subject} differ in length, from {min(lengths)} to {max(lengths)} items."
        )
    return list(enumerate(zip(*rows, strict=True)))


def _require_real_matrix(array: np.ndarray, subject: str, form: str) -> None:
    """Refuse an array that is complex or has not two axes, with advice for the likely mistake."""
    if array.dtype.kind == "c":
        raise ValueError(f"Complex data not supported: {subject} holds labels.")
    if array.ndim == 2:
        return
    # NumPy wraps what it cannot read, such as a dict, in an array with no axes.
    given = type(array.item()).__name__ if array.ndim == 0 else f"{array.ndim}D array"
    if array.ndim > 2:
        advice = "If this is the tensor itself, call fit(*graph_tc.to_entries(X))."
    elif given == "dict":
        advice = "Make a DataFrame of it."
    else:
        advice = "Reshape your data: a single row is written [[i, j, k]]."
    raise ValueError(f"Expected a 2D table for {subject}, with {form}, got {given}. {advice}")

"""Read a user's table of features, whose columns may be numbers, times, text or categories."""

from typing import Any, NamedTuple

import narwhals.stable.v2 as nw
import numpy as np
from scipy import sparse

from ..._entries import factorize_objects
from ..._warnings import warn
from ..floats import as_array, as_floats
from ..graphs.read_graph import index_of_labels
from ..labels.column import Column, concat_columns
from ..labels.kinds import show
from ..labels.objects import is_missing, pack_objects
from ..labels.search import LabelIndex
from ..labels.series import read_labels
from ..labels.tables import split_frame
from ..libraries import is_from


class FeatureTable(NamedTuple):
    """A table as the user gave it, in a form that no longer depends on its library.

    `labels` are those of its rows, or None if it goes by position. `numbers` has a column for each
    of the `names`, with NaN in the gaps. A column of categories holds zeros there, and is in
    `categories` under its position, as objects with None in the gaps.
    """

    labels: Column | None
    names: list[Any]
    numbers: sparse.csc_array
    categories: dict[int, np.ndarray]

    @property
    def n_rows(self) -> int:
        return self.numbers.shape[0]


def read_feature_table(
    table: Any, mode_name: str | int, label_names: list[str | int]
) -> FeatureTable:
    """The features of one mode. Their labels are in the index, or in a column of `label_names`."""
    subject = f"the features of mode {mode_name!r}"
    if is_from("xarray", table, "Dataset"):
        table = table.to_dataframe()
    elif is_from("xarray", table, "DataArray"):
        table = table.to_pandas()
    if is_from("pandas", table, "Series"):
        table = table.to_frame()

    if sparse.issparse(table) and table.ndim == 2:
        numbers = sparse.csc_array(table, copy=True)
        numbers.data = _finite_or_missing(as_floats(numbers.data, subject), subject)
        numbers.sum_duplicates()
        return FeatureTable(None, list(range(numbers.shape[1])), numbers, {})

    labels = None
    named_columns = split_frame(table)
    if named_columns is None:
        named_columns = list(enumerate(_as_matrix(table, subject).T))
    else:
        labels = index_of_labels(table)
        for label_name in label_names:
            if isinstance(label_name, str):
                labels = dict(named_columns).get(label_name, labels)
                named_columns = [pair for pair in named_columns if pair[0] != label_name]
        if labels is None and getattr(getattr(table, "index", None), "name", None) == mode_name:
            labels = table.index
    if not named_columns or len(named_columns[0][1]) == 0:
        raise ValueError(f"There are no rows or no columns in {subject}.")

    numbers = []
    categories = {}
    for position, (name, column) in enumerate(named_columns):
        values = _read_column(column, f"column {name!r} of {subject}")
        if values.dtype == object:
            _warn_of_numbers_as_text(values, f"Column {name!r} of {subject}")
            categories[position] = values
            values = np.zeros(len(values))
        nonzero_rows = np.flatnonzero(values).astype(np.int32)
        parts = (values[nonzero_rows], nonzero_rows, [0, len(nonzero_rows)])
        numbers.append(sparse.csc_array(parts, shape=(len(values), 1)))
    return FeatureTable(
        labels=None if labels is None else _read_row_labels(labels, subject),
        names=[name for name, _ in named_columns],
        numbers=sparse.hstack(numbers, format="csc"),
        categories=categories,
    )


def with_new_rows(old: FeatureTable, new: FeatureTable, mode_name: str | int) -> FeatureTable:
    """Two labelled tables as one. A label that is in both keeps its `new` row."""
    assert old.labels is not None
    assert new.labels is not None
    if sorted(map(str, old.names)) != sorted(map(str, new.names)):
        raise ValueError(
            f"The new features of mode {mode_name!r} must have the columns that they had in fit: "
            f"{old.names[:10]} ({len(old.names)} in all), and not {new.names[:10]} "
            f"({len(new.names)} in all)."
        )
    # Stable sorts keep columns that share a name in their order.
    new_positions = np.empty(len(old.names), int)
    old_order, new_order = (
        np.argsort(list(map(str, table.names)), stable=True) for table in (old, new)
    )
    new_positions[old_order] = new_order
    new_index = LabelIndex(new.labels.to_array(), is_sorted=False)
    kept = np.flatnonzero(new_index.find(old.labels.to_array()) < 0)

    numbers = sparse.vstack([old.numbers[kept], new.numbers[:, new_positions]], format="csc")
    categories = {}
    is_numeric = np.ones(len(old.names))
    for position, new_position in enumerate(new_positions):
        if position not in old.categories and new_position not in new.categories:
            continue
        old_categories = _as_categories(old, position)
        parts = [old_categories[kept], _as_categories(new, new_position)]
        categories[position] = np.concatenate(parts)
        is_numeric[position] = 0
        subject = f"Column {old.names[position]!r} of the features of mode {mode_name!r}"
        if position not in old.categories and any(item is not None for item in old_categories):
            raise ValueError(f"{subject} held numbers in fit, but now it holds text or categories.")
        _warn_of_unknown_categories(old_categories, parts[1], subject)
    numbers.data[np.repeat(is_numeric, np.diff(numbers.indptr)) == 0] = 0
    plain_labels = [
        Column(part.name, part.kind, part.to_array()) for part in (old.labels[kept], new.labels)
    ]
    return FeatureTable(concat_columns(plain_labels), old.names, numbers, categories)


def _warn_of_unknown_categories(old: np.ndarray, new: np.ndarray, subject: str) -> None:
    """Warn if none of the `new` categories is an `old` one, as after a change of type or case."""
    old_categories = set(old) - {None}
    new_categories = set(new) - {None}
    # A column of names, in which no two rows agree, has said nothing in any case.
    has_repeats = len(old_categories) < sum(item is not None for item in old)
    if has_repeats and new_categories and old_categories.isdisjoint(new_categories):
        warn(
            f"{subject} has none of the categories that it had in fit, such as "
            f"{min(old_categories, key=str)!r}, but others, such as "
            f"{min(new_categories, key=str)!r}. They count as the average category. Check their "
            "type and their spelling."
        )


def _warn_of_numbers_as_text(categories: np.ndarray, subject: str) -> None:
    """Warn of measurements that were read as text. Nearly every one is a category of its own."""
    present = [item for item in categories if item is not None]
    if not all(isinstance(item, str) for item in present) or 2 * len(set(present)) <= len(present):
        return
    try:
        numbers = np.array(present, float)
    except ValueError:
        return
    if (numbers % 1 != 0).any():
        warn(
            f"{subject} holds numbers as text, so they count as categories. Convert it to numbers."
        )


def _as_categories(table: FeatureTable, position: int) -> np.ndarray:
    """A column as categories. Integer codes, and a column of only gaps, were read as numbers."""
    if position in table.categories:
        return table.categories[position]
    numbers = table.numbers[:, [position]].toarray().ravel()
    categories = numbers.astype(object)
    categories[np.isnan(numbers)] = None
    return categories


def _read_row_labels(labels: Any, subject: str) -> Column:
    column = read_labels(labels, f"the labels of {subject}")
    column = Column(column.name, column.kind, column.to_array().copy())
    distinct, codes = column.sorted_labels()
    if len(distinct) < len(column):
        repeated = show(distinct[np.bincount(codes) > 1], column.kind)
        raise ValueError(f"Expected one row for each label in {subject}, but {repeated} repeat.")
    return column


def _as_matrix(table: Any, subject: str) -> np.ndarray:
    """An array or a list of rows as a matrix. A flat one is a single feature."""
    if isinstance(table, list | tuple):
        # NumPy would turn the numbers of a row into text, if the row also held some.
        matrix = np.array(table, dtype=object)
    else:
        matrix = as_array(table, subject)
    if matrix.ndim not in (1, 2):
        raise ValueError(
            f"Expected a table or a 2D array for {subject}, with a row for each label, but got "
            f"{type(table).__name__} of shape {matrix.shape}."
        )
    return matrix[:, None] if matrix.ndim == 1 else matrix


def _read_column(column: Any, subject: str) -> np.ndarray:
    """Floats with NaN in the gaps or, for text and categories, objects with None in the gaps."""
    series = nw.from_native(column, series_only=True, pass_through=True)
    is_categorical = isinstance(series, nw.Series) and series.dtype in (nw.Categorical, nw.Enum)
    array = as_array(column, subject)
    if array.dtype.kind in "biufc" and not is_categorical:
        return _finite_or_missing(as_floats(array, subject), subject)
    if array.dtype.kind in "mM" and not is_categorical:
        return np.where(np.isnat(array), np.nan, array.astype(np.int64) * _seconds_per_unit(array))

    if array.dtype.kind in "mM":
        # `tolist` gives other objects in other units.
        array = array.astype(f"{array.dtype.kind}8[us]")
    try:
        distinct, codes = factorize_objects(array.tolist())
    except TypeError:
        raise TypeError(
            f"Expected numbers, times, text or categories in {subject}, but it holds collections. "
            "Give each of their items a column of 0s and 1s."
        ) from None
    is_present = np.array([not is_missing(item) for item in distinct])
    present = [item for item, is_here in zip(distinct, is_present, strict=True) if is_here]
    if not present:
        return np.full(len(codes), np.nan)
    n_texts = sum(isinstance(item, str | bytes) for item in present)
    if is_categorical or n_texts == len(present):
        values = np.full(len(distinct), None)
        values[is_present] = np.fromiter(present, object)
    else:
        numbers_or_times, _ = pack_objects(present, subject)
        if numbers_or_times.dtype == object:  # integers too large for NumPy
            numbers_or_times = numbers_or_times.astype(float)
        values = np.full(len(distinct), np.nan)
        values[is_present] = _read_column(numbers_or_times, subject)
    return values[codes]


def _seconds_per_unit(times: np.ndarray) -> float:
    """The length of the unit of some dates or durations, so that two tables' units may differ."""
    unit, _ = np.datetime_data(times.dtype)
    step = np.ones(1, np.int64).view(times.dtype.str.replace("M8", "m8"))
    # Months and years convert, at their mean length, only by a cast.
    if unit in ("Y", "M"):
        step = step.astype("m8[s]")
    return float(step[0] / np.timedelta64(1, "s"))


def _finite_or_missing(values: np.ndarray, subject: str) -> np.ndarray:
    if np.isinf(values).any():
        raise ValueError(f"There is an infinite value in {subject}. Use NaN for a gap.")
    return values

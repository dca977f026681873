"""PyArrow's types that narwhals cannot read or index, as the nearest that it can."""

import contextlib
from typing import Any

from ..libraries import is_from

_MOST_DIGITS = 38  # of a decimal128


def with_common_types(data: Any) -> Any:
    """A PyArrow table or column with decimal128 and large_string for their variants.

    Any other `data` is returned as it is.
    """
    if is_from("pyarrow", data, "Table"):
        for position, field in enumerate(data.schema):
            column = with_common_types(data.column(position))
            if column.type != field.type:
                data = data.set_column(position, field.name, column)
    elif is_from("pyarrow", data, "ChunkedArray"):
        import pyarrow as pa

        if str(data.type) == "string_view":
            return data.cast(pa.large_string())
        if pa.types.is_decimal(data.type) and not pa.types.is_decimal128(data.type):
            # A column with longer numbers stays as it is, and a warning names its gaps.
            with contextlib.suppress(ValueError):
                n_digits = min(data.type.precision, _MOST_DIGITS)
                return data.cast(pa.decimal128(n_digits, data.type.scale))
    return data


def with_types_of(data: Any, filled: Any) -> Any:
    """Undo `with_common_types` in a `filled` copy of `data`."""
    if is_from("pyarrow", data, "Table") and filled.schema != data.schema:
        return filled.cast(data.schema)
    return filled.cast(data.type) if is_from("pyarrow", data, "ChunkedArray") else filled

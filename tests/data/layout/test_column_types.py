"""Every type of column that narwhals hands over is filled. These fix its oldest allowed release."""

import numpy as np
import polars as pl
import pyarrow as pa
import pytest

from graph_tc import impute

TYPES = [
    *(f"float{bits}" for bits in (16, 32, 64)),
    *(f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)),
    *(f"timedelta64[{unit}]" for unit in ("s", "ms", "us", "ns")),
]
TABLES = {
    "arrow": lambda column: pa.table({"level": column}),
    "polars": lambda column: pl.from_arrow(pa.table({"level": column})),
}


@pytest.mark.parametrize("library", TABLES)
@pytest.mark.parametrize("dtype", TYPES)
def test_a_null_is_filled_and_the_column_keeps_its_type(fits, dtype, library):
    values = np.array([10, 20, 30]).astype(dtype)
    make_table = TABLES[library]
    filled = impute(make_table(pa.array(values, mask=np.array([False, True, False]))))
    expected = make_table(pa.array(values))
    assert filled.schema == expected.schema
    assert filled.equals(expected)


@pytest.mark.parametrize("library", TABLES)
@pytest.mark.parametrize("dtype", ["float16", "float32", "float64"])
def test_nan_is_a_gap_in_every_precision(fits, dtype, library):
    make_table = TABLES[library]
    filled = impute(make_table(pa.array(np.array([10, np.nan, 30], dtype))))
    assert filled.equals(make_table(pa.array(np.array([10, 20, 30], dtype))))

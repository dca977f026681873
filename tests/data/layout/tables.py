"""Small tables with known layouts, as columns from which either library can make a frame."""

import numpy as np
import pandas as pd
import polars as pl
import pytest

each_library = pytest.mark.parametrize("library", [pd, pl], ids=["pandas", "polars"])


def with_gaps(values, share=0.15, seed=0):
    """A copy with NaN in some cells, but not in the first or the last row."""
    is_gap = np.random.default_rng(seed).random(np.shape(values)) < share
    is_gap[[0, -1]] = False
    return np.where(is_gap, np.nan, values)


def wave(n_steps):
    """A smooth series, with a cycle of 24 steps."""
    return 10 + 3 * np.sin(np.arange(n_steps) * 2 * np.pi / 24)


def walks(n_units, n_times):
    """A row for each unit, which drifts upwards from a level of its own."""
    rng = np.random.default_rng(0)
    levels = rng.uniform(40, 80, (n_units, 1))
    return levels + rng.normal(0.3, 0.3, (n_units, n_times)).cumsum(axis=1)


def panel(units, times, unit_name="country", time_name="year"):
    """The columns of a long table, sorted by unit and then by time. Its "value" has gaps."""
    return {
        unit_name: [unit for unit in units for _ in times],
        time_name: list(times) * len(units),
        "value": with_gaps(walks(len(units), len(times)).ravel()),
    }


def names(n_names):
    return [f"name {number}" for number in range(n_names)]


def take_rows(columns, rows):
    return {name: [column[row] for row in rows] for name, column in columns.items()}


def shuffled(columns):
    n_rows = len(columns["value"])
    return take_rows(columns, np.random.default_rng(0).permutation(n_rows))


def has_gaps(column):
    """Whether a column of numbers, from any library, has a NaN or a null."""
    return bool(np.isnan(column.to_numpy().astype(float)).any())

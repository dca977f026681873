"""The share of a call of `impute` that goes to choosing how to read the table."""

import warnings

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from graph_tc import impute
from graph_tc._data import read_container, read_layouts

from .clock import wall_seconds

SIZES = 300, 10_000, 1_000_000
N_CANDIDATE_KEYS = 20


def make_panel(n_rows: int, n_candidates: int) -> pd.DataFrame:
    """A shuffled panel of stores by date. Any further candidates are spare dates, text and ids."""
    rng = np.random.default_rng(0)
    n_stores = round((n_rows / 3) ** 0.5)
    dates = pd.date_range("2020", periods=n_rows // n_stores)
    stores = [f"store {number}" for number in range(n_stores)]
    table = pd.MultiIndex.from_product([stores, dates], names=["store", "date"]).to_frame(False)
    walks = rng.normal(size=(n_stores, len(dates))).cumsum(axis=1)
    sales = (rng.normal(100, 10, (n_stores, 1)) + walks).ravel()
    table["sales"] = np.where(rng.random(len(table)) < 0.2, np.nan, sales)
    for number in range(n_candidates - 2):
        codes = rng.integers(3 + 4 * number, size=len(table))
        dates_of_entry = np.datetime64("2023-01-01") + rng.integers(1000, size=len(table))
        forms = dates_of_entry, np.char.add("kind ", codes.astype(str)), codes
        table[f"spare {chr(ord('a') + number)}"] = forms[number % 3]
    return table.sample(frac=1, random_state=0).reset_index(drop=True)


def measure(n_rows: int) -> dict[str, float]:
    """The seconds of the choice alone, and of the whole call."""
    table = make_panel(n_rows, N_CANDIDATE_KEYS)
    with warnings.catch_warnings(action="ignore"), threadpool_limits(1):
        impute(make_panel(300, 2), random_state=0)  # loads the kernels
        grids, _ = read_container(table)
        choice = wall_seconds(read_layouts, grids, {}, None, None)
        call = wall_seconds(lambda: impute(table, random_state=0))
    return {"choice": choice, "call": call}

"""The data that the manual's code takes for granted: six sensors on a road, over eight days."""

from itertools import pairwise

import numpy as np
import pandas as pd

from graph_tc.graphs import from_edges

SENSORS = [f"S{number:02}" for number in range(6)]
MODES = ["sensor", "day", "hour"]
NOISE = 0.5


def true_speeds(table):
    """A tensor of rank 2, with a jam at eight that is worse further along the road."""
    place = table["sensor"].map(SENSORS.index)
    jam = np.exp(-(((table["hour"] - 8) / 3) ** 2))
    return 90 - (20 + 4 * place) * jam


def make_table(rng):
    """A row for each sensor, day and hour. Three speeds in ten are NaN."""
    days = pd.date_range("2024-03-04", periods=8)
    table = pd.MultiIndex.from_product([SENSORS, days, range(24)], names=MODES).to_frame(False)
    table["time"] = table["day"] + pd.to_timedelta(table["hour"], "h")
    speeds = true_speeds(table) + rng.normal(0, NOISE, len(table))
    table["speed"] = speeds.mask(rng.random(len(table)) < 0.3)
    return table


def give_data(folder):
    """Write the files that the pages read into `folder`, and return the variables, by name."""
    rng = np.random.default_rng(0)
    table = make_table(rng)
    known = table.dropna()

    table.to_csv(folder / "speeds.csv", index=False)
    (folder / "speeds").mkdir()
    known.to_parquet(folder / "speeds" / "part.parquet", index=False)

    cube = table.set_index(["day", "sensor", "hour"])["speed"].to_xarray().rename(hour="time")
    return {
        "table": table,
        "X": known[MODES],
        "y": known["speed"],
        "counts": pd.Series(rng.poisson(known["speed"] / 10), known.index),
        "gaps": table.loc[table["speed"].isna(), MODES],
        "wide": table.pivot(index="time", columns="sensor", values="speed"),
        "roads": from_edges(list(pairwise(SENSORS))),
        "readings": cube.isel(day=slice(None, -1)),
        "today": cube.isel(day=[-1]),
    }

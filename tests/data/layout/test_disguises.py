"""The same values get the same reading, whatever names, order and spare columns they come with.

A table is drawn, and then some disguises. The reading is what the completer is given: which values
share a series, and in what order.
"""

import numpy as np
import pandas as pd
import pytest

from graph_tc import impute

pytestmark = pytest.mark.filterwarnings("error:.*index=:UserWarning")
KEYS = "date", "unit", "year", "user", "item"


def persistent(rng, n_series, n_times):
    """Series that wander, with a little noise, each at a level of its own."""
    walks = rng.normal(size=(n_series, n_times)).cumsum(axis=1)
    return (rng.normal(50, 10, (n_series, 1)) + rng.normal(walks, 0.3)).ravel()


def series(rng):
    dates = pd.date_range("2021-03-05", periods=rng.integers(100, 400), freq=rng.choice(["h", "D"]))
    return pd.DataFrame({"date": dates} | {name: persistent(rng, 1, len(dates)) for name in "ab"})


def long_table(rng, time_name, times):
    units = [f"unit {letter}" for letter in "abcdefghijklmnopqrstuvwxyz"[: rng.integers(8, 27)]]
    table = pd.MultiIndex.from_product([units, times], names=["unit", time_name]).to_frame(False)
    table["a"] = persistent(rng, len(units), len(times))
    return table[rng.random(len(table)) < 0.95]


def yearly_panel(rng):
    return long_table(rng, "year", range(1990, rng.integers(2005, 2025)))


def daily_panel(rng):
    return long_table(rng, "date", pd.date_range("2021-03-05", periods=rng.integers(20, 50)))


def ratings(rng):
    tastes = rng.normal(size=(50, 1)) + rng.normal(size=30) + rng.normal(0, 0.5, (50, 30))
    users, items = np.nonzero(rng.random(tastes.shape) < rng.uniform(0.3, 0.9))
    return pd.DataFrame({"user": users, "item": items, "a": tastes[users, items]})


def records(rng):
    sizes = rng.normal(size=rng.integers(100, 400))
    return pd.DataFrame({name: rng.normal(sizes, 0.3) for name in "ab"})


def stamps(rng, count, n_days):
    return pd.Timestamp("2023") + pd.to_timedelta(rng.integers(0, n_days * 86_400, count), "s")


def by_unit(table, items):
    return np.asarray(items)[pd.factorize(table["unit"])[0]]


def seconds(counts):
    return pd.to_timedelta(counts, "s")


def in_parts(table, names):
    dates = table["date"].dt
    parts = dict(zip(names, (dates.year, dates.month, dates.day, dates.hour), strict=True))
    varying = {name: part for name, part in parts.items() if name != names[3] or part.any()}
    return table.drop(columns="date").assign(**varying)


def first(table, **columns):
    return table.assign(**columns)[[*columns, *table]]


# Each has the key that it needs, if any.
DISGUISES_OF_KEYS = {
    "text": ("date", lambda t, rng: t.assign(date=t["date"].dt.strftime("%Y-%m-%dT%H"))),
    "words": ("date", lambda t, rng: t.assign(date=t["date"].dt.strftime("%d %B %Y, %I:%M %p"))),
    "epoch": ("date", lambda t, rng: t.assign(date=t["date"].dt.as_unit("s").astype("int64"))),
    "jitter": (
        "date",
        lambda t, rng: t.assign(date=t["date"] + seconds(rng.integers(0, 90, len(t)))),
    ),
    "parts": ("date", lambda t, rng: in_parts(t, ["year", "month", "day", "hour"])),
    "day and clock": (
        "date",
        lambda t, rng: t.assign(date=t["date"].dt.normalize(), hhmm=100 * t["date"].dt.hour),
    ),
    "units like years": ("unit", lambda t, rng: t.assign(unit=by_unit(t, range(2001, 2030)))),
    "units like months": ("unit", lambda t, rng: t.assign(unit=by_unit(t, range(1, 30)))),
    "years from 0": ("year", lambda t, rng: t.assign(year=t["year"] - 1990)),
    "years as text": ("year", lambda t, rng: t.assign(year="FY" + t["year"].astype(str))),
    "ids like years": ("user", lambda t, rng: t.assign(user=1960 + t["user"])),
    "ids as text": ("item", lambda t, rng: t.assign(item="i" + t["item"].astype(str))),
    "none": (None, lambda t, rng: t),
}
SPARE_COLUMNS = {
    "time of edit": (None, lambda t, rng: first(t, time=stamps(rng, len(t), 400))),
    "day of entry": (None, lambda t, rng: first(t, entered=stamps(rng, len(t), 90).normalize())),
    "day of export": (None, lambda t, rng: first(t, exported=pd.Timestamp("2025"))),
    "built": (None, lambda t, rng: first(t, built=rng.integers(1950, 2020, len(t)))),
    "reference": (None, lambda t, rng: first(t, ref=rng.permutation(len(t)))),
    "note": (None, lambda t, rng: first(t, note=rng.choice(["ok", "late", "checked"], len(t)))),
    "founded": ("unit", lambda t, rng: first(t, founded=by_unit(t, stamps(rng, 30, 9000)))),
    "region": ("unit", lambda t, rng: first(t, region=by_unit(t, rng.choice(list("NESW"), 30)))),
    "none": (None, lambda t, rng: t),
}


def disguised(table, rng):
    labels = []
    for disguises, count in (SPARE_COLUMNS, 2), (DISGUISES_OF_KEYS, 1):
        fitting = [name for name, (key, _) in disguises.items() if key is None or key in table]
        for label in rng.choice(fitting, count, replace=False):
            labels.append(str(label))
            table = disguises[label][1](table, rng)
    if "parts" not in labels and rng.random() < 0.5:
        labels.append("meaningless names")
        table = table.rename(columns={key: "k" + "vwxyz"[place] for place, key in enumerate(KEYS)})
    return table.sample(frac=1, random_state=rng), labels


def reading(fits, table, **options):
    """The known values of "a" in each series, in their order; or else their groups in each mode."""
    impute(table.reset_index(drop=True), **options)
    fit = fits[-1]
    codes, values, _ = fit.problem.entries.to_codes()
    *keys, columns = (active[code] for active, code in zip(fit.problem.active, codes, strict=True))
    entries = pd.DataFrame(dict(zip(fit.problem.names, keys, strict=False)) | {"a": values})
    entries = entries[fit.modes[-1].labels[columns] == "a"]
    names = fit.problem.names[:-1]
    if fit.time == "auto":
        return {frozenset(group) for name in names for _, group in entries.groupby(name)["a"]}
    units = [name for name in names if name != fit.time] or np.zeros(len(entries))
    return {tuple(group) for _, group in entries.sort_values(fit.time).groupby(units)["a"]}


@pytest.mark.parametrize("draw_table", [series, yearly_panel, daily_panel, ratings, records])
def test_a_disguised_table_is_read_as_the_plain_one_with_its_keys_named(fits, draw_table):
    misread = []
    for seed in range(60):
        rng = np.random.default_rng(seed)
        table = draw_table(rng)
        table["a"] = table["a"].mask(rng.random(len(table)) < 0.2)
        expected = reading(fits, table, index=[key for key in KEYS if key in table])
        other, labels = disguised(table, rng)
        if reading(fits, other) != expected or (fits[-1].time == "auto") != (
            fits[-2].time == "auto"
        ):
            misread.append((seed, labels, fits[-1].mode_sizes(), fits[-1].time))
    assert not misread, "\n".join(map(str, misread))

"""Every measurement of speed, one at a time."""

from functools import partial

from ..runner import Job, Runner
from . import cluster, curves, defaults, draws, first_calls, limits, races, reading, sweeps, tensors


def jobs(quick: bool, splatt: str | None) -> dict[str, Job]:
    """Every job, by key. `splatt` is the path of SPLATT's binary, if there is one."""
    n_entries = 500_000 if quick else 5_000_000
    repeats = 1 if quick else 3
    rival_iterations = 100 if quick else 1000
    n_settings = 3 if quick else 30
    n_seeds = 1 if quick else 5

    # The first job only stores the size of the tensors as a result, for the tables' titles.
    by_key: dict[str, Job] = {"entries": lambda: n_entries}
    for name in tensors.SHAPES:
        by_key[f"sweeps/{name}"] = partial(sweeps.measure, name, n_entries, repeats, splatt)
    for name in defaults.FITS:
        by_key[f"defaults/{name}"] = partial(defaults.default_fit, name, n_entries, repeats)
    for kind in defaults.TABLE_KINDS:
        by_key[f"impute/{kind}"] = partial(defaults.against_iterative_imputer, kind, repeats)
    for name in races.DENSE_CASES:
        for rival in races.DENSE_RIVALS:
            race = partial(races.against_dense_rival, name, rival, rival_iterations)
            by_key[f"race/{name}/{rival}"] = race
    if splatt:
        for name in races.SPLATT_CASES:
            race = partial(races.against_splatt, name, n_entries, n_seeds, splatt)
            by_key[f"race/{name}/SPLATT"] = race
        by_key[curves.KEY] = partial(curves.measure, min(n_seeds, 3), splatt)
    for name in races.TUNING_CASES:
        by_key[f"tuning/{name}"] = partial(races.tuner_against_search, name, n_settings)
    for n_rows in reading.SIZES[: 1 if quick else None]:
        by_key[f"reading/{n_rows}"] = partial(reading.measure, n_rows)
    return by_key | {
        "first call": first_calls.first_impute,
        "long series": partial(defaults.long_series, 10_000 if quick else 200_000),
        "draws": partial(draws.against_fit, 500 if quick else 2000, repeats),
        "large fit": partial(defaults.large_fit, 10 * n_entries),
        "scaling": partial(limits.scaling, n_entries),
        "compilation": first_calls.compilation,
        "python": limits.python_share,
        "roofline": partial(limits.roofline, n_entries),
        "cluster": partial(cluster.measure, n_entries, repeats),
    }


def run(runner: Runner, quick: bool, splatt: str | None) -> None:
    """Run the benchmark, in one process, since every job is timed."""
    runner.run(jobs(quick, splatt))

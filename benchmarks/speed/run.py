"""Every measurement of speed, one at a time."""

import functools
from pathlib import Path
from typing import Any

from .. import cases
from ..store import Store
from . import cluster, defaults, limits, races, sweeps

RACE_CASES, RACE_RIVALS = (cases.FIA[1], cases.HANGZHOU[0]), ("TensorLy", "pyttb")
TUNING_CASES = cases.FIA[1], cases.SYNTHETIC[1]
TABLES = "independent", "series"


def _on_cluster(count: int, repeats: int) -> dict[str, float]:
    return cluster.measure(*sweeps.make_entries("base", count), sweeps.SHAPES["base"], 10, repeats)


def run(store: Store, quick: bool, splatt: str | None, baseline: Path | None) -> None:
    count, repeats = (500_000, 1) if quick else (5_000_000, 3)
    job = functools.partial
    jobs: dict[str, Any] = {"entries": lambda: count}
    for name in sweeps.SHAPES:
        jobs[f"sweeps/{name}"] = job(sweeps.measure, name, count, repeats, splatt)
    for name in defaults.CASES:
        jobs[f"defaults/{name}"] = job(defaults.against_release, name, count, repeats, baseline)
    for kind in TABLES:
        jobs[f"impute/{kind}"] = job(defaults.against_iterative_imputer, kind, repeats)
    for name in RACE_CASES:
        for rival in RACE_RIVALS:
            jobs[f"race/{name}/{rival}"] = job(
                races.time_to_match, name, rival, 100 if quick else 1000
            )
    jobs |= {f"tuning/{name}": job(races.tuning, name, 3 if quick else 30) for name in TUNING_CASES}
    jobs |= {
        "large fit": job(defaults.against_sweeps, 10 * count),
        "scaling": job(limits.scaling, count),
        "compilation": limits.compilation,
        "python": limits.python_share,
        "roofline": job(limits.roofline, count),
        "cluster": job(_on_cluster, count, repeats),
    }
    store.run(jobs)

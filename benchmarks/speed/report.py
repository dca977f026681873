"""The speed benchmark's tables."""

import itertools

from ..store import Results
from ..tables import Table, rounded, times_larger
from . import defaults, races, reading
from .sweeps import RANKS, SOLVERS, THREADS, setting_key
from .tensors import SHAPES

_NOT_REACHED = "not reached"


def tables(results: Results) -> dict[str, Table]:
    """Every table, under the name by which the results page includes it."""
    return {
        "defaults": _default_fits(results),
        "impute": _against_iterative_imputer(results),
        "waits": _waits(results),
        "reading": _reading(results),
        "sweeps": _sweeps(results),
        "splatt": _splatt_races(results),
        "races": _dense_races(results),
        "tuning": _tuning(results),
        "kernels": _kernels(results),
        "limits": _limits(results),
    }


def _default_fits(results: Results) -> Table:
    rows = []
    for name, fit in defaults.FITS.items():
        if result := results.get(f"defaults/{name}"):
            estimator = fit.estimator.__name__.removesuffix("CPCompleter")
            rows.append([name, estimator, rounded(result["seconds"]), rounded(result["rmse"], 4)])
    header = "Case", "Estimator", "Seconds", "RMSE"
    return Table("A whole default fit on one thread", header, rows)


def _against_iterative_imputer(results: Results) -> Table:
    def cell(run: dict[str, float]) -> str:
        return f"{rounded(run['rmse'], 4)} in {rounded(run['seconds'])} s"

    rows = []
    for kind in defaults.TABLE_KINDS:
        if result := results.get(f"impute/{kind}"):
            ours = result["impute"]
            theirs = result["IterativeImputer"]
            slowdown = times_larger(ours["seconds"], theirs["seconds"])
            rows.append([kind, cell(ours), cell(theirs), slowdown])
    header = "Rows", "impute", "IterativeImputer", "Time over its"
    return Table("RMSE and time on a table of 1,000 × 20, with a fifth missing", header, rows)


def _waits(results: Results) -> Table:
    seconds = {}
    if first := results.get("first call"):
        seconds["The import and impute on 336 × 4, empty kernel cache"] = first["empty cache"]
        seconds["The same in a later process"] = first["full cache"]
        seconds["A second call in that process"] = first["second call"]
    for process, extra_seconds in results.get("compilation", {}).items():
        seconds[f"What a first CP fit adds, {process}"] = extra_seconds
    if series := results.get("long series"):
        interpolated = series["interpolation's rmse"]
        errors = f"RMSE {rounded(series['rmse'])}, interpolation {rounded(interpolated)}"
        seconds[f"impute on one series of {series['length']:,} ({errors})"] = series["seconds"]
        seconds["The same on its first tenth"] = series["seconds for a tenth"]
    if drawn := results.get("draws"):
        seconds[f"impute on {drawn['hours']:,} × 20"] = drawn["fit"]
        seconds["What 100 draws add to that"] = drawn["draws"]
    rows = [[wait, rounded(value)] for wait, value in seconds.items()]
    return Table("What a user waits for", ["Call", "Seconds"], rows)


def _reading(results: Results) -> Table:
    rows = []
    for n_rows in reading.SIZES:
        if seconds := results.get(f"reading/{n_rows}"):
            share = f"{seconds['choice'] / seconds['call']:.1%}"
            rows.append(
                [f"{n_rows:,}", rounded(seconds["call"]), rounded(seconds["choice"]), share]
            )
    title = f"impute on a long table with {reading.N_CANDIDATE_KEYS} columns that could be keys"
    return Table(title, ["Rows", "Seconds", "To choose the reading", "Share"], rows)


def _sweeps(results: Results) -> Table:
    rows = []
    for name, rank, threads in itertools.product(SHAPES, RANKS, THREADS):
        if by_setting := results.get(f"sweeps/{name}"):
            times = by_setting[setting_key(rank, threads)]
            sweep = times["no graph"]
            splatt_epoch = times.get("SPLATT")
            speedups = [times_larger(splatt_epoch, times[key]) for key in ("no graph", *SOLVERS)]
            on_one_thread = by_setting[setting_key(rank, 1)]["no graph"]
            thread_speedup = times_larger(on_one_thread, sweep) if threads > 1 else ""
            setting = name, str(rank), str(threads)
            setup = rounded(times["set-up"])
            rows.append([*setting, rounded(sweep), *speedups, thread_speedup, setup])
    size = f"{results['entries']:,} entries" if "entries" in results else "a large tensor"
    title = f"A sweep over {size}, and how many times faster it is than SPLATT's"
    setting_columns = "Case", "Rank", "Threads"
    speedup_columns = "No graph", "Graphs, AltMin-CG", "Graphs, ADMM", "Over one thread"
    header = [*setting_columns, "Seconds", *speedup_columns, "Set-up seconds"]
    return Table(title, header, rows)


def _splatt_races(results: Results) -> Table:
    contenders = ["default", "given λ", *races.SPLATT_ALGORITHMS]
    rows = []
    for name in races.SPLATT_CASES:
        if race := results.get(f"race/{name}/SPLATT"):
            times = [rounded(race[key]) if race[key] else _NOT_REACHED for key in contenders]
            rows.append([name, rounded(race["rmse"], 4), *times])
    splatt_names = [f"SPLATT {algorithm}" for algorithm in races.SPLATT_ALGORITHMS]
    header = "Case", "RMSE to reach", "Whole default fit", "λ given, random start", *splatt_names
    return Table("Seconds to come within 2% of the default fit's test error", header, rows)


def _dense_races(results: Results) -> Table:
    rows = []
    for name, rival in itertools.product(races.DENSE_CASES, races.DENSE_RIVALS):
        if race := results.get(f"race/{name}/{rival}"):
            speedups = [
                times_larger(race["theirs"], race[init]) if race[init] else _NOT_REACHED
                for init in ("auto", "random")
            ]
            rows.append([name, rival, rounded(race["error"]), rounded(race["theirs"]), *speedups])
    header = "Case", "Rival", "Its best error", "Its seconds", 'init="auto"', 'init="random"'
    return Table("How many times sooner a rival's best test error is reached", header, rows)


def _tuning(results: Results) -> Table:
    rows = []
    for name in races.TUNING_CASES:
        if result := results.get(f"tuning/{name}"):
            automatic = f"{rounded(result['auto error'])} in {rounded(result['auto'])} s"
            searched = f"{rounded(result['search error'])} in {rounded(result['search'])} s"
            rows.append([name, automatic, searched, times_larger(result["search"], result["auto"])])
    header = "Case", "Defaults", "make_search", "Times faster"
    return Table("Relative test error and time of the two ways to choose the λs", header, rows)


def _kernels(results: Results) -> Table:
    rows = [
        [
            rates["kernel"],
            str(rates["rank"]),
            rates["type"],
            f"{rates['flops'] / 1e9:.1f}",
            f"{rates['flops'] / rates['BLAS flops']:.0%}",
            f"{rates['bytes'] / 1e9:.1f}",
            f"{rates['bytes'] / rates['read bytes']:.0%}",
        ]
        for rates in sorted(results.get("roofline", []), key=lambda rates: rates["kernel"])
    ]
    header = "Kernel", "Rank", "Type", "Gflop/s", "Of a BLAS product", "GB/s", "Of a plain read"
    return Table("Each kernel on one thread, beside the machine's measured limits", header, rows)


def _limits(results: Results) -> Table:
    rows = []
    if large := results.get("large fit"):
        fit = rounded(large["fit"])
        sweep = rounded(large["sweep"])
        cell = f"{fit} s, where a sweep at rank 10 takes {sweep} s"
        rows.append(["A default fit of ten times the entries", cell])
    if scaling := results.get("scaling"):
        slowdown = times_larger(scaling["large"], scaling["small"])
        rows.append(["Three sweeps over ten times the entries", f"{slowdown} the time"])
        rows.append(
            ["Peak memory there, above the input", f"{scaling['bytes']:.0f} bytes an entry"]
        )
    if python := results.get("python"):
        cell = f"{python['share']:.0%} of {1e3 * python['sweep']:.2f} ms"
        rows.append(["Python's share of a sweep on FIA", cell])
    if cluster := results.get("cluster"):
        rows += _cluster_rows(cluster)
    return Table("Limits, on the base case unless another is named", ["Measure", "Result"], rows)


def _cluster_rows(cluster: dict[str, float]) -> list[list[str]]:
    def compare(key: str, reference: str) -> str:
        return f"{rounded(cluster[key])} s: {times_larger(cluster[key], cluster[reference])}"

    sweep = compare("cluster_sweep_seconds", "local_sweep_seconds")
    setup = compare("cluster_setup_seconds", "local_setup_seconds")
    default_fit = compare("default_seconds", "numeric_seconds")
    sent = cluster["bytes_sent"] / 1e6
    returned = cluster["bytes_returned"] / 1e6
    return [
        ["A sweep on two Dask workers", f"{sweep} that on two threads"],
        ["Set-up on two Dask workers", f"{setup} that on two threads"],
        ["A default fit there", f"{default_fit} that with its λs and rank given"],
        ["A sweep's traffic", f"{sent:.0f} MB sent, {returned:.0f} MB returned"],
    ]

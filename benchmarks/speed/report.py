"""The speed benchmark's tables."""

from ..store import Store
from ..tables import Table, figure
from . import defaults
from .run import RACE_CASES, RACE_RIVALS, TABLES, TUNING_CASES
from .sweeps import RANKS, SHAPES, SOLVERS, THREADS


def _ratio(above: float | None, below: float | None) -> str:
    return f"{above / below:.1f}×" if above and below else "n/a"


def _sweeps(store: Store) -> Table:
    rows = []
    for name in SHAPES:
        for rank, threads in [(rank, threads) for rank in RANKS for threads in THREADS]:
            own, serial = (store[f"sweeps/{name}"][f"{rank} {n}"] for n in (threads, 1))
            sweep = own["no graph"]
            rows.append(
                [name, str(rank), str(threads), figure(sweep)]
                + [_ratio(own.get("SPLATT"), own[part]) for part in ("no graph", *SOLVERS)]
                + [_ratio(serial["no graph"], sweep) if threads > 1 else ""]
                + [f"{own['set-up'] / sweep:.1f}"]
            )
    header = "Case", "Rank", "Threads", "Seconds", "No graph", "Graphs, AltMin-CG", "Graphs, ADMM"
    return Table(
        f"A sweep over {store['entries']:,} entries, and how many times faster it is than SPLATT's",
        [*header, "Over one thread", "Set-up, in sweeps"],
        rows,
    )


def _defaults(store: Store) -> Table:
    rows = []
    for name, (own, earlier, _) in defaults.CASES.items():
        now, before = (store[f"defaults/{name}"].get(key) for key in ("now", "earlier"))
        row = [name, own.removesuffix("CPCompleter"), figure(now["seconds"]), f"{now['rmse']:#.4g}"]
        if before:
            row += [
                earlier.removesuffix("CPCompleter"),
                f"{now['seconds'] / before['seconds']:.2f}",
            ]
            row += [f"{now['rmse'] / before['rmse'] - 1:+.1%}"]
        rows.append(row + ["n/a"] * (7 - len(row)))
    header = "Case", "Estimator", "Seconds", "RMSE", "Earlier", "Time over its", "RMSE against its"
    return Table("A whole default fit on one thread, against an earlier release's", header, rows)


def _impute(store: Store) -> Table:
    rows = []
    for kind in TABLES:
        own, rival = (store[f"impute/{kind}"][name] for name in ("impute", "IterativeImputer"))
        cells = [f"{one['rmse']:#.4g} in {figure(one['seconds'])} s" for one in (own, rival)]
        rows.append([kind, *cells, _ratio(own["seconds"], rival["seconds"])])
    header = "Rows", "impute", "IterativeImputer", "Time over its"
    return Table("RMSE and time on a table of 1,000 × 20, with a fifth missing", header, rows)


def _kernels(store: Store) -> Table:
    rows = [
        [
            *(own["kernel"], str(own["rank"]), own["type"]),
            *(f"{own['flops'] / 1e9:.1f}", f"{own['flops'] / own['BLAS flops']:.0%}"),
            *(f"{own['bytes'] / 1e9:.1f}", f"{own['bytes'] / own['read bytes']:.0%}"),
        ]
        for own in sorted(store["roofline"], key=lambda own: own["kernel"])
    ]
    header = "Kernel", "Rank", "Type", "Gflop/s", "Of a BLAS product", "GB/s", "Of a plain read"
    return Table("Each kernel on one thread, beside the machine's measured limits", header, rows)


def _races(store: Store) -> Table:
    rows = [
        [name, rival, figure(own["error"]), figure(own["theirs"])]
        + [
            _ratio(own["theirs"], own[init]) if own[init] else "not reached"
            for init in ("auto", "random")
        ]
        for name in RACE_CASES
        for rival in RACE_RIVALS
        for own in [store[f"race/{name}/{rival}"]]
    ]
    header = "Case", "Rival", "Its best error", "Its seconds", 'init="auto"', 'init="random"'
    return Table("How many times sooner a rival's best test error is reached", header, rows)


def _tuning(store: Store) -> Table:
    rows = []
    for name in TUNING_CASES:
        own, ways = store[f"tuning/{name}"], ("auto", "search")
        cells = [f"{figure(own[f'{way} error'])} in {figure(own[way])} s" for way in ways]
        rows.append([name, *cells, _ratio(own["search"], own["auto"])])
    header = "Case", "Defaults", "make_search", "Times faster"
    return Table("Relative test error and time of the two ways to choose the λs", header, rows)


def _limits(store: Store) -> Table:
    scaling, python, cluster = store["scaling"], store["python"], store["cluster"]
    large = store["large fit"]
    rows = [
        [
            f"A default fit of {10 * store['entries']:,} entries",
            f"{figure(large['fit'])} s: {large['fit'] / large['sweep']:.0f} sweeps at rank 10",
        ],
        ["Ten times the entries", f"{_ratio(scaling['large'], scaling['small'])} the time"],
        ["Peak memory there, above the input", f"{scaling['bytes']:.0f} bytes an entry"],
        *([f"Compilation, {name}", f"{time:.2f} s"] for name, time in store["compilation"].items()),
        [
            "Python's share of a sweep on FIA",
            f"{python['share']:.0%} of {1e3 * python['sweep']:.2f} ms",
        ],
    ]
    for part, name in ("sweep", "A sweep"), ("setup", "Set-up"):
        remote, local = (cluster[f"{where}_{part}_seconds"] for where in ("cluster", "local"))
        found = f"{figure(remote)} s: {_ratio(remote, local)} that on two threads"
        rows.append([f"{name} on two Dask workers", found])
    default, numeric = cluster["default_seconds"], cluster["numeric_seconds"]
    found = f"{figure(default)} s: {_ratio(default, numeric)} that with its λs and rank given"
    rows.append(["A default fit there", found])
    sent, returned = (cluster[f"bytes_{way}"] / 1e6 for way in ("sent", "returned"))
    rows.append(["A sweep's traffic", f"{sent:.0f} MB sent, {returned:.0f} MB returned"])
    return Table("Limits, on the base case unless another is named", ["Measure", "Result"], rows)


def tables(store: Store) -> dict[str, Table]:
    makers = _defaults, _impute, _sweeps, _races, _tuning, _kernels, _limits
    return {make.__name__.lstrip("_"): make(store) for make in makers}

"""The accuracy benchmark's tables."""

from typing import Any

import numpy as np

from .. import cases
from ..store import Store
from ..tables import Table, figure, mean_and_spread
from . import gaps, losses
from .imputers import IMPUTERS
from .rivals import RIVALS
from .run import CASES, OURS, SEEDS_CASE, SHUFFLED_CASES
from .scores import metric_of

# For GraphReg, then for the Bayesian estimator. The synthetic ones, and FIA's first at 5% and 7%,
# are the paper's results.
_TARGETS = dict(
    zip(
        CASES,
        [
            *("0.8198", "0.4418", "0.3106", "0.1380"),
            *("0.06; 0.05", "0.0146; 0.0115", "0.0126; 0.0103", "0.902; 0.886"),
            # The best MAPE and RMSE of LRTC-TNN and LATC, from transdim's notebooks.
            *("0.1863 / 24.95", "0.2016 / 28.25", "0.2295 / 34.44", "0.1939 / 47.38"),
        ],
        strict=True,
    )
)
_OWN_TARGETS = {
    "Enron": "0.299",
    "EMS": "3.20",
    "Douban": "0.734; 0.7208",
    "NYC counts": "1.65",
    "Kinship": "0.082",
    "MovieLens u1": "0.8889",
    "AQI-36": "10.5",
    "Seattle": "3.0",
    "HighD": "1.77",
    "NYC taxi": "4.3",
    "Hangzhou random 30%": "24.95",
    "Hangzhou random 70%": "28.25",
    "Hangzhou random 90%": "34.44",
    "Hangzhou days 30%": "50",
    "Hangzhou blackouts 30%": "28.64",
}
# Others' figures for the same split, in the case's metric. None of these was run here.
QUOTED = {
    **{
        name: {"the paper": error}
        for name, error in zip(
            [*cases.SYNTHETIC, *cases.FIA],
            [0.8198, 0.4418, 0.3106, 0.1380, 0.1012, 0.0146, 0.0126],
            strict=True,
        )
    },
    "Douban": {"GLocal-K": 0.7208},
    "MovieLens u1": {"GLocal-K": 0.8889, "myFM, with side features": 0.8808},
    "AQI-36": {"GRIN": 10.51, "CSDI": 9.60, "MIDM": 9.41, "RDPI, self-reported": 7.98},
    "Seattle": {"BKMF": 3.830},
    "HighD": {"LCR-2D": 1.772},
    "NYC taxi": {"BTMF": 4.59},
    "Hangzhou random 30%": {"LRTC-TNN": 24.95},
    "Hangzhou random 70%": {"LATC": 28.25},
    "Hangzhou random 90%": {"LATC": 34.44},
    "Hangzhou days 30%": {"LATC": 47.38},
    "Hangzhou blackouts 30%": {"LATC": 28.64},
}
_METRIC_NAMES = {"rmse": "RMSE", "mae": "MAE"}
_ABSENT = "–"


def error(store: Store, name: str, method: str, metric: str | None = None) -> float | None:
    """The mean over the masks, or None if the job was not run. An MAE is that of the median."""
    if (result := store.get(f"{name}/{method}")) is None:
        return None
    metric = metric or metric_of(name)
    return float(np.mean(result.get(f"median's {metric}", result[metric])))


def _number(value: float | None) -> str:
    return _ABSENT if value is None else f"{value:#.4g}".rstrip(".")


def _change(value: float | None, reference: float | None) -> str:
    return _ABSENT if value is None or not reference else f"{value / reference - 1:+.1%}"


def _label(name: str) -> str:
    return f"{name} ({_METRIC_NAMES.get(metric_of(name), metric_of(name))})"


def _timed_error(store: Store, name: str, method: str) -> str:
    if (seconds := error(store, name, method, "seconds")) is None:
        return _ABSENT
    return f"{_number(error(store, name, method))} ({seconds:.{int(seconds < 9.95)}f} s)"


def _quoted(name: str) -> str:
    return "; ".join(f"{who} {value:g}" for who, value in QUOTED.get(name, {}).items()) or _ABSENT


def _cell(name: str, result: dict[str, list[float]] | None) -> str:
    if result is None:
        return _ABSENT
    if name in cases.HANGZHOU:
        return f"{result['mape'][0]:.4f} / {result['rmse'][0]:.2f}"
    if name == cases.MOVIELENS:
        return f"{result['rmse'][0]:.4f}"
    return figure(float(np.mean(result["relative"])))


def _errors(store: Store) -> Table:
    methods = [*OURS, *RIVALS]
    rows = [
        [name, _TARGETS[name], *(_cell(name, store.get(f"{name}/{m}")) for m in methods)]
        for name in CASES
    ]
    title = "Test error: relative; RMSE for MovieLens; MAPE / RMSE for Hangzhou"
    return Table(title, ["Case", "Target", *methods], rows)


def _coverage(store: Store) -> Table:
    rows = [
        [name, f"{error(store, name, 'Bayesian', 'coverage'):.1%}"]
        + [figure(s) if (s := error(store, name, m, "seconds")) else _ABSENT for m in OURS]
        for name in CASES
        if f"{name}/Bayesian" in store
    ]
    title = "Coverage of the 90% intervals (the target is 87–93%), and seconds for a fit"
    return Table(title, ["Case", "Coverage", *OURS], rows)


def _robustness(store: Store) -> Table:
    def against(value: Any, reference: Any) -> str:
        return f"{figure(value)} against {figure(reference)}: {_change(value, reference)}"

    rows = []
    for name in SHUFFLED_CASES:
        if own := store.get(f"shuffled/{name}"):
            found = against(np.mean(own["shuffled"]), np.mean(own["none"]))
            rows.append([f"Shuffled graphs against none, {name}", "at most +3%", found])
    for method in OURS:
        if own := store.get(f"seeds/{method}"):
            check = f"Worst of {len(own)} seeds, {SEEDS_CASE}, {method}"
            rows.append([check, "at most +15%", against(max(own), min(own))])
    if own := store.get("high rank"):
        rows.append([f"Rank 30 for a true 10, {SEEDS_CASE}", "", mean_and_spread(own)])
    return Table("Robustness of the defaults", ["Check", "Target", "Error"], rows)


def _losses(store: Store) -> Table:
    rows = []
    for name in losses.CASES:
        ours = [_timed_error(store, name, f"{method} auto") for method in OURS]
        rivals = [_timed_error(store, name, method) for method in ("Biases only", "pyttb")]
        rows.append([_label(name), _OWN_TARGETS.get(name, _ABSENT), *ours, *rivals, _quoted(name)])
        for variant in (variant for case, variant in losses.VARIANTS if case == name):
            ours = [_timed_error(store, name, f"{method} auto, {variant}") for method in OURS]
            rows.append([f"{name}, {variant}", "", *ours, "", "", ""])
    return Table(
        'Test error and processor time with rank="auto", bias=True and the loss that suits',
        ["Case", "Target", *OURS, "Biases only", "pyttb", "Quoted, not run"],
        rows,
    )


def _huber(store: Store) -> Table:
    checks = [
        ("Spiked data", "FIA 5% spiked", "auto", "at most +30%"),
        ("Clean data", "FIA 5%", "auto, Huber", "at most +5%"),
    ]
    rows = []
    for check, name, variant, target in checks:
        found = [
            _change(error(store, name, f"{m} {variant}"), error(store, "FIA 5%", f"{m} auto"))
            for m in OURS
        ]
        rows += [[check, target, *found]] if set(found) != {_ABSENT} else []
    title = "The error of Huber's loss on FIA 5%, against that of squared error on the clean data"
    return Table(title, ["Case", "Target", *OURS], rows)


def _ranks(store: Store) -> Table:
    rows = []
    for name, method in [(name, method) for name in losses.CASES for method in OURS]:
        fixed = {rank: error(store, name, f"{method} rank {rank}") for rank in losses.RANKS}
        best = min((value for value in fixed.values() if value is not None), default=None)
        if best is not None and (own := store.get(f"{name}/{method} auto")):
            auto = error(store, name, f"{method} auto")
            found = [", ".join(map(str, own["rank"])), _number(auto), _change(auto, best)]
            rows.append([_label(name), method, *map(_number, fixed.values()), *found])
    return Table(
        'Test error at fixed ranks, and with rank="auto" (the target is at most +3%)',
        ["Case", "Method", *map(str, losses.RANKS), "Chosen", "Error", "Against the best"],
        rows,
    )


def _spectra(store: Store) -> Table:
    rows = []
    for method in OURS:
        if own := store.get(f"spectra/{method} auto"):
            right = f"{np.equal(own['rank'], own['true rank']).sum()} of {len(own['rank'])}"
            ranks = (" ".join(map(str, own[key])) for key in ("true rank", "rank"))
            rows.append([method, right, *ranks, figure(np.mean(own["seconds"]))])
    title = 'rank="auto" on simulated spectra, at 20 dB with 20% revealed (the target is 9 of 10)'
    return Table(title, ["Method", "Right", "True ranks", "Chosen", "Seconds"], rows)


def _sweeps(store: Store) -> Table:
    rows = []
    for method in losses.SWEEPERS:
        by_loss = store.get(f"sweeps/{method}", {})
        for loss, own in by_loss.items():
            ratio = f"{own['seconds'] / by_loss['squared_error']['seconds']:.2f}×"
            rows.append([method, loss, figure(1e3 * own["seconds"]), ratio, f"{own['bytes']:.0f}"])
    header = "Method", "Loss", "Milliseconds", "Against squared error", "Peak bytes an entry"
    return Table("A sweep under each loss (the target is at most 2×)", header, rows)


def _gaps(store: Store) -> Table:
    methods = "TensorCompleter", "impute", "impute, array", "Interpolation", "Time of day"
    rows = [
        [_label(name), _OWN_TARGETS.get(name, _ABSENT), *found, _quoted(name)]
        for name in gaps.TIME_CASES
        for found in [[_timed_error(store, name, method) for method in methods]]
    ]
    title = "Test error and processor time on the cases with a time axis"
    return Table(title, ["Case", "Target", *methods, "Quoted, not run"], rows)


def _imputers(store: Store) -> Table:
    methods = ["TensorCompleter", *list(IMPUTERS)[2:], "SAITS"]
    rows = [
        [_label(name), *(_timed_error(store, name, method) for method in methods)]
        for name in gaps.TIME_CASES
    ]
    title = f"More rivals, all run here. SAITS trains for {gaps.DEEP_SECONDS} s on one core"
    return Table(title, ["Case", *methods], rows)


def _elsewhere(store: Store) -> Table:
    rows = []
    for name in gaps.OTHER_CASES:
        own, metric = store.get(f"{name}/TensorCompleter"), metric_of(name)
        methods = [m + kind for m in OURS for kind in ("", " auto") if f"{name}/{m}{kind}" in store]
        if own and methods:
            masks = slice(len(own[metric]))
            others = {m: np.mean(store[f"{name}/{m}"][metric][masks]) for m in methods}
            best = min(others, key=others.__getitem__)
            found = _timed_error(store, name, "TensorCompleter"), best, _number(others[best])
            rows.append([_label(name), *found, _change(np.mean(own[metric]), others[best])])
    return Table(
        "TensorCompleter against our best other estimator, on the same masks (at most +3%)",
        ["Case", "TensorCompleter", "Best other", "Its error", "Change"],
        rows,
    )


def _intervals(store: Store) -> Table:
    rows = []
    for name in gaps.CASES:
        if own := store.get(f"{name}/TensorCompleter"):
            shares = [own.get(key) for key in ("coverage", "short gaps", "long gaps")]
            every, *by_gap = (f"{np.mean(share):.1%}" if share else _ABSENT for share in shares)
            fifths = " ".join(f"{100 * share:.1f}" for share in np.mean(own["fifths"], axis=0))
            ratio = np.mean(np.divide(own["validation error"], own["rmse"]))
            rows.append([name, every, fifths, *by_gap, f"{ratio:.2f}"])
    steps = gaps.LONGEST_SHORT_GAP
    return Table(
        "Coverage of TensorCompleter's 90% intervals (the target is 85–95%), and its estimate of "
        "its RMSE over the true one (within a factor of 1.3)",
        ["Case", "All", "By fifth, lowest first (%)", f"Gaps to {steps} steps", "Longer", "RMSE"],
        rows,
    )


def tables(store: Store) -> dict[str, Table]:
    """A job that was not run leaves a dash, or no row."""
    makers = [_errors, _coverage, _robustness, _losses, _huber, _ranks, _spectra, _sweeps]
    makers += [_gaps, _imputers, _elsewhere, _intervals]
    return {make.__name__.lstrip("_"): make(store) for make in makers}

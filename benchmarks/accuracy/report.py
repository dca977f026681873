"""The accuracy benchmark's tables."""

import numpy as np

from .. import cases
from ..store import Store
from ..tables import Table, figure, mean_and_spread
from .rivals import RIVALS
from .run import CASES, OURS, SEEDS_CASE, SHUFFLED_CASES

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


def _cell(name: str, result: dict[str, list[float]]) -> str:
    if name in cases.HANGZHOU:
        return f"{result['mape'][0]:.4f} / {result['rmse'][0]:.2f}"
    if name == cases.MOVIELENS:
        return f"{result['rmse'][0]:.4f}"
    return figure(float(np.mean(result["relative"])))


def tables(store: Store) -> dict[str, Table]:
    methods = [*OURS, *RIVALS]
    errors = [
        [name, _TARGETS[name], *(_cell(name, store[f"{name}/{method}"]) for method in methods)]
        for name in CASES
    ]
    coverage = [
        [name, f"{np.mean(store[f'{name}/Bayesian']['coverage']):.1%}"]
        + [figure(np.mean(store[f"{name}/{method}"]["seconds"])) for method in OURS]
        for name in CASES
    ]
    checks = []
    for name in SHUFFLED_CASES:
        shuffled, none = (np.mean(store[f"shuffled/{name}"][key]) for key in ("shuffled", "none"))
        found = f"{figure(shuffled)} against {figure(none)}: {shuffled / none - 1:+.1%}"
        checks.append([f"Shuffled graphs against none, {name}", "at most +3%", found])
    for method in OURS:
        worst, best = max(own := store[f"seeds/{method}"]), min(own)
        found = f"{figure(worst)} against {figure(best)}: {worst / best - 1:+.1%}"
        checks.append([f"Worst of {len(own)} seeds, {SEEDS_CASE}, {method}", "at most +15%", found])
    checks.append([f"Rank 30 for a true 10, {SEEDS_CASE}", "", mean_and_spread(store["high rank"])])
    return {
        "errors": Table(
            "Test error: relative; RMSE for MovieLens; MAPE / RMSE for Hangzhou",
            ["Case", "Target", *methods],
            errors,
        ),
        "coverage": Table(
            "Coverage of the 90% intervals (the target is 87–93%), and seconds for a fit",
            ["Case", "Coverage", *OURS],
            coverage,
        ),
        "robustness": Table("Robustness of the defaults", ["Check", "Target", "Error"], checks),
    }

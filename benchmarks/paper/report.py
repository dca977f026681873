"""The paper's tables and figures, from saved results."""

from pathlib import Path
from typing import Any

import numpy as np

from .. import cases
from ..methods import METHODS
from ..store import Store
from ..tables import Table, figure, mean_and_spread
from .run import (
    CASES,
    CURVE_CASES,
    CURVE_METHODS,
    DEFAULTS,
    MODELS,
    OURS,
    OVERFITTING,
    SOLVERS,
    TIMED_METHODS,
)

# The paper's relative errors for each of MODELS: by AltMin-CG, then by ADMM.
_PAPER = {
    "synthetic 0.3%": [(0.8198, 1.0083, 7.1110), (0.8246, 1.0054, 4.4393)],
    "synthetic 0.5%": [(0.4418, 0.9201, 9.9010), (0.4486, 0.9236, 7.6692)],
    "synthetic 0.7%": [(0.3106, 0.7561, 9.9548), (0.3000, 0.7487, 8.4821)],
    "synthetic 1%": [(0.1380, 0.4772, 13.5740), (0.1439, 0.4513, 10.9230)],
    "MovieLens": [(0.2233, 0.2233, 1.4526), (0.2193, 0.2234, 1.1205)],
    "FIA 1%": [(0.1012, 1.1096, 6.6597), (0.2396, 1.1385, 1.5985)],
    "FIA 5%": [(0.0146, 0.3470, 3.9619), (0.0209, 0.2131, 0.2131)],
    "FIA 7%": [(0.0126, 0.2087, 0.3837), (0.0180, 0.0572, 0.0572)],
}
_HISTOGRAM_CASES = cases.SYNTHETIC[0], cases.MOVIELENS, cases.FIA[0]


def _cell(result: dict[str, Any], errors: str = "test") -> str:
    return result.get("cannot run") or mean_and_spread(result[errors])


def _seconds(store: Store, name: str, method: str) -> str:
    curve = store.get(f"curve/{name}/{method}")
    return figure(curve[-1][0]) if curve else store[f"{name}/{method}"]["cannot run"]


def _model_rows(store: Store, name: str, errors: str = "test") -> list[list[str]]:
    rows: list[list[str]] = []
    for solver, published in zip(SOLVERS, _PAPER[name], strict=True):
        cells = [
            f"{_cell(store[f'{name}/{model}, {solver}'], errors)} ({paper:.4f})"
            for model, paper in zip(MODELS, published, strict=True)
        ]
        defaults = "" if rows else _cell(store[f"{name}/{DEFAULTS}"], errors)
        rows.append([name + ", all ratings" * (errors != "test"), solver, *cells, defaults])
    return rows


def tables(store: Store) -> dict[str, Table]:
    header, found = ["Case", "Solver", *MODELS, DEFAULTS], {}
    groups = {"Synthetic": cases.SYNTHETIC, "MovieLens": [cases.MOVIELENS], "FIA": cases.FIA}
    for group, names in groups.items():
        rows = [row for name in names for row in _model_rows(store, name)]
        if group == "MovieLens":
            rows += _model_rows(store, cases.MOVIELENS, "with training")
        title = f"{group}: relative error, mean ± standard deviation (the paper's figure)"
        found[group.lower()] = Table(title, header, rows)
    rows = [
        [method, *(_cell(store[f"{name}/{method}"]) for name in CASES)]
        for method in [DEFAULTS, OURS[0], *METHODS]
    ]
    found["methods"] = Table("The other methods: relative test error", ["Method", *CASES], rows)
    rows = [
        [method, *(_cell(store[f"{name}/{method}"], "least") for name in CASES)]
        for method in OVERFITTING
    ]
    found["least"] = Table("The least relative test error along each run", ["Method", *CASES], rows)
    rows = [[method, *(_seconds(store, n, method) for n in CASES)] for method in TIMED_METHODS]
    found["seconds"] = Table("CPU seconds for one fit", ["Method", *CASES], rows)
    return found


def save_figures(store: Store, folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    _histograms(store).savefig(folder / "histograms.png", dpi=130)
    _curves(store).savefig(folder / "curves.png", dpi=130)


def _grid(n_rows: int, n_columns: int, height: float, **options: Any) -> tuple[Any, Any]:
    from matplotlib.figure import Figure

    canvas = Figure((9, height * n_rows + 0.5), layout="constrained")
    axes = canvas.subplots(n_rows, n_columns, **options)
    for one in axes.flat:
        one.spines[["top", "right"]].set_visible(False)
    return canvas, axes


def _plain_ticks(*axes: Any) -> None:
    """Label logarithmic axes with decimals."""
    for axis in axes:
        low, high = axis.get_view_interval()
        steps = [1] if high > 100 * low else [1, 2, 5] if high > 6 * low else [1, 1.5, 2, 4, 6, 8]
        axis.get_major_locator().set_params(subs=steps)
        axis.set_major_formatter("{x:g}")
        axis.set_minor_formatter("")


def _histograms(store: Store) -> Any:
    canvas, axes = _grid(len(_HISTOGRAM_CASES), len(SOLVERS), 2.1, sharey="row")
    for name, row in zip(_HISTOGRAM_CASES, axes, strict=True):
        errors = np.concatenate([store[f"{name}/{method}"]["test"] for method in OURS])
        bins = np.geomspace(0.95 * errors.min(), 1.05 * errors.max(), 100)
        for solver, one in zip(SOLVERS, row, strict=True):
            for model in MODELS:
                one.hist(store[f"{name}/{model}, {solver}"]["test"], bins, alpha=0.65, label=model)
            one.set(title=f"{name}, {solver}", xscale="log")
            _plain_ticks(one.xaxis)
        row[0].set_ylabel("Runs")
    canvas.supxlabel("Relative test error", fontsize="medium")
    canvas.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=3)
    return canvas


def _curves(store: Store) -> Any:
    canvas, axes = _grid(len(CURVE_CASES), 2, 2.3)
    for name, row in zip(CURVE_CASES, axes, strict=True):
        curves = {method: store.get(f"curve/{name}/{method}") for method in CURVE_METHODS}
        for column, (one, part) in enumerate(zip(row, ("training", "test"), strict=True), 1):
            ends = []
            for number, (method, rows) in enumerate(curves.items()):
                if rows is not None:
                    seconds, errors = np.array(rows)[:, [0, column]].T
                    width = 2.2 if method in OURS else 1.1
                    one.loglog(seconds, errors, f"C{number}", linewidth=width, label=method)
                    ends.append(errors)
            # Methods that diverge, or that interpolate, would otherwise flatten the rest.
            top = 1.6 * np.median([errors[0] for errors in ends])
            bottom = max(0.9 * min(map(np.min, ends)), top / 1000)
            one.set(title=f"{name}: {part} RMSE", ylim=(bottom, top))
            _plain_ticks(one.xaxis, one.yaxis)
    canvas.supxlabel("CPU seconds", fontsize="medium")
    canvas.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=5)
    return canvas

"""The accuracy benchmark's tables."""

import numpy as np
from scipy.stats import gmean

from .. import cases
from ..store import Results
from ..tables import ABSENT, Table, mean_and_spread, percent_change, rounded
from . import everyday_report, features, gaps, given_rank, loss_costs, losses, search
from .lookup import figures_by_mask, label, mean_figure
from .quoted import QUOTED, QUOTED_MAPE
from .rivals import RIVALS
from .scores import CP_ESTIMATORS
from .wins import rival_wins_table


def tables(results: Results) -> dict[str, Table]:
    """Every table, under the name by which the results page includes it."""
    return {
        "errors": _given_rank(results),
        "coverage": _bayesian_coverage(results),
        "robustness": _robustness(results),
        "search": _against_search(results),
        "losses": _suited_losses(results),
        "links": _average_precision(results),
        "huber": _huber(results),
        "ranks": _ranks(results),
        "spectra": _spectra(results),
        "sweeps": _loss_costs(results),
        "features": _with_features(results),
        "gaps": _time_cases(results),
        "imputers": _more_imputers(results),
        "everyday": everyday_report.summary_table(results),
        "everyday_losses": everyday_report.defeats_table(results),
        "elsewhere": _against_cp_estimators(results),
        "intervals": _intervals(results),
        "wins": rival_wins_table(results),
    }


def _error_and_time(results: Results, name: str, method: str) -> str:
    """A cell such as "0.2968 (2.8 s)"."""
    seconds = mean_figure(results, name, method, "seconds")
    if seconds is None:
        return ABSENT
    n_decimals = 1 if round(seconds, 1) < 10 else 0
    return f"{rounded(mean_figure(results, name, method), 4)} ({seconds:.{n_decimals}f} s)"


def _quoted(name: str) -> str:
    """A cell with all the figures that others report on a case."""
    figures = [f"{method} {error:g}" for method, error in QUOTED.get(name, {}).items()]
    return "; ".join(figures) or ABSENT


def _given_rank(results: Results) -> Table:
    def measured(name: str, method: str) -> str:
        error = mean_figure(results, name, method)
        if error is not None and name in cases.HANGZHOU:
            return f"{mean_figure(results, name, method, 'mape'):.4f} / {error:.2f}"
        return rounded(error, 4 if name == cases.MOVIELENS else 3)

    def best_quoted(name: str) -> str:
        by_metric = [quoted[name] for quoted in (QUOTED_MAPE, QUOTED) if name in quoted]
        return " / ".join(f"{min(errors.values()):g}" for errors in by_metric) or ABSENT

    methods = [*CP_ESTIMATORS, *RIVALS]
    rows = [
        [name, *(measured(name, method) for method in methods), best_quoted(name)]
        for name in given_rank.CASES
    ]
    title = "Test error: relative; RMSE for MovieLens; MAPE / RMSE for Hangzhou"
    return Table(title, ["Case", *methods, "Quoted, not run"], rows)


def _bayesian_coverage(results: Results) -> Table:
    rows = []
    for name in given_rank.CASES:
        coverage = mean_figure(results, name, "Bayesian", "coverage")
        if coverage is not None:
            seconds = [mean_figure(results, name, method, "seconds") for method in CP_ESTIMATORS]
            rows.append([name, f"{coverage:.1%}", *map(rounded, seconds)])
    title = "Coverage of the Bayesian estimator's 90% intervals, and seconds for a fit"
    return Table(title, ["Case", "Coverage", *CP_ESTIMATORS], rows)


def _robustness(results: Results) -> Table:
    def against(error: float, reference: float) -> str:
        return f"{rounded(error)} against {rounded(reference)}: {percent_change(error, reference)}"

    rows = []
    for name in given_rank.SHUFFLED_CASES:
        if errors := results.get(f"shuffled/{name}"):
            cell = against(np.mean(errors["shuffled"]), np.mean(errors["none"]))
            rows.append([f"Shuffled graphs against none, {name}", cell])
    for method in CP_ESTIMATORS:
        if errors := results.get(f"seeds/{method}"):
            check = f"Worst of {len(errors)} seeds against best, {given_rank.SEEDS_CASE}, {method}"
            rows.append([check, against(max(errors), min(errors))])
    if errors := results.get("high rank"):
        rows.append([f"Rank 30 for a true 10, {given_rank.SEEDS_CASE}", mean_and_spread(errors)])
    return Table("Robustness of the defaults", ["Check", "Error"], rows)


def _with_features(results: Results) -> Table:
    name = cases.MOVIELENS
    rows = []
    for knowledge in features.KNOWLEDGE:
        methods = [f"{method}, {knowledge}" for method in CP_ESTIMATORS]
        on_all = [_error_and_time(results, name, method) for method in methods]
        on_new = [
            rounded(mean_figure(results, name, method, "new movies"), 4) for method in methods
        ]
        if set(on_all) != {ABSENT}:
            rows.append([knowledge.capitalize(), *on_all, *on_new])
    header = ["Given", *CP_ESTIMATORS, *(f"{method}, new movies" for method in CP_ESTIMATORS)]
    return Table("Test RMSE on MovieLens, with features of its users and movies", header, rows)


def _against_search(results: Results) -> Table:
    rows = []
    all_ratios = []
    for name in search.CASES:
        if result := results.get(f"search/{name}"):
            errors = result["default errors"]
            median_and_worst = np.array([np.median(errors), max(errors)])
            ratios = median_and_worst / result["search error"]
            all_ratios.append(ratios)
            default_seconds = np.mean(result["default seconds"])
            defaults = f"{rounded(np.median(errors))} ({default_seconds:.1f} s)"
            searched = f"{rounded(result['search error'])} ({result['search seconds']:.1f} s)"
            rows.append([label(name), defaults, searched, *(f"{ratio:.2f}" for ratio in ratios)])
    if rows:
        rows.append(["Geometric mean", "", "", *(f"{ratio:.2f}" for ratio in gmean(all_ratios))])
    header = "Case", "Defaults", "Search", "Defaults over search", "Worst seed over search"
    return Table("Test error and time of GraphReg's defaults, and of a search for λ", header, rows)


def _suited_losses(results: Results) -> Table:
    rows = []
    for name in losses.CASES:
        ours = [_error_and_time(results, name, f"{method} auto") for method in CP_ESTIMATORS]
        if set(ours) == {ABSENT}:
            continue
        biases = _error_and_time(results, name, "Biases only")
        # On the other cases, any result for pyttb is at a given rank, and is no match for "auto".
        pyttb = _error_and_time(results, name, "pyttb") if name in losses.PYTTB_CASES else ABSENT
        rows.append([label(name), *ours, biases, pyttb, _quoted(name)])
        for variant in losses.VARIANTS.get(name, {}):
            methods = [f"{method} auto, {variant}" for method in CP_ESTIMATORS]
            ours = [_error_and_time(results, name, method) for method in methods]
            rows.append([f"{name}, {variant}", *ours, "", "", ""])
    title = 'Test error and processor time with rank="auto", bias=True and the loss that suits'
    return Table(title, ["Case", *CP_ESTIMATORS, "Biases only", "pyttb", "Quoted, not run"], rows)


def _average_precision(results: Results) -> Table:
    methods = {
        "GraphReg": "GraphReg auto",
        "GraphReg, no graphs": "GraphReg auto, no graphs",
        "Bayesian": "Bayesian auto",
        "Bayesian, no graphs": "Bayesian auto, no graphs",
        "TensorCompleter": "TensorCompleter",
        "Biases only": "Biases only",
    }
    rows = []
    for name in losses.CASES:
        scores = [mean_figure(results, name, key, "average precision") for key in methods.values()]
        if any(scores):
            rows.append([name, *map(rounded, scores)])
    return Table("Average precision on 0/1 data: higher is better", ["Case", *methods], rows)


def _huber(results: Results) -> Table:
    checks = [("Spiked data", "FIA 5% spiked", "auto"), ("Clean data", "FIA 5%", "auto, Huber")]
    rows = []
    for check, name, variant in checks:
        changes = []
        for method in CP_ESTIMATORS:
            with_huber = mean_figure(results, name, f"{method} {variant}")
            with_squared_error = mean_figure(results, "FIA 5%", f"{method} auto")
            changes.append(percent_change(with_huber, with_squared_error))
        if set(changes) != {ABSENT}:
            rows.append([check, *changes])
    title = "The error of Huber's loss on FIA 5%, against that of squared error on the clean data"
    return Table(title, ["Case", *CP_ESTIMATORS], rows)


def _ranks(results: Results) -> Table:
    rows = []
    for name in losses.CASES:
        for method in CP_ESTIMATORS:
            by_rank = [mean_figure(results, name, f"{method} rank {rank}") for rank in losses.RANKS]
            measured = [error for error in by_rank if error is not None]
            auto_error = mean_figure(results, name, f"{method} auto")
            if not measured or auto_error is None:
                continue
            chosen_ranks = ", ".join(map(str, results[f"{name}/{method} auto"]["rank"]))
            against_best = percent_change(auto_error, min(measured))
            row = [label(name), method, *(rounded(error, 4) for error in by_rank)]
            rows.append([*row, chosen_ranks, rounded(auto_error, 4), against_best])
    header = "Case", "Method", *map(str, losses.RANKS), "Chosen", "Error", "Against the best"
    return Table('Test error at fixed ranks, and with rank="auto"', header, rows)


def _spectra(results: Results) -> Table:
    rows = []
    for method in CP_ESTIMATORS:
        if result := results.get(f"spectra/{method} auto"):
            is_right = np.equal(result["rank"], result["true rank"])
            rows.append(
                [
                    method,
                    f"{is_right.sum()} of {len(is_right)}",
                    " ".join(map(str, result["true rank"])),
                    " ".join(map(str, result["rank"])),
                    rounded(np.mean(result["seconds"])),
                ]
            )
    title = 'rank="auto" on simulated spectra, at 20 dB with 20% revealed'
    return Table(title, ["Method", "Right", "True ranks", "Chosen", "Seconds"], rows)


def _loss_costs(results: Results) -> Table:
    rows = []
    for method in loss_costs.METHODS:
        by_loss = results.get(f"sweeps/{method}", {})
        for loss, cost in by_loss.items():
            milliseconds = rounded(1e3 * cost["seconds"])
            slowdown = cost["seconds"] / by_loss["squared_error"]["seconds"]
            rows.append([method, loss, milliseconds, f"{slowdown:.2f}×", f"{cost['bytes']:.0f}"])
    header = "Method", "Loss", "Milliseconds", "Against squared error", "Peak bytes an entry"
    return Table("A sweep under each loss", header, rows)


def _time_cases(results: Results) -> Table:
    methods = "TensorCompleter", "impute", "impute, array", "Interpolation", "Time of day"
    rows = []
    for name in gaps.TIME_CASES:
        cells = [_error_and_time(results, name, method) for method in methods]
        rows.append([label(name), *cells, _quoted(name)])
    title = "Test error and processor time on the cases with a time axis"
    return Table(title, ["Case", *methods, "Quoted, not run"], rows)


def _more_imputers(results: Results) -> Table:
    methods = "TensorCompleter", "Last week", "KNNImputer", "IterativeImputer", "Boosting", "SAITS"
    rows = [
        [label(name), *(_error_and_time(results, name, method) for method in methods)]
        for name in gaps.TIME_CASES
    ]
    title = f"More rivals, all run here. SAITS trains for {gaps.SAITS_SECONDS} s on one core"
    return Table(title, ["Case", *methods], rows)


def _against_cp_estimators(results: Results) -> Table:
    rows = []
    for name in gaps.CP_CASES:
        errors = figures_by_mask(results, name, "TensorCompleter")
        others = {}
        for method in "GraphReg", "GraphReg auto", "Bayesian", "Bayesian auto":
            if on_same_masks := figures_by_mask(results, name, method)[: len(errors)]:
                others[method] = float(np.mean(on_same_masks))
        if others:
            best, best_error = min(others.items(), key=lambda item: item[1])
            cell = _error_and_time(results, name, "TensorCompleter")
            difference = percent_change(float(np.mean(errors)), best_error)
            rows.append([label(name), cell, best, rounded(best_error, 4), difference])
    title = "TensorCompleter against our best other estimator, on the same masks"
    return Table(title, ["Case", "TensorCompleter", "Best other", "Its error", "Change"], rows)


def _intervals(results: Results) -> Table:
    def share(name: str, key: str) -> str:
        coverage = mean_figure(results, name, "TensorCompleter", key)
        return ABSENT if coverage is None else f"{coverage:.1%}"

    rows = []
    for name in gaps.CASES:
        if result := results.get(f"{name}/TensorCompleter"):
            fifths = 100 * np.mean(result["fifths"], axis=0)
            estimate_over_truth = np.mean(np.divide(result["validation error"], result["rmse"]))
            rows.append(
                [
                    name,
                    share(name, "coverage"),
                    " ".join(f"{percentage:.1f}" for percentage in fifths),
                    share(name, "short gaps"),
                    share(name, "long gaps"),
                    f"{estimate_over_truth:.2f}",
                ]
            )
    title = (
        "Coverage of TensorCompleter's 90% intervals, and its estimate of its RMSE over the "
        "true one"
    )
    short_gaps = f"Gaps to {gaps.LONGEST_SHORT_GAP} steps"
    header = "Case", "All", "By fifth, lowest first (%)", short_gaps, "Longer", "RMSE"
    return Table(title, header, rows)

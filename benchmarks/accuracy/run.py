"""Fit with the defaults, and give each rival a search, on the same training entries."""

import functools
from typing import Any

import numpy as np
from sklearn.model_selection import GroupShuffleSplit, ParameterGrid

from graph_tc import BayesianCPCompleter

from .. import cases
from ..cases import Case
from ..store import Store
from . import gaps, losses
from .losses import OURS
from .rivals import RIVALS
from .scores import MOST_TESTED, by_figure, timed

CASES = [*cases.SYNTHETIC, *cases.FIA, cases.MOVIELENS, *cases.HANGZHOU]
SHUFFLED_CASES = cases.SYNTHETIC[-1], cases.FIA[1]
SEEDS_CASE = cases.SYNTHETIC[-1]


class _Split:
    """A case as the models see it. Hangzhou's counts are fitted by their square roots."""

    def __init__(self, name: str, mask: int, quick: bool) -> None:
        self._is_counts = name in cases.HANGZHOU
        self.rank = 40 if self._is_counts and not quick else 10
        self._original = cases.load(name, mask, None if self._is_counts else MOST_TESTED)
        self.case = self._original
        if self._is_counts:
            self.case = self.case._replace(y=np.sqrt(self.case.y), y_test=np.sqrt(self.case.y_test))

    def errors(self, predicted: np.ndarray) -> dict[str, float]:
        return self._original.errors(
            np.maximum(predicted, 0) ** 2 if self._is_counts else predicted
        )


def _splits(name: str, quick: bool) -> list[_Split]:
    has_one = quick or name not in cases.SYNTHETIC + cases.FIA
    return [_Split(name, mask, quick) for mask in range(1 if has_one else 5)]


def _fit(method: str, split: _Split, **options: Any) -> dict[str, float]:
    case = split.case
    options = {"graphs": case.graphs, "shape": case.shape, "random_state": 0} | options
    model, seconds = timed(OURS[method](split.rank, **options).fit, case.X, case.y)
    figures = {"seconds": seconds} | split.errors(model.predict(case.X_test))
    if isinstance(model, BayesianCPCompleter):
        low, high = model.predict_interval(case.X_test).T
        figures["coverage"] = float(np.mean((low <= case.y_test) & (case.y_test <= high)))
    return figures


def ours(name: str, method: str, quick: bool) -> dict[str, Any]:
    return by_figure([_fit(method, split) for split in _splits(name, quick)])


def _validation_case(name: str, case: Case) -> Case:
    """A tenth of the training entries, held out as the test entries are."""
    groups = case.X[:, :2] @ [case.shape[1], 1] if "days" in name else np.arange(len(case.y))
    kept, held = next(
        GroupShuffleSplit(1, test_size=0.1, random_state=0).split(case.X, None, groups)
    )
    return case._replace(X=case.X[kept], y=case.y[kept], X_test=case.X[held], y_test=case.y[held])


def rival(name: str, method: str, quick: bool) -> dict[str, Any]:
    """The setting is chosen on the first mask."""
    splits, (predict, grid, budget) = _splits(name, quick), RIVALS[method]
    rank, trial = splits[0].rank, _validation_case(name, splits[0].case)
    iterations = budget(trial, rank) // (10 if quick else 1)

    def error(setting: dict[str, Any]) -> float:
        predicted = predict(trial, rank, iterations, **setting)
        return float(np.nan_to_num(np.mean((predicted - trial.y_test) ** 2), nan=np.inf))

    chosen, runs = min(ParameterGrid(grid), key=error), []
    for split in splits:
        predicted, seconds = timed(predict, split.case, rank, iterations, **chosen)
        runs.append({"seconds": seconds} | split.errors(predicted))
    return by_figure(runs) | {"chosen": chosen, "iterations": iterations}


def useless_graph(name: str, quick: bool) -> dict[str, Any]:
    runs, rng = [], np.random.default_rng(0)

    def shuffled(graph: Any) -> Any:
        order = rng.permutation(graph.shape[0])
        return graph[order][:, order]

    for split in _splits(name, quick):
        graphs = [None if graph is None else shuffled(graph) for graph in split.case.graphs]
        choices = {"shuffled": graphs, "none": None}
        runs.append({k: _fit("GraphReg", split, graphs=g)["relative"] for k, g in choices.items()})
    return by_figure(runs)


def seeds(method: str, quick: bool) -> list[float]:
    split = _Split(SEEDS_CASE, 0, quick)
    return [
        _fit(method, split, random_state=seed)["relative"] for seed in range(3 if quick else 10)
    ]


def high_rank(quick: bool) -> list[float]:
    splits = _splits(SEEDS_CASE, quick)
    for split in splits:
        split.rank *= 3
    return [_fit("GraphReg", split)["relative"] for split in splits]


def run(store: Store, quick: bool, n_jobs: int) -> None:
    job = functools.partial
    jobs: dict[str, Any] = {f"{n}/{m}": job(ours, n, m, quick) for n in CASES for m in OURS}
    jobs |= {f"shuffled/{name}": job(useless_graph, name, quick) for name in SHUFFLED_CASES}
    jobs |= {f"seeds/{method}": job(seeds, method, quick) for method in OURS}
    jobs["high rank"] = job(high_rank, quick)
    jobs |= {f"{n}/{m}": job(rival, n, m, quick) for n in CASES for m in RIVALS}
    store.run(jobs | losses.jobs(quick) | gaps.jobs(quick), n_jobs)

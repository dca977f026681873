"""`TensorCompleter` and `impute`, untuned, beside the usual ways to fill a table of series."""

import functools
import importlib.util
from typing import Any

import numpy as np

import graph_tc

from .. import cases
from ..cases import Case
from ..store import Job
from . import imputers, losses
from .scores import errors, over_masks, rival_job, timed

MATRIX_CASES = "AQI-36", "Seattle", "Seattle last day"
TIME_CASES = [
    *(*MATRIX_CASES, "HighD", "NYC taxi", "NYC counts"),
    *(*cases.HANGZHOU, "Hangzhou blackouts 30%"),
]
OTHER_CASES = list(dict.fromkeys([*cases.SYNTHETIC, *cases.FIA, cases.MOVIELENS, *losses.CASES]))
CASES = list(dict.fromkeys(TIME_CASES + OTHER_CASES))
DEEP_CASES, DEEP_SECONDS = ("AQI-36", "Seattle", cases.HANGZHOU[0]), 60
LONGEST_SHORT_GAP = 3
_FEWEST_COVERED = 200  # cells, below which a share says little


def gap_lengths(case: Case) -> np.ndarray:
    """For each test entry, how many steps in a row its series is unknown."""
    before, after = imputers.nearest_known(imputers.to_table(case).notna().to_numpy())
    return (after - before - 1)[imputers.table_cells(case, case.X_test)]


def coverage(case: Case, predicted: np.ndarray, intervals: np.ndarray) -> dict[str, Any]:
    is_covered = (intervals[:, 0] <= case.y_test) & (case.y_test <= intervals[:, 1])
    fifths = np.array_split(is_covered[np.argsort(predicted, kind="stable")], 5)
    found = {"coverage": is_covered.mean(), "fifths": [fifth.mean() for fifth in fifths]}
    if case.time:
        is_short = gap_lengths(case) <= LONGEST_SHORT_GAP
        parts = {"short gaps": is_covered[is_short], "long gaps": is_covered[~is_short]}
        found |= {key: part.mean() for key, part in parts.items() if len(part) >= _FEWEST_COVERED}
    return found


def completer(name: str, case: Case) -> dict[str, Any]:
    model = graph_tc.TensorCompleter(graphs=case.graphs, shape=case.shape, random_state=0)
    seconds = timed(model.fit, case.X, case.y)[1]
    predicted, predicting = timed(model.predict, case.X_test)
    median = model.predict_quantiles(case.X_test, [0.5])[:, 0]
    return {
        "seconds": seconds + predicting,
        **errors(name, case, predicted),
        "median's mae": case.errors(median)["mae"],
        **coverage(case, predicted, model.predict_interval(case.X_test, coverage=0.9)),
        "validation error": model.validation_error_,
        "choices": repr(model.choices_),
    }


def _impute(table: Any) -> Any:
    return graph_tc.impute(table, random_state=0)


def _impute_array(case: Case) -> np.ndarray:
    array = np.full(case.shape, np.nan)
    array[tuple(case.X.T)] = case.y
    return _impute(array)[tuple(case.X_test.T)]


def jobs(quick: bool) -> dict[str, Job]:
    job, through_table = functools.partial, imputers.through_table
    found: dict[str, Job] = {
        f"{name}/TensorCompleter": job(over_masks, job(completer, name), name, quick)
        for name in CASES
    }
    for name in TIME_CASES:
        methods: dict[str, Any] = {"impute": job(through_table, _impute), **imputers.IMPUTERS}
        if name not in MATRIX_CASES:
            methods["impute, array"] = _impute_array
        if name in DEEP_CASES and importlib.util.find_spec("pypots"):
            seconds = DEEP_SECONDS / (10 if quick else 1)
            methods["SAITS"] = job(through_table, job(imputers.saits, seconds=seconds))
        for method, predict in methods.items():
            if name != "HighD" or method not in imputers.NEED_DATES:
                found[f"{name}/{method}"] = rival_job(predict, name, quick)
    return found

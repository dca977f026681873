"""The whole fit: hold out, choose, learn how to blend and how far to trust, and fit everything."""

import math
from typing import Any, NamedTuple

import numpy as np

from .._cp.fitting import PosteriorFit
from .._data import Problem
from .._entries import LocalEntries
from .blending import Blender
from .candidates import Candidates, Setting
from .filler import Filler
from .holdouts import all_entries, make_holdouts
from .options import Options
from .search import Search, describe
from .table import Table, read_table


class Outcome(NamedTuple):
    """`errors` are RMSEs on the held-out entries: the model's, and those of simple rivals."""

    model: Filler
    estimator: PosteriorFit
    errors: dict[str, float]
    choices: dict[str, Any]


def fit_automatically(problem: Problem, options: Options, rng: np.random.Generator) -> Outcome:
    table = read_table(problem, options)
    folds = make_holdouts(problem, table, rng)
    options.report(f"holding out {sum(len(fold.values) for fold in folds):,} entries")
    candidates = Candidates(problem, table, int(rng.integers(2**31)))
    search = Search(problem, table, folds, candidates, options)
    blender = Blender(problem, table, folds, search, options, rng)
    setting = (
        blender.choose()
        if folds
        else search.first_setting()._replace(
            rank=1 if options.rank == "auto" else int(options.rank)
        )
    )
    options.report(f"fitting all the entries: {describe(setting)}")
    entries = all_entries(problem, table, rng)
    cp, estimator = candidates.final(setting, entries, blender.cp_share, options.at(0.85))
    model = blender.finish(setting, cp)
    return Outcome(
        model, estimator, blender.errors, _choices(problem, table, setting, model, estimator)
    )


def _choices(
    problem: Problem,
    table: Table | None,
    setting: Setting,
    model: Filler,
    estimator: PosteriorFit,
) -> dict[str, Any]:
    names, line = [mode.name for mode in problem.modes], table.timeline if table else None
    graphs: dict[Any, str | None] = {}
    for axis, (name, source) in enumerate(zip(names, problem.sources, strict=True)):
        own = estimator.model.modes[axis]
        is_chain = own.layout == "chain" or bool(table and table.chains[axis])
        found = (
            "chain"
            if is_chain
            else "similarity"
            if setting.learns_graphs and estimator.graph_strength[axis]
            else None
        )
        graphs[name] = found if source is None else source if isinstance(source, str) else "given"
    choices = {
        "rank": setting.rank,
        "loss": setting.loss,
        "transform": None if setting.transform.name == "identity" else setting.transform.name,
        "standardize": None if setting.standardize is None else names[setting.standardize],
        "bias": setting.bias,
        "period": {names[line.axis]: line.periods[0]} if line and setting.is_folded else None,
        "cycles": {names[line.axis]: list(line.periods)} if line and line.periods else {},
        "local": model.local is not None,
        "graphs": graphs,
        "bounds": tuple(None if math.isinf(end) else end for end in model.bounds),
    }
    if not isinstance(problem.entries, LocalEntries):
        choices["note"] = "Dask input is fitted without the residual term, and without cycles."
    return choices

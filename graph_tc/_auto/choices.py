"""What was chosen, in the user's terms."""

from typing import Any

from .._data import Problem
from .._entries import LocalEntries
from .cp_search import CPFit
from .model import ColumnKinds, Constraint, Filler
from .plan import Plan
from .table import Table

_LEAST_SHOWN = 0.005  # weight in the blend


def describe_choices(
    problem: Problem, table: Table | None, plan: Plan, model: Filler, cp: CPFit
) -> dict[str, Any]:
    """The attribute `choices_`."""
    names = [mode.name for mode in problem.modes]
    setting = plan.setting
    encoding = setting.encoding
    period = None
    cycles = {}
    if table is not None and table.cycles:
        time = names[table.timeline.axis]
        cycles[time] = sorted(
            round(length, 2) if length % 1 else int(length) for length in table.cycles
        )
        period = {time: table.timeline.periods[0]} if setting.is_folded else None
    heaviest_first = sorted(plan.weights.items(), key=lambda pair: -pair[1])
    choices = {
        "rank": setting.rank,
        "loss": encoding.loss,
        "transform": encoding.kind.transform,
        "standardize": None if encoding.standardize is None else names[encoding.standardize],
        "bias": setting.bias,
        "period": period,
        "cycles": cycles,
        "local": model.grid is not None,
        "blend": {name: weight for name, weight in heaviest_first if weight > _LEAST_SHOWN},
        "graphs": {name: _graph(problem, table, plan, cp, axis) for axis, name in enumerate(names)},
        "graph_order": dict(zip(names, cp.posterior.graph_order.tolist(), strict=False)),
        "layout": _layout(problem, table),
        "bounds": model.bounds.describe(problem.modes),
    }
    if not isinstance(problem.entries, LocalEntries):
        choices["note"] = "Dask input is fitted by the CP model alone, and without cycles."
    return choices


def describe_kinds(
    problem: Problem, table: Table | None, kinds: ColumnKinds, constraints: list[Constraint]
) -> dict[Any, str] | str:
    """The kind of all the values, or of each column that was given one or has a series of one."""
    if kinds.kinds and kinds.mode is None:
        return kinds.kinds[0].name
    names = {}
    if kinds.mode is not None:
        labels = problem.modes[kinds.mode].display_labels().tolist()
        pairs = zip(labels, kinds.numbers[:-1], strict=True)
        names = {label: kinds.kinds[number].name for label, number in pairs if number >= 0}
    for constraint in constraints:
        assert table is not None
        mode = table.axes[-1] if kinds.mode is None else kinds.mode
        codes = table.labels_of_series(mode)[constraint.series]
        for label in problem.modes[mode].display_labels()[codes].tolist():
            names[label] = constraint.kind.name
    return names


def _layout(problem: Problem, table: Table | None) -> dict[str, Any]:
    """The modes that are keys, the one that is time, and the columns of values and of features."""
    has_time = table is not None and table.timeline.is_chain
    column_mode = problem.column_mode
    return {
        "keys": [name for mode, name in enumerate(problem.names) if mode != column_mode],
        "time": problem.names[table.timeline.axis] if table is not None and has_time else None,
        "values": []
        if column_mode is None
        else problem.modes[column_mode].display_labels().tolist(),
        "features": [
            name for features in problem.feature_tables.values() for name in features.names
        ],
    }


def _graph(problem: Problem, table: Table | None, plan: Plan, cp: CPFit, axis: int) -> str | None:
    source = problem.sources[axis]
    if isinstance(source, str):
        return source
    if source is not None:
        return "given, thinned" if plan.setting.encoding.thins_graphs else "given"
    if cp.part.model.modes[axis].layout == "chain" or (table is not None and table.chains[axis]):
        return "chain"
    return None

"""The `Problem` that the sampler gets under a setting: its graphs, steps of time and folding."""

import dataclasses

import numpy as np

from ..._data import Problem, build_adjacencies, chain, gaps_between, has_order, needs_entries
from ..._entries import Entries, LocalEntries
from ..table import Table, Timeline
from .setting import Setting

_FEWEST_FOR_CHAIN = 4  # labels


def problem_for(setting: Setting, given: Problem, table: Table | None, entries: Entries) -> Problem:
    """`entries` are some of the `given` ones, in which a table's times are numbered by steps."""
    problem = _with_graphs(setting, given, table)
    if table is not None:
        problem = _with_steps(problem, table.timeline, entries)
    problem = _with_learned_graphs(problem, entries)
    if table is not None and setting.is_folded:
        problem = _folded(problem, table.timeline)
    # A fit changes its entries' unit in place, so it gets a copy even if nothing is encoded.
    kind = setting.encoding.kind
    if kind.transform is None and isinstance(problem.entries, LocalEntries):
        return dataclasses.replace(problem, entries=problem.entries.divided(1.0))
    return dataclasses.replace(problem, entries=problem.entries.map(kind.encode_batch))


def guessed_chains(problem: Problem, table: Table | None, setting: Setting) -> list[int]:
    """The modes that were given no graph, and may be chains."""
    axes = []
    for axis, (mode, active) in enumerate(zip(problem.modes, problem.active, strict=True)):
        if problem.sources[axis] is not None:
            continue
        if table is not None and table.is_dense:
            may_be_chain = table.chains[axis]
        else:
            is_ordered = has_order(mode) and len(active) >= _FEWEST_FOR_CHAIN
            may_be_chain = is_ordered and setting.follows_order
        if may_be_chain and not _gets_chain_of_steps(problem, table, axis):
            axes.append(axis)
    return axes


def _with_graphs(setting: Setting, problem: Problem, table: Table | None) -> Problem:
    """The given graphs and the guessed chains, whose strength the sampler learns."""
    adjacencies = setting.encoding.given_graphs(problem)
    for axis in guessed_chains(problem, table, setting):
        positions = problem.modes[axis].positions[problem.active[axis]]
        adjacencies[axis] = chain(gaps_between(positions))
    return dataclasses.replace(problem, adjacencies=adjacencies)


def _gets_chain_of_steps(problem: Problem, table: Table | None, axis: int) -> bool:
    """Whether `_with_steps` would replace this mode's graph, since some steps have no label."""
    if table is None or table.timeline.axis != axis:
        return False
    return table.timeline.lattice.length > problem.entries.shape[axis]


def _with_steps(problem: Problem, timeline: Timeline, entries: Entries) -> Problem:
    """The mode of time gets a label for every step, and a chain through them all."""
    axis = timeline.axis
    lattice = timeline.lattice
    steps = np.arange(lattice.length)
    adjacency = problem.adjacencies[axis]
    if lattice.length > problem.entries.shape[axis] or adjacency is None:
        gaps = np.diff(lattice.offsets_at(steps) if lattice.step else steps.astype(float))
        adjacency = chain(gaps) if timeline.is_chain else None
    features = dict(problem.features)
    if axis in features:
        label_of_step = np.full(lattice.length, -1)
        label_of_step[lattice.places] = np.arange(len(lattice.places))
        features[axis] = features[axis].take(label_of_step)
    return dataclasses.replace(
        problem,
        modes=_replaced(problem.modes, axis, lattice.as_mode()),
        active=_replaced(problem.active, axis, steps),
        adjacencies=_replaced(problem.adjacencies, axis, adjacency),
        entries=entries,
        features=features,
    )


def _with_learned_graphs(problem: Problem, entries: Entries) -> Problem:
    """They are learned from these `entries` alone, or the held-out ones would leak into them."""
    adjacencies = list(problem.adjacencies)
    if needs_entries(problem.sources):
        recipes = [source if needs_entries([source]) else None for source in problem.sources]
        modes = [
            dataclasses.replace(mode, labels=mode.labels[active])
            for mode, active in zip(problem.modes, problem.active, strict=True)
        ]
        for axis, learned in enumerate(build_adjacencies(recipes, modes, *entries.to_codes())):
            if learned is not None:
                adjacencies[axis] = learned
    return dataclasses.replace(problem, adjacencies=adjacencies, entries=entries)


def _folded(problem: Problem, timeline: Timeline) -> Problem:
    """The cycle takes the place of time, and the phase becomes a last mode."""
    axis = timeline.axis
    cycles, phases = timeline.folded_modes()
    codes, values, weights = problem.entries.to_codes()
    cycle_codes, phase_codes = timeline.fold(codes[axis])
    codes = [*_replaced(codes, axis, cycle_codes.astype(np.int32)), phase_codes.astype(np.int32)]
    shape = [*_replaced(list(problem.entries.shape), axis, cycles.size), phases.size]
    entries = LocalEntries.from_codes(codes, values, weights, shape, problem.entries.threads)
    graph_of_cycles = timeline.graph_of_cycles(entries.row_weights[axis] > 0)
    return dataclasses.replace(
        problem,
        modes=[*_replaced(problem.modes, axis, cycles), phases],
        active=[*_replaced(problem.active, axis, cycles.labels), phases.labels],
        sources=[*_replaced(problem.sources, axis, graph_of_cycles), "cycle"],
        adjacencies=[
            *_replaced(problem.adjacencies, axis, graph_of_cycles),
            timeline.graph_of_phases(),
        ],
        entries=entries,
        # The features of a time belong to neither its cycle nor its phase.
        features={mode: matrix for mode, matrix in problem.features.items() if mode != axis},
        feature_tables={
            mode: table for mode, table in problem.feature_tables.items() if mode != axis
        },
    )


def _replaced(items: list, position: int, item: object) -> list:
    return [*items[:position], item, *items[position + 1 :]]

"""Fit the Bayesian CP model under one choice of rank, loss, transform, layout and graphs."""

import dataclasses
from typing import NamedTuple

import numpy as np

from .._cp.fitting import PosteriorFit, SamplerSettings, fit_posterior
from .._data import Problem, build_adjacencies, chain, gaps_between, has_order, needs_entries
from .._entries import Entries, LocalEntries
from .global_part import GlobalPart
from .table import Table
from .timeline import Timeline
from .transform import Transform

_FEWEST_FOR_CHAIN = 4  # labels
_RICH = 80  # entries for each row of the factors, with which chains mix from any start
_MOST_KEPT = 3e7  # numbers in the draws
# The final chains get this many multiplications for each entry and mode, within limits. A trial
# gets a share of that.
_WORK_PER_ENTRY, _WORK, _TRIAL_SHARE = 1e6, (1e11, 4e11), 0.08
_TRIAL_SWEEPS, _FINAL_SWEEPS = (40, 120), (40, 900)


class Setting(NamedTuple):
    rank: int
    loss: str = "squared_error"
    transform: Transform = Transform()
    standardize: int | None = None
    bias: bool = True
    is_folded: bool = False
    learns_graphs: bool = False


class Candidates:
    """Entries here number a timeline's mode by its steps."""

    def __init__(self, problem: Problem, table: Table | None, seed: int) -> None:
        self._problem, self._table, self._seed = problem, table, seed
        self._line = table.timeline if table else None
        n_rows = sum(map(np.count_nonzero, problem.entries.row_weights))
        self._is_table = len(problem.modes) == 2 and table is not None
        self.is_rich = self._is_table or problem.entries.count >= _RICH * n_rows

    def work(self, setting: Setting, entries: Entries) -> float:
        """About the multiplications in a sweep. A row's solve costs as much as many entries."""
        order, n_rows = len(entries.shape) + setting.is_folded, sum(entries.shape)
        if self._line and setting.is_folded:
            n_rows += sum(own.size for own in self._line.folded_modes()) - self._line.lattice.length
        width = setting.rank + order + 1
        return (entries.count * order + (150 + 2 * width) * n_rows) * (300 + width**2)

    def trial(self, setting: Setting, entries: Entries, deadline: float) -> GlobalPart:
        n_sweeps = int(np.clip(_TRIAL_SHARE * self._affordable(setting, entries), *_TRIAL_SWEEPS))
        return self._fit(setting, entries, 1, n_sweeps, deadline, is_trial=True)[0]

    def final(
        self, setting: Setting, entries: Entries, importance: float, deadline: float
    ) -> tuple[GlobalPart, PosteriorFit]:
        """`importance` is the share of the prediction that rests on the CP model."""
        affordable = min(self._affordable(setting, entries), _FINAL_SWEEPS[1])
        total = max(int(affordable * min(2 * importance, 1)), _FINAL_SWEEPS[0])
        n_chains = 1 + (total >= 120) + (total >= 300)
        return self._fit(setting, entries, n_chains, total // n_chains, deadline, is_trial=False)

    def _affordable(self, setting: Setting, entries: Entries) -> float:
        """Sweeps. A table's chains mix fast, and a small one should be filled in seconds."""
        work = np.clip(_WORK_PER_ENTRY * entries.count * len(entries.shape), *_WORK)
        most = max(entries.count / 200, 100) if self._is_table else np.inf
        return float(min(work / self.work(setting, entries), most))

    def _fit(
        self,
        setting: Setting,
        entries: Entries,
        n_chains: int,
        n_sweeps: int,
        deadline: float,
        is_trial: bool,
    ) -> tuple[GlobalPart, PosteriorFit]:
        problem = self._problem_for(setting, entries)
        most_draws = _MOST_KEPT / sum(problem.entries.shape) / (setting.rank + 4)
        n_draws = int(
            np.clip(most_draws, 4, min(n_chains * n_sweeps // 2, 60 if self.is_rich else 180))
        )
        settings = SamplerSettings(
            setting.rank,
            setting.loss,
            setting.bias,
            setting.standardize,
            n_chains,
            n_sweeps,
            n_draws,
            True,
            self.is_rich,
        )
        rng = np.random.default_rng(np.random.default_rng(self._seed).integers(2**63, size=2))
        fit = fit_posterior(problem, settings, rng, deadline)
        model = fit.model
        # An unseen label lies between its neighbours only on a chain that has proved to be one.
        model.modes = [
            dataclasses.replace(mode, layout="chain")
            if source is None and graph.has_edges and strength * graph.mean_degree > 1
            else mode
            for mode, source, graph, strength in zip(
                model.modes, problem.sources, problem.graphs, fit.graph_strength, strict=True
            )
        ]
        return GlobalPart(model, fit.noise, self._line, setting.is_folded), fit

    def _problem_for(self, setting: Setting, entries: Entries) -> Problem:
        given, line = self._problem, self._line
        modes, active, sources = list(given.modes), list(given.active), list(given.sources)
        adjacencies = list(given.adjacencies)
        for axis, mode in enumerate(modes):
            is_chain = has_order(mode) and len(active[axis]) >= _FEWEST_FOR_CHAIN
            is_chain = (
                self._table.chains[axis] if self._table and self._table.is_dense else is_chain
            )
            if (
                sources[axis] is None
                and setting.learns_graphs
                and len(active[axis]) > 50
                and not (self._table and is_chain)
            ):
                sources[axis] = "similarity"
            elif sources[axis] is None and is_chain:
                adjacencies[axis] = chain(gaps_between(mode.positions[active[axis]]))
        if line:
            modes[line.axis], active[line.axis] = (
                line.lattice.as_mode(),
                np.arange(line.lattice.length),
            )
            if (
                line.lattice.length > given.entries.shape[line.axis]
                or adjacencies[line.axis] is None
            ):
                steps = (
                    np.diff(line.lattice.offsets_at(active[line.axis]))
                    if line.lattice.step
                    else np.ones(line.lattice.length - 1)
                )
                adjacencies[line.axis] = chain(steps) if line.is_chain else None
        if needs_entries(sources):  # from these entries alone, or held-out ones would leak
            recipes = [
                own if isinstance(own, str) and own == "similarity" else None for own in sources
            ]
            sized = [
                dataclasses.replace(mode, labels=mode.labels[own])
                for mode, own in zip(modes, active, strict=True)
            ]
            built = build_adjacencies(recipes, sized, *entries.to_codes())
            adjacencies = [
                old if new is None else new for old, new in zip(adjacencies, built, strict=True)
            ]
        if line and setting.is_folded:
            entries, axis = _folded(entries, line), line.axis
            parts = line.folded_modes()
            graphs = line.folded_graphs(entries.row_weights[axis] > 0)
            modes[axis], active[axis] = parts[0], parts[0].labels
            sources[axis], adjacencies[axis] = "chain", graphs[0]
            modes, active = [*modes, parts[1]], [*active, parts[1].labels]
            sources, adjacencies = [*sources, "cycle"], [*adjacencies, graphs[1]]
        # A fit changes its entries' unit in place, so it gets a copy.
        entries = entries.map(setting.transform.of_batch)
        return Problem(modes, active, entries, sources, adjacencies, given.tally)


def _folded(entries: Entries, line: Timeline) -> Entries:
    codes, values, weights = entries.to_codes()
    shape, (cycles, phases) = list(entries.shape), line.fold(codes[line.axis])
    codes[line.axis], (shape[line.axis], period) = cycles, (own.size for own in line.folded_modes())
    codes = [own.astype(np.int32) for own in (*codes, phases)]
    return LocalEntries.from_codes(codes, values, weights, [*shape, period], entries.threads)

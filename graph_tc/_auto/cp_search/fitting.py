"""Fit the Bayesian CP model under a setting, with an effort that suits the data."""

import dataclasses
import math
import time
from typing import NamedTuple

import numpy as np

from ..._cp.fitting import PosteriorFit, SamplerSettings, fit_posterior
from ..._data import GraphSource, Mode, Problem
from ..._entries import Entries
from ..model import CPPart
from ..table import Table
from .problems import problem_for
from .setting import Setting

_SPARSE_MATRIX = 0.25  # a share of known cells, below which the graphs' order is worth choosing
_MOSTLY_KNOWN = 0.5  # a share of known cells, from which a tensor needs only short runs
_FULL_ROW = 80  # entries for each row of the factors, with which the sampler mixes from any start
# The final fit gets this many multiplications for each entry and mode, within limits.
_WORK_PER_ENTRY = 1e6
_LEAST_WORK = 1e11
_MOST_WORK = 4e11
_TRIAL_SHARE = 0.08  # of that work
_FEWEST_SWEEPS = 40
_FEWEST_MATRIX_SWEEPS = 16  # The sampler mixes fast on a dense matrix.
_MOST_TRIAL_SWEEPS = 120
_MOST_FINAL_SWEEPS = 900  # of all the Markov chains together
_WEIGHT_FOR_FULL_EFFORT = 0.9
_SWEEPS_FOR_MORE_CHAINS = (120, 300)  # from which there are two Markov chains, and three
_MOST_KEPT = 3e7  # numbers in the draws
_DRAWS_IF_FULL = 60
_DRAWS_IF_SPARSE = 180


class CPFit(NamedTuple):
    """The model as a `part` of the whole, and all that it would take to fit the same again."""

    part: CPPart
    posterior: PosteriorFit
    settings: SamplerSettings
    graphs: list[GraphSource]
    seed: int
    seconds: float  # that the fit took

    @property
    def n_sweeps(self) -> int:
        return len(self.posterior.history)


class CPFitter:
    """Fits the CP model. In its entries, a table's times must be steps, as in `Holdout.kept`."""

    def __init__(self, problem: Problem, table: Table | None, seed: int) -> None:
        self._problem = problem
        self._table = table
        self._timeline = None if table is None else table.timeline
        self._seed = seed
        self._is_matrix = len(problem.modes) == 2 and table is not None and table.is_dense
        self._fewest_sweeps = _FEWEST_MATRIX_SWEEPS if self._is_matrix else _FEWEST_SWEEPS
        share_known = problem.entries.count / math.prod(problem.entries.shape)
        # The sampler then forgets its start within a few sweeps. Where most of a tensor is gaps,
        # short trials would cost up to 15% in error.
        self._mixes_fast = self._is_matrix or (table is not None and share_known >= _MOSTLY_KNOWN)
        n_rows = sum(np.count_nonzero(weights) for weights in problem.entries.row_weights)
        # Whether each row of the factors has many entries, as it has in any dense matrix.
        self.has_full_rows = self._is_matrix or bool(problem.entries.count >= _FULL_ROW * n_rows)
        # Rows with many entries are fitted alike at either order, and the first is faster. On a
        # smooth surface with a tenth known, choosing the order cut the error by 15%.
        is_sparse_matrix = self._is_matrix and share_known < _SPARSE_MATRIX
        self._graph_order = 1 if self.has_full_rows and not is_sparse_matrix else "auto"

    def work(self, setting: Setting, entries: Entries) -> float:
        """About the multiplications in a sweep. A row's solve costs as much as many entries."""
        n_modes = len(entries.shape)
        n_rows = sum(entries.shape)
        if self._timeline is not None and setting.is_folded:
            n_modes += 1
            n_rows += sum(mode.size for mode in self._timeline.folded_modes())
            n_rows -= self._timeline.lattice.length
        width = setting.rank + n_modes + 1  # with the columns of the biases and the intercept
        return (entries.count * n_modes + (150 + 2 * width) * n_rows) * (300 + width**2)

    def trial(self, setting: Setting, entries: Entries, deadline: float) -> CPFit:
        """One short Markov chain."""
        affordable = _TRIAL_SHARE * self._affordable_sweeps(setting, entries)
        most = self._fewest_sweeps if self._mixes_fast else _MOST_TRIAL_SWEEPS
        n_sweeps = np.clip(affordable, self._fewest_sweeps, most)
        return self._fit(setting, entries, 1, int(n_sweeps), deadline)

    def final(self, setting: Setting, entries: Entries, weight: float, deadline: float) -> CPFit:
        """The sweeps grow with the square of the CP model's `weight` in the blend.

        So does the part of the blend's squared error that is due to the noise of the sampler.
        """
        affordable = min(self._affordable_sweeps(setting, entries), _MOST_FINAL_SWEEPS)
        effort = min(weight / _WEIGHT_FOR_FULL_EFFORT, 1) ** 2
        n_sweeps = max(int(effort * affordable), self._fewest_sweeps)
        n_chains = 1 + sum(n_sweeps >= threshold for threshold in _SWEEPS_FOR_MORE_CHAINS)
        return self._fit(setting, entries, n_chains, n_sweeps // n_chains, deadline)

    def _affordable_sweeps(self, setting: Setting, entries: Entries) -> float:
        work = np.clip(
            _WORK_PER_ENTRY * entries.count * len(entries.shape), _LEAST_WORK, _MOST_WORK
        )
        # A small matrix should be filled in seconds.
        most = max(entries.count / 200, 100) if self._is_matrix else math.inf
        return float(min(work / self.work(setting, entries), most))

    def _fit(
        self, setting: Setting, entries: Entries, n_chains: int, n_sweeps: int, deadline: float
    ) -> CPFit:
        began = time.perf_counter()
        problem = problem_for(setting, self._problem, self._table, entries)
        draw_size = sum(problem.entries.shape) * (setting.rank + len(problem.modes) + 1)
        most_draws = _DRAWS_IF_FULL if self.has_full_rows else _DRAWS_IF_SPARSE
        n_draws = int(min(max(_MOST_KEPT / draw_size, 4), n_chains * n_sweeps // 2, most_draws))
        settings = SamplerSettings(
            rank=setting.rank,
            loss=setting.encoding.loss,
            bias=setting.bias,
            standardize=setting.encoding.standardize,
            n_chains=n_chains,
            max_iter=n_sweeps,
            n_draws=n_draws,
            graph_order=self._graph_order,
            trusts_rank=True,
            starts_quickly=self.has_full_rows,
            is_brief=self._mixes_fast and setting.encoding.loss == "squared_error",
        )
        posterior = fit_posterior(problem, settings, np.random.default_rng(self._seed), deadline)
        model = dataclasses.replace(posterior.model, modes=_with_proven_chains(problem, posterior))
        part = CPPart(model, posterior.noise, self._timeline, setting.is_folded)
        posterior = posterior._replace(model=model)
        seconds = time.perf_counter() - began
        return CPFit(part, posterior, settings, _graphs_of(problem), self._seed, seconds)


def _with_proven_chains(problem: Problem, posterior: PosteriorFit) -> list[Mode]:
    """The modes, with the layout "chain" wherever a chain that we added was fitted as strong.

    Only such a mode is interpolated between its labels.
    """
    modes = list(posterior.model.modes)
    for axis, (source, graph) in enumerate(zip(problem.sources, problem.graphs, strict=True)):
        is_our_chain = source is None and graph.has_edges
        if is_our_chain and posterior.graph_strength[axis] * graph.mean_degree > 1:
            modes[axis] = dataclasses.replace(modes[axis], layout="chain")
    return modes


def _graphs_of(problem: Problem) -> list[GraphSource]:
    """Each mode's graph as it was used: a recipe, a matrix or None."""
    graphs: list[GraphSource] = []
    for source, adjacency in zip(problem.sources, problem.adjacencies, strict=True):
        if source is None:
            graphs.append(None if adjacency is None else "chain")
        else:
            graphs.append(source if isinstance(source, str) else adjacency)
    return graphs

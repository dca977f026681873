"""Subsample a large tensor, so that finding a start and tuning the λs cost less.

A sample may *cut* long modes, keeping a random subset of their rows, and then keep a random share
of the remaining entries. Its *density* is ``n_entries / √n_cells`` (`Entries.per_root_of_cells`).
An *ample* sample is dense enough to stand in for all the entries.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..._data import Graph
from ..._entries import Entries, Factors, HashRange, LocalEntries, stack_offsets
from ...solvers._internal import rows_in_use
from ..objective import Objective, Penalties, Penalty, SeparateRows, SquaredError
from .components import unit_penalty
from .folds import random_keys
from .validation import Validator

_PER_PARAMETER = 10  # entries per parameter, beyond which the start and the λs hardly change
_KEPT_PER_PARAMETER = 0.7  # cutting must keep this share of the whole's entries per parameter
_FEWEST = 100_000  # entries in a sample: a smaller one would save too little
_FEWEST_ROWS = 500  # kept in a cut mode: enough to catch a component that is nonzero on few rows
_WORTH_TAKING = 0.5  # the largest share of the entries that a sample may have
_MOST_FETCHED = 5_000_000  # a distributed sample of up to this many entries is copied locally
# The target densities of the small sample and of the ample one.
_SMALL_DENSITY = 32
_AMPLE_DENSITY = 100
_KEPT_DENSITY = 0.6  # the small sample's target is at most this share of the whole's density
_NEARLY_ALL = 0.1  # the small sample suffices if a fit has under this share of a constant's error


class _Shares(NamedTuple):
    """The share of each mode's `rows` that a sample keeps, and then of those rows' `entries`."""

    rows: np.ndarray
    entries: float

    @property
    def overall(self) -> float:
        """The share of all the entries that it keeps."""
        return float(self.rows.prod() * self.entries)


def subtensors(
    objective: Objective, rank: int, rng: np.random.Generator, may_cut: bool = True
) -> Iterator["Subtensor"]:
    """A small sample, if that saves much, and then an ample one, which may be all the entries.

    The second is for when a fit to the first does not explain nearly all of y. No mode loses rows
    unless it `may_cut`.
    """
    entries = objective.entries
    # Only under squared error does one solve fit the rows that were left out.
    may_cut = may_cut and isinstance(objective.loss, SquaredError)
    # A graph would lose its edges along with its rows. Features and mirror images go by row too.
    tied_modes = entries.symmetric or ()
    may_cut_mode = [
        may_cut and not (graph.has_edges or objective.regressions[mode] or mode in tied_modes)
        for mode, graph in enumerate(objective.graphs)
    ]
    small_density = min(_SMALL_DENSITY, _KEPT_DENSITY * entries.per_root_of_cells)
    small = _choose_shares(entries, rank, may_cut_mode, small_density)
    ample = _choose_shares(entries, rank, may_cut_mode, _AMPLE_DENSITY)
    if small.overall <= _WORTH_TAKING * ample.overall:
        yield Subtensor(objective, small, rng, is_ample=False)
    yield Subtensor(objective, ample, rng, is_ample=True)


def explains_nearly_all(validator: Validator, models: list[Factors]) -> bool:
    """Whether `models` explain so much of y that a larger sample could reveal little more."""
    return validator.error(models) < _NEARLY_ALL * validator.error_of_constant()


class Subtensor:
    """A random sample of the entries of `whole`. `objective` is the same problem on the sample."""

    def __init__(
        self, whole: Objective, shares: _Shares, rng: np.random.Generator, is_ample: bool
    ) -> None:
        self.is_ample = is_ample
        self._whole = whole
        self._kept_rows: dict[int, np.ndarray] = {}  # a mask for each mode that has lost rows

        entries = _select_entries(whole.entries, shares, rng)
        graphs = list(whole.graphs)
        cut_modes = np.flatnonzero(shares.rows < 1).tolist()
        if isinstance(entries, LocalEntries):
            needs_local_copy = bool(cut_modes)
        else:
            needs_local_copy = entries.count <= _MOST_FETCHED
        if needs_local_copy:
            entries, self._kept_rows = _without_empty_rows(entries, cut_modes)
            for mode in cut_modes:
                graphs[mode] = Graph.empty(entries.shape[mode])
        self.objective = whole.replace(entries=entries, graphs=graphs)

    def extend(self, model: Factors, tuned: Objective) -> Factors:
        """`model` with all the rows. The new ones are solved for under the penalty of `tuned`.

        `tuned` is `objective` with the λs that `model` was fitted under.
        """
        if not self._kept_rows:
            return model
        matrices = model.matrices()
        for mode, is_kept in self._kept_rows.items():
            # A row of zeros leaves its entries out of the other modes' sums until it is solved.
            all_rows = np.zeros((len(is_kept), model.rank))
            all_rows[is_kept] = matrices[mode]
            matrices[mode] = all_rows
        extended = Factors.from_matrices(matrices)

        penalty = Penalty(tuned, model)
        entries = self._whole.entries.in_precision(True)
        # Solve the most heavily cut mode first: the other modes then have the most rows known.
        for mode in sorted(self._kept_rows, key=lambda mode: self._kept_rows[mode].mean()):
            # Start from the mean row, which sets the terms' fixed columns. The solve skips those.
            extended[mode][~self._kept_rows[mode]] = model[mode].mean(axis=0)
            SeparateRows(mode).solve(entries, extended, penalty.prior(mode))
        return extended

    def carry_over(self, penalties: Penalties, model: Factors, extended: Factors) -> Penalties:
        """The λs that penalize each row of `extended` as `penalties` did each row of `model`."""
        if not self._kept_rows:
            return penalties
        ratio = _penalty_per_row(self.objective, model) / _penalty_per_row(self._whole, extended)
        # A mode with a graph is never cut, so keep its graph's weight, the product λ λ_L.
        reg, graph = penalties.components
        return penalties.with_reg(reg * ratio).with_graph(graph / ratio)


def _choose_shares(entries: Entries, rank: int, may_cut: list[bool], density: float) -> _Shares:
    """The smallest sample with enough entries for its parameters and this `density`.

    `density` is a value of `Entries.per_root_of_cells`.
    """
    sizes = rows_in_use(entries).astype(float)

    def entries_needed(row_shares: np.ndarray, per_parameter: float) -> float:
        n_rows = row_shares * sizes
        n_cells = math.exp(min(np.log(n_rows).sum(), 700))  # e⁷⁰⁰ is near the largest float.
        return max(per_parameter * rank * n_rows.sum(), density * math.sqrt(n_cells), _FEWEST)

    # Cut the long modes to one length: the shortest of these that leaves enough entries.
    per_parameter_in_whole = entries.count / (rank * sizes.sum())
    per_parameter = min(_PER_PARAMETER, _KEPT_PER_PARAMETER * per_parameter_in_whole)
    row_shares = np.ones(len(sizes))
    for length in np.geomspace(_FEWEST_ROWS, max(*sizes, _FEWEST_ROWS), 60):
        cut_shares = np.where(may_cut, np.minimum(length / sizes, 1), 1)
        if entries.count * cut_shares.prod() >= entries_needed(cut_shares, per_parameter):
            if cut_shares.prod() <= _WORTH_TAKING:
                row_shares = cut_shares
            break

    # A penalty is a prior, so the same λs suit a random sample of the entries and all of them.
    n_left = entries.count * row_shares.prod()
    entry_share = entries_needed(row_shares, _PER_PARAMETER) / n_left
    return _Shares(row_shares, entry_share if entry_share <= _WORTH_TAKING else 1.0)


def _select_entries(entries: Entries, shares: _Shares, rng: np.random.Generator) -> Entries:
    """The entries of random rows of each mode, and of those a random share."""
    offsets = stack_offsets(entries.shape)
    # The mode that is cut most goes first, which leaves the fewest entries for the next.
    for mode in np.argsort(shares.rows):
        if shares.rows[mode] < 1:
            # With keys for one mode alone, all the entries of a row stay or go together.
            keys = np.zeros(offsets[-1], np.uint64)
            keys[offsets[mode] : offsets[mode + 1]] = random_keys(entries.shape[mode], rng)
            entries = entries.select(HashRange(keys, 0.0, shares.rows[mode]), held=True)
    if shares.entries < 1:
        keys = random_keys(offsets[-1], rng)
        entries = entries.select(HashRange(keys, 0.0, shares.entries), held=True)
    return entries


def _without_empty_rows(
    entries: Entries, modes: list[int]
) -> tuple[LocalEntries, dict[int, np.ndarray]]:
    """The entries in this process, with `modes` renumbered, and a mask of each one's kept rows."""
    codes, values, weights = entries.to_codes()
    shape = list(entries.shape)
    kept_rows = {}
    for mode in modes:
        is_kept = np.bincount(codes[mode], minlength=shape[mode]) > 0
        new_codes = is_kept.cumsum(dtype=np.int32) - 1
        codes[mode] = new_codes[codes[mode]]
        shape[mode] = int(is_kept.sum())
        kept_rows[mode] = is_kept
    local = LocalEntries.from_codes(
        codes, values, weights, shape, entries.threads, entries.symmetric
    )
    return local, kept_rows


def _penalty_per_row(objective: Objective, model: Factors) -> float:
    """The components' penalty divided by the number of rows, at λ = 1 and without the graphs."""
    no_graphs = Penalties.of(objective).with_graph(np.zeros(len(model)))
    return unit_penalty(objective, model, no_graphs) / len(model.stack)

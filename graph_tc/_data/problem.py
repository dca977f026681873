"""From what the user passes to `fit` to what a solver takes."""

import dataclasses
import functools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy import sparse

from .._checks.inputs import Histogram
from .._entries import Entries, LocalEntries, factorize, renumber
from .._kernels import padded
from .._memory import require_memory
from .._threads import Threads
from .features.align import features_of, mode_with_features
from .features.matrix import Features
from .features.table import FeatureTable, read_feature_table
from .graphs.graph import Graph
from .graphs.sources import GraphSource, build_adjacencies, needs_entries
from .labels.cells import Axis, GridCells
from .labels.encode import EncodedLabels, fit_modes, is_given_graph
from .labels.encode_grid import fit_grid_modes
from .labels.mode import Mode
from .parameters import item_for_each_mode
from .symmetry import in_both_orders, share, share_labels, symmetric_modes
from .values import Tally, has_ones_beside_gaps, read_rows, warn_of_values

# The copies of the factors that a fit holds: the iterate, its history, the vectors of conjugate
# gradients, and the result.
_WORKING_COPIES = 8
# The rank × rank matrices that a fit holds: one for each row that a thread is solving.
_WORKING_BLOCKS = 32
_BYTES_PER_FLOAT = 8
# Unless the entries are sorted, this many for each index are enough to show that all are in use.
_ENTRIES_TO_SEE_EACH_INDEX = 20


@dataclasses.dataclass
class Problem:
    """The modes, entries and graphs of a fit.

    `active` lists, for each mode, the indices that have entries or that a graph can reach. The
    entries and the `adjacencies` number only those, so that a vast shape costs little. `sources`
    say where each graph came from. `tally` counts the rows of X, before repeated cells were merged.

    Only a grid gives `column_mode`, the position of the mode that holds a frame's columns or a
    Dataset's variables.

    `features` has those of each mode that has any, with a row for every index, and `feature_tables`
    what they were made from. If two modes are `symmetric`,
    the entries hold each cell in both orders.
    """

    modes: list[Mode]
    active: list[np.ndarray]
    entries: Entries
    sources: list[GraphSource]
    adjacencies: list[sparse.csr_array | None]
    tally: Tally
    column_mode: int | None = None
    features: dict[int, Features] = dataclasses.field(default_factory=dict)
    symmetric: tuple[int, int] | None = None
    feature_tables: dict[int, FeatureTable] = dataclasses.field(default_factory=dict)

    @functools.cached_property
    def graphs(self) -> list[Graph]:
        """The `adjacencies` as the kernels take them."""
        return [
            Graph.empty(size) if adjacency is None else Graph(adjacency)
            for size, adjacency in zip(self.entries.shape, self.adjacencies, strict=True)
        ]

    @property
    def names(self) -> list[str | int]:
        return [mode.name for mode in self.modes]

    @property
    def shape(self) -> tuple[int, ...]:
        """The size of each mode, with its inactive indices."""
        return tuple(mode.size for mode in self.modes)

    @property
    def row_weight(self) -> float:
        """The mean weight of a row of X."""
        return self.tally.row_weight

    def features_of(self, mode: int) -> Features | None:
        """A mode's features for every index, centred on the active ones."""
        features = self.features.get(mode)
        return None if features is None else features.centred_on(self.active[mode])

    def require_memory(self, rank: int, n_kept: int = 0) -> None:
        """Refuse a rank whose factors cannot fit in memory, beside `n_kept` draws of them."""
        n_active_rows = sum(self.entries.shape)
        # The model keeps a row for every label that has features.
        n_kept_rows = n_active_rows + sum(
            self.shape[mode] - len(self.active[mode]) for mode in self.features
        )
        n_floats = (
            _WORKING_COPIES * padded(rank) * n_active_rows
            + n_kept * rank * n_kept_rows
            + rank * sum(self.shape)  # the public factors, which have a row for every index
            + _WORKING_BLOCKS * rank**2
        )
        require_memory(
            _BYTES_PER_FLOAT * n_floats,
            f"A model of shape {self.shape} and rank {rank}",
            "Lower the rank, n_draws or n_chains." if n_kept else "Lower the rank.",
        )


def read_problem(
    X: Any,
    y: Any,
    sample_weight: Any,
    graphs: Any,
    shape: Any,
    threads: Threads,
    features: Any = None,
    symmetric: Any = None,
) -> Problem:
    """Check, encode, merge and sort entries that are in memory. X may be `GridCells`."""
    columns, values, weights, tally = read_rows(X, y, sample_weight)
    tally.check()
    pair = symmetric_modes(symmetric, [column.name for column in columns])
    is_grid = isinstance(X, GridCells)
    if is_grid:
        assert weights is None, "The cells of a grid have no weights."
        encoding = fit_grid_modes(X, graphs, shape)
    else:
        encoding = fit_modes(columns, graphs, shape, threads)
    del columns  # Sorting the entries needs the memory.
    if pair is not None:
        share_labels(encoding, pair)
    tables = add_features(encoding, features, pair, X.axes if is_grid else None)
    modes, codes, sources = encoding
    features = features_by_mode(modes, tables, pair)
    column_mode = X.column_mode if is_grid else None

    may_lack_zeros = tally.are_positive_integers
    if may_lack_zeros and column_mode is not None:
        may_lack_zeros = has_ones_beside_gaps(values, codes[column_mode])
    warn_of_values(tally, Histogram.of(values), modes, may_lack_zeros=may_lack_zeros)

    may_have_empty = is_grid or bool(tables)
    active_modes, active = restrict_modes(modes, codes, sources, may_have_empty, pair)
    active_shape = [len(indices) for indices in active]
    entries = LocalEntries.from_codes(codes, values, weights, active_shape, threads)
    if pair is not None:
        entries = in_both_orders(entries, pair)
    merged_entries = entries.to_codes() if needs_entries(sources) else (None, None, None)
    adjacencies = build_adjacencies(sources, active_modes, *merged_entries)
    return Problem(
        modes,
        active,
        entries,
        sources,
        adjacencies,
        tally,
        column_mode,
        features,
        pair,
        tables,
    )


def tables_by_mode(
    features: Any, names: list[str | int], symmetric: tuple[int, int] | None
) -> list[FeatureTable | None]:
    """The table or None that the parameter `features` gives each of the modes called `names`."""
    if not isinstance(features, Mapping | list | tuple | None):
        raise ValueError(
            "features must be a list with one item for each mode, or a dict, but it is a single "
            f"{type(features).__name__}. Say which mode it belongs to, as in "
            f"features={{{names[0]!r}: table}}."
        )
    items = item_for_each_mode(features, names, "features")
    tables = []
    for number, item in enumerate(items):
        with_same_labels = symmetric if symmetric and number in symmetric else [number]
        label_names = [names[twin] for twin in with_same_labels]
        tables.append(
            None if item is None else read_feature_table(item, names[number], label_names)
        )
    share(tables, symmetric)
    return tables


def add_features(
    encoding: EncodedLabels,
    features: Any,
    symmetric: tuple[int, int] | None = None,
    axes: Sequence[Axis] | None = None,
) -> dict[int, FeatureTable]:
    """Each mode's table, labelled, by the mode's position. `axes` are those of a grid.

    Labels that occur only in a table of features join their mode in `encoding`, in place.
    """
    tables = tables_by_mode(features, [mode.name for mode in encoding.modes], symmetric)
    labelled_tables = {}
    for number, table in enumerate(tables):
        if table is None:
            continue
        observed = encoding.modes[number]
        axis = None if axes is None else axes[number]
        mode, labelled_tables[number] = mode_with_features(observed, table, axis)
        if mode is not observed:
            renumber(encoding.codes[number], mode.find(observed.labels))
            encoding.modes[number] = mode
    if symmetric is not None and labelled_tables:
        share_labels(encoding, symmetric)
    return labelled_tables


def features_by_mode(
    modes: Sequence[Mode], tables: dict[int, FeatureTable], symmetric: tuple[int, int] | None = None
) -> dict[int, Features]:
    """The labelled `tables` as matrices, for the modes in which some feature varies."""
    encoded = {number: features_of(modes[number], table) for number, table in tables.items()}
    if symmetric is not None:
        first, second = (encoded.get(number) for number in symmetric)
        are_same = first.equals(second) if first and second else first is second
        if not are_same:
            raise ValueError(
                "The symmetric modes have different features. Give one table for both."
            )
    return {number: matrix for number, matrix in encoded.items() if matrix is not None}


def restrict_modes(
    modes: Sequence[Mode],
    codes: list[np.ndarray],
    sources: Sequence[GraphSource],
    may_have_empty: bool = False,
    symmetric: tuple[int, int] | None = None,
) -> tuple[list[Mode], list[np.ndarray]]:
    """The modes cut down to their active indices, and those indices.

    The arrays in `codes` are replaced by ones that number the active indices. An index is active if
    it has entries, or if its mode has a chain, a cycle or a given graph. Only a declared mode is
    taken to have indices without entries, unless all `may_have_empty` ones.
    """
    active_modes = list(modes)
    given_codes = {mode: codes[mode] for mode in symmetric or ()}
    active = [np.arange(mode.size) for mode in modes]
    for number, mode in enumerate(modes):
        may_have_empty_indices = mode.declared or may_have_empty
        with_same_labels = symmetric if symmetric and number in symmetric else [number]
        graph_reaches_all = any(
            is_given_graph(sources[twin]) or modes[twin].layout is not None
            for twin in with_same_labels
        )
        if graph_reaches_all or not may_have_empty_indices:
            continue
        is_used = np.zeros(mode.size, bool)
        is_used[codes[number][: _ENTRIES_TO_SEE_EACH_INDEX * mode.size]] = True
        if is_used.all():
            continue
        if len(with_same_labels) > 1:
            active[number] = np.union1d(*(given_codes[twin] for twin in with_same_labels))
            codes[number] = active[number].searchsorted(codes[number]).astype(np.int32)
        else:
            active[number], codes[number] = factorize(codes[number])
        active_modes[number] = dataclasses.replace(mode, labels=mode.labels[active[number]])
    return active_modes, active

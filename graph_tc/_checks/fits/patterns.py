"""Warn, before a fit, of patterns in which cells are known."""

from ..._data import Problem
from ..._entries import LocalEntries
from ..._warnings import is_being_cross_validated
from .coded_entries import CodedEntries
from .groups import warn_of_unconnected_groups
from .row_labels import warn_of_row_labels
from .symmetry import warn_of_symmetry


def warn_of_patterns(problem: Problem, *, finds_chains: bool = False) -> None:
    """Warn of a mode that only labels the rows, of symmetric modes, and of unconnected groups.

    `finds_chains` says whether the completer follows the order of a mode that was given no graph.
    Entries on Dask's workers are not checked. Nor are a search's trials, since its final fit is.
    """
    if not isinstance(problem.entries, LocalEntries) or is_being_cross_validated():
        return
    entries = CodedEntries(problem.entries)
    warn_of_row_labels(problem, entries)
    if problem.symmetric is None:
        warn_of_symmetry(problem, entries)
    warn_of_unconnected_groups(problem, entries, finds_chains)

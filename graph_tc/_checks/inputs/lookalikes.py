"""Warn of text labels that are distinct, but that a reader would take for the same."""

import unicodedata
from collections import defaultdict

import numpy as np

from ..._warnings import warn

_MAX_GROUPS_SHOWN = 3
_MAX_SPELLINGS_SHOWN = 4


def by_plain_spelling(labels: np.ndarray) -> dict[str, str]:
    """The labels, each under its spelling in lower case and with no stray spaces."""
    return {_plain_spelling(label): label for label in labels}


def warn_of_lookalikes(mode_name: str | int, labels: np.ndarray) -> None:
    """Warn if some of a mode's distinct `labels` have the same plain spelling."""
    if len(by_plain_spelling(labels)) == len(labels):
        return
    spellings = defaultdict(list)
    for label in labels:
        spellings[_plain_spelling(label)].append(label)
    groups = [group for group in spellings.values() if len(group) > 1]
    _warn_of_groups(mode_name, groups)


def warn_of_misspellings(mode_name: str | int, unseen: np.ndarray, fitted: dict[str, str]) -> None:
    """Warn of `unseen` labels that look like fitted ones. `fitted` is from `by_plain_spelling`."""
    groups = []
    for label in unseen:
        lookalike = fitted.get(_plain_spelling(label))
        if lookalike is not None:
            groups.append([lookalike, label])
    if groups:
        _warn_of_groups(mode_name, groups)


def _plain_spelling(label: str) -> str:
    """What is left of a label once case, spacing and encoding are set aside."""
    # An accented letter can be stored as one character or as two.
    composed = unicodedata.normalize("NFC", label)
    return " ".join(composed.split()).casefold()


def _warn_of_groups(mode_name: str | int, groups: list[list[str]]) -> None:
    """Each group lists the spellings of one label."""
    shown = ", ".join(
        " / ".join(map(repr, group[:_MAX_SPELLINGS_SHOWN])) for group in groups[:_MAX_GROUPS_SHOWN]
    )
    if len(groups) > _MAX_GROUPS_SHOWN:
        shown += f" and {len(groups) - _MAX_GROUPS_SHOWN} more groups"
    warn(
        f"Mode {mode_name!r} has labels that differ only in case, spacing or encoding, and they "
        f"are kept apart: {shown}. If they mean the same, clean the column first."
    )

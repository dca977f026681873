"""Warn of text labels that are distinct, but that a reader would take for the same."""

import unicodedata
from collections import defaultdict

import numpy as np

from ..._warnings import warn

_N_GROUPS_SHOWN = 3


def by_plain_spelling(labels: np.ndarray) -> dict[str, str]:
    return {_plain(label): label for label in labels}


def warn_of_lookalikes(name: str | int, labels: np.ndarray) -> None:
    if len(by_plain_spelling(labels)) == len(labels):
        return
    spellings = defaultdict(list)
    for label in labels:
        spellings[_plain(label)].append(label)
    _warn(name, [group for group in spellings.values() if len(group) > 1])


def warn_of_misspellings(name: str | int, unseen: np.ndarray, fitted: dict[str, str]) -> None:
    """Warn of `unseen` labels that look like fitted ones, given `by_plain_spelling`."""
    if groups := [[fitted[key], label] for label in unseen if (key := _plain(label)) in fitted]:
        _warn(name, groups)


def _plain(label: str) -> str:
    # An accented letter can be stored as one character or as two.
    return " ".join(unicodedata.normalize("NFC", label).split()).casefold()


def _warn(name: str | int, groups: list[list[str]]) -> None:
    shown = ", ".join(" / ".join(map(repr, group[:4])) for group in groups[:_N_GROUPS_SHOWN])
    if len(groups) > _N_GROUPS_SHOWN:
        shown += f" and {len(groups) - _N_GROUPS_SHOWN} more groups"
    warn(
        f"Mode {name!r} has labels that differ only in case, spacing or encoding, and they are "
        f"kept apart: {shown}. If they mean the same, clean the column first."
    )

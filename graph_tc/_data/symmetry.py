"""Two modes with the same labels, whose order does not matter: (i, j) and (j, i) are one cell."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._entries import LocalEntries, factorize, renumber
from .._warnings import warn
from .labels.column import Column
from .labels.encode import EncodedLabels, with_labels
from .labels.kinds import conversion_advice, show
from .labels.mode import Mode
from .parameters import position_of

_FEWEST_TO_COMPARE = 200  # values, of which each pair of cells gives four
# The share of the variance that lies between a cell's two orders is a half if they are unrelated.
_DISAGREEMENT = 0.45


def symmetric_modes(symmetric: Any, names: list[str | int]) -> tuple[int, int] | None:
    """The positions, in order, of the two modes that the parameter `symmetric` names."""
    if symmetric is None:
        return None
    if not isinstance(symmetric, list | tuple) or len(symmetric) != 2:
        raise ValueError(
            f"symmetric must name two modes, as in symmetric={tuple(names[:2])!r}, but it is "
            f"{symmetric!r}."
        )
    first, second = sorted(position_of(key, names, "symmetric") for key in symmetric)
    if first == second:
        raise ValueError(f"symmetric must name two modes, but it names {names[first]!r} twice.")
    return first, second


def share(items: list[Any], pair: tuple[int, int] | None) -> None:
    """If only one mode of the `pair` has an item, such as a graph, give it to the other too."""
    if pair is None:
        return
    for mode, twin in (pair, pair[::-1]):
        if items[mode] is None:
            items[mode] = items[twin]


def share_labels(encoding: EncodedLabels, pair: tuple[int, int]) -> None:
    """Give the two modes one set of labels, and one graph unless each has its own, in place."""
    first, second = (encoding.modes[mode] for mode in pair)
    if not first.kind.compares_with(second.kind):
        raise ValueError(
            f"The symmetric modes must have the same labels, but {first.name!r} holds {first.kind} "
            f"and {second.name!r} holds {second.kind}. {conversion_advice(first.kind, second.kind)}"
        )
    leader, follower = (second, first) if second.declared else (first, second)
    if leader.declared:
        common = leader
    else:
        common = with_labels(leader, [Column(follower.name, follower.kind, follower.labels)])
    _check_has_all(common, follower)
    if follower.declared:
        _check_has_all(follower, common)

    layout = first.layout or second.layout
    for mode in pair:
        own = encoding.modes[mode]
        has_own_graph = encoding.sources[mode] is not None
        shared = dataclasses.replace(
            common, name=own.name, layout=own.layout if has_own_graph else layout
        )
        renumber(encoding.codes[mode], shared.find(own.labels))
        encoding.modes[mode] = shared
    share(encoding.sources, pair)


def in_both_orders(entries: LocalEntries, pair: tuple[int, int]) -> LocalEntries:
    """Each entry and its mirror image, with one value and one weight between them.

    A cell that was given in both orders counts once: it has the mean of the two orders' weights.
    """
    codes, values, weights = entries.to_codes()
    mirrored_codes = list(codes)
    first, second = pair
    mirrored_codes[first] = codes[second]
    mirrored_codes[second] = codes[first]

    both = [np.concatenate(parts) for parts in zip(codes, mirrored_codes, strict=True)]
    cell_numbers = _number_cells(both, entries.shape)
    both_weights = np.ones(2 * len(values)) if weights is None else np.tile(weights, 2)
    total_weights = np.bincount(cell_numbers, both_weights)
    means = np.bincount(cell_numbers, both_weights * np.tile(values, 2)) / total_weights
    cell_weights = None if weights is None else total_weights / np.bincount(cell_numbers)
    is_off_diagonal = both[first] != both[second]
    is_given_twice = is_off_diagonal & (np.bincount(cell_numbers)[cell_numbers] == 2)
    _warn_of_disagreement(np.tile(values, 2)[is_given_twice], means[cell_numbers[is_given_twice]])

    entry_of_cell = np.empty(len(means), int)
    entry_of_cell[cell_numbers] = np.arange(len(cell_numbers))
    cells = [mode_codes[entry_of_cell] for mode_codes in both]
    return LocalEntries.from_codes(cells, means, cell_weights, entries.shape, entries.threads, pair)


def _warn_of_disagreement(values: np.ndarray, means: np.ndarray) -> None:
    """Warn if the cells' two orders, which have these `means`, are no more alike than any two."""
    if len(values) < _FEWEST_TO_COMPARE:
        return
    size = np.abs(values).max() or 1.0  # Dividing by it keeps squares in range.
    if np.mean(((values - means) / size) ** 2) > _DISAGREEMENT * np.var(values / size):
        warn(
            "The values at (i, j) and at (j, i) are not alike, and symmetric averages them. Leave "
            "it out if their order matters."
        )


def _check_has_all(mode: Mode, other: Mode) -> None:
    absent = other.labels[mode.find(other.labels) < 0]
    if len(absent):
        raise ValueError(
            f"The symmetric modes must have the same labels, but the graph, the shape or the "
            f"categories of {mode.name!r} leave out {show(absent, other.kind)}, which "
            f"{other.name!r} has."
        )


def values_of_mirror_images(
    modes: list[Mode],
    pair: tuple[int, int],
    known: list[Column],
    values: np.ndarray,
    asked: list[Column],
) -> np.ndarray:
    """For each of the `asked` cells, the value that is `known` in the other order, or else NaN."""
    mirrored = list(asked)
    first, second = pair
    mirrored[first] = asked[second]
    mirrored[second] = asked[first]
    codes = [
        np.concatenate([mode.locate(column).codes for column in columns])
        for mode, *columns in zip(modes, known, mirrored, strict=True)
    ]
    cells = _number_cells(codes, [mode.size for mode in modes])
    known_cells, asked_cells = np.split(cells, [len(values)])
    counts = np.bincount(known_cells, minlength=len(cells))
    totals = np.bincount(known_cells, values, minlength=len(cells))
    return totals[asked_cells] / np.where(counts > 0, counts, np.nan)[asked_cells]


def _number_cells(codes: list[np.ndarray], shape: Sequence[int]) -> np.ndarray:
    """The rank of each cell among the distinct ones. A flat index could overflow."""
    numbers = np.zeros(len(codes[0]), np.int64)
    for mode_codes, size in zip(codes, shape, strict=True):
        _, numbers = factorize(numbers.astype(np.int64) * size + mode_codes)
    return numbers

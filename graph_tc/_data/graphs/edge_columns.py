"""Which columns of a table of edges hold their two nodes, and which holds their weights.

Names decide where they can, and the order of the columns where they cannot. A reading that the
names cast doubt on comes with a warning.
"""

import itertools
import re
from typing import Any, NamedTuple

import numpy as np

from ..._warnings import warn
from ..floats import as_array, as_floats
from ..layout.names import has_row_number_name

FORM_OF_EDGES = "one row for each edge: its two nodes, and perhaps a weight"

# Two columns hold the ends of edges if their names differ only in such a pair of words, as
# "from_id" and "to_id" do. The looser pairs, as in "node1" and "node2", may also name two nodes.
_PLAIN_END_WORDS = [
    {"source", "target"},
    {"source", "destination"},
    {"origin", "destination"},
    {"origin", "dest"},
    {"src", "dst"},
    {"src", "dest"},
    {"from", "to"},
]
_LOOSE_END_WORDS = [
    {"start", "end"},
    {"head", "tail"},
    {"parent", "child"},
    {"row", "col"},
    {"u", "v"},
    {"i", "j"},
    {"a", "b"},
    {"1", "2"},
]
# A column whose name has one of these words says how closely two nodes are tied.
_CLOSENESS_WORDS = {
    *("weight", "w", "strength", "similarity", "sim", "affinity", "proximity", "closeness"),
    *("correlation", "corr", "score", "value", "count", "frequency", "flow", "trip"),
}
# A column whose name has one of these words only tells the edges apart.
_ID_WORDS = {"id", "key", "unnamed"}
# What pandas, polars, PyArrow and NumPy call the columns of a table that has no header.
_MADE_UP_NAME = re.compile(r"(column_|f)?\d+")
_NAMING_ADVICE = "Select the columns that you mean, and name them source, target and weight."


class EdgeColumn(NamedTuple):
    """A column of a table of edges. Its `name` is a number if it has only a position."""

    name: str | int
    values: Any


def to_edge_columns(named_columns: list[tuple[Any, Any]]) -> list[EdgeColumn]:
    """A table's columns. If a library has made up all their names, their positions stand in."""
    if all(_MADE_UP_NAME.fullmatch(str(name)) for name, _ in named_columns):
        return [EdgeColumn(position, values) for position, (_, values) in enumerate(named_columns)]
    return [EdgeColumn(name, values) for name, values in named_columns]


def find_edge_columns(
    columns: list[EdgeColumn], subject: str, *, has_other_weights: bool
) -> tuple[EdgeColumn, EdgeColumn, EdgeColumn | None]:
    """The edges' first nodes, their second nodes, and their weights if the table has any.

    `has_other_weights` says that the user has given the weights apart from the table.
    """
    named_ends = find_named_ends(columns)
    if named_ends is None:
        columns = _without_saved_index(columns, subject)
    ends = named_ends or _find_ends_by_position(columns, subject)
    start, end = (columns[position] for position in ends)
    others = [column for position, column in enumerate(columns) if position not in ends]

    candidates = [column for column in others if not _has_id_name(column.name)]
    if named_ends is not None:
        # Once the ends are sure, a table may say more of its edges, such as the names of roads.
        candidates = [column for column in candidates if _may_hold_weights(column)]
    if has_other_weights:
        _refuse_second_weights(candidates, subject)
        return start, end, None
    return start, end, _choose_weights(candidates, start, end, subject)


def find_named_ends(
    columns: list[EdgeColumn], *, plain_only: bool = False
) -> tuple[int, int] | None:
    """The positions of the two columns whose names mark them as ends, if just two are so marked."""
    words = [_words_of(column.name) for column in columns]
    vocabularies = [_PLAIN_END_WORDS] if plain_only else [_PLAIN_END_WORDS, _LOOSE_END_WORDS]
    for end_words in vocabularies:
        # An adjacency table has too many columns to try every pair of them.
        known_words = set().union(*end_words)
        positions = [position for position, own in enumerate(words) if known_words & set(own)]
        pairs = [
            (first, second)
            for first, second in itertools.combinations(positions, 2)
            if _differing_words(words[first], words[second]) in end_words
        ]
        if pairs:
            # Beside "source" and "target", "source_lat" and "target_lat" only describe the ends.
            fewest_words = min(len(words[first]) for first, _ in pairs)
            barest_pairs = [pair for pair in pairs if len(words[pair[0]]) == fewest_words]
            return barest_pairs[0] if len(barest_pairs) == 1 else None
    return None


def numbers_in(values: Any) -> np.ndarray | None:
    """`values` as floats, or None unless they are numbers. Numbers written as text count."""
    try:
        return as_floats(values, "")
    except ValueError:
        return None


def are_whole(numbers: np.ndarray) -> bool:
    """Whether all these floats could be the numbers of nodes."""
    return bool((numbers == np.rint(numbers)).all())


def _without_saved_index(columns: list[EdgeColumn], subject: str) -> list[EdgeColumn]:
    """The columns without a first one that numbers the rows, as `to_csv` writes it.

    The index of a frame may also have held one end of each edge. So it is left out only if the next
    two columns look like the ends.
    """
    if len(columns) < 3:
        return columns
    index, start, end = columns[:3]
    is_named_like_index = has_row_number_name(index.name) and not _is_weight_name(end.name)
    if not (is_named_like_index and _holds_integers(index)):
        return columns
    if not (_holds_numbers(start) or _holds_numbers(end)):
        return columns[1:]
    if not (_holds_integers(start) and _holds_integers(end)) or _has_closeness_name(end.name):
        return columns
    warn(
        f"In {subject}, the column {index.name!r} was taken for a saved index, and "
        f"{start.name!r} and {end.name!r} for the nodes. {_NAMING_ADVICE}"
    )
    return columns[1:]


def _find_ends_by_position(columns: list[EdgeColumn], subject: str) -> tuple[int, int]:
    """The positions of the first two columns that are not named as weights."""
    positions = [
        position for position, column in enumerate(columns) if not _is_weight_name(column.name)
    ]
    if len(columns) <= 3 and len(positions) >= 2:
        return positions[0], positions[1]
    message = f"Expected {FORM_OF_EDGES}, in {subject}, but there are {len(columns)} column(s)"
    names = [column.name for column in columns]
    if any(isinstance(name, str) for name in names):
        raise ValueError(f"{message}: {names}. {_NAMING_ADVICE}")
    raise ValueError(f"{message}.")


def _refuse_second_weights(candidates: list[EdgeColumn], subject: str) -> None:
    """Raise if a column is plainly meant as weights, though the weights were given apart."""
    for name, _ in candidates:
        if isinstance(name, int) or _is_weight_name(name):
            raise ValueError(
                f"The weights are given twice: in column {name!r} of {subject}, and in `weights`."
            )


def _choose_weights(
    candidates: list[EdgeColumn], start: EdgeColumn, end: EdgeColumn, subject: str
) -> EdgeColumn | None:
    """The one of the `candidates` whose name is most like a weight's, or None if there are none."""
    if not candidates:
        return None
    named_weight = [column for column in candidates if _is_weight_name(column.name)]
    named_closeness = [column for column in candidates if _has_closeness_name(column.name)]
    likeliest = named_weight or named_closeness or candidates
    if len(likeliest) > 1:
        names = [column.name for column in likeliest]
        raise ValueError(
            f"In {subject}, any of the columns {names} could be the weights. {_NAMING_ADVICE}"
        )
    (weights,) = likeliest
    if isinstance(weights.name, str) and not named_closeness and _may_hold_weights(weights):
        warn(
            f"In {subject}, the columns {start.name!r} and {end.name!r} were taken for the nodes, "
            f"and {weights.name!r} for the weights. A larger weight ties two nodes more closely, "
            f"so a distance, a date or a code is not one. {_NAMING_ADVICE}"
        )
    return weights


def _may_hold_weights(column: EdgeColumn) -> bool:
    """Whether a column holds numbers, or has a name that says that it should."""
    return _is_weight_name(column.name) or numbers_in(column.values) is not None


def _holds_numbers(column: EdgeColumn) -> bool:
    return as_array(column.values, "").dtype.kind in "iuf"


def _holds_integers(column: EdgeColumn) -> bool:
    return as_array(column.values, "").dtype.kind in "iu"


def _is_weight_name(name: str | int) -> bool:
    return _words_of(name) in (["weight"], ["edge", "weight"])


def _has_closeness_name(name: str | int) -> bool:
    return not _CLOSENESS_WORDS.isdisjoint(_words_of(name))


def _has_id_name(name: str | int) -> bool:
    return has_row_number_name(name) or not _ID_WORDS.isdisjoint(_words_of(name))


def _differing_words(first: list[str], second: list[str]) -> set[str] | None:
    """The word of each of two names in which they differ, if they differ in just one."""
    if len(first) != len(second):
        return None
    differences = [{one, other} for one, other in zip(first, second, strict=True) if one != other]
    return differences[0] if len(differences) == 1 else None


def _words_of(name: str | int) -> list[str]:
    """The words and numbers of a name such as "fromNode" or "node1", in lower case and singular."""
    if isinstance(name, int):
        return []
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", str(name))
    return [word.removesuffix("s") for word in re.findall(r"[^\W\d_]+|\d+", spaced.lower())]

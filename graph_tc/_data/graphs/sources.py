"""Where a mode's graph comes from: nowhere, the user's matrix, or a recipe that fit builds."""

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
from scipy import sparse

from ..labels.kinds import TEXT, show
from ..labels.mode import Mode
from ..labels.spacing import gaps_between
from .adjacency import chain
from .similarity import similarity_graph

# A matrix here is already canonical, and in the order of its mode's labels. Text names a recipe.
GraphSource: TypeAlias = sparse.csr_array | str | None

_RECIPES = ("chain", "cycle", "similarity")


def check_recipe(recipe: str, mode: Mode) -> None:
    """Refuse an unknown recipe, and a chain or a cycle on labels that have no order."""
    if recipe not in _RECIPES:
        raise ValueError(
            f"The graph of mode {mode.name!r} is {recipe!r}, which is not a recipe. The recipes "
            f"are {', '.join(map(repr, _RECIPES))}; None means no graph."
        )
    is_unordered_text = mode.kind == TEXT and mode.categories is None
    if recipe != "similarity" and is_unordered_text:
        raise ValueError(
            f"A {recipe!r} needs labels with an order, but mode {mode.name!r} holds text "
            f"({show(mode.labels, TEXT)}), and alphabetical order is seldom the true one. Convert "
            "the column: dates with pandas.to_datetime, numbers with pandas.to_numeric, and names "
            "with pandas.Categorical(column, categories=[...], ordered=True) or a polars Enum."
        )


def needs_entries(sources: Sequence[GraphSource]) -> bool:
    """Whether `build_adjacencies` will read the training entries."""
    return any(isinstance(source, str) and source == "similarity" for source in sources)


def build_adjacencies(
    sources: Sequence[GraphSource],
    modes: Sequence[Mode],
    codes: Sequence[np.ndarray] | None,
    values: np.ndarray | None,
    weights: np.ndarray | None,
) -> list[sparse.csr_array | None]:
    """Each mode's adjacency matrix, in the order of its labels.

    `codes`, `values` and `weights` are the training entries, with repeated cells merged. They may
    be None unless `needs_entries` says otherwise.
    """
    sizes = [mode.size for mode in modes]

    def build(axis: int, source: GraphSource) -> sparse.csr_array | None:
        if not isinstance(source, str):
            return source
        if source in ("chain", "cycle"):
            mode = modes[axis]
            return chain(gaps_between(mode.positions), mode.closing_gap)
        if codes is None or values is None:
            raise ValueError("The 'similarity' recipe needs the training entries.")
        return similarity_graph(axis, sizes, codes, values, weights)

    return [build(axis, source) for axis, source in enumerate(sources)]

"""The version that every pickled estimator carries.

Besides the user's own parameters, a pickle holds only builtins and NumPy arrays. A change to what
it holds raises `FORMAT`, adds a migration to `check_format`, and adds a file to tests/pickles.
"""

from typing import Any

FORMAT = 1
_KEY = "_format_version"


def with_format(state: dict[str, Any]) -> dict[str, Any]:
    return {**state, _KEY: FORMAT}


def check_format(state: dict[str, Any]) -> dict[str, Any]:
    """`state` as this release keeps it."""
    state = dict(state)
    if (version := state.pop(_KEY)) > FORMAT:
        raise ValueError(
            f"This model was saved in format {version}, and this release of graph_tc reads formats "
            f"up to {FORMAT}. Upgrade graph_tc."
        )
    return state

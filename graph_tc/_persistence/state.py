"""An estimator's state, to and from what its pickle holds.

Besides the user's own parameters, a pickle holds only builtins and NumPy arrays. If its contents
change, increment `FORMAT`, add a step to `migrations.py`, and add a folder to tests/pickles.
"""

from typing import Any

from .callbacks import open_callbacks, seal_callbacks
from .codec import from_plain, to_plain
from .migrations import MIGRATIONS

FORMAT = 4
_FORMAT_KEY = "_format_version"
# scikit-learn keeps these during a fit, and a checkpoint that a callback saves must not hold them.
_RUNNING_FIT_KEYS = "_callback_fit_ctx", "_skl_callbacks_to_teardown"


def save_state(state: dict[str, Any]) -> dict[str, Any]:
    """What the pickle of an estimator with this `state` holds."""
    saved = {key: item for key, item in state.items() if key not in _RUNNING_FIT_KEYS}
    saved = seal_callbacks(saved)
    if "_model" in saved:
        saved["_model"] = to_plain(saved["_model"])
    saved[_FORMAT_KEY] = FORMAT
    return saved


def load_state(saved: dict[str, Any]) -> dict[str, Any]:
    """The state of an estimator that this release, or an earlier one, has `saved`."""
    state = dict(saved)
    version = state.pop(_FORMAT_KEY)
    if version > FORMAT:
        raise ValueError(
            f"This model was saved in format {version}, and this release of graph_tc reads formats "
            f"up to {FORMAT}. Upgrade graph_tc."
        )
    state = open_callbacks(state)
    for older in range(version, FORMAT):
        state = MIGRATIONS[older](state)
    if "_model" in state:
        state["_model"] = from_plain(state["_model"])
    return state

"""All that pickles depend on: the stored names, the codec and the migrations."""

from .state import load_state, save_state

__all__ = ["load_state", "save_state"]

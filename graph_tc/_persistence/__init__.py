"""The pickle format: stored class names, conversion to plain data, and upgrades of old formats."""

from .state import load_state, save_state

__all__ = ["load_state", "save_state"]

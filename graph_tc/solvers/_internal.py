"""What the rest of the package uses of this folder, whose `__init__` is its public interface."""

from ._descent import Result, Solver, Sweep, minimize
from ._level import (
    error_of_mean,
    has_lost_level,
    is_underdetermined,
    level_start,
    variation_about_mean,
    with_average_rows,
)
from ._start import DampedFit, component_norms, damped_fit, find_start

__all__ = [
    "DampedFit",
    "Result",
    "Solver",
    "Sweep",
    "component_norms",
    "damped_fit",
    "error_of_mean",
    "find_start",
    "has_lost_level",
    "is_underdetermined",
    "level_start",
    "minimize",
    "variation_about_mean",
    "with_average_rows",
]

"""What the rest of the package uses of this folder, whose `__init__` is its public interface."""

from ._altmin import AltMinCG
from ._descent import Result, Solver, Sweep, minimize
from ._start import DampedFit, component_norms, mean_squares, residual_variance, rows_in_use

__all__ = [
    "AltMinCG",
    "DampedFit",
    "Result",
    "Solver",
    "Sweep",
    "component_norms",
    "mean_squares",
    "minimize",
    "residual_variance",
    "rows_in_use",
]

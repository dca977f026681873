"""Fill the gaps in multiway data by graph-regularized CP tensor completion."""

from . import datasets, graphs, metrics, model_selection, plotting, solvers
from ._data import to_entries
from ._estimators import (
    BayesianCPCompleter,
    FrobRegCPCompleter,
    GraphRegCPCompleter,
    TensorCompleter,
    TensorImputer,
    impute,
)

__version__ = "0.1.0"

__all__ = [
    "BayesianCPCompleter",
    "FrobRegCPCompleter",
    "GraphRegCPCompleter",
    "TensorCompleter",
    "TensorImputer",
    "datasets",
    "graphs",
    "impute",
    "metrics",
    "model_selection",
    "plotting",
    "solvers",
    "to_entries",
]

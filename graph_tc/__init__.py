"""Fill the gaps in multiway data by graph-regularized CP tensor completion."""

from . import datasets, graphs, metrics, model_selection, solvers
from ._estimators.bayesian import BayesianCPCompleter
from ._estimators.completers import FrobRegCPCompleter, GraphRegCPCompleter
from ._to_entries import to_entries

__version__ = "0.1.0"

__all__ = [
    "BayesianCPCompleter",
    "FrobRegCPCompleter",
    "GraphRegCPCompleter",
    "datasets",
    "graphs",
    "metrics",
    "model_selection",
    "solvers",
    "to_entries",
]

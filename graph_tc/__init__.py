"""Fill the gaps in multiway data by graph-regularized CP tensor completion."""

from . import datasets, graphs, metrics, model_selection, plotting, solvers
from ._estimators.bayesian import BayesianCPCompleter
from ._estimators.completers import FrobRegCPCompleter, GraphRegCPCompleter
from ._estimators.imputer import TensorImputer
from ._to_entries import to_entries

__version__ = "0.1.0"

__all__ = [
    "BayesianCPCompleter",
    "FrobRegCPCompleter",
    "GraphRegCPCompleter",
    "TensorImputer",
    "datasets",
    "graphs",
    "metrics",
    "model_selection",
    "plotting",
    "solvers",
    "to_entries",
]

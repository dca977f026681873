"""The scikit-learn layer. Pickles name the estimators' modules, so those must stay importable."""

from .base import BaseCompleter, fitted_model, mode_names
from .bayesian import BayesianCPCompleter
from .completers import FrobRegCPCompleter, GraphRegCPCompleter
from .impute import impute
from .imputer import TensorImputer
from .penalized import PenalizedCompleter
from .tensor_completer import TensorCompleter

__all__ = [
    "BaseCompleter",
    "BayesianCPCompleter",
    "FrobRegCPCompleter",
    "GraphRegCPCompleter",
    "PenalizedCompleter",
    "TensorCompleter",
    "TensorImputer",
    "fitted_model",
    "impute",
    "mode_names",
]

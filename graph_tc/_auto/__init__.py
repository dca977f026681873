"""All of `TensorCompleter`. Begin with `pipeline.py`, which lists the steps of a fit."""

from .budget import Budget
from .cp_search import CPFit
from .model import BlendPredictive, Filler, KindedFiller
from .pipeline import STEPS, fit_automatically

__all__ = [
    "STEPS",
    "BlendPredictive",
    "Budget",
    "CPFit",
    "Filler",
    "KindedFiller",
    "fit_automatically",
]

"""All of `TensorCompleter`. Begin with `pipeline.py`, which lists the steps of a fit."""

from .budget import Budget
from .cp_search import CPFit
from .model import Filler, KindedFiller, draw_cells
from .pipeline import STEPS, fit_automatically

__all__ = ["STEPS", "Budget", "CPFit", "Filler", "KindedFiller", "draw_cells", "fit_automatically"]

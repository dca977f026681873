"""Losses. Each turns y and the current prediction into a weighted least-squares problem."""

from .base import Loss, mean_value
from .huber import Huber
from .log_loss import LogLoss
from .poisson import Poisson
from .squared_error import SquaredError

LOSSES: dict[str, type[Loss]] = {
    loss.name: loss for loss in (SquaredError, Huber, Poisson, LogLoss)
}

__all__ = ["LOSSES", "Huber", "LogLoss", "Loss", "Poisson", "SquaredError", "mean_value"]

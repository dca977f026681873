"""What the fit of the training table found out, and new rows need not find again."""

import math
from typing import NamedTuple

from ..estimates import Learned, Structure
from ..table import Timeline
from .rows import GridAxes


class Groundwork(NamedTuple):
    """It is small, and is not pickled: only a `TensorImputer` uses it, straight after the fit."""

    layout: GridAxes
    timeline: Timeline
    structure: Structure
    has_spikes: bool
    estimates: list[str]  # the names of those that are worth trying on new rows
    learned: dict[str, Learned]  # by those of them that learn only once
    seed: int
    deadline: float = math.inf  # for the learning and the rehearsals that are still to come

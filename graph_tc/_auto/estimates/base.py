"""What every estimate provides, and what it is given."""

import math
from abc import ABC, abstractmethod
from typing import Any, ClassVar, NamedTuple

import numpy as np
from scipy import sparse

from ..._threads import Threads
from ..table import GappyGrid

# What an estimate has learned, by name: builtins, arrays, classes that `_persistence` knows,
# and lists or dicts of them. Pickles hold it as it is.
Learned = dict[str, Any]
# The name of the CP model. Its estimate is in `cp_search`, and is made anew for each fit.
CP = "CP"


class Filling(NamedTuple):
    """An estimate of every gap of a grid, in its standard units, and its standard deviation if any.

    At the known cells it is finite, and otherwise up to the estimate.
    """

    means: np.ndarray
    deviations: np.ndarray | None = None


class Structure(NamedTuple):
    """What is known of a grid apart from its values. The lists have an item for each axis."""

    shape: tuple[int, ...]
    chains: list[bool]  # whether the axis is ordered, with like values side by side, as time is
    graphs: list[sparse.csr_array | None]
    similarities: list[sparse.csr_array | None]  # the same graphs, before any thinning
    cycles: tuple[float, ...]
    # The features of each row as numbers, such as a 0 or a 1 for each category of a text column.
    row_features: np.ndarray
    # The correlation between values that are next in time, or 0 if the rows are not times.
    persistence: float

    @property
    def has_time(self) -> bool:
        return self.chains[0]

    @property
    def is_persistent(self) -> bool:
        """Whether the step before explains at least a quarter of a value's variance."""
        return self.persistence > 0.5


class Task(NamedTuple):
    """The input of `learn` and `fill`: a grid to fill, and what may help with that.

    `base` and `learned_by_base` come from the estimate that is named in `builds_on`.
    New rows, which come after the fit, have no `structure`.
    """

    grid: GappyGrid
    threads: Threads
    base: Filling | None = None
    learned_by_base: Learned = {}  # noqa: RUF012
    structure: Structure | None = None
    seed: int = 0
    deadline: float = math.inf
    holdout_number: int | None = None  # of the hold-out whose cells are hidden, if any are
    learned_in_trial: Learned = {}  # on the first fold, if this is the refit  # noqa: RUF012
    weight: float = 1.0  # that the estimate has in the blend, with all those that build on it
    wanted_rows: np.ndarray | None = None  # If given, only these need a good filling.

    @property
    def has_new_rows(self) -> bool:
        return self.structure is None


class Estimate(ABC):
    """A way to fill a grid. `learn` returns all that `fill` will need."""

    name: str
    builds_on: str | None = None  # the estimate whose filling it is given as its task's base
    can_be_tuned: ClassVar[bool] = False  # whether it has a `tune` of its own
    # Whether it has so few parameters that learning them once, held-out cells included, hardly
    # biases its score. Its base must then learn once too.
    learns_once: ClassVar[bool] = False
    is_essential: ClassVar[bool] = False  # whether it is tried even if time has run out
    # Whether a gap can follow exactly from the known values. Its deviation there is next to 0.
    can_be_exact: ClassVar[bool] = False
    # Whether it fills new rows together with the training rows before them, across any pause.
    uses_history: ClassVar[bool] = False

    def applies_to(self, structure: Structure, is_known: np.ndarray) -> bool:
        """Whether it could help with this grid, at a cost in proportion."""
        return True

    def tune(self) -> bool:
        """Search for better settings, after a first trial. Return whether any were found."""
        return False

    def learn(self, task: Task) -> Learned:
        return {}

    @abstractmethod
    def fill(self, task: Task, learned: Learned) -> Filling:
        """Fill the grid that it has learned from, with any cells hidden, or one of new rows."""

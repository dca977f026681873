"""The Bayesian CP model, as one estimate among the others."""

from .base import Estimate, Filling, Learned, Task


class CPModel(Estimate):
    """The CP model is fitted in `cp_search`. This only returns its predictions, as a grid."""

    name = "CP"
    is_always_kept = True

    def fill(self, task: Task, learned: Learned) -> Filling:
        assert task.cp_model is not None
        return Filling(task.cp_model())

"""The Bayesian CP model, as one estimate among the others."""

from .base import Estimate, Filling, Learned, Task


class CPModel(Estimate):
    """It is fitted to the entries, by the search for its setting, so here it is only laid out."""

    name = "CP"
    is_always_kept = True

    def fill(self, task: Task, learned: Learned) -> Filling:
        assert task.cp_model is not None
        return Filling(task.cp_model())

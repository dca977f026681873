"""Report a fit's sweeps to scikit-learn's callbacks."""

import time
from collections.abc import Callable
from typing import Any

import numpy as np
from sklearn import get_config
from sklearn.callback import FitCallback
from sklearn.utils.metadata_routing import process_routing

from ..solvers._internal import Sweep


def to_history(sweeps: list[Sweep], began: float) -> dict[str, Any]:
    values, errors, times = np.array(sweeps).T.copy()
    history = {"objective": values, "training_error": errors, "seconds": times - began}
    return {"n_iter_": len(sweeps), "history_": history}


class _Printer(FitCallback):
    """The callback behind `verbose`: a line for each sweep or, at level 1, at most one a second."""

    def __init__(self, level: int) -> None:
        self._interval = 1.0 if level < 2 else 0.0
        self.figures: dict[str, float] = {}

    def setup(self, estimator: Any, context: Any) -> None:
        self._began, self._printed = time.perf_counter(), -float("inf")

    def on_fit_task_end(self, estimator: Any, context: Any) -> bool:
        now, is_last = time.perf_counter(), context.task_name == "fit"
        if is_last or now - self._printed >= self._interval:
            task = "done" if is_last else f"sweep {context.task_id + 1}"
            figures = "".join(f"{name} {value:.6g}, " for name, value in self.figures.items())
            print(f"[{context.estimator_name}] {task}: {figures}{now - self._began:.2f} s")
            self._printed = now
        return False


def _hook_metadata(estimator: Any, sample_weight: Any) -> tuple[Any, Any]:
    """What the callbacks get at the beginning of a task, and at its end."""
    # ScoringMonitor hands all the metadata to its scorer, so nothing else may go in it.
    metadata = {} if sample_weight is None else {"sample_weight": sample_weight}
    is_routed = hasattr(estimator, "_add_callback_routing")  # from scikit-learn 1.10
    if not (metadata and is_routed and get_config()["enable_metadata_routing"]):
        return metadata, metadata
    routed = process_routing(estimator, "fit", **metadata)["callback"]
    return routed["on_fit_task_begin"], routed["on_fit_task_end"]


class Progress:
    """One fit's task, with a subtask for each sweep."""

    def __init__(self, estimator: Any, X: Any, y: Any, sample_weight: Any) -> None:
        self._arguments = {"estimator": estimator, "X": X, "y": y}
        self._at_begin, self._at_end = _hook_metadata(estimator, sample_weight)
        own, has_sweeps = getattr(estimator, "_skl_callbacks", []), hasattr(estimator, "max_iter")
        self._printers = [_Printer(estimator.verbose)] if estimator.verbose and has_sweeps else []
        self.is_watched = bool(own or self._printers)
        # The context keeps the callbacks that it finds, so the printer need not stay registered.
        estimator.set_callbacks(*own, *self._printers)
        try:
            self._context = estimator._init_callback_context(
                max_subtasks=getattr(estimator, "max_iter", None)
            )
        finally:
            estimator.set_callbacks(*own)
        self._context.call_on_fit_task_begin(**self._arguments, metadata=self._at_begin)

    def sweep(self, sweep: Sweep, attributes: Callable[[], dict[str, Any]]) -> bool:
        """Report a finished sweep, and return whether a callback asks to stop."""
        if not self.is_watched:
            return False
        context = self._context.subcontext(task_name="sweep")
        context.call_on_fit_task_begin(**self._arguments, metadata=self._at_begin)
        figures = {"objective": sweep.objective, "training_error": sweep.training_error}
        return self._end(context, figures, attributes)

    def finish(self, figures: dict[str, float]) -> None:
        self._end(self._context, figures, dict)

    def _end(self, context: Any, figures: dict[str, float], attributes: Any) -> bool:
        for printer in self._printers:
            printer.figures = figures
        return context.call_on_fit_task_end(
            **self._arguments, metadata=self._at_end, reconstruction_attributes=attributes
        )

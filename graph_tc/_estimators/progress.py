"""Report a fit's sweeps or steps to scikit-learn's callbacks, and print them for `verbose`."""

import math
import time
from collections.abc import Callable
from typing import Any

import numpy as np

from .._sklearn import CALLBACKS_ATTRIBUTE, begin_callback_context, callback_metadata
from ..solvers._internal import Sweep

# Computes the fitted attributes as they would be if the fit stopped now. It is called only if a
# callback asks for the fitted estimator.
GetAttributes = Callable[[], dict[str, Any]]


def to_history(sweeps: list[Sweep], began: float) -> dict[str, Any]:
    """The attributes `n_iter_` and `history_`. `began` is the fit's first `time.perf_counter`."""
    objectives, training_errors, times = np.array(sweeps).T.copy()
    history = {
        "objective": objectives,
        "training_error": training_errors,
        "seconds": times - began,
    }
    return {"n_iter_": len(sweeps), "history_": history}


class _Printer:
    """Prints a line for each sweep or, at ``verbose=1``, at most one a second."""

    def __init__(self, estimator_name: str, verbose: int) -> None:
        self._estimator_name = estimator_name
        self._seconds_between_lines = 1.0 if verbose < 2 else 0.0
        self._began = time.perf_counter()
        self._last_printed = -math.inf
        self._n_sweeps = 0

    def sweep(self, sweep: Sweep) -> None:
        """Count a finished sweep, and print it unless the last line is too recent."""
        self._n_sweeps += 1
        if time.perf_counter() - self._last_printed >= self._seconds_between_lines:
            self._print(f"sweep {self._n_sweeps}", sweep.objective, sweep.training_error)

    def finish(self, history: dict[str, np.ndarray]) -> None:
        """Print the figures that the fit ended with."""
        self._print("done", history["objective"][-1], history["training_error"][-1])

    def _print(self, task: str, objective: float, training_error: float) -> None:
        self._last_printed = time.perf_counter()
        seconds = self._last_printed - self._began
        print(
            f"[{self._estimator_name}] {task}: objective {objective:.6g}, "
            f"training_error {training_error:.6g}, {seconds:.2f} s"
        )


class Progress:
    """One fit, which callbacks see as a task with a subtask for each sweep or named step.

    An estimator with `max_iter` reports sweeps, which are also printed if it is `verbose`. Any
    other reports steps, of which it expects `n_steps`, or an unknown number if that is None.
    """

    def __init__(
        self, estimator: Any, X: Any, y: Any, sample_weight: Any, n_steps: int | None = None
    ) -> None:
        has_sweeps = hasattr(estimator, "max_iter")
        self._printer = None
        if has_sweeps and estimator.verbose:
            self._printer = _Printer(type(estimator).__name__, estimator.verbose)

        self._has_callbacks = bool(getattr(estimator, CALLBACKS_ATTRIBUTE, []))
        arguments = {"estimator": estimator, "X": X, "y": y}
        begin_metadata, end_metadata = callback_metadata(estimator, sample_weight)
        self._begin_arguments = arguments | {"metadata": begin_metadata}
        self._end_arguments = arguments | {"metadata": end_metadata}
        max_subtasks = estimator.max_iter if has_sweeps else n_steps
        self._context = begin_callback_context(estimator, max_subtasks)
        self._n_subtasks = 0
        if self._has_callbacks:
            self._context.call_on_fit_task_begin(**self._begin_arguments)

    @property
    def is_watched(self) -> bool:
        """Whether anything takes notice of a report."""
        return self._has_callbacks or self._printer is not None

    def sweep(self, sweep: Sweep, attributes: GetAttributes) -> bool:
        """Report a finished sweep, and return whether a callback asks to stop."""
        should_stop = self._report_subtask("sweep", attributes)
        if self._printer is not None:
            self._printer.sweep(sweep)
        return should_stop

    def step(self, name: str) -> bool:
        """Report a finished step of a fit without sweeps. Return whether a callback asks to stop.

        There is no model yet, so the callbacks get None as their `fitted_estimator`.
        """
        return self._report_subtask(name, attributes=None)

    def finish(self, fitted: dict[str, Any]) -> None:
        """Report the end of the fit, once the estimator holds the attributes in `fitted`."""
        if self._has_callbacks:
            # No attribute needs replacing: callbacks get a copy of the estimator as it is.
            self._context.call_on_fit_task_end(**self._end_arguments, reconstruction_attributes={})
        if self._printer is not None:
            self._printer.finish(fitted["history_"])

    def _report_subtask(self, name: str, attributes: GetAttributes | None) -> bool:
        """Tell the callbacks that a subtask has begun and ended, and return whether to stop."""
        if not self._has_callbacks:
            return False
        self._n_subtasks += 1
        if self._context.max_subtasks is not None:
            # scikit-learn refuses a subtask beyond the expected number, which must not end a fit.
            self._context.max_subtasks = max(self._context.max_subtasks, self._n_subtasks)
        subtask = self._context.subcontext(task_name=name)
        subtask.call_on_fit_task_begin(**self._begin_arguments)
        return subtask.call_on_fit_task_end(
            **self._end_arguments, reconstruction_attributes=attributes
        )

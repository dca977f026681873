"""The clock of a fit, and its reports of progress."""

import time
from collections.abc import Callable

# The shares of the allowed time after which no more of each sort of work is begun. A trial that is
# under way is cut short there. The rest of the time is for the fit to all the entries.
ENCODING_ENDS = 0.3
TRIALS_END = 0.55
BLENDING_ENDS = 0.7  # with its boosted trees. The fits to the later folds are cut short here.


class Budget:
    """The time between `began` and the `deadline`, which are readings of `time.perf_counter`.

    The span is divided into equal *parts*, one for each run through the steps of the fit. There is
    only one, unless y has several channels. Each step may last until some share of its part.

    `on_step` is told of each finished step, and may end the fit early by returning True. With
    several parts, it is told only of the last one's steps.
    """

    def __init__(
        self, began: float, deadline: float, verbose: int, on_step: Callable[[str], bool]
    ) -> None:
        self._began = began
        self._deadline = deadline
        self._part = 0
        self._n_parts = 1
        self._verbose = verbose
        self._on_step = on_step
        self._was_stopped = False
        self._has_run_out = False

    @property
    def was_cut_short(self) -> bool:
        """Whether any work was left out for lack of time, and not at a callback's request."""
        return self._has_run_out

    def begin_part(self, part: int, n_parts: int) -> None:
        """Go on to part number `part` of `n_parts`. `on_step` is called only in the last part."""
        self._part = part
        self._n_parts = n_parts

    def time_at(self, share: float) -> float:
        """The time by which this share of the current part has passed."""
        share_of_span = (self._part + share) / self._n_parts
        return self._began + share_of_span * (self._deadline - self._began)

    def is_too_late(self, share: float) -> bool:
        """Whether this share of the current part has passed.

        An answer of True is taken to mean that work is left out, and counts for `was_cut_short`.
        """
        return self.note_if_past(self.time_at(share))

    def note_if_past(self, deadline: float) -> bool:
        """Whether a `deadline` has passed. If so, the work that had it counts as cut short."""
        is_late = time.perf_counter() >= deadline
        if is_late:
            self._note_lack_of_time()
        return is_late

    def deadline_for_refit(self) -> float:
        """An estimate's last fit may take half of the time left, since other work follows it."""
        return (time.perf_counter() + self.time_at(1.0)) / 2

    def can_refit(self, seconds: float) -> bool:
        """Whether an estimate's last fit would have at least the `seconds` that its trial took.

        An answer of False counts for `was_cut_short`.
        """
        return not self.note_if_past(self.deadline_for_refit() - seconds)

    def afford(self, wanted: float, per_second: float) -> float:
        """The `wanted` amount of work, but at most `per_second` for each second in a part.

        It sizes the work that cannot be broken off, by the part's whole length and not by the time
        that is left. A part counts as at least a second, so small amounts are always granted.
        Granting less than is wanted counts for `was_cut_short`.
        """
        seconds = max((self._deadline - self._began) / self._n_parts, 1.0)
        if wanted <= per_second * seconds:
            return wanted
        self._note_lack_of_time()
        return per_second * seconds

    def report(self, message: str) -> None:
        if self._verbose:
            seconds = time.perf_counter() - self._began
            print(f"[TensorCompleter] {seconds:6.1f} s  {message}", flush=True)

    def finish_step(self, name: str) -> None:
        """Tell `on_step`. If it asks to stop, the later steps do the least that gives a model."""
        is_last_part = self._part == self._n_parts - 1
        if is_last_part and self._on_step(name):
            self._was_stopped = True
            self._deadline = self._began  # Every share of the time is now past.

    def _note_lack_of_time(self) -> None:
        if not self._was_stopped:
            self._has_run_out = True

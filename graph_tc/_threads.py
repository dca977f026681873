"""Threads for all independent work, from the pieces of one sum to whole fits.

Kernels release the GIL, so plain threads run them in parallel. Numba's own threading layers are
avoided because they abort after a fork, or when called from several threads.
"""

import collections
import contextlib
import operator
import os
import threading
from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeVar

from joblib import cpu_count

from ._blas import serial_blas

Task = TypeVar("Task")
Answer = TypeVar("Answer")
OtherAnswer = TypeVar("OtherAnswer")


class _Job:
    """One call of `Threads.map`. Its *helpers* are the other threads that are at work on it."""

    def __init__(self, function: Callable[[Any], Any], tasks: Sequence[Any]) -> None:
        self._function = function
        self.pending = collections.deque(enumerate(tasks))
        self.answers: list[Any] = [None] * len(tasks)
        self.error: BaseException | None = None
        self.n_helpers = 0

    def work(self) -> None:
        """Take tasks, in their order, until none is left or one has failed."""
        while True:
            try:
                index, task = self.pending.popleft()
            except IndexError:
                return
            try:
                self.answers[index] = self._function(task)
            except BaseException as error:
                self.fail(error)

    def fail(self, error: BaseException) -> None:
        """Drop the remaining tasks, and keep the first error for the caller to raise."""
        self.pending.clear()
        if self.error is None:
            self.error = error

    def has_no_helpers(self) -> bool:
        return self.n_helpers == 0


class Threads:
    """An ordered `map` on `count` threads, the caller's included.

    A task may itself call `map`. Any thread that would otherwise wait helps with those inner tasks,
    so a long task gains the threads that shorter ones set free.
    """

    def __init__(self, count: int = 1) -> None:
        self.count = count
        self._jobs: list[_Job] = []  # the oldest, and so the outermost, first
        self._workers: list[threading.Thread] = []
        self._is_closed = False
        # Guards the three attributes above and each job's `n_helpers`, and signals their changes.
        self._changed = threading.Condition()

    def map(self, function: Callable[[Task], Answer], tasks: Sequence[Task]) -> list[Answer]:
        """``[function(task) for task in tasks]``. No task is still running when it ends."""
        # Python raises KeyboardInterrupt only in the main thread. A long task on another thread
        # stops here, at its next call of `map`.
        if any(isinstance(job.error, KeyboardInterrupt) for job in self._jobs):
            raise KeyboardInterrupt
        if self.count == 1 or len(tasks) < 2:
            return [function(task) for task in tasks]

        job = _Job(function, tasks)
        try:
            self._open(job)
            job.work()
            self._help(until=job.has_no_helpers, after=job)
        except BaseException as error:
            job.fail(error)
        with self._changed:
            self._changed.wait_for(job.has_no_helpers)
            self._jobs = [other for other in self._jobs if other is not job]
        if job.error is not None:
            raise job.error
        return job.answers

    def side_by_side(
        self, first: Callable[[], Answer], second: Callable[[], OtherAnswer]
    ) -> tuple[Answer, OtherAnswer]:
        """``first(), second()``. Without a free thread, they run in that order."""
        answers: list[Any] = self.map(operator.call, [first, second])
        return answers[0], answers[1]

    def close(self) -> None:
        """End the threads."""
        with self._changed:
            self._is_closed = True
            self._changed.notify_all()
        for worker in self._workers:
            worker.join()

    def _open(self, job: _Job) -> None:
        """Offer a job to the other threads, which are started when they are first needed."""
        with self._changed:
            self._jobs = [*self._jobs, job]  # a new list, since `map` reads it without the lock
            while len(self._workers) < self.count - 1:
                worker = threading.Thread(target=self._serve, daemon=True)
                worker.start()
                self._workers.append(worker)
            self._changed.notify_all()

    def _serve(self) -> None:
        """The life of a worker. Some kinds of BLAS have to be limited in each thread."""
        with serial_blas():
            self._help(until=lambda: self._is_closed)

    def _help(self, until: Callable[[], bool], after: _Job | None = None) -> None:
        """Work on other threads' jobs `until` a condition holds.

        A caller that waits for its own job takes only those opened `after` it. An earlier one may
        have far longer tasks, which would keep the caller from going on.
        """
        while True:
            with self._changed:
                if until():
                    return
                first = 0 if after is None else self._jobs.index(after) + 1
                job = next((job for job in self._jobs[first:] if job.pending), None)
                if job is None:
                    self._changed.wait()
                    continue
                job.n_helpers += 1
            try:
                job.work()
            finally:
                with self._changed:
                    job.n_helpers -= 1
                    self._changed.notify_all()


@contextlib.contextmanager
def start_threads(n_jobs: int | None) -> Iterator[Threads]:
    """Threads that end with this context, so that a later fork is safe. BLAS is serial in it."""
    with serial_blas(), contextlib.closing(Threads(_count_threads(n_jobs))) as threads:
        yield threads


def _count_threads(n_jobs: int | None) -> int:
    """The meaning of `n_jobs` in scikit-learn: None is 1, -1 is every core, -2 all but one."""
    count = n_jobs or 1
    if count > 0:
        return count
    n_cores = cpu_count()
    # joblib sets this variable in its workers, to share the cores between them.
    share_of_cores = os.environ.get("OMP_NUM_THREADS", "")
    if share_of_cores.isdecimal():
        n_cores = min(n_cores, int(share_of_cores))
    return max(n_cores + 1 + count, 1)

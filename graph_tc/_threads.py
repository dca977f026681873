"""Threads for the kernels.

Kernels release the GIL, so plain threads run them in parallel. Numba's own threading layers are
avoided because they abort after a fork, or when called from several threads.
"""

import collections
import contextlib
import functools
import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any, TypeVar

from joblib import cpu_count
from threadpoolctl import ThreadpoolController

Task = TypeVar("Task")
Answer = TypeVar("Answer")


class Threads:
    """An ordered `map` on `count` threads, the caller's included."""

    def __init__(self, count: int = 1) -> None:
        self.count = count
        self._pool = ThreadPoolExecutor(count - 1) if count > 1 else None

    def map(self, function: Callable[[Task], Answer], tasks: Sequence[Task]) -> list[Answer]:
        """``[function(task) for task in tasks]``. No task is still running when it ends."""
        if self._pool is None or len(tasks) < 2:
            return [function(task) for task in tasks]
        answers: list[Any] = [None] * len(tasks)
        pending = collections.deque(enumerate(tasks))

        def work() -> None:
            """Take tasks until none is left."""
            try:
                while True:
                    try:
                        index, task = pending.popleft()
                    except IndexError:
                        return
                    answers[index] = function(task)
            finally:
                pending.clear()  # After an error or Ctrl-C, the other threads stop too.

        n_others = min(self.count, len(tasks)) - 1
        futures = [self._pool.submit(work) for _ in range(n_others)]
        try:
            work()
        finally:
            # A future that has not started is cancelled, and not waited for. So a task may itself
            # call `map` while all the pool's threads are busy.
            started = [future for future in futures if not future.cancel()]
            wait(started)
        for future in started:
            future.result()  # It raises any error from that thread.
        return answers

    def close(self) -> None:
        """End the threads."""
        if self._pool is not None:
            self._pool.shutdown()


class _SerialBlas:
    """Holds BLAS to one thread for as long as any fit is inside this context.

    That is a setting of the whole process, so the first fit to enter makes it, and the last to
    leave restores it.
    """

    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        """Forget the running fits. After a fork, their threads exist only in the parent."""
        self._lock = threading.Lock()
        self._n_users = 0

    @functools.cached_property
    def _controller(self) -> ThreadpoolController:
        """Made once, since it searches all the loaded libraries."""
        return ThreadpoolController()

    def __enter__(self) -> None:
        with self._lock:
            if self._n_users == 0:
                self._limits = self._controller.limit(limits=1, user_api="blas")
            self._n_users += 1

    def __exit__(self, *error: object) -> None:
        with self._lock:
            self._n_users -= 1
            if self._n_users == 0:
                self._limits.restore_original_limits()


_SERIAL_BLAS = _SerialBlas()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_SERIAL_BLAS.reset)


@contextlib.contextmanager
def start_threads(n_jobs: int | None) -> Iterator[Threads]:
    """Threads for one call, with BLAS held to one. None outlives it, so a later fork is safe."""
    with _SERIAL_BLAS, contextlib.closing(Threads(_count_threads(n_jobs))) as threads:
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

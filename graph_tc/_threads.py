"""Threads for the kernels.

Kernels release the GIL, so plain threads run them in parallel. Numba's own threading layers are
avoided because they abort after a fork, or when called from several threads.
"""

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
        if self._pool is None or len(tasks) < 2:
            return [function(task) for task in tasks]
        answers: list[Any] = [None] * len(tasks)
        pending = list(enumerate(tasks))[::-1]

        def work() -> None:
            try:
                while True:
                    try:
                        index, task = pending.pop()
                    except IndexError:
                        return
                    answers[index] = function(task)
            finally:
                pending.clear()  # After an error or Ctrl-C, the other threads stop too.

        helpers = [self._pool.submit(work) for _ in range(min(self.count, len(tasks)) - 1)]
        try:
            work()
        finally:
            started = [helper for helper in helpers if not helper.cancel()]
            wait(started)
        for helper in started:
            helper.result()
        return answers

    def close(self) -> None:
        if self._pool is not None:
            self._pool.shutdown()


class _SerialBlas:
    """Hold BLAS to one thread, a process-wide setting, for as long as any fit is running."""

    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        self._lock, self._users = threading.Lock(), 0

    @functools.cached_property
    def _controller(self) -> ThreadpoolController:
        return ThreadpoolController()

    def __enter__(self) -> None:
        with self._lock:
            if self._users == 0:
                self._limits = self._controller.limit(limits=1, user_api="blas")
            self._users += 1

    def __exit__(self, *error: object) -> None:
        with self._lock:
            self._users -= 1
            if self._users == 0:
                self._limits.restore_original_limits()


_SERIAL_BLAS = _SerialBlas()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_SERIAL_BLAS.reset)


@contextlib.contextmanager
def start_threads(n_jobs: int | None) -> Iterator[Threads]:
    """Threads for one call. None outlives it, so a later fork is safe."""
    count = n_jobs or 1
    if count < 0:
        # joblib sets this variable in its workers, to share the cores between them.
        share = os.environ.get("OMP_NUM_THREADS", "")
        cores = min(cpu_count(), int(share)) if share.isdecimal() else cpu_count()
        count = max(cores + 1 + count, 1)
    with _SERIAL_BLAS, contextlib.closing(Threads(count)) as threads:
        yield threads

"""Holds BLAS to one thread during fits, which may overlap and may end in any order.

Some libraries have one limit for the whole process, as the OpenBLAS of NumPy's wheels has. The
first fit to begin sets it, and the last to end lifts it. Others, such as MKL, can have a limit for
each thread, which that thread sets and lifts for itself.
"""

import contextlib
import functools
import os
import threading
from collections.abc import Iterator

from threadpoolctl import LibController, ThreadpoolController

Limits = dict[LibController, int]  # each library's number of threads, before it was limited


class _Holders:
    """The running fits, and the `shared_limits` that the last of them must restore."""

    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        """Forget the running fits. After a fork, their threads exist only in the parent."""
        self.lock = threading.Lock()
        self.fits: set[object] = set()
        self.shared_limits: Limits = {}


_HOLDERS = _Holders()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_HOLDERS.reset)


@contextlib.contextmanager
def serial_blas() -> Iterator[None]:
    """A context in which this thread's calls of BLAS use one thread."""
    fit = object()
    own_limits: Limits = {}
    try:
        with _HOLDERS.lock, _without_keeping_control():
            _HOLDERS.fits.add(fit)
            _limit(own_limits, _HOLDERS.shared_limits)
        yield
    finally:
        with _HOLDERS.lock, _without_keeping_control():
            _HOLDERS.fits.discard(fit)
            _restore(own_limits)
            if not _HOLDERS.fits:
                _restore(_HOLDERS.shared_limits)


@functools.cache
def _controller() -> ThreadpoolController:
    """Made once, since it searches all the loaded libraries."""
    return ThreadpoolController().select(user_api="blas")


def _without_keeping_control() -> contextlib.AbstractContextManager[object]:
    """A context after which any thread may change the limits that were set in it.

    From threadpoolctl 3.8, the thread that limits OpenBLAS has sole control of it until it leaves
    its outermost ``with`` block of limits. This is such a block, for no library.
    """
    return _controller().select(user_api=[]).limit()


def _limit(own_limits: Limits, shared_limits: Limits) -> None:
    """Set each library to one thread, and note what it had in one of the two records."""
    for library in _controller().lib_controllers:
        n_threads = library.num_threads
        if n_threads == 1:
            continue
        library.set_num_threads(1)
        if library.num_threads == 1:  # Otherwise another thread has control of it.
            limits = shared_limits if _has_one_limit_for_all(library) else own_limits
            limits[library] = n_threads


@functools.cache
def _has_one_limit_for_all(library: LibController) -> bool:
    """Whether another thread sees the limit of 1 that this one has just set."""
    seen: list[int] = []
    other = threading.Thread(target=lambda: seen.append(library.num_threads))
    other.start()
    other.join()
    return seen == [1]


def _restore(limits: Limits) -> None:
    """Lift the `limits` and forget them. A number that the user has set since then stays."""
    while limits:
        library, n_threads = limits.popitem()
        if library.num_threads == 1:
            library.set_num_threads(n_threads)

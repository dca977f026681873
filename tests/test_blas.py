"""BLAS is serial in every fit, and is then left as the user had it, whichever threads take part."""

import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from threadpoolctl import ThreadpoolController, threadpool_info, threadpool_limits

from graph_tc import FrobRegCPCompleter, _blas
from graph_tc._threads import start_threads

PATIENCE = 60  # seconds, after which a test fails in place of hanging


class LimitInEachThread(threading.local):
    """A library that, as MKL does, keeps a limit for each thread."""

    user_api = "blas"
    num_threads = 3

    def set_num_threads(self, n_threads):
        self.num_threads = n_threads


def loaded_blas():
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


def in_a_new_thread(function, *arguments):
    with ThreadPoolExecutor(1) as thread:
        return thread.submit(function, *arguments).result()


@pytest.fixture
def loaded():
    """Give BLAS three threads, from a thread that then ends, so that none has control of it."""
    limits = in_a_new_thread(threadpool_limits, 3, "blas")
    try:
        if loaded_blas() != {3}:
            pytest.skip("needs a BLAS with one limit for the whole process")
        yield loaded_blas
    finally:
        in_a_new_thread(limits.restore_original_limits)


@pytest.fixture
def limited_by_thread(monkeypatch):
    library = LimitInEachThread()
    controller = ThreadpoolController()
    controller.lib_controllers = [library]
    monkeypatch.setattr(_blas, "_controller", lambda: controller)
    return lambda: {library.num_threads}


@pytest.fixture(params=["loaded", "limited_by_thread"])
def blas(request):
    """A function that gives the numbers of BLAS's threads, as the calling thread sees them."""
    return request.getfixturevalue(request.param)


class PausedFit:
    """A fit in a lasting thread of its own, which waits to read its values until `end`."""

    def __init__(self, thread, blas):
        self.blas = blas
        self.has_begun = threading.Event()
        self.may_end = threading.Event()
        model = FrobRegCPCompleter(1, lambda_reg=0.1, random_state=0)
        self.future = thread.submit(model.fit, [[0, 0], [0, 1], [1, 0], [1, 1]], self)
        assert self.has_begun.wait(PATIENCE)

    def __len__(self):
        return 4

    def __array__(self, dtype=None, copy=None):
        self.has_begun.set()
        assert self.may_end.wait(PATIENCE)
        self.seen = self.blas()
        return np.array([1.0, 2.0, 3.0, 6.0])

    def end(self):
        """Finish the fit, and give the numbers of threads that BLAS had in it."""
        self.may_end.set()
        self.future.result()
        return self.seen


@pytest.fixture
def threads():
    with ThreadPoolExecutor(1) as first, ThreadPoolExecutor(1) as second:
        yield first, second


@pytest.mark.parametrize("order_of_ends", [(0, 1), (1, 0)])
def test_overlapping_fits_are_serial_and_restore_every_thread(blas, threads, order_of_ends):
    fits = [PausedFit(thread, blas) for thread in threads]
    assert [fits[index].end() for index in order_of_ends] == [{1}, {1}]
    assert [thread.submit(blas).result() for thread in threads] == [{3}, {3}]


def test_a_fit_that_has_ended_leaves_the_control_to_other_threads(loaded, threads):
    first, second = threads
    PausedFit(first, loaded).end()
    assert PausedFit(second, loaded).end() == {1}
    with threadpool_limits(2, "blas"):
        assert loaded() == {2}


def test_a_limit_that_the_user_lifts_during_a_fit_stays_lifted(loaded, threads):
    with threadpool_limits(2, "blas"), start_threads(1):
        fit = PausedFit(threads[0], loaded)
    fit.end()
    assert loaded() == {3}


def test_the_workers_of_a_fit_are_serial_too(blas):
    barrier = threading.Barrier(2, timeout=PATIENCE)

    def task():
        barrier.wait()
        return blas()

    with start_threads(2) as workers:
        assert workers.side_by_side(task, task) == ({1}, {1})
    assert blas() == {3}


def test_a_fit_that_fails_restores_the_limit(blas):
    with pytest.raises(ValueError, match="inconsistent"):
        FrobRegCPCompleter(1).fit([[0, 0], [1, 1]], [1.0])
    assert blas() == {3}

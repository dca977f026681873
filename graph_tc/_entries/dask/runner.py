"""Where tasks run and their results are kept: on a cluster, or in this process."""

import contextlib
import itertools
import operator
import sys
import uuid
import weakref
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, TypeAlias

import numpy as np

from ..._threads import Threads

# A result that stays where it was computed. As a task's argument, it stands for that result.
Handle: TypeAlias = Any
_FAN_IN = 4  # results that one task, or the client, combines
_ANY_WORKER = ""  # in place of a worker's address


class Runner(ABC):
    """Runs tasks. None may change its arguments: a lost result is computed from them again.

    `threads` are for the work that is done in this process.
    """

    def __init__(self, threads: Threads) -> None:
        self.threads = threads

    @abstractmethod
    def hold(self, graph: Any, keys: list[Any]) -> list[Handle]:
        """Compute some keys of a Dask graph, and keep the results where they are."""

    @abstractmethod
    def map(self, function: Callable[..., Any], calls: Iterable[tuple[Any, ...]]) -> list[Handle]:
        """``function(*call)`` for each call, on the worker that has its largest argument."""

    @abstractmethod
    def gather(self, handles: Sequence[Handle]) -> list[Any]:
        """Bring results to this process."""

    @abstractmethod
    def workers(self) -> dict[str, int]:
        """The number of threads of each worker, by its address."""

    def submit(self, worker: str, function: Callable[..., Any], *arguments: Any) -> Handle:
        """One call, on `worker` or, if that one is lost, on another."""
        return self.map(function, [arguments])[0]

    def share(self, item: Any) -> Handle:
        """Send `item` once for many tasks. Unlike scattered data, it survives a worker's loss."""
        return self.map(_identity, [(item,)])[0]

    def reduce(self, combine: Callable[..., Any], handles: Sequence[Handle]) -> list[Any]:
        """Gather at most `_FAN_IN` results, after combining neighbours in a fixed order."""
        while len(handles) > _FAN_IN:
            firsts = range(0, len(handles), _FAN_IN)
            calls = [tuple(handles[first : first + _FAN_IN]) for first in firsts]
            handles = self.map(combine, calls)
        return self.gather(handles)

    def exchange(self, bundles: Sequence[Handle], n_owners: int) -> list[list[Handle]]:
        """An all-to-all shuffle: ``result[owner][i]`` is a handle of ``bundles[i][owner]``.

        A *bundle* is a list with one item for each destination, or *owner*. Each item becomes a
        result of its own, so that an owner fetches only its own items.
        """
        items = self.map(operator.getitem, itertools.product(bundles, range(n_owners)))
        return [items[owner::n_owners] for owner in range(n_owners)]


def positions_by_owner(owners: np.ndarray, n_owners: int) -> list[np.ndarray]:
    """For each destination k below `n_owners`, the indices at which ``owners == k``."""
    # NumPy sorts narrow integers in linear time.
    order = np.argsort(owners.astype(np.min_scalar_type(n_owners)), kind="stable")
    ends = np.bincount(owners, minlength=n_owners).cumsum()
    return np.split(order, ends[:-1])


def _identity(item: Any) -> Any:
    return item


class InProcess(Runner):
    """With no client, a handle is the result itself. `get` is one of Dask's local schedulers."""

    def __init__(self, get: Callable[..., Any], threads: Threads) -> None:
        super().__init__(threads)
        self._get = get

    def hold(self, graph: Any, keys: list[Any]) -> list[Handle]:
        return list(self._get(graph, keys))

    def map(self, function: Callable[..., Any], calls: Iterable[tuple[Any, ...]]) -> list[Handle]:
        return self.threads.map(lambda call: function(*call), list(calls))

    def gather(self, handles: Sequence[Handle]) -> list[Any]:
        return list(handles)

    def workers(self) -> dict[str, int]:
        return {_ANY_WORKER: self.threads.count}


class OnCluster(Runner):
    """A handle is a future, and its result is freed when the last reference to it goes."""

    def __init__(self, client: Any, threads: Threads) -> None:
        super().__init__(threads)
        self._client = client
        self._futures: weakref.WeakValueDictionary[int, Any] = weakref.WeakValueDictionary()

    def _track(self, futures: list[Any]) -> list[Handle]:
        """Return `futures`, and remember them for `close` without keeping them alive."""
        self._futures.update({id(future): future for future in futures})
        return futures

    def hold(self, graph: Any, keys: list[Any]) -> list[Handle]:
        return self._track(self._client.get(graph, keys, sync=False))

    def map(self, function: Callable[..., Any], calls: Iterable[tuple[Any, ...]]) -> list[Handle]:
        from dask.task_spec import Task

        # One message for all the calls, and no time spent on hashing or searching their arguments.
        name = f"{function.__name__.strip('_')}-{uuid.uuid4().hex}"
        graph = {(name, i): Task((name, i), function, *call) for i, call in enumerate(calls)}
        return self.hold(graph, list(graph))

    def submit(self, worker: str, function: Callable[..., Any], *arguments: Any) -> Handle:
        placement = {}
        if worker != _ANY_WORKER:
            placement = {"workers": [worker], "allow_other_workers": True}
        future = self._client.submit(function, *arguments, pure=False, **placement)
        self._track([future])
        return future

    def gather(self, handles: Sequence[Handle]) -> list[Any]:
        return self._client.gather(list(handles))

    def workers(self) -> dict[str, int]:
        # An adaptive cluster may have none just now.
        threads_of_worker = dict(sorted(self._client.nthreads().items()))
        return threads_of_worker or {_ANY_WORKER: 1}

    def close(self) -> None:
        """Free the workers' memory now: a traceback may keep the futures alive for long."""
        for future in list(self._futures.values()):
            future.release()


@contextlib.contextmanager
def start_runner(collection: Any, threads: Threads) -> Iterator[Runner]:
    """A runner on the scheduler that ``collection.compute()`` would use."""
    from dask.base import get_scheduler

    get = get_scheduler(collections=[collection])
    # On a cluster, `get` is a bound method of the client. If `distributed` was never imported, no
    # client can exist.
    client = getattr(get, "__self__", None)
    distributed = sys.modules.get("distributed")
    if distributed is None or not isinstance(client, distributed.Client):
        yield InProcess(get, threads)
        return
    with contextlib.ExitStack() as stack:
        if _is_in_task():
            # A fit that is itself a task must give up its slot, or its own tasks may never run.
            client = stack.enter_context(distributed.worker_client())
        yield stack.enter_context(contextlib.closing(OnCluster(client, threads)))


def _is_in_task() -> bool:
    """Whether this code is running as a task on a worker."""
    from distributed import get_worker

    try:
        get_worker()
    except ValueError:
        return False
    return True

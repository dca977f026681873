"""Time a sweep on a two-worker Dask cluster against one on two threads."""

import contextlib
import logging
import pickle
import time
from collections.abc import Iterator
from typing import Any
from unittest import mock

import numpy as np

from graph_tc import FrobRegCPCompleter
from graph_tc.solvers import AltMinCG

from .limits import seconds

_SWEEPS = 6
_PARTITIONS = 8


def measure(
    X: np.ndarray, y: np.ndarray, shape: tuple[int, ...], rank: int, repeats: int
) -> dict[str, float]:
    """Medians over `repeats` pairs of fits, which alternate so that both meet the same noise.

    Returns
    -------
    dict
        ``local_sweep_seconds``, ``cluster_sweep_seconds`` and their ``ratio`` (cluster over local);
        ``local_setup_seconds`` and ``cluster_setup_seconds``, from the call of `fit` to the first
        sweep, with the input already in the workers' memory; and a sweep's ``bytes_sent`` and
        ``bytes_returned``, the pickled sizes of the client's tasks and of their results.
        ``default_seconds`` is a whole default fit on the cluster, and ``numeric_seconds`` one with
        its λs and its rank given.
    """
    import dask.array as da
    from distributed import Client, LocalCluster, wait

    logging.getLogger("distributed").propagate = False  # pyttb gives the root logger a handler

    def fit(data: tuple[Any, Any], sweeps: int = _SWEEPS) -> tuple[float, float]:
        model = FrobRegCPCompleter(
            rank,
            lambda_reg=1e-3,
            # Acceleration sometimes repeats a sweep, which would count as one slow one.
            solver=AltMinCG(accelerate=False),
            shape=shape,
            init="random",
            max_iter=sweeps,
            tol=0,
            n_jobs=2,
            random_state=0,
        )
        times = model.fit(*data).history_["seconds"]
        sweep = float(np.median(np.diff(times)))
        return sweep, times[0] - sweep

    with (
        LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            scheduler_port=0,
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        ) as cluster,
        Client(cluster) as client,
    ):

        def upload(array: np.ndarray) -> Any:
            parts = np.array_split(array, _PARTITIONS)
            pairs = zip(client.scatter(parts, hash=False), parts, strict=True)
            return da.concatenate([da.from_delayed(f, part.shape, part.dtype) for f, part in pairs])

        local, lazy = (X, y), (upload(X), upload(y))
        wait(lazy)
        # These fits also load the kernels in every process, before anything is timed.
        fit(local, 2)
        with _count_bytes(client) as short:
            fit(lazy, 2)
        with _count_bytes(client) as long:
            fit(lazy, 3)
        pairs = []
        for _ in range(repeats):
            time.sleep(0.5)  # The workers are still freeing the last fit's shards.
            pairs.append((fit(local), fit(lazy)))
        model = FrobRegCPCompleter(rank, shape=shape, n_jobs=2, random_state=0)
        default = seconds(model.fit, *lazy)
        numeric = seconds(
            model.set_params(rank=model.rank_, lambda_reg=model.lambda_reg_).fit, *lazy
        )
    (local_sweep, local_setup), (cluster_sweep, cluster_setup) = np.median(pairs, axis=0).tolist()
    return {
        "local_sweep_seconds": local_sweep,
        "cluster_sweep_seconds": cluster_sweep,
        "ratio": cluster_sweep / local_sweep,
        "local_setup_seconds": local_setup,
        "cluster_setup_seconds": cluster_setup,
        "default_seconds": default,
        "numeric_seconds": numeric,
        **{name: float(long[name] - short[name]) for name in long},
    }


@contextlib.contextmanager
def _count_bytes(client: Any) -> Iterator[dict[str, int]]:
    totals, get, gather = {"bytes_sent": 0, "bytes_returned": 0}, client.get, client.gather

    def counting_get(self: Any, graph: Any, *arguments: Any, **options: Any) -> Any:
        # Any other graph is the input's, which a sweep does not send.
        if isinstance(graph, dict):
            totals["bytes_sent"] += len(pickle.dumps(graph))
        return get(graph, *arguments, **options)

    def counting_gather(self: Any, *arguments: Any, **options: Any) -> Any:
        results = gather(*arguments, **options)
        totals["bytes_returned"] += len(pickle.dumps(results))
        return results

    with mock.patch.multiple(type(client), get=counting_get, gather=counting_gather):
        yield totals

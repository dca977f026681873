"""What bounds the speed: compilation, Python, the processor, memory, and sheer size."""

import os
import subprocess
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from contextlib import ExitStack
from typing import Any
from unittest import mock

import numpy as np
from threadpoolctl import threadpool_limits

from graph_tc import GraphRegCPCompleter
from graph_tc._entries import Factors, LocalEntries
from graph_tc._kernels import cholesky, conjugate_gradient, penalties, sums
from graph_tc._threads import Threads

from .. import cases
from .sweeps import RANKS, SHAPES, make_entries

_TWO_FITS = """
import time, graph_tc
model = graph_tc.GraphRegCPCompleter(1, graphs=["chain", None], lambda_reg=1e-3, lambda_graph=1)
for _ in range(2):
    began = time.perf_counter()
    model.fit([[0, 0], [0, 1], [1, 0]], [1, 2, 3]).predict([[1, 1]])
    print(time.perf_counter() - began)
"""


def seconds(action: Callable[..., Any], *arguments: Any) -> float:
    began = time.perf_counter()
    action(*arguments)
    return time.perf_counter() - began


def compilation() -> dict[str, float]:
    """What a first fit takes beyond a second one: with an empty cache, then a full one."""
    found = {}
    with tempfile.TemporaryDirectory() as cache:
        for name in ("first process", "later process"):
            environment = os.environ | {"NUMBA_CACHE_DIR": cache}
            output = subprocess.check_output([sys.executable, "-c", _TWO_FITS], env=environment)
            found[name] = -float(np.diff(np.array(output.split(), float))[0])
    return found


def python_share() -> dict[str, float]:
    """The share of a small sweep that is not spent in kernels."""
    case, spent = cases.load(cases.FIA[1], 0, 1), []
    model = GraphRegCPCompleter(
        graphs=case.graphs, lambda_reg=1e-5, lambda_graph=1e3, init="random", tol=0, random_state=0
    )

    def timed(kernel: Any) -> Any:
        def call(*arguments: Any) -> Any:
            began, answer = time.perf_counter(), kernel(*arguments)
            spent.append(time.perf_counter() - began)
            return answer

        return call

    model.fit(case.X, case.y)
    with ExitStack() as patches:
        for module in (cholesky, conjugate_gradient, penalties, sums):
            for name, kernel in vars(module).copy().items():
                if getattr(kernel, "signatures", None):
                    patches.enter_context(mock.patch.object(module, name, timed(kernel)))
        total = seconds(model.fit, case.X, case.y)
    return {"sweep": total / model.n_iter_, "share": 1 - sum(spent) / total}


def roofline(count: int) -> dict[str, Any]:
    """One thread's rates in forming all the normal equations, beside BLAS's and a plain read's."""
    (X, y), shape, rng = make_entries("base", count), SHAPES["base"], np.random.default_rng(0)
    entries = LocalEntries.from_codes(list(X.T.astype(np.int32)), y, None, shape, Threads())
    matrix, stream, found = rng.random((1500, 1500)), np.ones(5 * 10**7), {}

    def form(factors: Factors) -> None:
        for mode in range(3):
            entries.normal_equations(mode, factors, lambda *_: None)

    with threadpool_limits(1):
        for rank in RANKS:
            factors = Factors.from_matrices([rng.random((size, rank)) for size in shape])
            actions = (form, factors), (np.matmul, matrix, matrix), (np.dot, stream, stream)
            own, blas, read = np.min([[seconds(*one) for one in actions] for _ in range(4)], axis=0)
            # For an entry: z, the triangle of z zᵀ, and y z; then its own 16 bytes and two rows.
            flops, n_bytes = rank * (rank + 4), 16 + 16 * factors.stack.shape[1]
            found[str(rank)] = {
                "flops": 3 * len(y) * flops / own,
                "BLAS flops": 2 * len(matrix) ** 3 / blas,
                "bytes": 3 * len(y) * n_bytes / own,
                "read bytes": stream.nbytes / read,
            }
    return found


def scaling(count: int) -> dict[str, float]:
    """A fit of three sweeps on ten times the entries: its time, and its peak memory."""
    X, y = make_entries("base", 10 * count)
    model = GraphRegCPCompleter(lambda_reg=1e-3, init="random", max_iter=3, tol=0, random_state=0)
    few = X[: len(y) // 10], y[: len(y) // 10]
    before = [seconds(model.fit, *few) for _ in range(2)]
    large, after = seconds(model.fit, X, y), seconds(model.fit, *few)
    tracemalloc.start()  # The kernels allocate nothing, so it sees every array.
    model.set_params(max_iter=1).fit(X, y)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return {"small": (before[1] + after) / 2, "large": large, "bytes": peak / len(y)}

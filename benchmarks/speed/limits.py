"""What bounds the speed: compilation, Python, the processor, memory, and sheer size."""

import itertools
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
from graph_tc._entries import Entries, Factors, LocalEntries
from graph_tc._kernels import (
    LANES,
    blocks_shape,
    cholesky,
    conjugate_gradient,
    pad_rows,
    penalties,
    sums,
)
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


def roofline(count: int) -> list[dict[str, Any]]:
    """Each kernel's rates on one thread, beside a BLAS product's and a plain read's."""
    (X, y), shape, rng = make_entries("base", count), SHAPES["base"], np.random.default_rng(0)
    entries = LocalEntries.from_codes(list(X.T.astype(np.int32)), y, None, shape, Threads())
    stream, found = np.ones(5 * 10**7), []
    for rank, kind in itertools.product(RANKS, (np.float64, np.float32)):
        factors = Factors.from_matrices([rng.random((size, rank)) for size in shape])
        matrix: np.ndarray = rng.random((1500, 1500)).astype(kind)
        kernels = _kernels(entries.in_precision(kind is np.float32), factors)
        for name, (action, flops, n_bytes) in kernels.items():
            actions = (action,), (np.matmul, matrix, matrix), (np.dot, stream, stream)
            with threadpool_limits(1):
                own, blas, read = np.min([[seconds(*a) for a in actions] for _ in range(3)], axis=0)
            rates = {"flops": flops / own, "BLAS flops": 2 * len(matrix) ** 3 / blas}
            rates |= {"bytes": n_bytes / own, "read bytes": stream.nbytes / read}
            found.append({"kernel": name, "rank": rank, "type": kind.__name__} | rates)
    return found


def _kernels(entries: Entries, factors: Factors) -> dict[str, tuple[Any, float, float]]:
    """For each kernel: a call of it, and the operations and the bytes that this needs."""
    rank, count, n_rows = factors.rank, entries.count, entries.shape[0]
    n_bytes = count * (16 + 2 * rank * (4 if entries.is_single else 8))  # an entry and two rows
    blocks, rows = np.zeros(blocks_shape(n_rows, rank)), factors[0].copy()
    prior = pad_rows(np.eye(rank)), pad_rows(np.eye(rank)), np.zeros(1), np.ones(rank)

    def form() -> None:
        for mode in range(3):
            entries.normal_equations(mode, factors, lambda *_: None)

    def solve() -> None:
        scratch = np.empty((2 * rank, LANES))
        cholesky.factorize(blocks, rows, factors[0], *prior, scratch)
        cholesky.solve(blocks, rows, rows, scratch)

    kernels = {
        # For an entry: z, the triangle of z zᵀ, and y z.
        "Normal equations": (form, 3.0 * count * rank * (rank + 4), 3.0 * n_bytes),
        "Squared error": (lambda: entries.squared_error(factors), 3.0 * count * rank, n_bytes),
    }
    if not entries.is_single:
        kernels["Cholesky solves"] = solve, n_rows * (rank**3 / 3 + 4 * rank**2), 3 * blocks.nbytes
    return kernels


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

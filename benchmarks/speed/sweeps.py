"""The time of a sweep on large tensors, beside SPLATT's epoch."""

import os
import re
import subprocess
import tempfile
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from graph_tc import GraphRegCPCompleter
from graph_tc.datasets import dump_tns

SHAPES = {
    "base": (50_000, 20_000, 100),
    "skewed": (50_000, 20_000, 100),
    "mode of 7": (50_000, 20_000, 7),
    "order 4": (20_000, 5_000, 100, 50),
}
RANKS, THREADS = (10, 32), (1, 2)
SOLVERS = "altmin-cg", "admm"
_SWEEPS, _EPOCHS = 5, 2


def make_entries(name: str, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Noisy rank-4 values at distinct random cells, in random order."""
    rng, shape = np.random.default_rng(0), SHAPES[name]
    X = np.empty((count, len(shape)), np.int64)
    for mode, size in enumerate(shape):
        # A cube gives slices a long tail, like ratings: 1% of them hold a fifth of the entries.
        places = rng.random(count) ** (3 if name == "skewed" and mode < 2 else 1)
        X[:, mode] = rng.permutation(size)[(places * size).astype(int)]
    cells = np.sort(np.ravel_multi_index(tuple(X.T), shape))
    cells = rng.permutation(cells[np.append(True, np.diff(cells) > 0)])
    X, y = np.column_stack(np.unravel_index(cells, shape)), 0.1 * rng.standard_normal(len(cells))
    for _ in range(4):
        component = np.ones(len(y))
        for size, column in zip(shape, X.T, strict=True):
            component *= rng.normal(1, 0.5, size)[column]
        y += component
    return X, y


def _random_graph(size: int, rng: np.random.Generator) -> sparse.csr_array:
    """Five edges out of each node make about ten neighbours, scattered in memory."""
    edges = np.repeat(np.arange(size), 5), rng.integers(size, size=5 * size)
    return sparse.csr_array((np.ones(5 * size), edges), shape=(size, size))


def time_fit(X: np.ndarray, y: np.ndarray, rank: int, **options: Any) -> tuple[float, float]:
    """The mean time of a sweep after the first, and the time before the first."""
    model = GraphRegCPCompleter(
        rank, lambda_reg=1e-3, lambda_graph=1e3, init="random", max_iter=_SWEEPS, tol=0
    )
    with warnings.catch_warnings(action="ignore"):  # So few sweeps leave a poor fit.
        seconds = model.set_params(random_state=0, **options).fit(X, y).history_["seconds"]
    sweep = float(np.diff(seconds).mean())
    return sweep, seconds[0] - sweep


def _time_splatt(binary: str, path: Path, rank: int, threads: int) -> float:
    options = {"-a": "als", "-r": rank, "-t": threads, "-i": _EPOCHS}
    command = [binary, "complete", *(str(x) for pair in options.items() for x in pair), "--nowrite"]
    environment = os.environ | {"OMP_NUM_THREADS": str(threads)}
    output = subprocess.check_output(
        [*command, str(path), str(path.with_stem("few"))], env=environment, text=True
    )
    times = [float(seconds) for seconds in re.findall(r"epoch:.*time: ([\d.]+)", output)]
    return times[-1] / _EPOCHS


def measure(name: str, count: int, repeats: int, splatt: str | None) -> dict[str, Any]:
    """Median seconds by rank and threads. Every contender runs once before any runs again."""
    (X, y), shape, rng = make_entries(name, count), SHAPES[name], np.random.default_rng(0)
    graphs = [_random_graph(size, rng) for size in shape]
    for solver in SOLVERS:  # These fits only load the kernels.
        time_fit(X[:1000], y[:1000], 2, graphs=graphs, solver=solver)
    runs: dict[str, list[dict[str, float]]] = {}
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "entries.tns"
        if splatt:
            dump_tns(X, y, path)
            # SPLATT scores a validation set in every epoch: this one costs nothing.
            dump_tns(X[:10], y[:10], path.with_stem("few"))
        for rank, threads in [(rank, threads) for rank in RANKS for threads in THREADS] * repeats:
            sweep, setup = time_fit(X, y, rank, shape=shape, n_jobs=threads)
            run = {"no graph": sweep, "set-up": setup}
            if splatt:
                run["SPLATT"] = _time_splatt(splatt, path, rank, threads)
            for solver in SOLVERS:
                run[solver] = time_fit(X, y, rank, graphs=graphs, solver=solver, n_jobs=threads)[0]
            runs.setdefault(f"{rank} {threads}", []).append(run)
    return {
        setting: {part: np.median([run[part] for run in own]) for part in own[0]}
        for setting, own in runs.items()
    }

"""The data sets, each split into training and test entries."""

import functools
from typing import Any, NamedTuple

import numpy as np

from graph_tc import datasets
from graph_tc.metrics import relative_error

SYNTHETIC = [f"synthetic {rate}%" for rate in (0.3, 0.5, 0.7, 1)]
FIA = [f"FIA {rate}%" for rate in (1, 5, 7)]
MOVIELENS = "MovieLens"
HANGZHOU = [f"Hangzhou random {rate}%" for rate in (30, 70, 90)] + ["Hangzhou days 30%"]


class Case(NamedTuple):
    X: np.ndarray
    y: np.ndarray
    X_test: np.ndarray
    y_test: np.ndarray
    shape: tuple[int, ...]
    graphs: list[Any]

    def errors(self, predicted: np.ndarray) -> dict[str, float]:
        gaps, is_nonzero = predicted - self.y_test, self.y_test != 0
        return {
            "relative": relative_error(self.y_test, predicted),
            "rmse": float(np.sqrt(np.mean(gaps**2))),
            "mape": float(np.mean(np.abs(gaps[is_nonzero] / self.y_test[is_nonzero]))),
        }


@functools.lru_cache(maxsize=5)
def load(name: str, seed: int, most_tested: int | None = None) -> Case:
    """`seed` draws the mask, and the synthetic tensor. Seed 0 is MovieLens's reference split.

    The rate in a name is the share revealed, or for Hangzhou the share missing. `most_tested`
    keeps a random sample of the test entries.
    """
    rng = np.random.default_rng(seed)
    rate = 0.8 if name == MOVIELENS else float(name.split()[-1].rstrip("%")) / 100
    if name in SYNTHETIC:
        data = datasets.make_graph_tensor(random_state=seed)
        data.update(X=np.argwhere(np.isfinite(data.tensor)), y=data.tensor.ravel())
        data.shape = data.tensor.shape
    else:
        fetch = datasets.fetch_fia if name in FIA else datasets.fetch_hangzhou
        data = datasets.fetch_movielens_100k() if name == MOVIELENS else fetch()
    if name in HANGZHOU:
        is_kept = _published_mask(data.X, rate, "days" in name)
        train, test = np.flatnonzero(is_kept), np.flatnonzero(~is_kept)
    else:
        train, test = np.split(rng.permutation(len(data.y)), [round(rate * len(data.y))])
    test = test[:most_tested]
    return Case(data.X[train], data.y[train], data.X[test], data.y[test], data.shape, data.graphs)


def _published_mask(X: np.ndarray, rate: float, whole_days: bool) -> np.ndarray:
    """transdim's masks, which it draws for station × slot × day."""
    random, (station, day, slot) = np.random.RandomState(1000), X.T
    if whole_days:
        return random.rand(80, 25)[station, day] > rate
    return random.rand(80, 108, 25)[station, slot, day] > rate

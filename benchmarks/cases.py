"""The data sets, each split into training and test entries."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from graph_tc import datasets
from graph_tc.graphs import chain_graph
from graph_tc.metrics import relative_error

from . import sources

SYNTHETIC = [f"synthetic {rate}%" for rate in (0.3, 0.5, 0.7, 1)]
FIA = [f"FIA {rate}%" for rate in (1, 5, 7)]
MOVIELENS = "MovieLens"
HANGZHOU = [f"Hangzhou random {rate}%" for rate in (30, 70, 90)] + ["Hangzhou days 30%"]


class TimeAxis(NamedTuple):
    """The modes that make up time, slowest first, and the steps if the data span days."""

    modes: tuple[int, ...]
    steps_per_day: int | None = None
    minutes_per_step: int = 60


class Case(NamedTuple):
    X: np.ndarray
    y: np.ndarray
    X_test: np.ndarray
    y_test: np.ndarray
    shape: tuple[int, ...]
    graphs: list[Any]
    time: TimeAxis | None = None

    def errors(self, predicted: np.ndarray) -> dict[str, float]:
        gaps, is_nonzero = predicted - self.y_test, self.y_test != 0
        return {
            "relative": relative_error(self.y_test, predicted),
            "rmse": float(np.sqrt(np.mean(gaps**2))),
            "mae": float(np.mean(np.abs(gaps))),
            "mape": float(np.mean(np.abs(gaps[is_nonzero] / self.y_test[is_nonzero]))),
        }


@functools.lru_cache(maxsize=5)
def load(name: str, seed: int, most_tested: int | None = None) -> Case:
    """`seed` draws the tensor and the mask, unless the split is a published one.

    Seed 0 gives the reference splits. The rate in a name is the share revealed, or for Hangzhou
    the share missing. `most_tested` keeps a random sample of the test entries.
    """
    if name not in _LOADERS:
        raise ValueError(f"There is no case {name!r}. The cases are {list(_LOADERS)}.")
    case = _LOADERS[name](seed)
    if most_tested is None or most_tested >= len(case.y_test):
        return case
    # A random split's test entries are shuffled already.
    kept: Any = slice(most_tested)
    if name not in (*SYNTHETIC, *FIA, MOVIELENS, "FIA 5% spiked"):
        kept = np.random.default_rng(0).choice(len(case.y_test), most_tested, replace=False)
    return case._replace(X_test=case.X_test[kept], y_test=case.y_test[kept])


def _split(data: Any, train: np.ndarray, test: np.ndarray) -> Case:
    return Case(data.X[train], data.y[train], data.X[test], data.y[test], data.shape, data.graphs)


def _random_split(data: Any, rate: float, seed: int) -> Case:
    order = np.random.default_rng(seed).permutation(len(data.y))
    return _split(data, *np.split(order, [round(rate * len(order))]))


def _from_masks(
    tensor: np.ndarray,
    train: np.ndarray,
    test: np.ndarray,
    graphs: list[Any],
    time: TimeAxis | None = None,
) -> Case:
    X, X_test = np.argwhere(train), np.argwhere(test)
    return Case(X, tensor[train], X_test, tensor[test], tensor.shape, graphs, time)


def _from_tables(train: np.ndarray, test: np.ndarray) -> Case:
    X, X_test = (table[:, :-1].astype(np.int64) for table in (train, test))
    y, y_test = (table[:, -1].astype(np.float64) for table in (train, test))
    shape = tuple((np.maximum(X.max(0), X_test.max(0)) + 1).tolist())
    return Case(X, y, X_test, y_test, shape, [None] * len(shape))


def _synthetic(rate: float, seed: int) -> Case:
    data = datasets.make_graph_tensor(random_state=seed)
    data.update(X=np.argwhere(np.isfinite(data.tensor)), y=data.tensor.ravel())
    data.shape = data.tensor.shape
    return _random_split(data, rate, seed)


def _fia(rate: float, seed: int) -> Case:
    return _random_split(datasets.fetch_fia(), rate, seed)


def _spiked_fia(seed: int) -> Case:
    """FIA 5%, with one to three times the largest value added to 2% of the training entries."""
    case, rng = _fia(0.05, seed), np.random.default_rng([seed, 1])
    y = case.y.copy()
    spiked = rng.choice(len(y), round(0.02 * len(y)), replace=False)
    y[spiked] += rng.uniform(1, 3, len(spiked)) * y.max()
    return case._replace(y=y)


def spectra_rank(seed: int) -> int:
    return 3 + seed % 4


def _spectra(seed: int) -> Case:
    """Fluorescence of 24 mixtures, with a Gaussian peak for each substance, at 20 dB."""
    rng, rank = np.random.default_rng(seed), spectra_rank(seed)

    def peaks(size: int) -> np.ndarray:
        centres = (rng.permutation(rank) + rng.uniform(0.2, 0.8, rank)) / rank
        widths = rng.uniform(0.06, 0.14, rank)
        return np.exp(-0.5 * ((np.linspace(0, 1, size)[:, None] - centres) / widths) ** 2)

    clean = np.einsum("ir,jr,kr->ijk", rng.lognormal(0, 0.5, (24, rank)), peaks(54), peaks(30))
    tensor = clean + rng.normal(0, 0.1 * np.sqrt(np.mean(clean**2)), clean.shape)
    is_kept = rng.random(tensor.shape) < 0.2
    return _from_masks(tensor, is_kept, ~is_kept, [None] * 3)


def _movielens_u1(seed: int) -> Case:
    data = datasets.fetch_movielens_100k()
    test, train = np.split(np.arange(len(data.y)), [20_000])
    return _split(data, train, test)


def _hangzhou(pattern: str, rate: float, seed: int) -> Case:
    """transdim's masks, which it draws for station × slot × day."""
    data, random = datasets.fetch_hangzhou(), np.random.RandomState(1000)
    station, day, slot = data.X.T
    if pattern == "days":
        draws = random.rand(80, 25)[station, day]
    elif pattern == "blackouts":
        draws = random.rand(450)[(108 * day + slot) // 6]
    else:
        draws = random.rand(80, 108, 25)[station, slot, day]
    return _split(data, draws > rate, draws <= rate)._replace(time=TimeAxis((1, 2), 108, 10))


def _douban(seed: int) -> Case:
    train, test, friends = sources.douban()
    return _from_tables(train, test)._replace(shape=(3000, 3000), graphs=[friends, None])


def _kinship(seed: int) -> Case:
    tensor = sources.kinship()
    is_kept = np.random.default_rng(seed).random(tensor.shape) < 0.2
    return _from_masks(tensor, is_kept, ~is_kept, [None] * 3)


def _nyc_counts(seed: int) -> Case:
    trips = sources.nyc_taxi()[:, :, :336]
    is_kept = np.random.default_rng(seed).random(trips.shape) < 0.2
    return _from_masks(trips, is_kept, ~is_kept, [None, None, chain_graph(336)], TimeAxis((2,), 24))


def _nyc_taxi(seed: int) -> Case:
    trips = sources.nyc_taxi()
    is_kept, is_known = np.random.RandomState(1000).rand(*trips.shape) > 0.4, trips > 0
    graphs = [None, None, chain_graph(trips.shape[2])]
    return _from_masks(trips, is_known & is_kept, is_known & ~is_kept, graphs, TimeAxis((2,), 24))


def _aqi36(seed: int) -> Case:
    given, truth, months, stations = sources.aqi36()
    train = np.isfinite(given)
    test = np.isfinite(truth) & ~train & np.isin(months, [3, 6, 9, 12])[:, None]
    graphs = [chain_graph(len(given)), stations]
    return _from_masks(np.where(train, given, truth), train, test, graphs, TimeAxis((0,), 24))


def _seattle(last_day: bool, seed: int) -> Case:
    """Half of the entries are hidden, or else the last 24 hours and nothing more."""
    speeds, roads = sources.seattle()
    if last_day:
        is_kept = np.broadcast_to(np.arange(720) < 720 - 24, speeds.shape)
    else:
        is_kept = np.random.RandomState(6).rand(*speeds.shape) > 0.5
    return _from_masks(speeds, is_kept, ~is_kept, [roads, chain_graph(720)], TimeAxis((1,), 24))


def _highd(seed: int) -> Case:
    given, truth = sources.highd()
    train, test = given > 0, np.isnan(given) & (truth > 0)
    graphs = [*map(chain_graph, given.shape[:2]), None]
    return _from_masks(np.where(train, given, truth), train, test, graphs, TimeAxis((0,)))


def _rate(name: str) -> float:
    return float(name.split()[-1].rstrip("%")) / 100


_LOADERS: dict[str, Callable[[int], Case]] = {
    **{name: functools.partial(_synthetic, _rate(name)) for name in SYNTHETIC},
    **{name: functools.partial(_fia, _rate(name)) for name in FIA},
    "FIA 5% spiked": _spiked_fia,
    "spectra": _spectra,
    MOVIELENS: lambda seed: _random_split(datasets.fetch_movielens_100k(), 0.8, seed),
    "MovieLens u1": _movielens_u1,
    **{
        name: functools.partial(_hangzhou, name.split()[1], _rate(name))
        for name in [*HANGZHOU, "Hangzhou blackouts 30%"]
    },
    "Enron": lambda seed: _from_tables(*sources.gptd_fold("enron")),
    "EMS": lambda seed: _from_tables(*sources.gptd_fold("ems")),
    "Douban": _douban,
    "Kinship": _kinship,
    "NYC counts": _nyc_counts,
    "NYC taxi": _nyc_taxi,
    "AQI-36": _aqi36,
    "Seattle": functools.partial(_seattle, False),
    "Seattle last day": functools.partial(_seattle, True),
    "HighD": _highd,
}

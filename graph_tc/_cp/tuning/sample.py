"""The part of a large tensor on which a start is found and penalties are tried."""

import math
from collections.abc import Iterator

import numpy as np

from ..._data import Graph
from ..._entries import Entries, Factors, Holdout, LocalEntries, stack_offsets
from ..objective import Objective, Penalty, SeparateRows, SquaredError
from .validation import Validator

_PER_PARAMETER = 10  # entries, beyond which more of them change neither the start nor the λs much
_KEPT_SHARE = 0.7  # of the entries for each parameter, where all the entries have fewer than that
_FEWEST = 300_000  # entries, below which a sample saves too little
_FEWEST_ROWS = 500  # of a mode that is cut: enough to meet a component that lives on few rows
_MOST_FETCHED = 5_000_000  # entries that are brought from a cluster, to save its round trips
# `Entries.per_root_of_cells` in a small sample, and in one that is as good as all the entries.
_SMALL, _AMPLE = 32, 100
_NEARLY_ALL = 0.1  # the share of the variance of y that a model may leave unexplained


def subtensors(
    objective: Objective, rank: int, rng: np.random.Generator, may_cut: bool = True
) -> Iterator["Subtensor"]:
    """A small sample and then an ample one, for when the first does not explain nearly all of y.

    A graph would lose its edges, so its mode keeps its rows. All do unless it `may_cut`, and under
    any loss but squared error, for which alone one solve fits the rows that were left out.
    """
    may_cut = may_cut and isinstance(objective.loss, SquaredError)
    modes = [may_cut and not graph.has_edges for graph in objective.graphs]
    least = min(_SMALL, 0.6 * objective.entries.per_root_of_cells)
    small, ample = (_shares(objective.entries, rank, modes, own) for own in (least, _AMPLE))
    if 2 * small[0].prod() * small[1] <= ample[0].prod() * ample[1]:
        yield Subtensor(objective, *small, rng, is_ample=False)
    yield Subtensor(objective, *ample, rng, is_ample=True)


def explains_nearly_all(validator: Validator, error: float) -> bool:
    return error < _NEARLY_ALL * validator.error_of_constant()


class Subtensor:
    """`objective` on `row_shares` of each mode's rows, and a `share` of their entries."""

    def __init__(
        self,
        objective: Objective,
        row_shares: np.ndarray,
        share: float,
        rng: np.random.Generator,
        is_ample: bool,
    ) -> None:
        self._whole, entries, graphs = objective, objective.entries, list(objective.graphs)
        self.is_ample = is_ample
        offsets, self._rows = stack_offsets(entries.shape), {}
        for mode in np.argsort(row_shares)[: np.count_nonzero(row_shares < 1)]:
            keys = np.zeros(offsets[-1], np.uint64)
            keys[offsets[mode] : offsets[mode + 1]] = _keys(entries.shape[mode], rng)
            entries = entries.select(Holdout(keys, 0.0, row_shares[mode]), held=True)
        if share < 1:
            entries = entries.select(Holdout(_keys(offsets[-1], rng), 0.0, share), held=True)
        is_remote = not isinstance(entries, LocalEntries)
        if entries.count <= _MOST_FETCHED if is_remote else (row_shares < 1).any():
            (codes, values, weights), shape = entries.to_codes(), list(entries.shape)
            for mode in np.flatnonzero(row_shares < 1).tolist():
                is_kept = np.bincount(codes[mode], minlength=shape[mode]) > 0
                self._rows[mode], shape[mode] = is_kept, int(is_kept.sum())
                codes[mode] = (is_kept.cumsum(dtype=np.int32) - 1)[codes[mode]]
                graphs[mode] = Graph.empty(shape[mode])
            entries = LocalEntries.from_codes(codes, values, weights, shape, entries.threads)
        self.objective = objective.replace(entries=entries, graphs=graphs)

    def extend(self, lambdas: np.ndarray, model: Factors) -> tuple[np.ndarray, Factors]:
        """The λs and the model for all the rows. Each row is penalized as it was in the sample."""
        if not self._rows:
            return lambdas, model
        penalty, matrices = (
            Penalty(self.objective.replace(lambdas=lambdas), model),
            model.matrices(),
        )
        for mode, is_kept in self._rows.items():
            # A row of zeros leaves its entries out of the other modes' sums until it is solved.
            matrices[mode] = np.zeros((len(is_kept), model.rank))
            matrices[mode][is_kept] = model[mode][:, : model.rank]
        whole, entries = Factors.from_matrices(matrices), self._whole.entries.in_precision(True)
        for mode, is_kept in sorted(self._rows.items(), key=lambda pair: pair[1].mean()):
            whole[mode][~is_kept] = model[mode].mean(axis=0)
            SeparateRows(mode).solve(entries, whole, penalty.prior(mode))
        lambdas, ratio = (
            lambdas.copy(),
            _per_row(self.objective, model) / _per_row(self._whole, whole),
        )
        lambdas[0, 0] *= ratio
        lambdas[0, 1] /= ratio
        return lambdas, whole


def _keys(count: int, rng: np.random.Generator) -> np.ndarray:
    return rng.integers(2**64, size=count, dtype=np.uint64)


def _shares(
    entries: Entries, rank: int, may_cut: list[bool], per_root: float
) -> tuple[np.ndarray, float]:
    """The share of each mode's rows to keep, and then that of the entries which are left."""
    sizes = np.array([np.count_nonzero(own) for own in entries.row_weights], float)
    wanted = min(_PER_PARAMETER, _KEPT_SHARE * entries.count / (rank * sizes.sum()))

    def needed(rows: np.ndarray, per_parameter: float) -> float:
        cells = math.exp(min(np.log(rows).sum(), 700))
        return max(per_parameter * rank * rows.sum(), per_root * math.sqrt(cells), _FEWEST)

    kept = np.ones(len(sizes))
    for most in np.geomspace(_FEWEST_ROWS, max(*sizes, _FEWEST_ROWS), 60):
        shares = np.where(may_cut, np.minimum(most / sizes, 1), 1)
        if entries.count * shares.prod() >= needed(shares * sizes, wanted):
            kept = shares if shares.prod() <= 0.5 else kept
            break
    # A penalty is a prior, so the same λs suit a random sample of the entries and all of them.
    share = needed(kept * sizes, _PER_PARAMETER) / (entries.count * kept.prod())
    return kept, share if share <= 0.5 else 1.0


def _per_row(objective: Objective, model: Factors) -> float:
    """The components' penalty for each row, at λ = 1 and without the graphs."""
    unit, model = np.zeros_like(objective.lambdas), model.copy()
    unit[0, 0] = 1
    penalty = Penalty(objective.replace(lambdas=unit), model)
    penalty.rebalance(model.stack[None])
    return (penalty.value() or 1.0) / len(model.stack)

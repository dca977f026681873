"""Saved models with what format 4 added: features, orders, symmetry and folded-in rows."""

import warnings

import numpy as np

from graph_tc import BayesianCPCompleter, GraphRegCPCompleter, TensorCompleter

NAMES = ["features", "spline", "symmetric", "folded-in", "automatic-features"]

_RNG = np.random.RandomState(0)
_FEATURES = _RNG.normal(size=(14, 2))
_TENSOR = np.einsum("ir,jr,kr->ijk", _FEATURES, _FEATURES, np.sin(np.arange(8)[:, None] / [2, 3]))
_CELLS = np.argwhere(_RNG.rand(*_TENSOR.shape) < 0.4)
_VALUES = _TENSOR[tuple(_CELLS.T)] + _RNG.normal(0, 0.1, len(_CELLS))
_IS_EARLY = (_CELLS[:, :2] < 12).all(axis=1)


def examples():
    early = _CELLS[_IS_EARLY], _VALUES[_IS_EARLY]
    late = _CELLS[~_IS_EARLY], _VALUES[~_IS_EARLY]
    smooth = {"graphs": {2: "chain"}, "graph_order": 2, "random_state": 0}
    chains = {"n_chains": 1, "max_iter": 40, "n_draws": 3}
    described = {"features": {0: _FEATURES}, "random_state": 0}
    with warnings.catch_warnings(action="ignore"):
        return {
            "features": GraphRegCPCompleter(2, bias=True, **described).fit(*early),
            "spline": GraphRegCPCompleter(2, nonnegative=[1], **smooth).fit(*early),
            "symmetric": GraphRegCPCompleter(2, symmetric=(0, 1), **smooth).fit(*early),
            "folded-in": BayesianCPCompleter(2, **smooth, **chains).fit(*early).fold_in(*late),
            "automatic-features": TensorCompleter(rank=2, local=False, **described).fit(*early),
        }


def answers(model):
    """Predictions for fitted, new and unseen labels, and for a label that is folded in now."""
    cells = [(0, 1, 2), (1, 0, 2), (13, 3, 4), (5, 6, 2.5)]
    found = [model.predict(cells)]
    if hasattr(model, "predict_interval"):
        found.append(model.predict_interval(cells).ravel())
    if isinstance(model, GraphRegCPCompleter):
        extended = model.fold_in([(3, 20, 1), (4, 20, 5)], [0.5, -0.2])
        found += [model.to_cp()[0], extended.predict([(0, 20, 3)])]
    return np.concatenate(found)

"""Convert a `TensorCompleter`'s stored model, its `Filler`, from pickle format 2 to format 3.

Format 2 identified the base estimates and the trees' features by position. Format 3 names them.
"""

import itertools
from typing import Any

import numpy as np
from scipy import special

from .._auto.estimates.interpolation import interpolate

State = dict[str, Any]

# The probabilities of the stored quantiles.
_LEVELS = special.ndtr(np.linspace(-3.6, 3.6, 73))
# Format 2 had six kinds of gap, in this order: whether other series are known at that time, by the
# distance to a known value. Format 3 also splits each kind by where the gap lies, `_PLACES`.
_KINDS = list(itertools.product(("others known", "blackout"), ("near", "middling", "far")))
_PLACES = "inside", "end", "empty series"
_CHAIN_FEATURES = [
    "steps before",
    "steps after",
    "steps to nearest",
    "value before from centre",
    "value after from centre",
    "value before from CP",
    "value after from CP",
    "curvature",
    "roughness",
]
_ALIKE_FEATURES = [
    "first from centre",
    "second from centre",
    "mean from centre",
    "spread",
    "first is a gap",
    "share of gaps",
    "mean from CP",
    "distance from CP",
]
# Names for the stored fields. With a given spectrum, either estimate fills new rows the same way.
_FIELDS_FOR_NEW_ROWS = "profile + field on principal axes", "profile + field on the graphs"


def filler_from_format_2(filler: State) -> State:
    cp = filler["cp"]["GlobalPart"]
    stack = filler["stack"]["Stack"]
    kind = _value_kind(filler["transform"]["Transform"], cp["model"]["Model"]["loss"])
    low, high = filler["bounds"]

    grid = None
    features = ["mean", "deviation"]
    if filler["local"] is not None:
        local = filler["local"]["LocalPart"]
        features = _feature_names(local)
        grid = _grid_part(local, stack, kind, features, n_modes=len(filler["modes"]))
    shape = {"levels": _LEVELS, "bin_edges": stack["bin_edges"], "quantiles": stack["quantiles"]}
    calibration = {
        "powers": {"dict": {}},
        "log_factors": _by_kind(stack["log_sizes"].tolist()),
        "size_trees": _named_trees(stack["size_trees"], features),
        "shape": {"ErrorShape": shape},
    }
    return {
        "Filler": {
            "modes": filler["modes"],
            "has_entries": filler["has_entries"],
            "kind": kind,
            "bounds": {
                "Bounds": {"mode": None, "lows": np.array([low]), "highs": np.array([high])}
            },
            "cp": {"CPPart": cp},
            "grid": grid,
            "calibration": {"Calibration": calibration},
        }
    }


def _value_kind(transform: State, loss: State) -> State:
    if "loss poisson" in loss:
        return {"values: counts": {}}
    if "loss log_loss" in loss:
        return {"values: binary": {}}
    if transform["name"] == "log":
        return {"values: logarithm": {"shift": transform["shift"]}}
    return {"values: square root" if transform["name"] == "sqrt" else "values: real": {}}


def _by_kind(items: list[Any]) -> State:
    """A stored dict from each format-3 name of a kind of gap to its item.

    `items` has one item for each of the six kinds of format 2, or a single one for all.
    """
    pairs = list(zip(_KINDS, itertools.cycle(items)))
    return {
        "dict": {
            f"{place}, {other_series}, {distance}": item
            for place in _PLACES
            for (other_series, distance), item in pairs
        }
    }


def _named_trees(trees: State, features: list[str]) -> State:
    return {"Trees": trees["Trees"] | {"features": features}}


def _field_names(local: State) -> list[str]:
    n_fields = len(local["surroundings"]["Surroundings"]["filled"])
    return [f"field {number + 1}" for number in range(n_fields)]


def _feature_names(local: State) -> list[str]:
    """The format-3 name of each feature of the trees, in the column order of format 2."""
    surroundings = local["surroundings"]["Surroundings"]
    names = ["centre", "share known at that time"]
    for axis, alike in enumerate(surroundings["alike"]):
        if surroundings["chains"][axis]:
            names += [f"axis {axis}: {name}" for name in _CHAIN_FEATURES]
        if alike is not None:
            names += [f"axis {axis}, alike: {name}" for name in _ALIKE_FEATURES]
    names += [f"{name} from centre" for name in ["interpolation", "CP", *_field_names(local)]]
    names += ["disagreement", "level", "cycle", "series spread", "series mean"]
    if local["timeline"]["Timeline"]["periods"]:
        names.append("phase")
    return names


def _grid_part(local: State, stack: State, kind: State, features: list[str], n_modes: int) -> State:
    old = local["surroundings"]["Surroundings"]
    known = old["known"]
    zeros = np.zeros(known.shape, np.float32)
    # Format 2 stored no grid for the profile or the interpolation: it computed them on demand.
    grids = {
        "profile": zeros,
        "interpolation": interpolate(known) if old["chains"][0] else zeros,
        "CP": old["cp"],
        **dict(zip(_field_names(local), old["filled"], strict=True)),
    }
    fillings = {
        name: {"Filling": {"means": grid, "deviations": None}} for name, grid in grids.items()
    }
    guides = _field_names(local) or ["CP"]
    units = {"kind": kind, **{name: local[name] for name in ("centres", "scales", "profile")}}
    surroundings = {
        "known": known,
        "units": {"GridUnits": units},
        "timeline": local["timeline"],
        "fillings": {"dict": fillings},
        "guides": guides,
        "chains": old["chains"],
        "alike": old["alike"],
    }
    time_axis = local["timeline"]["Timeline"]["axis"]
    correction = _named_trees(stack["correction"], features)
    return {
        "GridPart": {
            "axes": [time_axis, *(mode for mode in range(n_modes) if mode != time_axis)],
            "others": local["others"],
            "mismatches": local["mismatches"],
            "surroundings": {"Surroundings": surroundings},
            "blend": _blend(list(grids), stack["weights"], correction),
            "end_guide": guides[0],
            "new_rows": _new_row_filler(local),
        }
    }


def _blend(names: list[str], weights: np.ndarray, correction: State) -> State:
    """A stored `Blend`. `weights` has a row for each kind of gap, or one for all."""
    by_kind = _by_kind([row[None] for row in weights])
    return {
        "Blend": {"estimates": names, "weights": by_kind, "correction": correction, "exact": None}
    }


def _new_row_filler(local: State) -> State:
    learned: State = {"profile": {"dict": {}}}
    for name, stored in zip(_FIELDS_FOR_NEW_ROWS, local["fields"], strict=False):
        field = stored["Field"]
        spectrum = {
            "basis": field["basis"],
            "learned_shape": field["sizes"],
            "log_power": field["log_power"],
        }
        learned[name] = {"dict": {"spectrum": {"Spectrum": spectrum}}}
    weights = np.concatenate([[0.0], local["field_weights"]])[None]
    no_nodes = np.empty(0, np.int32)
    no_trees = {
        "features": [],
        "offset": 0.0,
        "roots": no_nodes,
        "columns": no_nodes,
        "values": np.empty(0),
        "children": np.empty((0, 2), np.int32),
    }
    blend = _blend(list(learned), weights, {"Trees": no_trees})
    return {"NewRowFiller": {"blend": blend, "learned": {"dict": learned}}}

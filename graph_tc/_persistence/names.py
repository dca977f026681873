"""The name under which each of our classes is stored, and the fields that are stored of it.

A `TensorCompleter`'s pickle also uses names as keys: of its base estimates and their learned
parameters, of the kinds of gap, and of the trees' features. Renaming one breaks old pickles, which
the files in tests/pickles detect.
"""

import dataclasses
from typing import NamedTuple

from .._auto.blend import Blend
from .._auto.bounds import Bounds
from .._auto.calibrate import Calibration, ErrorShape
from .._auto.estimates import Filling
from .._auto.estimates.field.basis import Basis
from .._auto.estimates.field.spectrum import Spectrum
from .._auto.model import (
    ColumnKinds,
    Constraint,
    CPPart,
    Filler,
    GridPart,
    KindedFiller,
    Mixtures,
    Surroundings,
)
from .._auto.new_rows import Candidates, GridAxes, NewRowFiller, Outlook, Rows
from .._auto.table import GridUnits, Profile, Timeline
from .._auto.ties import Ties
from .._auto.trees import Trees
from .._auto.values import SERIES_KINDS, VALUE_KINDS, Codes
from .._cp.model import Model
from .._cp.objective import LOSSES
from .._data import Column, Edges, FeatureTable, Kind, Lattice, Mode, SideInformation
from .format_3_new_rows import Format3NewRows


class Record(NamedTuple):
    cls: type
    fields: list[str]


def _record(cls: type, fields: str) -> Record:
    return Record(cls, fields.split())


def _with_all_fields(cls: type) -> Record:
    return Record(cls, [field.name for field in dataclasses.fields(cls)])


RECORDS = {
    # Labels
    "Column": _record(Column, "name kind values categories ordered"),
    "Kind": _record(Kind, "name detail"),
    "Lattice": _record(Lattice, "mode places length step is_regular"),
    "Mode": _record(Mode, "name kind labels declared categories layout"),
    # The CP estimators' model
    "Edges": _record(Edges, "adjacency nodes"),
    "FeatureTable": _record(FeatureTable, "labels names numbers categories"),
    "SideInformation": _record(SideInformation, "edges table"),
    "Model": _record(
        Model,
        "modes active scale draws cold wander loss rank standardized splines symmetric "
        "side_information",
    ),
    **{f"loss {name}": _with_all_fields(loss) for name, loss in LOSSES.items()},
    # TensorCompleter's model
    "Basis": _record(Basis, "vectors chains"),
    "Blend": _record(Blend, "estimates weights correction exact usual_distances"),
    "Bounds": _record(Bounds, "mode lows highs is_inferred is_reached"),
    "Calibration": _record(Calibration, "powers log_factors size_trees shape least_size"),
    "Codes": _with_all_fields(Codes),
    "ColumnKinds": _record(ColumnKinds, "mode kinds numbers"),
    "Constraint": _record(Constraint, "kind series known"),
    "CPPart": _record(CPPart, "model noise timeline is_folded"),
    "ErrorShape": _record(ErrorShape, "levels bin_edges quantiles"),
    "Filler": _record(
        Filler, "modes has_entries kind bounds cp grid calibration new_rows ties codes"
    ),
    "Filling": _record(Filling, "means deviations"),
    "GridPart": _record(GridPart, "axes others mismatches surroundings blend end_guide"),
    "GridUnits": _record(GridUnits, "kind centres scales profile"),
    "KindedFiller": _record(KindedFiller, "channels column_kinds constraints"),
    "Mixtures": _record(Mixtures, "mode places members shares"),
    "Profile": _record(Profile, "tables units"),
    "Spectrum": _record(Spectrum, "basis learned_shape log_power"),
    "Surroundings": _record(Surroundings, "known units timeline fillings guides chains alike"),
    "Ties": _with_all_fields(Ties),
    "Timeline": _record(Timeline, "axis lattice ticks periods is_chain"),
    "Trees": _record(Trees, "features offset roots columns values children"),
    **{f"values: {kind.name}": _with_all_fields(kind) for kind in VALUE_KINDS},
    **{f"series: {kind.name}": _with_all_fields(kind) for kind in SERIES_KINDS},
    # Its filling of new rows
    "Candidates": _record(Candidates, "units learned"),
    "Format3NewRows": _record(Format3NewRows, "blend learned axes others units timeline"),
    "Layout": _record(GridAxes, "modes slices"),
    "NewRowFiller": _record(
        NewRowFiller,
        "layout timeline history candidates outlook horizon scales lowest highest "
        "dated_blend undated_blend",
    ),
    "Outlook": _record(Outlook, "means deviations"),
    "Rows": _record(Rows, "values times ticks"),
}

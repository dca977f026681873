"""The name under which each of our classes is stored, and the fields that are stored of it."""

import dataclasses
from typing import NamedTuple

from .._auto import Filler
from .._auto.basis import Basis
from .._auto.boosting import Trees
from .._auto.field import Field
from .._auto.global_part import GlobalPart
from .._auto.local_part import LocalPart
from .._auto.mixtures import Mixtures
from .._auto.profile import Profile
from .._auto.stack import Stack
from .._auto.surroundings import Surroundings
from .._auto.timeline import Timeline
from .._auto.transform import Transform
from .._cp.model import Model
from .._cp.objective import LOSSES
from .._data import Kind, Lattice, Mode


class Record(NamedTuple):
    cls: type
    fields: list[str]


def _record(cls: type, fields: str) -> Record:
    return Record(cls, fields.split())


def _with_all_fields(cls: type) -> Record:
    return Record(cls, [field.name for field in dataclasses.fields(cls)])


RECORDS = {
    "Kind": _record(Kind, "name detail"),
    "Mode": _record(Mode, "name kind labels declared categories layout"),
    "Model": _record(Model, "modes active scale draws cold wander loss rank standardized"),
    **{f"loss {name}": _with_all_fields(loss) for name, loss in LOSSES.items()},
    "Filler": _with_all_fields(Filler),
    **{
        cls.__name__: Record(cls, list(cls._fields))
        for cls in (
            Basis,
            Field,
            GlobalPart,
            Lattice,
            LocalPart,
            Mixtures,
            Profile,
            Stack,
            Surroundings,
            Timeline,
            Transform,
            Trees,
        )
    },
}

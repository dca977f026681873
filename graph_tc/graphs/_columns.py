"""Catch the columns of a table of features that would give false neighbours."""

import re
from typing import Any

import numpy as np

from .._data import as_floats, split_frame
from .._warnings import warn

_ID_NAME = re.compile(
    r"(.*[\W_])?(id|uid|key|code|no)|id[\W_].*|index|idx|node|sensor|station|site|unnamed: 0"
)
_LATITUDE, _LONGITUDE = (re.compile(rf"(.*[\W_])?({x})") for x in ("lat.*", "lon.*|lng"))
_LEAST_ROWS = 10  # to tell ids from their values alone
_LEAST_SHARE = 0.1  # of the variance, for a column of ids to change the neighbours
_OVERWHELMING = 0.9999
_MOVE_IDS = (
    "Leave it out: make it the index of a pandas DataFrame, or label the graph afterwards with "
    "graph_tc.graphs.LabelledGraph(graph, ids)."
)


def refuse_text_columns(features: Any) -> None:
    """Name the column that could not be read as numbers."""
    for name, column in split_frame(features) or ():
        try:
            as_floats(column, "", times=True)
        except ValueError:
            raise ValueError(
                f"Column {name!r} of features does not hold real numbers. Does it name the nodes? "
                + _MOVE_IDS
            ) from None


def check_for_ids(points: np.ndarray, features: Any) -> None:
    """Refuse a column that surely numbers the nodes, and warn of one that probably does."""
    if points.shape[1] < 2 or len(points) < 3:
        return
    names = _column_names(features)
    for place in np.flatnonzero((points == np.rint(points)).all(axis=0)).tolist():
        column, name = points[:, place], names[place] if names else ""
        if len(np.unique(column)) < len(column):
            continue
        is_consecutive = np.ptp(column) == len(column) - 1
        is_named = bool(_ID_NAME.fullmatch(name))
        if not is_named and not _numbers_the_rows(points, place, is_consecutive):
            continue
        shown = repr(columns[place][0]) if (columns := split_frame(features)) else place
        message = (
            f"Column {shown} of features looks like ids, with another whole number in each row, "
            f"and would link the nodes whose ids are close. {_MOVE_IDS} If it is a true feature, "
            "put it on the scale of the others."
        )
        if is_named or (is_consecutive and not name):
            raise ValueError(message)
        warn(message)


def _numbers_the_rows(points: np.ndarray, place: int, is_consecutive: bool) -> bool:
    """Whether a column of distinct integers sways the distances, with no tie to the others."""
    others = np.delete(points, place, axis=1)[np.argsort(points[:, place])]
    own, rest = points[:, place].var(), others.var(axis=0).sum()
    if len(points) < _LEAST_ROWS or rest == 0:
        return False
    # Between unrelated rows, the mean squared step is twice the variance.
    is_unrelated = (np.diff(others, axis=0) ** 2).mean(axis=0).sum() > rest
    return is_unrelated and own / (own + rest) > (_LEAST_SHARE if is_consecutive else _OVERWHELMING)


def as_radians(points: np.ndarray, features: Any) -> np.ndarray:
    """Latitudes and longitudes, in that order and in radians, for the haversine distance."""
    if points.shape[1] != 2:
        raise ValueError(
            'metric="haversine" needs two columns, latitude and longitude, but features has '
            f"{points.shape[1]}. Is one of them an id? {_MOVE_IDS}"
        )
    names = _column_names(features)
    if names and _LONGITUDE.fullmatch(names[0]) and _LATITUDE.fullmatch(names[1]):
        points = points[:, ::-1]
    extent = np.abs(points).max(axis=0)
    # The margin admits a pole that was rounded to single precision.
    if (extent <= np.array([np.pi / 2, 2 * np.pi]) + 1e-6).all():
        return points
    if (extent <= [90, 360]).all():
        return np.radians(points)
    raise ValueError(
        'metric="haversine" needs latitude and then longitude, in degrees or radians, but the '
        f"columns reach {extent[0]:g} and {extent[1]:g}. Swap them if longitude is first. For "
        'projected coordinates, use metric="euclidean".'
    )


def _column_names(features: Any) -> list[str]:
    """In lower case, with "sensorId" as "sensor_id", and empty where a column has no name."""
    names = [name if isinstance(name, str) else "" for name, _ in split_frame(features) or ()]
    return [re.sub("(?<=[a-z])(?=[A-Z])", "_", name).lower() for name in names]

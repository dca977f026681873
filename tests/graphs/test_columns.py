"""Degrees and columns of ids among a builder's features."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from graph_tc.graphs import epsilon_graph, inverse_distance_graph, knn_graph

pytestmark = pytest.mark.filterwarnings("error")
RNG = np.random.default_rng(0)
LAT, LON = RNG.uniform(35, 60, 40), RNG.uniform(100, 200, 40)
XY = RNG.random((40, 2))
every_builder = pytest.mark.parametrize("build", [knn_graph, epsilon_graph, inverse_distance_graph])


@pytest.mark.parametrize(
    "places",
    [
        np.c_[LAT, LON],
        np.radians(np.c_[LAT, LON]),
        pd.DataFrame({"Longitude": LON, "Latitude": LAT}),
        pl.DataFrame({"site_lng": LON, "site_lat": LAT}),
    ],
)
def test_haversine_finds_the_true_neighbours(places):
    lat, lon = np.radians([LAT, LON])
    directions = np.c_[np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)]
    found = knn_graph(places, 3, metric="haversine")
    assert_array_equal(found.toarray(), knn_graph(directions, 3).toarray())
    weights = inverse_distance_graph(places, metric="haversine").toarray()
    assert_allclose(1 / weights[0, 1:], np.arccos(directions[1:] @ directions[0]))


@pytest.mark.parametrize(
    ("places", "message"),
    [(np.c_[LON, LAT], "Swap them"), (XY * 1e6, "projected"), (np.c_[LAT, LON, LAT], "two col")],
)
def test_haversine_refuses_what_is_no_place_on_a_sphere(places, message):
    with pytest.raises(ValueError, match=message):
        knn_graph(places, metric="haversine")


@every_builder
@pytest.mark.parametrize(
    ("features", "name"),
    [
        (np.c_[XY, RNG.permutation(40) + 1], "2"),
        (pd.DataFrame(XY).assign(sensorId=RNG.choice(10**6, 40, replace=False)), "'sensorId'"),
        (pd.DataFrame(XY).reset_index(), "'index'"),
        (pd.DataFrame(XY).assign(town=[f"t{number}" for number in range(40)]), "'town'"),
        (pl.DataFrame(XY).with_row_index("station"), "'station'"),
    ],
)
def test_a_column_of_ids_is_refused(build, features, name):
    with pytest.raises(ValueError, match=f"Column {name} of features.*make it the index"):
        build(features)


@every_builder
def test_a_column_that_may_be_ids_gets_a_warning(build):
    with pytest.warns(UserWarning, match="Column 0 of features looks like ids"):
        build(np.c_[RNG.choice(10**6, 40, replace=False), XY])


@every_builder
@pytest.mark.parametrize(
    "features",
    [
        np.arange(40),
        np.c_[np.arange(40), np.sin(np.arange(40) / 5)],
        np.round(XY * 1e6),
        pd.DataFrame(XY).assign(grid=np.arange(40) // 2, humid=RNG.random(40)),
    ],
)
def test_whole_numbers_can_be_true_features(build, features):
    assert build(features).shape == (40, 40)

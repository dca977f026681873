"""Distances that were passed as a graph get a warning, and likenesses never do."""

import numpy as np
import pytest
from scipy.spatial.distance import cdist
from sklearn.neighbors import kneighbors_graph

from graph_tc.graphs import LabelledGraph, epsilon_graph, inverse_distance_graph, knn_graph
from tests.data.helpers import fit, random_adjacency

pytestmark = pytest.mark.filterwarnings("error")
RNG = np.random.default_rng(0)
POINTS = RNG.random((50, 2))
D = cdist(POINTS, POINTS)
CORRELATIONS = np.corrcoef(RNG.normal(size=(50, 3)) @ RNG.normal(size=(3, 40)))
MASSES, NEIGHBOURS = RNG.lognormal(size=50), knn_graph(POINTS, 5).toarray()

DISTANCES = {
    "whole": D,
    "few nodes": D[:8, :8],
    "squared": D**2,
    "whole kilometres": np.round(30 * D),
    "by road": D * RNG.uniform(1, 1.3, D.shape),
    "near pairs": np.where(D < 0.25, D, 0),
    "nearest": kneighbors_graph(POINTS, 5, mode="distance"),
    "labelled": LabelledGraph(D, np.arange(50)[::-1]),
}
LIKENESSES = {
    "Gaussian": np.exp(-((D / D.std()) ** 2)),
    "wide Gaussian": np.exp(-((D / D.max()) ** 2)),
    "cut Gaussian": epsilon_graph(POINTS),
    "as advised": np.exp(-((D / D.mean()) ** 2)),
    "inverse": inverse_distance_graph(POINTS),
    "linear": D.max() - D,
    "kNN": NEIGHBOURS,
    "normalized kNN": NEIGHBOURS / np.sqrt(np.outer(NEIGHBOURS.sum(0), NEIGHBOURS.sum(0))),
    "correlations": np.abs(CORRELATIONS),
    "shifted correlations": 1 + CORRELATIONS,
    "flows": np.outer(MASSES, MASSES) / (D + 0.1),
    "random": random_adjacency(50),
}


@pytest.mark.parametrize("name", DISTANCES)
def test_distances_get_a_warning(name):
    with pytest.warns(UserWarning, match="mode 0 look like distances.*likenesses.*precomputed"):
        fit([0], DISTANCES[name])


@pytest.mark.parametrize("name", LIKENESSES)
def test_likenesses_get_none(name):
    assert fit([0], LIKENESSES[name])[0].size == 50

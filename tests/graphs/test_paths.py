"""Chains and cycles."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from graph_tc.graphs import chain_graph, cycle_graph
from tests.data.helpers import path

STEPS = np.array([0, 1, 3, 4, 10, 12])
ORDER = [4, 0, 5, 2, 1, 3]


@pytest.mark.parametrize("size", [1, 2, 3, np.uint8(9)])
@pytest.mark.parametrize(
    ("build", "reference"), [(chain_graph, nx.path_graph), (cycle_graph, nx.cycle_graph)]
)
def test_even_spacing_agrees_with_networkx(build, reference, size):
    expected = nx.to_numpy_array(reference(int(size))) * (1 - np.eye(size))
    assert_array_equal(build(size).toarray(), expected)


@pytest.mark.parametrize(
    "positions",
    [
        STEPS / 3,
        STEPS + 2**62,
        np.datetime64("2024-02-25") + STEPS,
        pd.Categorical.from_codes(STEPS, list("zyxwvutsrqpon"), ordered=True),
    ],
)
def test_rows_follow_the_positions_as_given(positions):
    expected = path(2 / np.diff(STEPS))[np.ix_(ORDER, ORDER)]
    assert_allclose(chain_graph(positions[ORDER]).toarray(), expected)


def test_a_series_labels_the_nodes():
    graph = chain_graph(pd.Series({"mouth": 2.0, "source": 0.0, "bridge": 1.0}))
    assert graph.labels.tolist() == ["mouth", "source", "bridge"]
    assert graph.toarray().tolist() == [[0, 0, 1], [0, 0, 1], [1, 1, 0]]


@pytest.mark.parametrize(
    ("positions", "error", "message"),
    [
        (0, ValueError, "number of nodes"),
        (2.5, TypeError, "number of nodes"),
        (10**15, MemoryError, "of memory"),
        ([], ValueError, "no nodes"),
        ([1, 2, 1], ValueError, "repeat: 1"),
        ([1, np.nan], ValueError, "missing label"),
        (["10", "9"], ValueError, "no true order"),
        ({3, 1, 2}, TypeError, "a set"),
        (np.eye(2), ValueError, "1-D"),
    ],
)
def test_bad_positions_are_refused(positions, error, message):
    with pytest.raises(error, match=message):
        chain_graph(positions)

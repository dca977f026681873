"""Sums and multiples of labelled graphs."""

from fractions import Fraction

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from graph_tc.graphs import LabelledGraph, chain_graph, from_edges
from tests.data.helpers import random_adjacency, with_peak_memory

pytestmark = pytest.mark.filterwarnings("error")

ROADS = from_edges([("a", "b", 2.0), ("b", "c", 4.0)], nodes=["c", "b", "a", "z"])


@pytest.mark.parametrize(
    "labels",
    [
        pd.Index(list("abcdefghi")),
        pd.Index(2**62 + np.arange(9)),
        pd.date_range("2024-01-01", periods=9, tz="Asia/Tokyo"),
        pd.period_range("2024-01", periods=9, freq="M"),
    ],
)
def test_a_sum_has_the_nodes_of_both_and_agrees_with_a_multigraph(labels):
    parts = [
        (random_adjacency(6, seed=0), labels[[4, 0, 8, 2, 6, 1]]),
        (random_adjacency(7, seed=1), labels[[7, 6, 5, 4, 3, 2, 1]]),
    ]
    both = nx.MultiGraph()
    for weights, nodes in parts:
        part = nx.from_numpy_array(weights, nodelist=list(nodes))
        both.add_nodes_from(part)
        both.add_edges_from(part.edges(data=True))

    first, second = (LabelledGraph(*part) for part in parts)
    for total in (first + second, second + first, sum([first, second])):
        assert list(total.labels) == list(labels)
        assert_array_equal(total.toarray(), nx.to_numpy_array(both, list(labels)))


def test_labels_of_a_sum_match_by_value():
    path = chain_graph(3)
    total = LabelledGraph(path, [0.1, 0.3, 1]) + LabelledGraph(path, np.float32([0.1, 0.3, 1]))
    assert total.labels.tolist() == [0.1, 0.3, 1]
    assert_array_equal(total.toarray(), 2 * path.toarray())

    days = pd.date_range("2024-01-01", periods=3, tz="UTC")
    total = LabelledGraph(path, days) + LabelledGraph(path, days.tz_convert("Asia/Tokyo"))
    assert_array_equal(total.toarray(), 2 * path.toarray())


def test_labels_of_different_kinds_cannot_be_added():
    with pytest.raises(ValueError, match=r"one are text.*other are numbers.*to_numeric"):
        ROADS + from_edges([(0, 1)])


@pytest.mark.parametrize("other", [1, np.ones((4, 4)), chain_graph(4), [("a", "b")], None])
def test_only_a_labelled_graph_can_be_added(other):
    with pytest.raises(TypeError, match="added only to another"):
        ROADS + other
    with pytest.raises(TypeError, match="added only to another"):
        other + ROADS


@pytest.mark.parametrize(
    "number", [3, 0.5, np.float32(0.5), np.float64(3), np.uint8(3), np.array(2), Fraction(1, 4)]
)
def test_a_number_scales_the_weights_and_keeps_the_nodes(number):
    weights = ROADS.toarray()
    for scaled in (number * ROADS, ROADS * number):
        assert scaled.labels.tolist() == ["c", "b", "a", "z"]
        assert_allclose(scaled.toarray(), float(number) * weights)
    assert_allclose((ROADS / number).toarray(), weights / float(number))
    assert_array_equal(ROADS.toarray(), weights)


def test_zero_times_a_graph_has_no_edges_and_nothing_is_divided_by_zero():
    assert repr(0 * ROADS) == "<LabelledGraph with 4 nodes and 0 edges>"
    with pytest.raises(ZeroDivisionError):
        ROADS / np.float64(0)


@pytest.mark.parametrize(
    ("factor", "error"),
    [
        *((number, ValueError) for number in (-1, np.float32(-1), np.nan, np.inf)),
        *((other, TypeError) for other in ("2", 1j, np.ones(4), ROADS)),
    ],
)
def test_a_bad_factor_is_refused(factor, error):
    for scale in (lambda: factor * ROADS, lambda: ROADS * factor, lambda: ROADS / factor):
        with pytest.raises(error, match="scaled only by"):
            scale()


def test_a_sum_takes_linear_memory():
    path = LabelledGraph(chain_graph(100_000), np.arange(100_000))
    total, peak = with_peak_memory(lambda: path + path)
    assert (total.adjacency != 2 * path.adjacency).nnz == 0
    assert peak < 80e6

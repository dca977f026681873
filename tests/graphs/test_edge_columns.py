"""Which columns of a list of edges are its nodes and its weights."""

import io
from collections import namedtuple

import networkx as nx
import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_array_equal

from graph_tc.graphs import from_edges
from tests.data.helpers import fit

pytestmark = pytest.mark.filterwarnings("error")

STARTS, ENDS, WEIGHTS = [3, 0, 4, 1, 5], [0, 4, 1, 5, 2], [2, 5, 3, 7, 4]
EDGES = pd.DataFrame({"source": STARTS, "target": ENDS, "weight": WEIGHTS})
PAIRS = EDGES[["source", "target"]]
NETWORK = nx.from_pandas_edgelist(EDGES, edge_attr=True)
WEIGHTED = nx.to_numpy_array(NETWORK, range(6))
UNWEIGHTED = WEIGHTED > 0


@pytest.fixture(params=["from_edges", "graphs"])
def read(request):
    """The dense matrix of some edges, by either way in."""
    if request.param == "from_edges":
        return lambda edges: from_edges(edges).toarray()
    return lambda edges: fit([0], edges)[2]


def saved(table):
    return pd.read_csv(io.StringIO(table.to_csv()))


@pytest.mark.parametrize(
    "add_index",
    [
        saved,
        lambda table: saved(saved(table)),
        lambda table: saved(table.set_axis([9, 2, 30, 4, 1])),
        lambda table: pl.read_csv(io.StringIO(table.to_csv())),
        lambda table: pl.from_pandas(table).with_row_index(),
        lambda table: table.reset_index(),
        lambda table: table.assign(edge_id=range(5)),
        lambda table: table.assign(key=0),
        lambda table: table.assign(road=list("vwxyz")),
        lambda table: table.to_records(),
        lambda table: list(table.itertuples()),
    ],
)
def test_indices_ids_and_text_beside_named_ends_are_left_out(read, add_index):
    assert_array_equal(read(add_index(PAIRS)), UNWEIGHTED)
    assert_array_equal(read(add_index(EDGES)), WEIGHTED)


@pytest.mark.parametrize("order", [[0, 1, 2], [2, 0, 1], [1, 2, 0]])
@pytest.mark.parametrize(
    "names",
    [
        ["Source", "Target", "Weight"],
        ["from_id", "to_id", "similarity"],
        ["srcNode", "dstNode", "n_trips"],
        ["protein1", "protein2", "combined_score"],
        ["u", "v", "w"],
    ],
)
def test_named_columns_may_be_in_any_order(read, names, order):
    table = EDGES.set_axis(names, axis=1).iloc[:, order]
    assert_array_equal(read(table), WEIGHTED)
    Edge = namedtuple("Edge", table.columns)
    assert_array_equal(read([Edge(*row) for row in table.to_numpy()]), WEIGHTED)


def test_a_weight_is_found_among_other_numbers(read):
    table = EDGES.assign(source_lat=0.5, target_lat=0.7, start=1990, end=2000, score=9)
    assert_array_equal(read(table.iloc[:, ::-1]), WEIGHTED)


def test_a_named_weight_leaves_the_other_columns_to_be_the_ends():
    table = pd.DataFrame({"weight": WEIGHTS, "sensor": STARTS, "neighbour": ENDS})
    assert_array_equal(from_edges(table).toarray(), WEIGHTED)
    with pytest.raises(ValueError, match=r"2 column\(s\): \['weight', 'neighbour'\]"):
        from_edges(table.set_index("sensor"))


def test_a_saved_index_before_other_names_is_left_out_with_a_warning_if_it_could_be_an_end():
    table = PAIRS.set_axis(["sensor", "neighbour"], axis=1)
    with pytest.warns(UserWarning, match="'Unnamed: 0' was taken for a saved index"):
        assert_array_equal(from_edges(saved(table)).toarray(), UNWEIGHTED)
    assert_array_equal(from_edges(saved("S" + table.astype(str))).toarray(), UNWEIGHTED)


@pytest.mark.parametrize("name", ["weight", "similarity"])
def test_an_index_that_holds_one_end_is_kept(name):
    table = pd.DataFrame({"neighbour": ENDS, name: WEIGHTS}, index=STARTS)
    assert_array_equal(from_edges(saved(table)).toarray(), WEIGHTED)


@pytest.mark.parametrize("name", ["distance", "cost", "year", "type"])
def test_a_third_column_that_is_not_named_like_a_weight_gets_a_warning(read, name):
    with pytest.warns(UserWarning, match=f"'{name}' for the weights"):
        assert_array_equal(read(EDGES.rename(columns={"weight": name})), WEIGHTED)


def test_weights_that_are_given_apart_replace_any_column_but_that_of_weights():
    assert_array_equal(from_edges(PAIRS.assign(km=9, lanes=2), WEIGHTS).toarray(), WEIGHTED)
    with pytest.raises(ValueError, match="given twice: in column 'weight'"):
        from_edges(EDGES, WEIGHTS)


@pytest.mark.parametrize(
    ("edges", "message"),
    [
        (PAIRS.assign(km=9, lanes=2), r"\['km', 'lanes'\] could be the weights"),
        (PAIRS.assign(weight="heavy"), "Column 'weight' of .* must hold numbers"),
        ([(0, 1, "road"), (1, 2, "rail")], "Column 2 of .* read as the weights"),
    ],
)
def test_weights_that_cannot_be_told_are_refused(read, edges, message):
    with pytest.raises(ValueError, match=message):
        read(edges)


@pytest.mark.parametrize("kind", [nx.Graph, nx.DiGraph, nx.MultiGraph, nx.MultiDiGraph])
def test_the_edge_views_of_networkx(read, kind):
    network = nx.from_pandas_edgelist(EDGES, edge_attr=True, create_using=kind)
    unweighted = [network.edges, network.edges(), network.edges(range(6))]
    weighted = [network.edges(data=True), network.edges(data="weight"), [*network.edges.data()]]
    if network.is_multigraph():
        unweighted += [network.edges(keys=True), network.edges(range(6), keys=True)]
        weighted += [network.edges(keys=True, data=data) for data in (True, "weight")]
        weighted += [list(network.edges(keys=True, data=True))]
    if network.is_directed():
        unweighted += [network.in_edges]
        weighted += [network.in_edges(data=True)]
    for edges in unweighted:
        assert_array_equal(read(edges), UNWEIGHTED)
    for edges in weighted:
        assert_array_equal(read(edges), WEIGHTED)


def test_attributes_without_a_weight_weigh_one(read):
    assert_array_equal(read([(0, 1, {"km": 9}), (1, 2, {"weight": 3})])[1], [1, 0, 3])


def test_a_networkx_graph_is_not_a_list_of_its_edges():
    with pytest.raises(TypeError, match="it is a Graph"):
        from_edges(nx.grid_2d_graph(2, 2))


@pytest.mark.parametrize(
    "edges",
    [list(nx.MultiGraph([(0, 1), (0, 1), (1, 2), (2, 3)]).edges), EDGES.assign(weight=0.0)],
)
def test_keys_or_zeros_in_place_of_weights_get_a_warning(read, edges):
    with pytest.warns(UserWarning, match="weight of 0.*keys of a multigraph"):
        read(edges)


def test_some_weights_of_zero_are_no_fault(read):
    assert np.count_nonzero(read(EDGES.assign(weight=[0, 0, 0, 0, 1]))) == 2


def test_a_list_of_loops_gets_a_warning(read):
    with pytest.warns(UserWarning, match="links a node to itself"):
        assert not read(PAIRS.assign(target=STARTS)).any()

"""Groups of entries that nothing connects get a warning, and merely sparse entries get none."""

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone

from graph_tc import impute, to_entries
from graph_tc.model_selection import make_search
from tests.checks.common import COMPLETERS, messages_with, quick

TEXT = "groups that share no label"


def blocks(*groups_by_mode):
    """Noise, known where the labels are of one group. A label of group -1 belongs to them all."""
    groups = np.array(np.meshgrid(*groups_by_mode, indexing="ij"))
    is_known = ((groups == groups.max(axis=0)) | (groups == -1)).all(axis=0)
    return np.where(is_known, np.random.default_rng(0).normal(size=is_known.shape), np.nan)


def runs(*lengths):
    return np.repeat(np.arange(len(lengths)), lengths)


def shared(length):
    return np.full(length, -1)


def advice(tensor, **options):
    return messages_with(TEXT, quick(**options).fit, *to_entries(tensor))


TWO_STUDIES = blocks(runs(40, 20), runs(12, 12))


@pytest.mark.parametrize("model", COMPLETERS, ids=type)
def test_every_completer_names_the_modes_and_the_smaller_group(model):
    X, y = to_entries(TWO_STUDIES)
    frame = pd.DataFrame({"patient": X[:, 0], "gene": [f"g{code}" for code in X[:, 1]]})
    (message,) = messages_with(TEXT, clone(model).fit, frame, y)
    assert f"2 {TEXT} of modes 'patient' and 'gene'" in message
    assert "240 of the 720 entries, at 40, 41, 42, 43, 44 and 15 more of mode 'patient'" in message
    assert "'g12', 'g13'" in message


@pytest.mark.parametrize(
    ("tensor", "expected"),
    [
        (blocks(runs(9, 9), runs(5, 5), runs(4, 4)), f"2 {TEXT} of modes 0 and 1"),
        (blocks(runs(9, 9), shared(7), runs(4, 4)), f"2 {TEXT} of modes 0 and 2"),
        (blocks(shared(3), shared(7), runs(4, 4, 4), runs(2, 2, 2)), f"3 {TEXT} of modes 2 and 3"),
        (blocks(np.arange(300) % 30, np.arange(120) % 30), f"30 {TEXT}"),
        (blocks(runs(30, 30), runs(1, 1)), f"2 {TEXT}"),
    ],
    ids=["three modes", "one mode shared", "two modes shared", "many groups", "two lone columns"],
)
def test_unconnected_groups_are_reported(tensor, expected):
    (message,) = advice(tensor)
    assert expected in message


def test_labels_without_entries_do_not_shift_those_shown():
    X, y = to_entries(TWO_STUDIES)
    (message,) = messages_with(TEXT, quick(shape=(200, 50)).fit, 2 * X, y)
    assert "at 80, 82, 84" in message


@pytest.mark.parametrize(
    "tensor",
    [
        pytest.param(blocks([*runs(30, 30), -1], runs(12, 12)), id="a row in common"),
        pytest.param(blocks(runs(9, 9), shared(7), shared(5)), id="whole"),
        pytest.param(blocks(runs(100, 5), runs(30, 5)), id="a small island"),
        pytest.param(blocks(runs(3, 3), runs(3, 3)), id="a handful"),
        pytest.param(blocks(runs(1, 1, 1), runs(5, 6, 7), shared(20)), id="stores in regions"),
    ],
)
def test_other_patterns_are_no_cause(tensor):
    assert advice(tensor) == []


@pytest.mark.parametrize("n_ratings", [3000, 5000, 20_000])
def test_very_sparse_ratings_with_stray_islands_are_no_cause(n_ratings):
    rng = np.random.default_rng(0)
    users = rng.integers(4000, size=n_ratings)
    items = (3000 * rng.random(n_ratings) ** 3).astype(int)
    ratings = rng.integers(1, 6, n_ratings)
    assert messages_with(TEXT, quick().fit, np.column_stack([users, items]), ratings) == []


@pytest.mark.parametrize("graphs", [{0: "chain"}, {1: "cycle"}, {1: 1 - np.eye(24)}])
def test_a_graph_connects_the_groups(graphs):
    assert advice(TWO_STUDIES, graphs=graphs) == []


def test_a_graph_connects_the_groups_through_a_label_without_entries():
    assert (
        advice(np.insert(TWO_STUDIES, 40, np.nan, axis=0), graphs={0: "chain"}, shape=(61, 24))
        == []
    )


def test_a_graph_within_the_groups_does_not_connect_them():
    within = np.kron(np.eye(2), 1 - np.eye(12))
    assert len(advice(TWO_STUDIES, graphs={1: within})) == 1


def test_a_graph_on_a_shared_mode_does_not_connect_the_groups():
    assert len(advice(blocks(runs(9, 9), runs(4, 4), shared(7)), graphs={2: "chain"})) == 1


TURNS = blocks(np.arange(120) % 2, runs(3, 3))
WAVES = np.sin(np.arange(120)[:, None] / 9 + np.arange(6))


def test_series_that_take_turns_are_connected_only_by_a_completer_that_finds_chains():
    readings = np.where(np.isnan(TURNS), np.nan, WAVES)
    assert messages_with(TEXT, impute, readings, random_state=0) == []
    assert len(advice(readings)) == 1


@pytest.mark.parametrize(
    "table",
    [TURNS, WAVES + 0.01 * blocks(runs(60, 60), runs(3, 3))],
    ids=["records in no order", "series that follow each other"],
)
def test_impute_reports_groups_that_interpolation_cannot_bridge(table):
    assert len(messages_with(TEXT, impute, table, random_state=0)) == 1


def test_a_search_warns_only_of_its_final_fit():
    search = make_search(quick(), n_iter=3, random_state=0)
    assert len(messages_with(TEXT, search.fit, *to_entries(TWO_STUDIES))) == 1


@pytest.mark.parametrize("shape", [(2000, 40), (40, 2000), (1000, 30, 8)])
def test_well_connected_entries_are_cleared_by_a_sample(shape, monkeypatch):
    # A look at all the entries would double the time and the memory of a large fit.
    monkeypatch.delattr("graph_tc._checks.fits.groups._count_entries_by_group")
    rng = np.random.default_rng(0)
    tensor = np.where(rng.random(shape) < 0.5, rng.normal(size=shape), np.nan)
    assert not advice(tensor)

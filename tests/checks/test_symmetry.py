"""Mirrored entries and triangles point to `symmetric`, and directed data do not."""

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone

from graph_tc import impute, to_entries
from graph_tc.model_selection import make_search
from tests.checks.common import COMPLETERS, messages_with, quick

RNG = np.random.default_rng(0)
DIRECTED = RNG.normal(size=(40, 40, 6))
UNIFORM = RNG.random(DIRECTED.shape)
ROWS, COLUMNS, SLICES = np.indices(DIRECTED.shape)
NAMES = RNG.permutation([f"drug {number}" for number in range(40)])


def mirrored(tensor):
    return np.where(ROWS < COLUMNS, tensor, tensor.transpose(1, 0, 2))


def only(is_known, tensor):
    return np.where(is_known, tensor, np.nan)


def with_names(X):
    """The two drugs are text, in no alphabetical order, and another column lies between them."""
    return pd.DataFrame({"a": NAMES[X[:, 0]], "line": X[:, 2], "b": NAMES[X[:, 1]]})


def advice(X, y, sample_weight=None, **options):
    return messages_with("symmetric", quick(**options).fit, X, y, sample_weight)


SYMMETRIC = mirrored(DIRECTED)


@pytest.mark.parametrize("model", COMPLETERS, ids=type)
def test_every_completer_reports_mirrored_entries(model):
    X, y = to_entries(only(mirrored(UNIFORM) < 0.2, SYMMETRIC))
    (message,) = messages_with("symmetric", clone(model).fit, with_names(X), y)
    assert "Modes 'a' and 'b'" in message
    assert "symmetric=('a', 'b')" in message


def test_impute_reports_a_symmetric_table():
    table = pd.DataFrame(only(mirrored(UNIFORM) < 0.7, SYMMETRIC)[..., 0])
    table = table.rename_axis(index="a", columns="b")
    (message,) = messages_with("symmetric", impute, table, rank=1, local=False, random_state=0)
    assert "symmetric=('a', 'b')" in message


@pytest.mark.parametrize(
    "tensor",
    [
        pytest.param(SYMMETRIC, id="whole"),
        pytest.param(only(UNIFORM < 0.15, SYMMETRIC), id="few with both cells known"),
        pytest.param(mirrored(UNIFORM < 0.01).astype(float), id="rare links"),
        pytest.param(SYMMETRIC * (1 + 1e-7 * UNIFORM), id="rounded"),
        pytest.param(np.where(UNIFORM < 0.002, 0, SYMMETRIC), id="typos"),
        pytest.param(only((ROWS > 2) & (COLUMNS != 9), SYMMETRIC), id="empty slices"),
    ],
)
@pytest.mark.parametrize("shape", [None, (50, 45, 6)])
def test_mirrored_entries_are_reported(tensor, shape):
    (message,) = advice(*to_entries(tensor), shape=shape)
    assert "the same value" in message
    assert "symmetric=(0, 1)" in message


def test_weights_and_the_order_of_categories_do_not_hide_mirrored_entries():
    X, y = to_entries(SYMMETRIC)
    frame = with_names(X).astype({"b": pd.CategoricalDtype(NAMES, ordered=True)})
    assert len(advice(frame, y, sample_weight=0.1 + UNIFORM.ravel())) == 1


@pytest.mark.parametrize(
    "is_known",
    [ROWS < COLUMNS, ROWS <= COLUMNS, ROWS > COLUMNS, (ROWS < COLUMNS) & (UNIFORM < 0.05)],
    ids=["strict", "with the diagonal", "lower", "sparse"],
)
@pytest.mark.parametrize("label", [np.asarray, with_names])
def test_one_triangle_is_reported(is_known, label):
    X, y = to_entries(only(is_known, DIRECTED))
    (message,) = advice(label(X), y)
    assert "one triangle" in message
    assert "If the order matters" in message


@pytest.mark.parametrize(
    "tensor",
    [
        pytest.param(DIRECTED, id="directed"),
        pytest.param(DIRECTED + 1e9, id="on a large constant"),
        pytest.param(SYMMETRIC + 0.02 * DIRECTED, id="nearly balanced flows"),
        pytest.param(only(UNIFORM < 0.01, DIRECTED), id="sparse"),
        pytest.param((UNIFORM < 0.005).astype(float), id="rare links"),
        pytest.param((UNIFORM < 0.995).astype(float), id="rare gaps"),
        pytest.param(np.floor(-0.3 * np.log(UNIFORM)), id="sparse counts"),
        pytest.param(np.full(DIRECTED.shape, 0.1), id="constant"),
        pytest.param(only(UNIFORM < 0.5, SLICES % 2), id="decided by the third mode"),
        pytest.param(only(ROWS == COLUMNS, DIRECTED), id="diagonal"),
        pytest.param(only(ROWS + 1 == COLUMNS, DIRECTED), id="each with the next"),
        pytest.param(only((ROWS < 20) & (COLUMNS >= 20), DIRECTED), id="other labels"),
        pytest.param(only(ROWS + COLUMNS < 40, DIRECTED), id="cohorts by age"),
        pytest.param(SYMMETRIC[:4, :4, 0], id="a handful, mirrored"),
        pytest.param(only(ROWS < COLUMNS, DIRECTED)[:6, :6, 0], id="a handful, in a triangle"),
    ],
)
def test_other_data_are_no_cause(tensor):
    X, y = to_entries(tensor)
    assert advice(X, y) == []
    assert advice(X, y, sample_weight=0.1 + UNIFORM.ravel()[: len(y)]) == []


def test_one_entry_outside_the_triangle_shows_that_the_order_matters():
    is_known = ROWS < COLUMNS
    is_known[21, 20, 3] = True
    assert advice(*to_entries(only(is_known, DIRECTED))) == []


def test_modes_are_matched_by_label_and_not_by_position():
    X, y = to_entries(SYMMETRIC)
    assert advice(X + np.array([0, 100, 0]), y) == []


def test_a_search_warns_only_of_its_final_fit():
    search = make_search(quick(), n_iter=3, random_state=0)
    assert len(messages_with("symmetric", search.fit, *to_entries(SYMMETRIC))) == 1


def test_impute_reports_a_long_table_of_named_pairs():
    X, y = to_entries(SYMMETRIC)
    table = with_names(X).assign(synergy=only(mirrored(UNIFORM).ravel() < 0.5, y))
    options = {"index": ["a", "b", "line"], "rank": 1, "local": False, "random_state": 0}
    (message,) = messages_with("symmetric", impute, table, **options)
    assert "symmetric=('a', 'b')" in message

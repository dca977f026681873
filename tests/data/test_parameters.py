"""The `graphs` and `shape` parameters, and the index sets that they declare."""

import numpy as np
import pandas as pd
import pytest

from graph_tc._data.graphs.sources import needs_entries
from graph_tc._data.labels.encode import fit_modes
from graph_tc._data.labels.tables import read_columns
from tests.data.helpers import column, fit

FRAME = pd.DataFrame({"site": [0, 1], "day": [0, 2], "hour": [1, 1]})


def fit_frame(graphs=None, shape=None, X=FRAME):
    return fit_modes(read_columns(X), graphs, shape)


@pytest.mark.parametrize(
    "graphs",
    [[None, "chain", None], (None, "chain", None), *({key: "chain"} for key in ("day", 1, -2))],
)
def test_a_graph_reaches_its_mode(graphs):
    assert fit_frame(graphs)[2] == [None, "chain", None]


@pytest.mark.parametrize(
    ("shape", "sizes"),
    [((2, 5, None), [2, 5, 1]), ({"day": 5}, [2, 5, 1]), (np.array([4, 3, 2]), [4, 3, 2])],
)
def test_the_shape_is_kept_though_slices_are_empty(shape, sizes):
    modes, codes, _ = fit_frame(shape=shape)
    assert [mode.size for mode in modes] == sizes
    assert codes[1].tolist() == [0, 2]


def test_only_similarity_needs_the_entries():
    assert needs_entries(fit_frame([np.ones((2, 2)), "similarity", None])[2])
    assert not needs_entries(fit_frame([np.ones((2, 2)), "chain", None])[2])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"graphs": "chain"}, "Say which mode"),
        ({"graphs": np.ones((3, 3))}, "single ndarray"),
        ({"graphs": np.ones((3, 3)).tolist()}, "single matrix"),
        ({"graphs": [None]}, "1 item.*3 columns"),
        ({"graphs": {"Day": "chain"}}, "'Day', which is not a column.*'day'"),
        ({"graphs": {3: "chain"}}, "positions 0 to 2"),
        ({"graphs": {"day": "chain"}, "X": FRAME.to_numpy()}, "no column names"),
        ({"graphs": {"day": "chain", 1: "cycle"}}, "'day' twice"),
        ({"graphs": {1: "chain"}, "X": FRAME.set_axis([1, 2, 3], axis=1)}, "could mean any"),
        ({"graphs": {"day": "path"}}, "'path', which is not a recipe"),
        ({"shape": 3}, "one size"),
        *(({"shape": {"day": size}}, "positive integer") for size in (0, 2.5, True)),
        ({"shape": {"day": 10**15}}, "of memory"),
        ({"shape": {"day": 4}, "graphs": {"day": np.ones((3, 3))}}, "size 4.*3 nodes"),
    ],
)
def test_a_bad_parameter_is_refused_with_its_cause(arguments, message):
    with pytest.raises(ValueError, match=message):
        fit_frame(**arguments)


DECLARATIONS = [{"size": 3}, {"graph": np.ones((3, 3))}]


@pytest.mark.parametrize("declaration", DECLARATIONS)
@pytest.mark.parametrize(
    ("labels", "cause"),
    [
        ([1, 2, 3], "from 1 to 3. The indices look 1-based"),
        ([0, -1], "negative index -1"),
        ([0, 7], "at least 8"),
        ([0, 1.5], "fractions, such as 1.5"),
        (["0", "1"], "text, such as '0'"),
    ],
)
def test_labels_that_are_not_indices_are_refused(declaration, labels, cause):
    with pytest.raises(ValueError, match=f"Mode 'site' must hold indices from 0 to 2.*{cause}"):
        fit(pd.Series(labels), **declaration)


@pytest.mark.parametrize("declaration", DECLARATIONS)
def test_a_declared_set_admits_its_own_labels_and_no_others(declaration):
    mode, _, _ = fit([0, 1], **declaration)
    assert mode.locate(column([2.0, 0.0])).codes.tolist() == [2, 0]
    for label in (3, -1, 0.5):
        with pytest.raises(ValueError, match=f"no index for {label}"):
            mode.locate(column([label]))

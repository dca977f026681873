"""The CP estimators warn of a dense graph that says little, and of no other."""

import numpy as np
import pytest
from scipy.linalg import block_diag
from scipy.spatial.distance import cdist

from graph_tc import TensorCompleter
from graph_tc.graphs import from_similarity
from tests.estimators.common import kinds, make, may_stop_early
from tests.reference import planted

pytestmark = may_stop_early
X, y, _, _ = planted((40, 6, 5), noise=0.05)
POINTS = np.random.default_rng(0).random((40, 2))
DISTANCES = cdist(POINTS, POINTS)
EVEN = np.exp(-DISTANCES)


@kinds("numeric", "bayesian")
@pytest.mark.parametrize("loss", ["squared_error", "log_loss"])
def test_even_similarities_are_reported_under_any_loss(kind, loss):
    model = make(kind, graphs={0: EVEN}, loss=loss, max_iter=20)
    with pytest.warns(UserWarning, match="mode 0 is dense, and so even.*from_similarity"):
        model.fit(X, y > np.median(y))


@pytest.mark.parametrize(
    "settings",
    [
        pytest.param({"graphs": {0: from_similarity(EVEN)}}, id="thinned"),
        pytest.param({"graphs": {0: np.exp(-((DISTANCES / 0.2) ** 2))}}, id="sharp kernel"),
        pytest.param({"graphs": {1: EVEN[:6, :6]}}, id="small"),
        pytest.param(
            {"graphs": {0: block_diag(np.ones((30, 30)), np.ones((10, 10)))}}, id="groups"
        ),
        pytest.param({"graphs": {0: EVEN}, "lambda_graph": 0}, id="turned off"),
    ],
)
def test_other_graphs_pass_in_silence(settings, recwarn):
    make("numeric", **settings).fit(X, y)
    assert not [warning for warning in recwarn if "from_similarity" in str(warning.message)]


def test_the_automatic_completer_does_not_ask_the_user_to_thin_a_graph(recwarn):
    TensorCompleter(rank=2, graphs={0: EVEN}, local=False, random_state=0).fit(X, y)
    assert not [warning for warning in recwarn if "from_similarity" in str(warning.message)]

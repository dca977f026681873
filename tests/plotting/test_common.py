import copy
import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

from graph_tc import TensorImputer
from graph_tc.plotting import ConvergenceDisplay, FactorDisplay


def test_importing_the_package_does_not_import_matplotlib():
    code = (
        "import sys, graph_tc; graph_tc.plotting.SliceDisplay; print('matplotlib' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"


@pytest.mark.parametrize("display", [ConvergenceDisplay, FactorDisplay])
def test_without_matplotlib_the_error_names_the_extra(display, model, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    with pytest.raises(ImportError, match="pip install matplotlib"):
        display.from_estimator(model)


def test_finds_the_completer_in_a_search_over_a_pipeline_with_an_imputer(model):
    X = np.random.default_rng(0).random((12, 5))
    pipeline = make_pipeline(TensorImputer(model), Ridge())
    search = GridSearchCV(pipeline, {"ridge__alpha": [1]}, cv=2).fit(X, X[:, 0])
    weights, _ = search.best_estimator_[0].completer_.to_cp()
    assert_array_equal(FactorDisplay.from_estimator(search).weights, weights)


@pytest.mark.parametrize("display", [ConvergenceDisplay, FactorDisplay])
def test_a_model_of_several_terms_shows_its_cp_part(display, model, bayesian):
    whole = copy.copy(bayesian)
    whole.estimator_ = model
    found, expected = (np.ravel(display.from_estimator(one).lines_)[0] for one in (whole, model))
    assert_array_equal(found.get_xydata(), expected.get_xydata())
    whole.estimator_ = None
    with pytest.raises(ValueError, match="no CP part"):
        display.from_estimator(whole)


def test_refuses_what_holds_no_fitted_completer(model, table):
    with pytest.raises(NotFittedError):
        FactorDisplay.from_estimator(clone(model))
    with pytest.raises(TypeError, match="Ridge"):
        FactorDisplay.from_estimator(Ridge())
    with pytest.raises(ValueError, match="refit=True"):
        FactorDisplay.from_estimator(GridSearchCV(model, {}, cv=2, refit=False).fit(*table))

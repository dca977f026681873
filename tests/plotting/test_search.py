import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import loguniform
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV, RandomizedSearchCV, cross_val_score
from sklearn.pipeline import Pipeline

from graph_tc.metrics import relative_error_scorer
from graph_tc.plotting import SearchDisplay

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")


def test_a_grid_puts_each_error_in_its_own_cell(model, table):
    regs, graphs = [1e-2, 0, 1e-4], [1, 100]
    options = {"cv": 2, "scoring": relative_error_scorer}
    grid = {"lambda_graph": graphs, "lambda_reg": regs}
    search = GridSearchCV(model, grid, **options).fit(*table)
    display = SearchDisplay.from_estimator(search)

    def error(reg, graph):
        candidate = clone(model).set_params(lambda_reg=reg, lambda_graph=graph)
        return -cross_val_score(candidate, *table, **options).mean()

    expected = [[error(reg, graph) for reg in sorted(regs)] for graph in graphs]
    assert_allclose(display.artist_.get_array(), expected)
    best = search.best_params_
    assert_array_equal(display.best_.get_offsets(), [[best["lambda_reg"], best["lambda_graph"]]])
    assert (display.ax_.get_xscale(), display.ax_.get_yscale()) == ("symlog", "log")
    assert display.colorbar_.ax.get_ylabel() == "cross-validated relative error"


def test_a_random_search_over_a_pipeline_is_a_scatter(model, table):
    ranges = {"cp__lambda_reg": loguniform(1e-5, 1e-1), "cp__lambda_graph": loguniform(1, 100)}
    search = RandomizedSearchCV(Pipeline([("cp", model)]), ranges, n_iter=5, cv=2, random_state=0)
    results = search.fit(*table).cv_results_
    dots = SearchDisplay.from_estimator(Pipeline([("search", search)])).artist_
    expected = zip(
        *(results[f"param_{key}"] for key in ranges), results["mean_test_score"], strict=True
    )
    assert_allclose(np.c_[dots.get_offsets(), dots.get_array()], sorted(expected))


def test_one_lambda_shows_the_best_over_the_other_parameters(model, table):
    grid = {"lambda_reg": [1e-4, 1e-2], "lambda_graph": [1], "rank": [1, 2]}
    scoring = ["r2", "neg_mean_absolute_error"]
    search = GridSearchCV(model, grid, cv=2, scoring=scoring, refit=False).fit(*table)
    for metric, sign in zip(scoring, (1, -1), strict=True):
        line = SearchDisplay.from_estimator(search, metric=metric).artist_
        best = search.cv_results_[f"mean_test_{metric}"].reshape(2, 2).max(axis=1)
        assert_array_equal(line.get_xydata(), np.c_[[1e-4, 1e-2], sign * best])
    assert (
        SearchDisplay.from_estimator(search, params="rank", metric="r2").ax_.get_xlabel() == "rank"
    )
    with pytest.raises(ValueError, match="metric must be"):
        SearchDisplay.from_estimator(search)
    with pytest.raises(ValueError, match="exactly one"):
        SearchDisplay.from_estimator(search, params="tol")


def test_candidates_without_a_place_are_reported(model, table):
    search = GridSearchCV(model, {"lambda_reg": [1e-3, [1e-3, 1e-2, 1e-2]]}, cv=2).fit(*table)
    with pytest.warns(UserWarning, match="1 of 2 candidates"):
        assert_array_equal(SearchDisplay.from_estimator(search).artist_.get_xdata(), [1e-3])


@pytest.mark.parametrize("params", [{"a": [1, 2, 3]}, {"a": [1, 2, 3], "b": [5, 4, 6]}])
@pytest.mark.parametrize(("greater_is_better", "best"), [(True, 3), (False, 2)])
def test_failed_fits_are_marked_and_never_best(params, greater_is_better, best):
    display = SearchDisplay(params, [np.nan, 1, 2], greater_is_better=greater_is_better).plot()
    display.figure_.canvas.draw()
    assert display.best_.get_offsets()[0, 0] == best
    (crosses,) = [artist for artist in display.ax_.collections if artist.get_label() == "failed"]
    assert_array_equal(crosses.get_offsets()[:, 0], [1])


def test_refuses_what_is_not_a_fitted_search(model):
    with pytest.raises(TypeError, match="fitted search"):
        SearchDisplay.from_estimator(model)
    with pytest.raises(NotFittedError):
        SearchDisplay.from_estimator(GridSearchCV(model, {}))

"""`nonnegative` as a list of modes."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from graph_tc import GraphRegCPCompleter, TensorImputer
from tests.estimators.common import X, cells_of, make, may_stop_early, rmse, y
from tests.reference import full, make_case

pytestmark = may_stop_early


@pytest.mark.parametrize("solver", ["altmin-cg", "admm"])
def test_the_fit_is_stationary_with_bounds_on_only_those_modes(solver):
    case = make_case(3)
    settings = {"solver": solver, "tol": 1e-7, "max_iter": 20_000, "random_state": 0}
    model = GraphRegCPCompleter(2, nonnegative=[0, -2], **settings, **case.parameters())
    factors = model.fit(case.X, case.y, case.weights).factors_
    assert [factor.min() >= 0 for factor in factors] == [True, True, False]
    for mode, factor in enumerate(factors):
        gradient = case.gradient(mode, factors)
        is_at_bound = (factor == 0) & (gradient > 0)
        assert_allclose(gradient[~is_at_bound], 0, atol=1e-3)


def test_signed_scores_are_recovered_beside_nonnegative_spectra():
    rng = np.random.default_rng(0)
    truth = full([rng.normal(size=(15, 2)), rng.random((12, 2)), rng.random((10, 2))])
    cells = pd.DataFrame(cells_of(truth.shape), columns=["sample", "emission", "excitation"])
    is_known = rng.random(truth.size) < 0.4
    model = GraphRegCPCompleter(2, nonnegative=["emission", "excitation"], random_state=0)
    model.fit(cells[is_known], truth.ravel()[is_known])
    assert rmse(truth, model.to_tensor()) < 0.01

    imputer = TensorImputer(model.set_params(nonnegative=[1, 2]))
    filled = imputer.fit_transform(np.where(is_known.reshape(truth.shape), truth, np.nan))
    assert rmse(truth, filled) < 0.01


@pytest.mark.parametrize(("modes", "flag"), [([0, 1, 2], True), ([], False)])
def test_all_the_modes_or_none_are_the_plain_flags(modes, flag):
    listed, flagged = (
        make("numeric", nonnegative=value).fit(X, np.abs(y)) for value in (modes, flag)
    )
    assert_array_equal(listed.to_tensor(), flagged.to_tensor())


@pytest.mark.parametrize("modes", [[True, False, True], [3], ["time"], "time"], ids=str)
def test_anything_but_modes_is_refused(modes):
    with pytest.raises(ValueError, match="nonnegative"):
        make("numeric", nonnegative=modes).fit(X, y)

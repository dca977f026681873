"""What is counted and checked of y."""

import numpy as np
import pytest

from graph_tc._input import read_problem
from graph_tc._threads import Threads


@pytest.mark.parametrize("lazy", [False, True])
def test_tally_counts_the_rows_that_have_weight(lazy):
    X = np.column_stack([np.arange(9) // 3, np.arange(9) % 3])
    y = np.array([-2.0, -0.5, 0.0, 0.0, 1.0, 0.25, 3.0, 1.0, -7.5])
    weights = np.array([1, 1, 1, 1, 1, 1, 1.5, 0, 0])
    if lazy:
        da = pytest.importorskip("dask.array")
        X, y, weights = (da.from_array(array, chunks=4) for array in (X, y, weights))
    with read_problem(X, y, weights, None, None, Threads()) as problem:
        tally = problem.tally
    assert (tally.n_kept, tally.n_negative, tally.n_above_one, tally.n_fractional) == (7, 2, 1, 2)
    assert (tally.n_zeros, tally.n_ones) == (2, 1)
    assert isinstance(tally.n_ones, int)
    assert problem.row_weight == pytest.approx(7.5 / 7)

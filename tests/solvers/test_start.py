"""The automatic start, as the first sweep of a fit finds it."""

import numpy as np
import pytest

from graph_tc import FrobRegCPCompleter


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.parametrize("seed", range(3))
def test_spare_components_of_an_exact_fit_do_not_grow_and_cancel(seed):
    rng = np.random.default_rng(seed)
    matrix = rng.normal(size=(200, 3)) @ rng.normal(size=(3, 60))
    is_known = rng.random(matrix.shape) < 0.9

    model = FrobRegCPCompleter(20, lambda_reg=1e-12, max_iter=1, random_state=0)
    model.fit(np.argwhere(is_known), matrix[is_known])

    sizes, _ = model.to_cp()
    # The components' sizes add up to at least the nuclear norm, and to more if they cancel.
    assert sizes.sum() < 2 * np.linalg.norm(matrix, "nuc")

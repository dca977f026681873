"""Events that most series record while one of them is out."""

import numpy as np
import pytest

from graph_tc import impute
from tests.auto.common import rmse, with_gaps


@pytest.mark.parametrize("seed", [1, 2, 4])
def test_a_thermometer_that_is_out_follows_the_others_through_a_cold_spell(seed):
    rng = np.random.default_rng(seed)
    common = 20 + 3 * np.sin(np.arange(480) * np.pi / 12) + rng.normal(0, 0.2, 480).cumsum()
    common[200:248] -= 8 * np.hanning(48)
    truth = common[:, None] + rng.normal(0, 0.2, (480, 4))
    is_gap = rng.random(truth.shape) < 0.05
    is_gap[200:248, 0] = True
    given = with_gaps(truth, is_gap)
    filled = impute(given, random_state=0)
    of_others = rmse(truth[200:248, 0], np.nanmean(given[200:248], axis=1))
    assert rmse(truth[200:248, 0], filled[200:248, 0]) < 2 * of_others

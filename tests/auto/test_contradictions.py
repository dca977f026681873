"""Options that the known values contradict get a warning that names the column."""

import warnings

import numpy as np
import pandas as pd
import pytest

from graph_tc import impute


def station():
    rng = np.random.default_rng(0)
    steps = np.arange(60)
    columns = {
        "humidity": 70 + 20 * np.sin(steps / 4) + rng.normal(0, 2, 60),
        "direction": 180 + 90 * np.sin(steps / 9) + rng.normal(0, 5, 60),
    }
    table = pd.DataFrame(columns, pd.date_range("2024-01-01", periods=60, freq="h"))
    return table.mask(rng.random(table.shape) < 0.1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"bounds": {"humidity": (0, 1)}}, "of 'humidity' lie outside their bounds"),
        ({"bounds": (0, 100)}, "of 'direction' lie outside their bounds"),
        ({"kinds": {"direction": "radians"}}, "of 'direction' lie beyond a full turn"),
        ({"kinds": {"humidity": "cumulative"}}, "of 'humidity' often fall"),
    ],
)
def test_an_option_against_the_known_values_gets_a_warning(options, message):
    with pytest.warns(UserWarning, match=message):
        impute(station(), rank=1, random_state=0, **options)


def test_a_few_values_beyond_a_bound_get_no_warning():
    options = {"bounds": {"humidity": (0, 85)}, "kinds": {"direction": "angle"}}
    with warnings.catch_warnings(action="error"):
        filled = impute(station(), rank=1, random_state=0, **options)
    assert filled["humidity"][station()["humidity"].isna()].max() <= 85

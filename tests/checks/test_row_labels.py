"""A column of X that gives each row a label of its own."""

import warnings

import numpy as np
import pandas as pd
import pytest

from tests.checks.common import COMPLETERS, messages_with, quick

rng = np.random.default_rng(0)
USERS, ITEMS = np.nonzero(rng.random((40, 30)) < 0.25)
RATINGS = rng.normal(3, 1, len(USERS))
SECONDS = rng.integers(1_500_000_000, 1_600_000_000, len(USERS))
COLUMNS = {
    "seconds": SECONDS,
    "dates": pd.to_datetime(SECONDS, unit="s"),
    "ids": [f"review {row}" for row in range(len(USERS))],
}


def ratings_with(column):
    return pd.DataFrame({"user": USERS, "item": ITEMS, "when": column})


def warnings_of(model, X):
    return messages_with("raw timestamp", model.fit, X, RATINGS)


@pytest.mark.parametrize("kind", COLUMNS)
def test_the_column_is_named(kind):
    (message,) = warnings_of(quick(), ratings_with(COLUMNS[kind]))
    assert f"'when' has {len(USERS)} labels for {len(USERS)} entries" in message


@pytest.mark.parametrize("model", COMPLETERS, ids=lambda model: type(model).__name__)
def test_every_completer_warns(model):
    with warnings.catch_warnings(action="error"), pytest.raises(UserWarning, match="'when' has"):
        model.fit(ratings_with(SECONDS), RATINGS)


def test_either_advice_ends_the_warning():
    assert warnings_of(quick(), ratings_with(COLUMNS["dates"].hour)) == []
    assert warnings_of(quick(graphs={"when": "chain"}), ratings_with(SECONDS)) == []


def test_series_at_irregular_times_get_no_warning():
    X = pd.DataFrame({"site": USERS % 4, "gas": ITEMS % 3, "when": SECONDS})
    assert warnings_of(quick(), X) == []
    assert warnings_of(quick(), X[["site", "when"]]) == []

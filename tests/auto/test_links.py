"""`TensorCompleter` on rare links, of 0 or 1."""

import numpy as np
import pytest

from graph_tc import TensorCompleter, to_entries


@pytest.mark.parametrize("seed", [0, 1])
def test_no_pair_is_ruled_out_although_few_links_cross_between_communities(seed):
    rng = np.random.default_rng(seed)
    row_communities = rng.integers(12, size=90)
    column_communities = rng.integers(12, size=70)
    chances = np.where(row_communities[:, None] == column_communities, 0.5, 0.004)
    links = rng.random(chances.shape) < chances
    known = np.where(rng.random(links.shape) < 0.2, np.nan, links)

    model = TensorCompleter(shape=links.shape, random_state=0).fit(*to_entries(known))

    assert model.choices_["loss"] == "log_loss"
    assert model.to_tensor().min() > 1e-5


def test_saying_zero_is_not_taken_for_an_exact_relation_where_ones_are_rare():
    rng = np.random.default_rng(6)
    twin_columns = (rng.random((54, 13)) < 0.04).repeat(2, axis=1)
    links = twin_columns ^ (rng.random(twin_columns.shape) < 0.01)
    known = np.where(rng.random(links.shape) < 0.1, np.nan, links)

    model = TensorCompleter(shape=links.shape, rank=2, local=True, random_state=0)
    model.fit(*to_entries(known))

    assert model.predict(np.argwhere(np.isnan(known))).min() > 1e-5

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

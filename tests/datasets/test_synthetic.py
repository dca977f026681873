import numpy as np
import pytest
import tensorly
from numpy.testing import assert_allclose, assert_array_equal

from graph_tc.datasets import make_graph_tensor


def signal(data):
    return tensorly.cp_to_tensor((None, data.factors))


@pytest.mark.parametrize("shape", [(40, 5), (12, 5, 4), (40, 3, 1, 2, 4)])
def test_without_noise_the_tensor_is_its_factors(shape):
    data = make_graph_tensor(shape, rank=3, snr_db=np.inf, random_state=0)
    assert [factor.shape for factor in data.factors] == [(size, 3) for size in shape]
    assert data.graphs[0].shape == (shape[0], shape[0])
    assert data.graphs[1:] == [None] * (len(shape) - 1)
    assert_allclose(data.tensor, signal(data), atol=1e-12)


@pytest.mark.parametrize(("snr_db", "ratio"), [(20, 0.1), (0, 1), (-20, 10)])
def test_noise_has_the_requested_level(snr_db, ratio):
    data = make_graph_tensor((50, 40, 30), snr_db=snr_db, random_state=0)
    noise = data.tensor - signal(data)
    assert np.linalg.norm(noise) / np.linalg.norm(signal(data)) == pytest.approx(ratio, rel=0.02)


@pytest.mark.parametrize("seed", range(4))
def test_first_factor_is_the_pseudo_inverse_of_the_laplacian_times_white_noise(seed):
    data = make_graph_tensor((40, 2), rank=2000, random_state=seed)
    adjacency = data.graphs[0].toarray()
    laplacian = np.diag(adjacency.sum(axis=1)) - adjacency
    projector = laplacian @ np.linalg.pinv(laplacian, rtol=1e-10)
    assert_allclose(projector @ data.factors[0], data.factors[0], atol=1e-9)
    assert_allclose(np.cov(laplacian @ data.factors[0]), projector, atol=0.15)


@pytest.mark.parametrize("seeded", [int, np.random.RandomState, np.random.default_rng])
def test_the_seed_decides_the_tensor(seeded):
    first, again, other = (make_graph_tensor((40, 3), random_state=seeded(s)) for s in (1, 1, 2))
    assert_array_equal(first.tensor, again.tensor)
    assert not np.allclose(first.tensor, other.tensor)


@pytest.mark.parametrize(
    "arguments",
    [
        {"shape": (10**5,) * 3},
        {"shape": np.array([10**4] * 5)},
        {"shape": (10**7, 2)},
        {"rank": np.int64(10**17)},
    ],
)
def test_a_vast_request_is_refused_with_its_size(arguments):
    with pytest.raises(MemoryError, match=r"needs .* of memory"):
        make_graph_tensor(**arguments)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("shape", (50,)),
        ("shape", 50),
        ("shape", (50, 0)),
        ("shape", (50, 2.5)),
        ("shape", (1, 5)),
        ("rank", 0),
        ("rank", 1.5),
        ("snr_db", np.nan),
        ("snr_db", -np.inf),
        ("snr_db", "20"),
    ],
)
def test_a_bad_parameter_is_named(name, value):
    with pytest.raises((TypeError, ValueError), match=name):
        make_graph_tensor(**{name: value})

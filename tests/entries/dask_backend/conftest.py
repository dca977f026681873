import numpy as np
import pytest


@pytest.fixture(scope="package")
def cluster_client():
    distributed = pytest.importorskip("distributed")
    with (
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            scheduler_port=0,
            dashboard_address=None,
            # Even with no dashboard, the scheduler has an HTTP port.
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        ) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


@pytest.fixture
def client(cluster_client):
    """The cluster, as the scheduler of this test only."""
    import dask

    cluster_client.wait_for_workers(2, timeout=60)
    with dask.config.set(scheduler=cluster_client), cluster_client.as_current():
        yield cluster_client


@pytest.fixture
def many_shards(monkeypatch):
    """Six shards and no cluster: enough to share factors and to sum in a tree."""
    from graph_tc._entries.dask.runner import InProcess

    monkeypatch.setattr(InProcess, "workers", lambda self: dict.fromkeys("abcdef", 1))


@pytest.fixture
def table():
    """Labels of three kinds, cells that repeat far apart, and a label of zero weight only."""
    pd = pytest.importorskip("pandas")
    rng = np.random.default_rng(0)
    codes = [rng.integers(size, size=1500) for size in (13, 37, 9)]
    factors = [1 + rng.normal(size=(size, 2)) for size in (13, 37, 9)]
    exact = np.prod([f[c] for f, c in zip(factors, codes, strict=True)], axis=0).sum(axis=1)
    frame = pd.DataFrame(
        {
            "site": [f"s{code}" for code in codes[0]],
            "item": 2**60 + codes[1],
            "day": pd.Timestamp("2024-01-01") + pd.to_timedelta(codes[2], "D"),
            "y": 50 * exact + rng.normal(size=1500),
            "w": rng.integers(4, size=1500) / 2,
        }
    )
    frame.loc[700, ["site", "w"]] = "ghost", 0.0
    return frame

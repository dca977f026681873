"""What drawn fillings cost beside the fit, on one thread."""

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from graph_tc import impute

from .clock import wall_seconds

N_DRAWS = 100
_N_COLUMNS = 20
_OUTAGE = 24  # hours


def against_fit(n_hours: int, repeats: int) -> dict[str, float]:
    """The least seconds of `impute` with one filling, and what `N_DRAWS` draws add to them.

    The table holds hourly series of rank 4 with noise. Outages and single gaps each take a tenth.
    """
    rng = np.random.default_rng(0)
    walks = rng.normal(0, 0.2, (n_hours, 4)).cumsum(axis=0)
    truth = rng.normal(walks @ rng.normal(size=(4, _N_COLUMNS)), 0.3)
    is_down = rng.random((n_hours // _OUTAGE + 1, _N_COLUMNS)) < 0.1
    is_gap = is_down.repeat(_OUTAGE, axis=0)[:n_hours] | (rng.random(truth.shape) < 0.1)
    table = pd.DataFrame(truth, pd.date_range("2000-01-01", periods=n_hours, freq="h")).mask(is_gap)

    def seconds(n_draws: int | None) -> float:
        return wall_seconds(lambda: impute(table, n_draws=n_draws, random_state=0))

    with threadpool_limits(1):
        seconds(1)  # loads the kernels
        times = [(seconds(None), seconds(N_DRAWS)) for _ in range(repeats)]
    fit, with_draws = np.min(times, axis=0).tolist()
    return {"hours": n_hours, "fit": fit, "draws": with_draws - fit}

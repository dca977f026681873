"""Other packages behind one signature, each with the settings that it may choose from."""

import contextlib
import io
import logging
import math
import tempfile
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.special import expit
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.linear_model import LogisticRegression, PoissonRegressor, Ridge
from sklearn.model_selection import KFold
from sklearn.preprocessing import OneHotEncoder

from ..cases import Case
from .scores import mean_loss


def to_dense(case: Case) -> tuple[np.ndarray, np.ndarray, float]:
    """y at unit size with its mean in the gaps, the mask, and the unit."""
    scale, cells = float(np.sqrt(np.mean(case.y**2))), tuple(case.X.T)
    tensor, mask = np.full(case.shape, case.y.mean() / scale), np.zeros(case.shape)
    tensor[cells], mask[cells] = case.y / scale, 1
    return tensor, mask, scale


def cp_values(factors: list[np.ndarray], X: np.ndarray) -> np.ndarray:
    return np.prod([factor[rows] for factor, rows in zip(factors, X.T, strict=True)], 0).sum(1)


def tensorly_parafac(case: Case, rank: int, iterations: int, **options: Any) -> np.ndarray:
    from tensorly.decomposition import parafac

    tensor, mask, scale = to_dense(case)
    options = {"init": "random", "tol": 1e-9, "random_state": 0} | options
    weights, factors = parafac(tensor, rank, n_iter_max=iterations, mask=mask, **options)
    return scale * cp_values([weights * factors[0], *factors[1:]], case.X_test)


def pyttb_gcp(case: Case, rank: int, iterations: int, callback: Any = None) -> np.ndarray:
    import pyttb
    from pyttb.gcp.handles import Objectives
    from pyttb.gcp.optimizers import LBFGSB

    (tensor, mask, scale), rng = to_dense(case), np.random.default_rng(0)
    start = pyttb.ktensor([rng.random((size, rank)) for size in case.shape])
    start = (start * float(np.linalg.norm(tensor) / start.norm())).normalize("all")
    optimizer = LBFGSB(maxiter=iterations, callback=callback)
    logging.disable(logging.WARNING)  # It logs every copy that it makes.
    model = pyttb.gcp_opt(
        pyttb.tensor(tensor),
        rank,
        Objectives.GAUSSIAN,
        optimizer,
        start,
        pyttb.tensor(mask),
        printitn=0,
    )[0]
    logging.disable(logging.NOTSET)
    first, *others = model.factor_matrices
    return scale * cp_values([model.weights * first, *others], case.X_test)


def smurff_bpmf(case: Case, rank: int, iterations: int, noise: float | None) -> np.ndarray:
    """`noise` is a share of the standard deviation of y, or None to learn it."""
    import pandas as pd
    import smurff

    def sparse(X: np.ndarray, y: np.ndarray) -> Any:
        frame = pd.DataFrame(X.astype(np.int32), columns=list("ijk")).assign(value=y)
        return smurff.SparseTensor(frame, shape=list(case.shape))

    mean, deviation = case.y.mean(), case.y.std()
    law = smurff.AdaptiveNoise(1.0, 1e5) if noise is None else smurff.FixedNoise(noise**-2)
    lengths = {"burnin": iterations // 2, "nsamples": iterations // 2}
    with tempfile.TemporaryDirectory() as folder, contextlib.redirect_stdout(io.StringIO()):
        session = smurff.TrainSession(
            ["normal"] * 3,
            rank,
            num_threads=1,
            seed=1,
            verbose=0,
            save_name=f"{folder}/run",
            **lengths,
        )
        session.addTrainAndTest(
            sparse(case.X, (case.y - mean) / deviation), sparse(case.X_test, 0 * case.y_test), law
        )
        found = {tuple(one.coords): one.pred_avg for one in session.run()}
    return mean + deviation * np.array([found[tuple(cell)] for cell in case.X_test.tolist()])


def boosted_trees(case: Case, rank: int, iterations: int, **options: Any) -> np.ndarray:
    model = HistGradientBoostingRegressor(max_iter=iterations, random_state=0, **options)
    return model.fit(case.X, case.y).predict(case.X_test)


def pyttb_stopped_early(case: Case, rank: int, iterations: int, share: float) -> np.ndarray:
    """It has no penalty, so the search is over when to stop."""
    return pyttb_gcp(case, rank, max(round(share * iterations), 1))


def pyttb_with_loss(case: Case, loss: str, iterations: int) -> np.ndarray:
    """`gcp_opt` has no penalty, so the rank and when to stop are chosen on a tenth of the entries.

    So is the form of the loss, where it has two.
    """
    import pyttb
    from pyttb.gcp.fg_setup import setup
    from pyttb.gcp.handles import Objectives
    from pyttb.gcp.optimizers import LBFGSB

    threshold = 0.1 * float(np.median(np.abs(case.y)))
    forms: dict[str, dict[Any, Callable[[Any], Any]]] = {
        "poisson": {Objectives.POISSON: np.asarray, Objectives.POISSON_LOG: np.exp},
        "log_loss": {
            Objectives.BERNOULLI_ODDS: lambda odds: odds / (1 + odds),
            Objectives.BERNOULLI_LOGIT: expit,
        },
        "huber": {Objectives.HUBER: np.asarray},
    }

    def path(kept: np.ndarray, form: Any, rank: int, length: int) -> list[Any]:
        """The factors after each iteration."""
        tensor, mask = np.zeros(case.shape), np.zeros(case.shape)
        tensor[tuple(case.X[kept].T)], mask[tuple(case.X[kept].T)] = case.y[kept], 1
        rng, steps = np.random.default_rng(0), []
        level = 1 if form == Objectives.BERNOULLI_LOGIT else np.abs(case.y).mean()
        level = np.log1p(level) if form == Objectives.POISSON_LOG else level
        size = 2 * (level / rank) ** (1 / len(case.shape))
        start = pyttb.ktensor([size * rng.random((m, rank)) for m in case.shape])

        def keep(vector: np.ndarray) -> None:
            steps.append(
                pyttb.ktensor.from_vector(vector.copy(), case.shape, False).factor_matrices
            )

        optimizer, objective = LBFGSB(maxiter=length, callback=keep), setup(form, None, threshold)
        logging.disable(logging.WARNING)
        with np.errstate(all="ignore"):
            data, known = pyttb.tensor(tensor), pyttb.tensor(mask)
            pyttb.gcp_opt(data, rank, objective, optimizer, start, known, printitn=0)
        logging.disable(logging.NOTSET)
        return steps

    def predict(factors: Any, form: Any, X: np.ndarray) -> np.ndarray:
        with np.errstate(over="ignore"):
            return np.minimum(forms[loss][form](cp_values(factors, X)), 1e12)

    held, kept = np.split(np.random.default_rng(0).permutation(len(case.y)), [len(case.y) // 10])
    trials = [
        (mean_loss(loss, case.y[held], predict(factors, form, case.X[held])), form, rank, count)
        for form in forms[loss]
        for rank in (2, 5, 10, 20)
        for count, factors in enumerate(path(kept, form, rank, iterations), 1)
        if count < 10 or count % 10 == 0
    ]
    _, form, rank, count = min(trials, key=lambda trial: trial[0])
    return predict(path(np.arange(len(case.y)), form, rank, count)[-1], form, case.X_test)


def biases_only(case: Case, loss: str) -> np.ndarray:
    """A generalized linear model of the one-hot labels, with its penalty chosen on 5 folds."""
    encoder = OneHotEncoder(handle_unknown="ignore").fit(case.X)
    design = encoder.transform(case.X)

    def predict(penalty: float, kept: Any, wanted: Any) -> np.ndarray:
        X, y = design[kept], case.y[kept]
        if loss == "log_loss":
            model = LogisticRegression(C=1 / penalty, max_iter=1000)
            return model.fit(X, y).predict_proba(wanted)[:, 1]
        if loss == "poisson":
            return PoissonRegressor(alpha=penalty / len(y), max_iter=1000).fit(X, y).predict(wanted)
        return Ridge(penalty).fit(X, y).predict(wanted)

    def error(penalty: float) -> float:
        return sum(
            mean_loss(loss, case.y[held], predict(penalty, kept, design[held]))
            for kept, held in KFold(5, shuffle=True, random_state=0).split(design)
        )

    best = min(np.logspace(-2, 2, 9), key=error)
    return predict(best, slice(None), encoder.transform(case.X_test))


def _dense_iterations(case: Case, rank: int) -> int:
    """These work on the whole tensor, however little of it is revealed."""
    return int(np.clip(3e8 / math.prod(case.shape), 40, 1000))


class Rival(NamedTuple):
    predict: Callable[..., np.ndarray]
    grid: dict[str, list[Any]]
    iterations: Callable[[Case, int], int]


RIVALS = {
    "TensorLy": Rival(tensorly_parafac, {"l2_reg": [0, 1e-2, 1]}, _dense_iterations),
    "pyttb": Rival(pyttb_stopped_early, {"share": [0.03, 0.2, 1]}, _dense_iterations),
    "SMURFF": Rival(
        smurff_bpmf, {"noise": [None, 0.02, 0.15, 0.8]}, lambda _, rank: 400 if rank <= 10 else 100
    ),
    "Boosted trees": Rival(
        boosted_trees, {"max_leaf_nodes": [8, 63], "min_samples_leaf": [3, 20]}, lambda *_: 500
    ),
}

"""The paper's two estimators."""

from typing import Any

from .penalized import PenalizedCompleter


class GraphRegCPCompleter(PenalizedCompleter):
    r"""Complete a tensor by a low-rank CP model whose factors are smooth on graphs.

    With a factor :math:`U_i` and a graph Laplacian :math:`L_i` for each mode, it minimizes

    .. math::

        \frac12 \sum_{\text{revealed}} w\,(y - [\![U]\!])^2
        + \sum_i \frac{\lambda_i}{2} \operatorname{tr}\big(U_i^\top (\lambda_L L_i + I) U_i\big)
        + \sum_i \frac{\lambda_i}{2} \Big\| \bigodot_{j \ne i} U_j \Big\|_F^2.

    `X` has a row for each revealed entry and a column for each mode, and `y` holds the values.
    Another `loss` replaces the first sum by half its deviance, and `bias` adds to the model.
    :doc:`/model` says how `graph_order` and `features` change the penalty.

    Parameters
    ----------
    rank : int or "auto", default=10
        The most components. Too many cost time, and little accuracy. ``"auto"`` takes the fewest
        that predict held-out entries as well as any number up to 128.
    graphs : list or dict, default=None
        An item for each mode, or a dict by position or column name. An item is None, an adjacency
        matrix (sparse, dense or a labelled DataFrame), a list of edges, a networkx graph, the
        result of a builder in :mod:`graph_tc.graphs`, or one of the recipes ``"chain"``,
        ``"cycle"`` and ``"similarity"``.
    graph_order : {1, 2, "auto"}, or a list or dict of them by mode, default=1
        The power of :math:`\lambda_L L_i + I`. On a chain, 2 gives splines where 1 gives broken
        lines. ``"auto"`` chooses on held-out entries. A mode that a dict leaves out gets 1.
    features : list or dict, default=None
        By mode, like `graphs`: a table with a row for each label, or an array or a sparse matrix
        by position. Its columns may be numbers in any unit, dates, text or categories, with gaps.
        The mode's rows and biases are shrunk towards a linear function of them, under a ridge that
        is chosen on held-out entries. A label with features and no entries can be predicted.
    lambda_reg : float, array-like of shape (n_modes,) or "auto", default="auto"
        The weight :math:`\lambda_i` of the whole penalty. ``"auto"`` chooses it on entries held
        out from `X`. 0 turns off the graphs too.
    lambda_graph : float, array-like of shape (n_modes,) or "auto", default="auto"
        The weight :math:`\lambda_L` of the graphs within the penalty. ``"auto"`` chooses it for
        each graph separately.
    solver : {"altmin-cg", "admm"} or a solver from :mod:`graph_tc.solvers`, default="altmin-cg"
        The algorithm of the final sweeps. ``"auto"`` settings are always found by AltMin-CG.
    loss : {"squared_error", "huber", "poisson", "log_loss"}, default="squared_error"
        ``"huber"`` resists spikes, with a threshold that follows the noise. ``"poisson"`` is for
        counts, with a log link, and ``"log_loss"`` for `y` between 0 and 1, with a logit link.
        `predict` always gives the expected value of `y`.
    bias : bool, default=False
        Add an intercept, and a bias for each label of each mode. Each mode's biases are shrunk,
        and smoothed on its graph, by amounts chosen on held-out entries.
    standardize : int, str or None, default=None
        The position or name of a mode whose slices have different units. Each is centred and
        scaled for the fit, and predictions are in the units of `y`.
    symmetric : pair of int or str, default=None
        Two modes with the same labels, whose order does not matter. (i, j) and (j, i) are then one
        cell: counted once, held out together, and predicted alike.
    shape : tuple or dict of int or None, default=None
        Declares that a mode's labels are the indices 0 to ``shape[i] - 1``. Otherwise they are the
        nodes of its graph or, without one, the labels in `X`.
    scale : bool, default=True
        Divide `y` by its weighted root mean square, so that a λ means the same in any unit. With
        `bias` that is its standard deviation. Under a link, `y` is never divided.
    nonnegative : bool or list of int or str, default=False
        Keep every factor at or above zero, or only those of the modes in a list.
    init : {"auto", "random"} or list of arrays, default="auto"
        ``"auto"`` searches for a good start, and ``"random"`` is the paper's standard normal one.
        A list is read like `factors_`. With `nonnegative`, absolute values are taken.
    max_iter : int, default=1000
        The most sweeps, not counting those that find the ``"auto"`` settings.
    tol : float, default=1e-3
        Stop once the gradient, scaled by the curvature, is this small beside the square root of
        twice the objective. 0 runs exactly `max_iter` sweeps.
    max_time : float, default=None
        Stop after the sweep that ends this many seconds after `fit` began.
    warm_start : bool, default=False
        Go on from the last fit's factors and, unless a λ parameter has changed, with its λs. New
        labels start as `predict` had filled them. Pass the old entries as well as the new.
    n_jobs : int, default=None
        The number of threads: None is one, and -1 is all. The model does not depend on it.
    random_state : int, RandomState or Generator, default=None
        Fixes the start and the held-out entries.
    verbose : int, default=0
        1 prints progress once a second, and 2 after every sweep.

    Attributes
    ----------
    factors_ : list of ndarray of shape (``shape_[i]``, rank)
        The components of the minimizer, for `y` as it was scaled or standardized, and before any
        link. `to_cp` gives the whole model in a form fit for reading.
    rank_ : int
        The number of components in use. It is 0 where the biases alone do as well.
    intercept_ : float
        In the unit of `y`, of its link, or of the standardized values. 0 without `bias`.
    biases_ : list of ndarray of shape (``shape_[i]``,)
        Each label's bias, in the same unit.
    scale_ : float
        What `y` was divided by.
    labels_ : list of array-like
        The labels of each mode, in the order of its factor's rows.
    shape_ : tuple of int
        The number of labels of each mode.
    lambda_reg_, lambda_graph_ : ndarray of shape (n_modes,)
        The λs that were used. `lambda_graph_` is 0 for a mode without a graph.
    graph_order_ : ndarray of shape (n_modes,)
        The order of each mode's penalty. It is 1 for a mode without a graph.
    n_iter_ : int
        The number of final sweeps.
    converged_ : bool
        Whether they met `tol`, at a model that is not zero.
    history_ : dict of ndarray of shape (``n_iter_``,)
        After each sweep: the ``"objective"``, the relative ``"training_error"``, and the
        ``"seconds"`` since `fit` began.
    n_features_in_ : int
        The number of modes.
    feature_names_in_ : ndarray of str
        The names of the columns of `X`, if they are all strings.

    Examples
    --------
    >>> from graph_tc import GraphRegCPCompleter
    >>> X = [[city, hour] for city in ("Bergen", "Oslo") for hour in range(24) if hour != 7]
    >>> y = [(2 if city == "Oslo" else 1) * (10 + hour) for city, hour in X]
    >>> model = GraphRegCPCompleter(rank=1, graphs={1: "chain"}, random_state=0).fit(X, y)
    >>> model.predict([["Bergen", 7], ["Oslo", 7]]).round()
    array([17., 34.])
    """

    def __init__(
        self,
        rank: int | str = 10,
        *,
        graphs: Any = None,
        graph_order: Any = 1,
        features: Any = None,
        lambda_reg: Any = "auto",
        lambda_graph: Any = "auto",
        solver: Any = "altmin-cg",
        loss: str = "squared_error",
        bias: bool = False,
        standardize: Any = None,
        symmetric: Any = None,
        shape: Any = None,
        scale: bool = True,
        nonnegative: Any = False,
        init: Any = "auto",
        max_iter: int = 1000,
        tol: float = 1e-3,
        max_time: float | None = None,
        warm_start: bool = False,
        n_jobs: int | None = None,
        random_state: Any = None,
        verbose: int = 0,
    ) -> None:
        self.rank = rank
        self.graphs = graphs
        self.graph_order = graph_order
        self.features = features
        self.lambda_reg = lambda_reg
        self.lambda_graph = lambda_graph
        self.solver = solver
        self.loss = loss
        self.bias = bias
        self.standardize = standardize
        self.symmetric = symmetric
        self.shape = shape
        self.scale = scale
        self.nonnegative = nonnegative
        self.init = init
        self.max_iter = max_iter
        self.tol = tol
        self.max_time = max_time
        self.warm_start = warm_start
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.verbose = verbose


class FrobRegCPCompleter(PenalizedCompleter):
    r"""Complete a tensor by a low-rank CP model, without graphs.

    With a factor :math:`U_i` for each mode, it minimizes

    .. math::

        \frac12 \sum_{\text{revealed}} w\,(y - [\![U]\!])^2
        + \sum_i \frac{\lambda_i}{2} \|U_i\|_F^2
        + \sum_i \frac{\lambda_i}{2} \Big\| \bigodot_{j \ne i} U_j \Big\|_F^2.

    It is :class:`GraphRegCPCompleter` without `graphs`, `graph_order` and `lambda_graph`: see there
    for the other parameters and for the attributes.
    ``lambda_reg=0`` is the unregularized model.

    Examples
    --------
    >>> from graph_tc import FrobRegCPCompleter
    >>> X, y = [[0, 0], [0, 1], [1, 0]], [1.0, 2.0, 3.0]
    >>> model = FrobRegCPCompleter(rank=1, lambda_reg=1e-6, random_state=0).fit(X, y)
    >>> model.predict([[1, 1]]).round(1)
    array([6.])
    """

    def __init__(
        self,
        rank: int | str = 10,
        *,
        features: Any = None,
        lambda_reg: Any = "auto",
        solver: Any = "altmin-cg",
        loss: str = "squared_error",
        bias: bool = False,
        standardize: Any = None,
        symmetric: Any = None,
        shape: Any = None,
        scale: bool = True,
        nonnegative: Any = False,
        init: Any = "auto",
        max_iter: int = 1000,
        tol: float = 1e-3,
        max_time: float | None = None,
        warm_start: bool = False,
        n_jobs: int | None = None,
        random_state: Any = None,
        verbose: int = 0,
    ) -> None:
        self.rank = rank
        self.features = features
        self.lambda_reg = lambda_reg
        self.solver = solver
        self.loss = loss
        self.bias = bias
        self.standardize = standardize
        self.symmetric = symmetric
        self.shape = shape
        self.scale = scale
        self.nonnegative = nonnegative
        self.init = init
        self.max_iter = max_iter
        self.tol = tol
        self.max_time = max_time
        self.warm_start = warm_start
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.verbose = verbose

"""Quick fits, for the warnings that depend only on the input."""

import warnings

from graph_tc import BayesianCPCompleter, FrobRegCPCompleter, GraphRegCPCompleter, TensorCompleter


def quick(**options):
    settings = {"lambda_reg": 0.01, "lambda_graph": 1.0, "max_iter": 1, "random_state": 0}
    return GraphRegCPCompleter(1, **settings | options)


COMPLETERS = [
    quick(),
    FrobRegCPCompleter(1, max_iter=1, random_state=0),
    BayesianCPCompleter(1, n_chains=1, max_iter=10, n_draws=5, random_state=0),
    TensorCompleter(rank=1, local=False, random_state=0),
]


def messages_with(text, function, *arguments, **options):
    """The warnings of one call that contain `text`."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        function(*arguments, **options)
    return [str(warning.message) for warning in caught if text in str(warning.message)]

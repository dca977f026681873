"""Time one default fit with whichever graph_tc is on the path. It imports nothing of this folder.

The argument is a pickle of the estimator's name, its parameters, and training and test entries.
"""

import json
import pickle
import sys
import time
import warnings
from pathlib import Path

import numpy as np

import graph_tc

_WARM_UP = 30_000  # entries


def main() -> None:
    name, parameters, (X, y, X_test, y_test) = pickle.loads(Path(sys.argv[1]).read_bytes())
    warnings.simplefilter("ignore")
    estimator = getattr(graph_tc, name)
    few = np.random.default_rng(0).choice(len(y), min(len(y), _WARM_UP), replace=False)
    estimator(**parameters, max_time=1).fit(X[few], y[few])  # loads the kernels
    began = time.perf_counter()
    model = estimator(**parameters, random_state=0).fit(X, y)
    seconds = time.perf_counter() - began
    error = float(np.sqrt(np.mean((model.predict(X_test) - y_test) ** 2)))
    print(json.dumps({"seconds": seconds, "rmse": error}))


if __name__ == "__main__":
    main()

"""
Complete a table of counts
==========================

Counts are never negative, their noise grows with their size, and a busy place is busy at all hours.
``loss="poisson"`` and ``bias=True`` tell a completer so. We simulate hires of bicycles, by station,
day of the week and hour, and reveal a fifth of the cells.
"""

# %%
# Simulate the hires
# ------------------
# Stations differ widely in size, and share a daily rhythm. Some serve commuters on weekdays, and
# others serve outings on weekend afternoons.
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from sklearn.metrics import mean_poisson_deviance

from graph_tc import BayesianCPCompleter, GraphRegCPCompleter
from graph_tc.plotting import FactorDisplay, SeriesDisplay

rng = np.random.default_rng(0)
stations = [f"S{number:02}" for number in range(60)]
names = ["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"]
days = pd.CategoricalIndex(names, names, ordered=True)
cells = pd.MultiIndex.from_product([stations, days, range(24)], names=["station", "day", "hour"])
(station, day, hour), X = cells.codes, cells.to_frame(index=False)


def peak(centre, width):
    return np.exp(-0.5 * ((hour - centre) / width) ** 2)


size, commuting, leisure = rng.normal(size=(3, len(stations)))[:, station]
rate = np.exp(
    0.8 * size
    + (2.5 * peak(14, 5) - 1)
    + 0.8 * commuting * (day < 5) * (peak(8, 1.2) + peak(17, 1.5))
    + 0.8 * leisure * (day >= 5) * peak(14, 3)
)
y = pd.Series(rng.poisson(rate), name="hires")

# A zero is an observation. Leave the zeros in: a cell that is left out counts as unknown.
is_known = rng.random(len(y)) < 0.2
print(f"{is_known.sum()} known cells, of which {np.mean(y[is_known] == 0):.0%} are zero")

# %%
# Choose the loss
# ---------------
# Squared error predicts some negative counts. The deviance is not defined for those, so we raise
# them to 0.01. The true rates show how low a deviance can be.
common = {"rank": 4, "graphs": {"hour": "cycle"}, "random_state": 0}
plain = GraphRegCPCompleter(**common).fit(X[is_known], y[is_known])
model = GraphRegCPCompleter(loss="poisson", bias=True, **common).fit(X[is_known], y[is_known])

for name, predicted in {
    "Squared error": plain.predict(X[~is_known]),
    "Poisson, with biases": model.predict(X[~is_known]),
    "The true rates": rate[~is_known],
}.items():
    deviance = mean_poisson_deviance(y[~is_known], np.maximum(predicted, 0.01))
    print(f"{name:21} deviance {deviance:.2f}, {np.sum(predicted < 0)} negative predictions")

# %%
# Read the model
# --------------
# The terms add up to the logarithm of the rate. The biases hold each station's size and the shared
# rhythm, which leaves the components for the ways in which stations differ.
FactorDisplay.from_estimator(model, components=2)
plt.show()

# %%
# Intervals for counts
# --------------------
# The Bayesian estimator takes the same settings. Its intervals never reach below zero, and widen
# with the rate. Small counts take few values, so an interval often holds more than its share.
bayesian = BayesianCPCompleter(loss="poisson", bias=True, **common).fit(X[is_known], y[is_known])
lower, upper = bayesian.predict_interval(X[~is_known], coverage=0.9).T
share = y[~is_known].between(lower, upper).mean()
print(f"The 90% intervals hold {share:.0%} of the hidden counts")

at = {"station": y[is_known].groupby(X["station"]).sum().idxmax(), "day": "Tue"}
SeriesDisplay.from_estimator(bayesian, X[is_known], y[is_known], at=at)
plt.show()

"""
Predict a sensor that never reported
====================================

A table of readings has a row for each sensor, day and hour that was recorded. One sensor has no
rows at all, so a plain CP model can only give it the average. A graph of the road lets it borrow
from its neighbours.
"""

# %%
# Simulate the readings
# ---------------------
# The sensors stand along one road. The morning jam is worst near its start and the evening jam near
# its end, and weekends are quiet.
from itertools import pairwise

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from sklearn.metrics import root_mean_squared_error

from graph_tc import BayesianCPCompleter, FrobRegCPCompleter, GraphRegCPCompleter
from graph_tc.graphs import from_edges
from graph_tc.model_selection import make_search
from graph_tc.plotting import FactorDisplay, SearchDisplay, SliceDisplay


def bump(x, centre, width):
    return np.exp(-(((x - centre) / width) ** 2))


rng = np.random.default_rng(0)
sensors = [f"S{number:02}" for number in range(20)]
levels = {"sensor": sensors, "day": pd.date_range("2024-03-04", periods=14), "hour": range(24)}
table = pd.MultiIndex.from_product(levels.values(), names=list(levels)).to_frame(index=False)

place = table["sensor"].map(sensors.index)
morning = 45 * bump(place, 5, 4) * bump(table["hour"], 8, 2)
evening = 35 * bump(place, 14, 5) * bump(table["hour"], 17, 2.5)
busy = np.where(table["day"].dt.day_of_week < 5, 1.0, 0.2)
table["speed"] = 90 - busy * (morning + evening) + rng.normal(scale=2, size=len(table))

is_cold = table["sensor"] == "S05"
is_recorded = (rng.random(len(table)) < 0.3) & ~is_cold
X, y = table[list(levels)], table["speed"]
X_train, y_train = X[is_recorded], y[is_recorded]
print(X_train.assign(speed=y_train.round(1)).head())

# %%
# Fit with and without graphs
# ---------------------------
# The road is a list of edges between the sensors' names. The hours form a cycle.
road = from_edges(list(pairwise(sensors)))
graphs = {"sensor": road, "hour": "cycle"}

plain = FrobRegCPCompleter(rank=3, random_state=0).fit(X_train, y_train)
model = GraphRegCPCompleter(rank=3, graphs=graphs, random_state=0).fit(X_train, y_train)

groups = {"other gaps": ~is_recorded & ~is_cold, "cold sensor": is_cold}
for name, fitted in {"no graphs": plain, "graphs": model}.items():
    for group, rows in groups.items():
        error = root_mean_squared_error(y[rows], fitted.predict(X[rows]))
        print(f"RMSE with {name}, {group}: {error:.2f}")

# %%
# The cold sensor is the empty row on the left.
tuesday = pd.Timestamp("2024-03-05")
SliceDisplay.from_estimator(model, X_train, y_train, at={"day": tuesday})
plt.show()

# %%
# The factors are drawn against the table's own labels.
FactorDisplay.from_estimator(model)
plt.show()

# %%
# Say how sure the prediction is
# ------------------------------
# The Bayesian completer takes the same graphs, and gives intervals.
bayesian = BayesianCPCompleter(rank=3, graphs=graphs, random_state=0).fit(X_train, y_train)
rows = is_cold & (table["day"] == tuesday)
hours = X.loc[rows, "hour"]

fig, ax = plt.subplots(figsize=(6.5, 3.2), layout="constrained")
ax.fill_between(hours, *bayesian.predict_interval(X[rows]).T, alpha=0.2, label="90% interval")
ax.plot(hours, bayesian.predict(X[rows]), label="Bayesian, with graphs")
ax.plot(hours, plain.predict(X[rows]), "--", label="no graphs")
ax.plot(hours, y[rows], "k.", label="hidden readings")
ax.set(xlabel="hour", ylabel="speed", title="The cold sensor on a Tuesday")
ax.legend(frameon=False)
plt.show()

# %%
# Search for the penalties
# ------------------------
# The models above chose their own penalties. A cross-validated search shows how much they matter.
# Each fit gets a fixed number of sweeps, to keep the search quick.
quick = GraphRegCPCompleter(rank=3, graphs=graphs, max_iter=50, tol=0, random_state=0)
search = make_search(quick, n_iter=20, random_state=0, scoring="neg_root_mean_squared_error")
SearchDisplay.from_estimator(search.fit(X_train, y_train))
plt.show()

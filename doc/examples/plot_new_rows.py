"""
Predict for new rows from a graph
=================================

A low-rank model knows nothing of a row that has no entries. A graph can place it: the row then
follows its neighbours. We simulate a screen of compounds on cell lines, and predict the responses
to compounds that were never tested, from a graph of their features or of their similarities.
"""

# %%
# Simulate the screen
# -------------------
# Each compound has three features, on which its effects depend smoothly but not linearly, so a
# graph of neighbours suits them better than the parameter `features` would. Of 300 compounds,
# 240 were each tried on about half of the 30 cell lines, and 60 are new.
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from sklearn.metrics import root_mean_squared_error
from sklearn.metrics.pairwise import rbf_kernel

from graph_tc import GraphRegCPCompleter
from graph_tc.graphs import from_similarity, knn_graph

rng = np.random.default_rng(0)
compounds = pd.Index([f"C{number:03}" for number in range(300)], name="compound")
cell_lines = pd.Index([f"L{number:02}" for number in range(30)], name="cell line")
features = pd.DataFrame(rng.uniform(-1, 1, (300, 3)), compounds, ["size", "charge", "polarity"])

effects = np.sin(features.to_numpy() @ rng.normal(0, 2, (3, 4)))
sensitivities = rng.normal(size=(4, 30))
responses = effects @ sensitivities + rng.normal(0, 0.1, (300, 30))

X = pd.MultiIndex.from_product([compounds, cell_lines]).to_frame(index=False)
y = responses.ravel()
is_new = X["compound"].isin(compounds[240:]).to_numpy()
is_known = ~is_new & (rng.random(len(y)) < 0.5)


# %%
# From features
# -------------
# The graph holds the new compounds too, although they have no entries.
# `features` has the compounds as its index, so the graph is lined up with `X` by their names.
# Its columns are on one scale here. Standardize yours if they are not.
def predict_new_compounds(graph):
    model = GraphRegCPCompleter(rank=4, graphs={"compound": graph}, random_state=0)
    return model.fit(X[is_known], y[is_known]).predict(X[is_new])


predictions = {"From features": predict_new_compounds(knn_graph(features, n_neighbors=5))}

# %%
# From similarities
# -----------------
# Similarities are usually published as a dense matrix, in which every pair is somewhat alike. Used
# whole, it makes each new compound nearly the mean of all the others, and `fit` warns of that.
similarities = pd.DataFrame(rbf_kernel(features), compounds, compounds)
predictions["All similarities"] = predict_new_compounds(similarities)

# %%
# :func:`~graph_tc.graphs.from_similarity` keeps each compound's strongest edges.
predictions["Strongest similarities"] = predict_new_compounds(from_similarity(similarities))

# %%
# Compare the predictions
# -----------------------
figure, axes = plt.subplots(1, 3, figsize=(9, 3.3), sharex=True, sharey=True, layout="constrained")
for ax, (name, predicted) in zip(axes, predictions.items(), strict=True):
    error = root_mean_squared_error(y[is_new], predicted)
    print(f"{name:23} RMSE {error:.2f}")
    ax.axline((0, 0), slope=1, color="0.7", linewidth=1)
    ax.plot(y[is_new], predicted, ".", markersize=2)
    ax.set(title=f"{name}\nRMSE {error:.2f}", xlabel="true response")
axes[0].set_ylabel("predicted response")
plt.show()

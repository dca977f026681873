"""
Impute inside a pipeline
========================

A regressor takes a table with no holes. With ``sample_shape``, :class:`~graph_tc.TensorImputer`
reads each row of that table as a small tensor, and fills it from a model of the training rows. Test
samples never take part in the fit, so cross-validation stays honest.
"""

# %%
# Simulate the samples
# --------------------
# Each sample mixes three dyes, and is measured over a grid of emission and excitation wavelengths.
# The target is the amount of the first dye. Most of the grid is missing.
import matplotlib.pyplot as plt
import numpy as np
from sklearn.cross_decomposition import PLSRegression
from sklearn.impute import KNNImputer, SimpleImputer
from sklearn.model_selection import cross_val_predict
from sklearn.pipeline import make_pipeline

from graph_tc import GraphRegCPCompleter, TensorImputer


def peaks(size, centres):
    return np.exp(-(((np.linspace(0, 1, size)[:, None] - centres) / 0.25) ** 2))


rng = np.random.default_rng(0)
amounts = rng.uniform(size=(90, 3))
emission, excitation = peaks(20, [0.3, 0.5, 0.7]), peaks(12, [0.55, 0.3, 0.7])
clean = np.einsum("ir,jr,kr->ijk", amounts, emission, excitation)
measured = clean + rng.normal(scale=0.02, size=clean.shape)
measured[rng.random(clean.shape) < 0.85] = np.nan

X, y = measured.reshape(len(measured), -1), amounts[:, 0]
print(f"X has shape {X.shape}, and {np.isnan(X).mean():.0%} of it is missing")

# %%
# Compare imputers
# ----------------
# The keys of ``graphs`` are axes of the unflattened array, in which the samples are axis 0.
completer = GraphRegCPCompleter(rank=3, graphs={1: "chain", 2: "chain"}, random_state=0)
imputers = {
    "column means": SimpleImputer(),
    "nearest neighbours": KNNImputer(),
    "tensor": TensorImputer(completer, sample_shape=(20, 12)),
}

fig, axes = plt.subplots(1, 3, figsize=(9, 3.3), sharex=True, sharey=True, layout="constrained")
for ax, (name, imputer) in zip(axes, imputers.items(), strict=True):
    predicted = cross_val_predict(make_pipeline(imputer, PLSRegression(3)), X, y, cv=3)
    error = np.sqrt(np.mean((predicted - y) ** 2))
    print(f"Cross-validated RMSE, {name}: {error:.3f}")
    ax.axline((0, 0), slope=1, color="0.7", linewidth=1, zorder=0)
    ax.scatter(y, predicted, s=12)
    ax.set(title=f"{name}\nRMSE {error:.3f}", xlabel="true amount")
axes[0].set_ylabel("predicted amount")
plt.show()

# %%
# Fill a new sample
# -----------------
# ``transform`` does not refit. It solves for the new sample's amount of each component.
imputer = imputers["tensor"].fit(X[:-1])
filled = imputer.transform(X[-1:]).reshape(20, 12)

fig, axes = plt.subplots(1, 3, figsize=(9, 3.3), sharey=True, layout="constrained")
panels = {"measured": measured[-1], "filled": filled, "truth": clean[-1]}
for ax, (name, values) in zip(axes, panels.items(), strict=True):
    mesh = ax.pcolormesh(values, vmin=0, vmax=clean[-1].max())
    ax.set(title=name, xlabel="excitation", facecolor="0.88", xticks=[], yticks=[])
axes[0].set_ylabel("emission")
fig.colorbar(mesh, ax=axes)
plt.show()

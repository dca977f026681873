"""
Score new spectra without a refit
=================================

A calibration fits the components once, on standards of known concentration. Each new sample then
needs only its scores, and `fold_in` finds them from however much of its spectrum was measured.
"""

# %%
# Simulate the samples
# --------------------
# Three fluorophores overlap in emission and in excitation. Twenty standards are measured at half of
# the pairs of wavelengths, and 30 new samples at only a twentieth.
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import xarray as xr
from sklearn.linear_model import LinearRegression

from graph_tc import GraphRegCPCompleter, to_entries

rng = np.random.default_rng(0)
emission = np.arange(300, 460, 4)
excitation = np.arange(240, 320, 4)
emitted = np.exp(-(((emission[:, None] - [340, 370, 410]) / 28) ** 2))
absorbed = np.exp(-(((excitation[:, None] - [260, 290, 275]) / 18) ** 2))


def measure(prefix, n_samples, share):
    """Concentrations by sample, and the entries of those samples' spectra."""
    names = [f"{prefix} {number:02}" for number in range(n_samples)]
    amounts = pd.DataFrame(rng.uniform(0, 10, (n_samples, 3)), names, ["A", "B", "C"])
    spectra = rng.normal(np.einsum("ir,jr,kr->ijk", amounts, emitted, absorbed), 0.1)
    spectra[rng.random(spectra.shape) > share] = np.nan
    coordinates = {"sample": names, "emission": emission, "excitation": excitation}
    return amounts, to_entries(xr.DataArray(spectra, coordinates, list(coordinates)))


standards, standard_entries = measure("standard", 20, share=0.5)
unknowns, unknown_entries = measure("unknown", 30, share=0.05)

# %%
# Fit the standards
# -----------------
# Spectra are smooth, which the second order says, and they cannot be negative. The scores are left
# free, so that a blank sample's can scatter about zero.
model = GraphRegCPCompleter(
    rank=3,
    graphs={"emission": "chain", "excitation": "chain"},
    graph_order=2,
    nonnegative=["emission", "excitation"],
    random_state=0,
)
model.fit(*standard_entries)

# %%
# Score the new samples
# ---------------------
# The copy has a row of scores for every sample, old and new. A regression of the standards'
# concentrations on their scores then gives the concentrations of the others.
scores = model.fold_in(*unknown_entries).to_frames()["sample"]
calibration = LinearRegression().fit(scores.loc[standards.index].to_numpy(), standards)
found = calibration.predict(scores.loc[unknowns.index].to_numpy())

figure, axes = plt.subplots(1, 3, figsize=(9, 3.3), sharey=True, layout="constrained")
for ax, name, predicted in zip(axes, unknowns, found.T, strict=True):
    error = np.sqrt(np.mean((predicted - unknowns[name]) ** 2))
    print(f"Fluorophore {name}: RMSE {error:.3f}")
    ax.axline((0, 0), slope=1, color="0.7", linewidth=1)
    ax.plot(unknowns[name], predicted, ".")
    ax.set(title=f"{name}: RMSE {error:.3f}", xlabel="true concentration")
axes[0].set_ylabel("found concentration")
plt.show()

"""
Count the fluorophores in a mixture
===================================

Each fluorophore adds one component to a set of excitation–emission matrices. Measured spectra also
depart a little from that model, and further components predict those departures. So the rank that
predicts best, which ``rank="auto"`` finds, can be far above the number of substances. Core
consistency counts the substances, and leverage finds a sample that is unlike the rest.
"""

# %%
# Simulate the spectra
# --------------------
# Four fluorophores are mixed in 24 samples, and their peaks drift by a nanometre or two between
# samples. Scattered light spoils the cells in which the emission is near or below the excitation,
# so those are missing from every sample. One sample has far more of the last fluorophore.
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import xarray as xr

from graph_tc import FrobRegCPCompleter, to_entries
from graph_tc.metrics import core_consistency, leverage
from graph_tc.plotting import FactorDisplay

rng = np.random.default_rng(0)
axes = {
    "sample": [f"S{number:02}" for number in range(24)],
    "emission (nm)": np.arange(290, 550, 8),
    "excitation (nm)": np.arange(240, 400, 8),
}


def drifting_peaks(wavelengths, centres, widths):
    return np.exp(-0.5 * ((wavelengths[:, None] - rng.normal(centres, 1.5)) / widths) ** 2)


def measure(amounts):
    emitted = drifting_peaks(axes["emission (nm)"], [325, 360, 410, 470], [16, 22, 26, 32])
    absorbed = drifting_peaks(axes["excitation (nm)"], [265, 285, 315, 350], [12, 14, 18, 22])
    return rng.normal((emitted * amounts) @ absorbed.T, 0.02)


concentrations = rng.uniform(0.2, 2, (24, 4))
concentrations[17, 3] = 7
spectra = xr.DataArray([measure(amounts) for amounts in concentrations], axes, list(axes))
spectra = spectra.where(spectra["emission (nm)"] > spectra["excitation (nm)"] + 15)
X, y = to_entries(spectra)

# %%
# The rank that predicts best
# ---------------------------
# Use this model to fill gaps. Its components are not substances.
predictor = FrobRegCPCompleter(rank="auto", random_state=0).fit(X, y)
print(f"{predictor.rank_} components predict best")

# %%
# The number of substances
# ------------------------
# Core consistency is near 100 while the components explain the data without interacting. Too few
# components can do that too, so take the largest rank that reaches 90. The penalty may leave a
# spare component at zero, which is why each model is counted by its `rank_`.
models = [
    FrobRegCPCompleter(rank, nonnegative=True, random_state=0).fit(X, y) for rank in range(1, 8)
]
consistencies = pd.Series(
    [core_consistency(model, X, y) for model in models],
    index=[model.rank_ for model in models],
)
print(consistencies.round().to_string())

chosen = models[np.flatnonzero(consistencies >= 90)[-1]]
print(f"{chosen.rank_} fluorophores")

_, panel = plt.subplots(figsize=(5, 3), layout="constrained")
consistencies.clip(lower=0).plot(ax=panel, marker="o")
panel.axvline(chosen.rank_, color="0.6", linestyle="--")
panel.set(xlabel="components", ylabel="core consistency (%), cut at 0")
plt.show()

# %%
# The chosen model's components are the substances' concentrations and spectra.
FactorDisplay.from_estimator(chosen)
plt.show()

# %%
# An outlying sample
# ------------------
# The leverages add up to the rank, and the dashed line marks three times their mean. A sample above
# it does much to decide a component: check that sample, and fit again without it.
leverages = pd.Series(leverage(chosen, "sample"), index=chosen.labels_[0])
print(f"The highest leverage is {leverages.max():.2f}, of {leverages.idxmax()}")

_, panel = plt.subplots(figsize=(7, 2.8), layout="constrained")
leverages.plot.bar(ax=panel, ylabel="leverage", ylim=(0, 1))
panel.axhline(3 * leverages.mean(), color="0.6", linestyle="--")
plt.show()

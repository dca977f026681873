"""
Fill the gaps in fluorescence spectra
=====================================

The Kinetic data follow the fluorescence of catecholamines as they react: a four-way array of
measurements, emission wavelengths, excitation wavelengths and times. Some of its entries are really
missing. We fill them, and read the spectra off the model.

The data come with TensorLy, and are for public use. They are from R. P. H. Nikolajsen,
K. S. Booksh, Å. M. Hansen and R. Bro, "Quantifying catecholamines using multi-way kinetic
modelling", *Analytica Chimica Acta* 475 (2003) 137–150, and the University of Copenhagen.
"""

# %%
# Label the array
# ---------------
# TensorLy stores a missing entry as zero. To a completer a zero is an observation, so we put NaN
# there.
import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from sklearn.base import clone
from tensorly.datasets import load_kinetic

from graph_tc import GraphRegCPCompleter, to_entries
from graph_tc.metrics import relative_error
from graph_tc.plotting import ConvergenceDisplay, FactorDisplay, SliceDisplay

kinetic = load_kinetic()
dims = ["measurement", "emission (nm)", "excitation (nm)", "time (min)"]
spectra = xr.DataArray(kinetic.tensor, dict(zip(dims, kinetic.ticks, strict=True)), dims)
spectra = spectra.where(~kinetic.missing_values_position)
print(f"{int(spectra.isnull().sum())} of {spectra.size} entries are missing")

# %%
# Fit a few of the entries
# ------------------------
# Nobody knows the missing values, so to measure the error we hide most of the known ones too.
# Spectra and reactions are smooth, which a chain on each of those modes tells the model.
# Amounts and spectra cannot be negative, so neither should the factors be.
X, y = to_entries(spectra)
is_revealed = np.random.default_rng(0).random(len(y)) < 0.05

chains = dict.fromkeys(dims[1:], "chain")
model = GraphRegCPCompleter(rank=3, graphs=chains, nonnegative=True, random_state=0)
model.fit(X[is_revealed], y[is_revealed])

error = relative_error(y[~is_revealed], model.predict(X[~is_revealed]))
print(f"Fitted on {is_revealed.mean():.0%} of the known entries")
print(f"Relative error on the others: {error:.3f}")

# %%
# Read the factors
# ----------------
# Each component has an amount in each measurement, two spectra and a course in time.
FactorDisplay.from_estimator(model)
plt.show()

# %%
# Look at the real gaps
# ---------------------
# This is the slice with the most missing entries. The left panel has all its known entries, also
# those that the model never saw.
gaps = spectra.isnull().sum(["emission (nm)", "time (min)"]).to_series()
at = dict(zip(gaps.index.names, gaps.idxmax(), strict=True))
SliceDisplay.from_estimator(model, X, y, at=at)
plt.show()

# %%
# Fill them, and keep every known value as it is.
filled = spectra.fillna(model.to_xarray())
print(f"{int(filled.isnull().sum())} entries are missing now")

# %%
# Compare the solvers
# -------------------
# Both solvers minimize the same objective. Here they take the penalties that were chosen above, and
# run a fixed number of sweeps from the same random start.
settings = {
    "lambda_reg": model.lambda_reg_,
    "lambda_graph": model.lambda_graph_,
    "init": "random",
    "max_iter": 60,
    "tol": 0,
}
fits = [
    clone(model).set_params(solver=solver, **settings).fit(X[is_revealed], y[is_revealed])
    for solver in ("altmin-cg", "admm")
]
ConvergenceDisplay.from_estimator(fits, y="objective")
plt.show()

"""
Count the fluorophores in a mixture
===================================

Each fluorophore adds one component to a set of excitation–emission matrices, so the rank is the
number of substances. ``rank="auto"`` chooses it on held-out entries. We then check the choice with
a chemist's two usual tests, core consistency and split halves, from TLViz (``tensorly-viz``).
"""

# %%
# Simulate the spectra
# --------------------
# Four fluorophores are mixed in 30 samples. Scattered light spoils the cells in which the emission
# is near or below the excitation, so those are missing from every sample.
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import xarray as xr
from sklearn.base import clone
from tlviz.factor_tools import factor_match_score
from tlviz.model_evaluation import core_consistency

from graph_tc import FrobRegCPCompleter, to_entries
from graph_tc.plotting import FactorDisplay

rng = np.random.default_rng(0)
axes = {
    "sample": [f"S{number:02}" for number in range(30)],
    "emission (nm)": np.arange(290, 550, 8),
    "excitation (nm)": np.arange(240, 400, 8),
}


def peaks(wavelengths, centres, widths):
    return np.exp(-0.5 * ((wavelengths[:, None] - centres) / widths) ** 2)


truth = [
    rng.lognormal(0, 0.5, (30, 4)),
    peaks(axes["emission (nm)"], [325, 360, 410, 470], [16, 22, 26, 32]),
    peaks(axes["excitation (nm)"], [265, 285, 315, 350], [12, 14, 18, 22]),
]
clean = np.einsum("ir,jr,kr->ijk", *truth)
spectra = xr.DataArray(clean + rng.normal(0, 0.03, clean.shape), axes, list(axes))
spectra = spectra.where(spectra["emission (nm)"] > spectra["excitation (nm)"] + 15)

# %%
# Let the data choose
# -------------------
X, y = to_entries(spectra)
model = FrobRegCPCompleter(rank="auto", random_state=0).fit(X, y)
print(f"{model.rank_} fluorophores")

FactorDisplay.from_estimator(model)
plt.show()

# %%
# Check the choice
# ----------------
# `to_cp` gives TensorLy's form, which TLViz takes. Core consistency is near 100 where the
# components explain the data without interacting. It needs a whole array, so the model fills the
# gaps. The split-half score is near 1 where two halves of the samples give the same spectra.
is_first_half = X["sample"].isin(axes["sample"][::2]).to_numpy()
checks = {}
for rank in range(2, 7):
    fixed = clone(model).set_params(rank=rank)
    halves = [
        clone(fixed).fit(X[half], y[half]).to_cp() for half in (is_first_half, ~is_first_half)
    ]
    filled = spectra.fillna(fixed.fit(X, y).to_xarray())
    checks[rank] = {
        "core consistency": core_consistency(fixed.to_cp(), filled.to_numpy(), normalised=True),
        "split-half score": factor_match_score(*halves, consider_weights=False, skip_mode=0),
    }
checks = pd.DataFrame(checks).T.rename_axis("rank")
print(checks.round(2))

panels = checks.plot(subplots=True, layout=(1, 2), figsize=(7, 2.8), marker="o", legend=False)
for panel, name in zip(panels.flat, checks, strict=True):
    panel.axvline(model.rank_, color="0.6", linestyle="--")
    panel.set(ylabel=name, xticks=checks.index)
plt.tight_layout()
plt.show()

# %%
# Too few components can pass either test, so the rank to take is the largest that passes both. The
# penalty keeps a spare component small, which flatters core consistency: the halves are the
# stricter test. The dashed line marks the automatic choice. Here we also know the true spectra:
score = factor_match_score(model.to_cp(), (None, truth), consider_weights=False)
print(f"Match with the true components: {score:.3f}")

"""
Complete a real tensor, with and without graphs
===============================================

We hide every other emission wavelength of the Kinetic fluorescence tensor, and all but 1% of the
rest. Low rank alone says nothing about a slice that has no entries, so without graphs a hidden
wavelength can only get the average. A chain on that mode says that it is like its neighbours.
Nothing is tuned by hand.

The data come with TensorLy. They are from Nikolajsen, Booksh, Hansen and Bro, *Analytica Chimica
Acta* 475 (2003) 137–150, and the University of Copenhagen.
"""

import matplotlib.pyplot as plt
import numpy as np
from tensorly.datasets import load_kinetic

from graph_tc import FrobRegCPCompleter, GraphRegCPCompleter, to_entries
from graph_tc.metrics import relative_error

kinetic = load_kinetic()  # measurement × emission × excitation × time
truth = np.where(kinetic.missing_values_position, np.nan, kinetic.tensor)
X, y = to_entries(truth)

emission = X[:, 1]
is_hidden_wavelength = emission % 2 == 1
is_drawn = np.random.default_rng(0).random(len(y)) < 0.01
is_revealed = is_drawn & ~is_hidden_wavelength
print(f"{is_revealed.sum():,} of {len(y):,} entries are revealed, at every other wavelength")

revealed = np.full(truth.shape, np.nan)
revealed[*X[is_revealed].T] = y[is_revealed]
panels = {"Measured": truth, "Revealed": revealed}

settings = {"rank": 5, "shape": truth.shape, "random_state": 0}
models = {
    "Without graphs": FrobRegCPCompleter(**settings),
    "With graphs": GraphRegCPCompleter(graphs=[None, "chain", "chain", "chain"], **settings),
}
for name, model in models.items():
    model.fit(X[is_revealed], y[is_revealed])
    completed = model.to_tensor()
    error = relative_error(y[~is_revealed], completed[*X[~is_revealed].T])
    print(f"{name}: relative error {error:.3f} on the hidden entries")
    panels[f"{name}: error {error:.3f}"] = completed

# %%
# The picture shows the first measurement. In the upper panels each pair of wavelengths is a row.
# Below them is each panel's emission spectrum, averaged over excitation and time.
figure, (upper_axes, lower_axes) = plt.subplots(
    2, 4, figsize=(11, 5.2), sharey="row", height_ratios=[2, 1], layout="constrained"
)
style = {"aspect": "auto", "interpolation": "nearest", "vmin": 0, "vmax": np.nanmax(truth[0])}
n_times = truth.shape[-1]
for ax, (title, tensor) in zip(upper_axes, panels.items(), strict=True):
    image = ax.imshow(tensor[0].reshape(-1, n_times), **style)
    ax.set_title(title, fontsize="medium")
    ax.set_xlabel("Time step")
upper_axes[0].set_ylabel("Emission × excitation")
figure.colorbar(image, ax=upper_axes, label="Fluorescence")

wavelengths = kinetic.ticks[1]
measured_spectrum = np.nanmean(truth[0], axis=(1, 2))
for ax, tensor in zip(lower_axes, panels.values(), strict=True):
    spectrum = np.ma.masked_invalid(tensor[0]).mean(axis=(1, 2))
    ax.plot(wavelengths, measured_spectrum, color="0.75", linewidth=4)
    ax.plot(wavelengths, spectrum, "o-", markersize=4)
    ax.set_xlabel("Emission (nm)")
lower_axes[0].set_ylabel("Mean fluorescence")
figure.savefig("kinetic.png", dpi=110)
print("Saved kinetic.png")

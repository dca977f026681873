"""
Complete a real tensor, with and without graphs
===============================================

We hide all but 0.3% of the Kinetic fluorescence tensor, and complete it twice: from its low rank
alone, and knowing that neighbouring wavelengths and times are alike. Nothing is tuned by hand.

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
is_revealed = np.random.default_rng(0).random(len(y)) < 0.003
print(f"{is_revealed.sum():,} of {len(y):,} entries are revealed")

settings = {"rank": 5, "shape": truth.shape, "random_state": 0}
models = {
    "Without graphs": FrobRegCPCompleter(**settings),
    "With graphs": GraphRegCPCompleter(graphs=[None, "chain", "chain", "chain"], **settings),
}
revealed = np.full(truth.shape, np.nan)
revealed[*X[is_revealed].T] = y[is_revealed]
panels = {"Measured": truth, "Revealed": revealed}
for name, model in models.items():
    model.fit(X[is_revealed], y[is_revealed])
    error = relative_error(y[~is_revealed], model.predict(X[~is_revealed]))
    print(f"{name}: relative error {error:.4f} on the hidden entries")
    panels[f"{name}: error {error:.3f}"] = model.to_tensor()

# %%
# The picture shows the first measurement, with each pair of wavelengths as a row.
figure, axes = plt.subplots(1, 4, figsize=(11, 3.6), sharey=True, layout="constrained")
style = {"aspect": "auto", "interpolation": "nearest", "vmin": 0, "vmax": np.nanmax(truth[0])}
for ax, (title, tensor) in zip(axes, panels.items(), strict=True):
    image = ax.imshow(tensor[0].reshape(-1, truth.shape[-1]), **style)
    ax.set_title(title, fontsize="medium")
    ax.set_xlabel("Time step")
axes[0].set_ylabel("Emission × excitation")
figure.colorbar(image, ax=axes, label="Fluorescence")
figure.savefig("kinetic.png", dpi=110)
print("Saved kinetic.png")

"""
Inpaint an image
================

A colour image is a tensor of rows, columns and channels. Low rank alone cannot restore a line that
is wholly lost, and needs many pixels elsewhere. Chains on the rows and the columns help with both.

The photograph is scikit-learn's ``china.jpg``, by `danielbuechele
<https://www.flickr.com/photos/danielbuechele/>`_, under `CC BY 2.0
<https://creativecommons.org/licenses/by/2.0/>`_. It is downsized and damaged here.
"""

# %%
# Damage the image
# ----------------
import matplotlib.pyplot as plt
import numpy as np
from sklearn.datasets import load_sample_image

from graph_tc import FrobRegCPCompleter, GraphRegCPCompleter, to_entries
from graph_tc.metrics import relative_error

photo = load_sample_image("china.jpg")[:424, :640] / 255
image = photo.reshape(53, 8, 80, 8, 3).mean(axis=(1, 3))

is_lost = np.random.default_rng(0).random(image.shape[:2]) < 0.6
is_lost[[15, 38], :] = is_lost[:, [22, 60]] = True
damaged = np.where(is_lost[..., None], np.nan, image)
print(f"{is_lost.mean():.0%} of the pixels are lost")

# %%
# Complete it
# -----------
# ``shape`` keeps the rows and columns that have no pixels left.
X, y = to_entries(damaged)
options = {"rank": 10, "shape": image.shape, "random_state": 0}
models = {
    "no graphs": FrobRegCPCompleter(**options),
    "chains": GraphRegCPCompleter(graphs=["chain", "chain", None], **options),
}

pictures = {"original": image, "damaged": np.nan_to_num(damaged, nan=0.5)}
for name, model in models.items():
    completed = model.fit(X, y).to_tensor().clip(0, 1)
    pictures[name] = np.where(np.isnan(damaged), completed, damaged)
    error = relative_error(image[is_lost], completed[is_lost])
    print(f"Relative error on the lost pixels, {name}: {error:.3f}")

fig, axes = plt.subplots(2, 2, figsize=(8, 5.9), layout="constrained")
for ax, (name, picture) in zip(axes.flat, pictures.items(), strict=True):
    ax.imshow(picture)
    ax.set_title(name)
    ax.set_axis_off()
plt.show()

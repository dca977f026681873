"""
Use a table of features, for old rows and new
=============================================

Features help a row that has few entries, and they predict one that has none. We simulate a shop's
ratings, with a table of the products as it might come from a catalogue: numbers in their own units,
text, and gaps.
"""

# %%
# Simulate the ratings
# --------------------
# A product's appeal depends on its price and its department, and partly on things that the table
# does not show. Of 400 products, 300 have about five ratings each, and 100 are not yet on sale.
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from sklearn.metrics import root_mean_squared_error

from graph_tc import BayesianCPCompleter

rng = np.random.default_rng(0)
products = pd.Index([f"P{number:03}" for number in range(400)], name="product")
customers = pd.Index([f"C{number:02}" for number in range(60)], name="customer")
departments = ["books", "garden", "kitchen", "toys"]
catalogue = pd.DataFrame(
    {"price": rng.uniform(5, 200, 400), "department": rng.choice(departments, 400)}, products
)

appeal = pd.get_dummies(catalogue["department"]).to_numpy() @ rng.normal(size=(4, 3))
appeal[:, 0] += (catalogue["price"] - 100) / 60
appeal += rng.normal(0, 0.3, appeal.shape)
tastes = rng.normal(0, 0.5, (3, 60))
catalogue.loc[products[::20], "price"] = np.nan

X = pd.MultiIndex.from_product([products, customers]).to_frame(index=False)
y = 3 + (appeal @ tastes).ravel() + rng.normal(0, 0.3, len(X))
is_new = X["product"].isin(products[300:]).to_numpy()
is_rated = rng.random(len(y)) < 0.08
is_known = is_rated & ~is_new

# %%
# Fit with and without the table
# ------------------------------
# The table is lined up with `X` by its index. Here it lists only the products that are on sale.
settings = {"rank": 3, "bias": True, "random_state": 0}
plain = BayesianCPCompleter(**settings).fit(X[is_known], y[is_known])
informed = BayesianCPCompleter(features={"product": catalogue[:300]}, **settings)
informed.fit(X[is_known], y[is_known])

# %%
# Add the new products
# --------------------
# `fold_in` needs no refit. At first the catalogue is all that is known of them. Later, their first
# ratings come in.
listed = informed.fold_in(features={"product": catalogue[300:]})
is_first_rating = is_rated & is_new
rated = listed.fold_in(X[is_first_rating], y[is_first_rating])
rated_without_features = plain.fold_in(X[is_first_rating], y[is_first_rating])


# %%
# Compare the errors
# ------------------
def error(model, is_scored):
    is_scored = is_scored & ~is_rated
    return root_mean_squared_error(y[is_scored], model.predict(X[is_scored]))


average_product = np.tile(plain.to_tensor().mean(axis=0), 100)
errors = pd.DataFrame(
    {
        "without features": [
            error(plain, ~is_new),
            root_mean_squared_error(y[is_new], average_product),
            error(rated_without_features, is_new),
        ],
        "with features": [error(informed, ~is_new), error(listed, is_new), error(rated, is_new)],
    },
    index=["fitted products", "new, unrated", "new, with first ratings"],
)
print(errors.round(2))

figure, ax = plt.subplots(figsize=(6, 3.3), layout="constrained")
errors.plot.bar(ax=ax, rot=0, ylabel="RMSE")
plt.show()

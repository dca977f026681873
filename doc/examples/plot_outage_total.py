"""
An interval for the total over an outage
========================================

A meter was down for three days. How much was used in that time? The errors of neighbouring hours go
together, so neither the sum of the hourly bounds nor independent noise gives an honest interval.
Drawn fillings do.
"""

# %%
# Simulate the readings
# ---------------------
# Three buildings share the weather and a daily cycle. Each also has slow changes of its own.
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy.signal import lfilter

from graph_tc import impute

rng = np.random.default_rng(0)
hours = pd.date_range("2024-03-01", periods=60 * 24, freq="h")
cycle = 10 * np.sin(2 * np.pi * (hours.hour.to_numpy() - 8) / 24)
weather = lfilter([1], [1, -0.98], rng.normal(size=len(hours)))
own_changes = lfilter([1], [1, -0.9], rng.normal(size=(len(hours), 3)), axis=0)
truth = pd.DataFrame(50 + (cycle + weather)[:, None] + own_changes, hours, ["A", "B", "C"])

outage = slice("2024-04-10", "2024-04-12")
table = truth.copy()
table.loc[outage, "A"] = np.nan

# %%
# Draw fillings, and add each up
# ------------------------------
draws, lower, upper = impute(table, n_draws=200, coverage=0.9, random_state=0)
totals = [draw.loc[outage, "A"].sum() for draw in draws]
low, high = np.quantile(totals, [0.05, 0.95])
true_total = truth.loc[outage, "A"].sum()
summed_low = lower.loc[outage, "A"].sum()
summed_high = upper.loc[outage, "A"].sum()

print(f"True total: {true_total:.0f} kWh")
print(f"90% interval from the draws: {low:.0f} to {high:.0f}")
print(f"Sum of the hourly bounds: {summed_low:.0f} to {summed_high:.0f}")

# %%
# Each draw wanders as the hidden readings do.
fig, (series_ax, total_ax) = plt.subplots(2, figsize=(7, 5.5), layout="constrained")
shown = slice("2024-04-09", "2024-04-13")
lines = series_ax.plot(pd.concat([draw.loc[shown, "A"] for draw in draws[:10]], axis=1))
plt.setp(lines, color="C0", alpha=0.3, linewidth=1)
lines[0].set_label("ten draws")
series_ax.plot(table.loc[shown, "A"], "k", label="known")
series_ax.plot(truth.loc[outage, "A"], "k:", label="hidden")
series_ax.set(ylabel="kWh in an hour")
series_ax.legend(frameon=False, ncols=3, loc="lower center", bbox_to_anchor=(0.5, 1))

total_ax.hist(totals, bins=25, alpha=0.6)
total_ax.axvspan(low, high, alpha=0.15, label="90% interval")
total_ax.axvline(true_total, color="k", label="true total")
total_ax.axvline(summed_low, color="C1", linestyle="--", label="summed hourly bounds")
total_ax.axvline(summed_high, color="C1", linestyle="--")
total_ax.set(xlabel="kWh during the outage", ylabel="draws")
total_ax.legend(frameon=False, ncols=3, loc="lower center", bbox_to_anchor=(0.5, 1))
plt.show()

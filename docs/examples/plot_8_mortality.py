"""
From death rates to life expectancy
===================================

Sixty simulated years of a small country, and the next thirty.
"""

import warnings

import matplotlib.pyplot as plt
import numpy as np

from skfts import AutoForecaster, PredictionBands
from skfts.datasets import make_mortality
from skfts.mortality import life_expectancy
from skfts.plotting import plot_forecast, plot_rainbow

rates = make_mortality(random_state=0)
plot_rainbow(rates, series="male")

# %%
# Sixty years cannot show the errors thirty years ahead. They are modelled, and the
# band says so in a warning.

warnings.filterwarnings("ignore", ".*too few to measure errors")
model = PredictionBands(AutoForecaster(verbose=False), simultaneous=False).fit(rates)
forecast = model.forecast(30)
plot_forecast(rates, forecast, interval=model.forecast_interval(30), series="male")

# %%
# Each sample path has its own life expectancy, and their quantiles are its interval.

paths = model.sample_paths(30, n_paths=500, random_state=0)
low, high = np.quantile(life_expectancy(paths, like=forecast), [0.05, 0.95], axis=0)
past, central = life_expectancy(rates), life_expectancy(forecast)

ax = plt.subplots(layout="constrained")[1]
for i, sex in enumerate(central):
    ax.plot(past[sex], color=f"C{i}", label=sex)
    ax.plot(central[sex], color=f"C{i}", ls="--")
    ax.fill_between(central.index, low[:, i], high[:, i], color=f"C{i}", alpha=0.2)
ax.set_ylabel("life expectancy at birth")
ax.legend()

"""
A forecast with bands
=====================

A week of departures, forecast with no settings.
"""

from skfts import AutoForecaster, PredictionBands
from skfts.datasets import load_departures
from skfts.plotting import plot_forecast, plot_rainbow

curves = load_departures()
train, test = curves[:280], curves[280:287]
model = PredictionBands(AutoForecaster(verbose=False)).fit(train)
plot_forecast(
    train, model.forecast(7), observed=test, interval=model.forecast_interval(7)
)
print(model.forecaster_.leaderboard_[["rmse", "weight"]].round(2))

# %%
# All days at once. Saturdays and storms lie below the rest.

plot_rainbow(curves)

"""
Sydney, Gayndah and Graz
========================

Sections 4.6 and 4.7 of Bhattacharjee, *Estimation of Prediction Error and Stochastic
Volatility Model for Functional Time Series*, with the gaps left in the data. The
temperatures are the Australian Bureau of Meteorology's, and the PM10 series is
S. Hörmann's. The orders and numbers of components are those of the thesis.
"""

import os
from pathlib import Path

from skfts import ForecastPipeline, FPCAForecaster, PredictionBands, prediction_error
from skfts.io import read_curves
from skfts.metrics import band_width
from skfts.plotting import plot_forecast
from skfts.preprocessing import (
    CurveImputer,
    OverlapSmoother,
    PowerScaler,
    SeasonalAdjuster,
)

yearly = [("trend", SeasonalAdjuster(1, trend=True)), ("smooth", OverlapSmoother())]
daily = [
    ("root", PowerScaler(0.5)),
    ("week", SeasonalAdjuster(7)),
    ("smooth", OverlapSmoother(n_basis=10, basis="bspline")),
]
analyses = {
    "sydney_tmax": [*yearly, ("var", FPCAForecaster(3, 2))],
    "gayndah_tmin": [*yearly, ("var", FPCAForecaster(3, 3))],
    "graz_pm10": [*daily, ("var", FPCAForecaster(3, 4))],
}

for name, steps in analyses.items():
    curves = read_curves(Path(os.environ["SKFTS_DATA"], f"{name}.csv"))
    train, test = curves[:-5], curves[-5:]
    model = ForecastPipeline([("fill", CurveImputer()), *steps])
    print(f"{name}: {curves.isna().sum().sum()} missing values")
    print(prediction_error(model, train, horizon=[1, 2, 5], verbose=False))
    for method in ("scheffe", "conformal"):
        bands = PredictionBands(model, 0.95, method).fit(train)
        interval = bands.forecast_interval(5)
        print(f"{method} width: {band_width(*interval):.1f}")
    plot_forecast(
        train, bands.forecast(5), observed=test, interval=interval, n_history=2
    )

"""The league: AutoForecaster against single models and peers, on every real series."""

import warnings
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from skfda import FDataGrid
from sklearn.base import clone

import skfts
from skfts import AutoForecaster, NaiveForecaster, backtest
from skfts._core.data.curves import as_curves
from skfts.datasets import load_departures
from skfts.metrics import rmse
from skfts.preprocessing import (
    AsinhScaler,
    CurveImputer,
    OverlapSmoother,
    SeasonalAdjuster,
)

from ._harness import load, run, seconds, table

DAILY = [
    "departures",
    "callcenter.csv",
    "graz_pm10.csv",
    "spain_electricity_price.csv",
    "adelaide_demand.csv.gz",
    "sgsc_smart_meters.csv.gz",
    "taiwan_south_pm25.csv.gz",
]
OTHERS = [
    "jambi_ndvi_density.csv.gz",
    "jambi_ndvi_images.csv.gz",
    "sweden_male_mortality.csv",
    "japan_mortality_female_smoothed.csv.gz",
    "japan_mortality_male_smoothed.csv.gz",
    "uk_temperature.csv",
    "sydney_tmax.csv",
    "gayndah_tmin.csv",
    "spy_intraday.csv.gz",
    "us_stocks_intraday.csv.gz",
]
DEFAULTS = [skfts.FSSAForecaster(), skfts.FARForecaster(), skfts.RKHSPointForecaster()]
N_ORIGINS = 12
MSTL_DAYS = 84


def series(name):
    """Return the curves, the same with gaps filled, and the training set's size."""
    X = load_departures() if name == "departures" else load(name)
    if "images" in name:
        X = FDataGrid(X.to_numpy().reshape(-1, 33, 33))
    elif "mortality" in name:
        X = np.log(X.where(X > 0))
    curves = as_curves(X, allow_nan=True)
    curves, n = replace(curves, stamps=None), int(0.8 * len(curves))
    return curves, CurveImputer().fit(curves[:n]).transform(curves), n


def single_models(auto, n_series):
    """Return the members of a fit, and many that it leaves out, as rivals."""
    period, slow = auto.period_, auto.slow_period_
    cycles = [
        SeasonalAdjuster(period),
        *[SeasonalAdjuster(slow, n_harmonics=4)] * (slow > 1),
    ]
    splines = OverlapSmoother(0, basis="bspline")
    # On wide curves, more lags would take many minutes.
    far = skfts.FARForecaster("auto", max_order=7 if auto.n_features_in_ < 300 else 1)
    smoothing = skfts.SmoothingForecaster(period)
    four_cycles = NaiveForecaster("seasonal", period, 4)
    ridge = partial(skfts.RidgeForecaster, period=period, squash=3)
    models = {
        "mean": [NaiveForecaster("mean")],
        "mean of 4 cycles": [four_cycles],
        "splines + mean of 4 cycles": [splines, four_cycles],
        "plain smoothing": [smoothing],
        "splines + smoothing": [splines, smoothing],
        "double seasonal": [skfts.DoubleSeasonalForecaster(period)],
        "plain FAR": [far],
        "seasonal + FAR": [*cycles, far],
        "trend + FAR": [*cycles, SeasonalAdjuster(1, trend=True), far],
        "seasonal + FPCA": [*cycles, skfts.FPCAForecaster()],
        "daily ridge": [ridge()],
        "ridge, no level": [ridge(level_window=0)],
        "ridge, whole curves": [
            ridge(half_life=200, pointwise=False, level_window=7, squash=1)
        ],
        "log + ridge": [AsinhScaler(0.1, center=False), ridge(squash=None)],
    }
    if n_series == 1:
        kernel = skfts.KernelRidgeForecaster(period=period, squash=3, level_window=0)
        models["kernel, no level"] = [kernel]
    models |= {f"default {type(model).__name__}": [model] for model in DEFAULTS}
    pipelines = {
        name: skfts.ForecastPipeline([(f"s{i}", s) for i, s in enumerate(steps)])
        for name, steps in models.items()
    }
    return pipelines | dict(auto.ensemble_.forecasters)


def against_single_models(name):
    curves, filled, n = series(name)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        autos = {
            h: AutoForecaster(horizon=h, verbose=False).fit(curves[:n]) for h in (1, 7)
        }
        # Of the single models only FSSA is tuned for a horizon, so one fit serves both.
        fits = {}
        for key, model in single_models(autos[1], curves.layout.n_series).items():
            with suppress(ValueError):  # Splines, say, take no surfaces.
                fits[key] = clone(model).fit(filled[:n])
        row = [name.split(".")[0]]
        for h, auto in autos.items():
            errors = pd.Series(
                {
                    key: -fit.set_params(horizon=h).score(filled[n:], curves[n:])
                    for key, fit in fits.items()
                }
            )
            ours = -auto.score(curves[n:])
            row += [ours, errors.idxmin(), ours / errors.min()]
    return row


def league():
    """Fitted once on the first 80%; RMSE on the rest, over the best single model's."""
    jobs = (delayed(against_single_models)(name) for name in DAILY + OTHERS)
    header = [
        f"{what}, h = {h}" for h in (1, 7) for what in ("RMSE", "Best single", "Ratio")
    ]
    table(["Data", *header], Parallel(-1, return_as="generator")(jobs))


def mstl(history):
    from statsforecast.models import MSTL

    size = history.shape[1]
    model = MSTL([size, 7 * size]).fit(history[-MSTL_DAYS:].ravel())
    return model.predict(7 * size)["mean"].reshape(7, size)


def fdars_fpca(history):
    from fdars.fts import ftsm_forecast_multistep

    grid = np.linspace(0, 1, history.shape[1])
    return ftsm_forecast_multistep(np.ascontiguousarray(history), grid, 7)["forecast"]


def against_peers(name):
    curves, filled, n = series(name)
    origins = np.unique(np.linspace(n, len(curves) - 7, N_ORIGINS).astype(int))
    panel, rows = filled.values.reshape(len(curves), -1, curves.layout.n_series), []
    peers = [
        np.array(
            [
                np.stack([peer(panel[:o, :, j]) for j in range(panel.shape[2])], -1)
                for o in origins
            ]
        )
        for peer in (mstl, fdars_fpca)
    ]
    for h in (1, 7):
        auto = (
            AutoForecaster(horizon=h, verbose=False).fit(curves[:n]).predict(curves[n:])
        )
        naive = (
            NaiveForecaster("seasonal", 7, horizon=h)
            .fit(filled[:n])
            .predict(filled[n:])
        )
        observed = curves.values[origins + h - 1]
        ours = rmse(observed, auto.values[origins + h - 1 - n])
        rows += [
            ours / rmse(observed, paths[:, h - 1].reshape(observed.shape))
            for paths in peers
        ]
        rows.append(rmse(curves[n:], auto) / rmse(curves[n:], naive))
    return rows


def peers():
    """Our RMSE over theirs on the daily sets; peers are refitted at 12 even origins."""
    ratios = np.array(Parallel(-1)(delayed(against_peers)(name) for name in DAILY))
    rows = [(name.split(".")[0], *row) for name, row in zip(DAILY, ratios, strict=True)]
    header = [
        f"{what}, h = {h}"
        for h in (1, 7)
        for what in ("MSTL", "fdars", "Seasonal naive")
    ]
    table(
        ["Data", *header], [*rows, ("geometric mean", *np.exp(np.log(ratios).mean(0)))]
    )


def call_centre():
    """The FSSA paper's protocol, with the whole search repeated at each origin."""
    roots = np.sqrt(load("callcenter.csv"))
    result = backtest(
        AutoForecaster(verbose=False), roots, 308, 308, n_jobs=-1, verbose=False
    )
    table(["RMSE"], [[result.rmse]])


def speed():
    """Seconds for the last 365 days of Adelaide, 48 points each."""
    from statsforecast.models import MSTL

    X = load("adelaide_demand.csv.gz").to_numpy()[-365:]
    ours = seconds(lambda: AutoForecaster(verbose=False).fit(X))
    theirs = seconds(lambda: MSTL([48, 336]).fit(X.ravel()))
    table(["AutoForecaster", "MSTL", "Ratio"], [(ours, theirs, theirs / ours)])


if __name__ == "__main__":
    run(league, peers, call_centre, speed)

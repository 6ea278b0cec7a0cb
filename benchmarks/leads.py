"""Public leaderboards, uncertain weather, and a year ahead."""

import warnings

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from skfts import AutoForecaster, PredictionBands, RidgeForecaster, Scenarios
from skfts.io import read_curves
from skfts.metrics import mae, pinball_loss
from skfts.preprocessing import complete_calendar, covariate_scenarios, fold_series

from ._harness import data_path, run, seconds, table
from .day_ahead import each, folded

DECILES, PERCENTILES = np.arange(1, 10) / 10, np.arange(1, 100) / 100
WEATHER_ERRORS = np.linspace(2, 5.4, 7)  # In degrees Fahrenheit, by day.
YEARS = {
    "isone_load": "US",
    "france_load": "FR",
    "nyiso_zones": "US",
    "gefcom2012_zones": "US",
    "adelaide_demand": "AU-SA",
    "epf_be": "BE",
}


def bands(**roles):
    warnings.simplefilter("ignore")
    return PredictionBands(AutoForecaster(verbose=False, **roles))


def days_to_the_end(name):
    """Fold hours into days, of which the last ends with the file."""
    hours = pd.read_csv(data_path(f"{name}.csv.gz"), index_col=0)
    hours = hours[len(hours) % 24 :]
    start = pd.Timestamp(hours.index[0]).round("D")
    return fold_series(
        hours.set_axis(pd.date_range(start, periods=len(hours), freq="h"))
    )


def crps_and_size(observed, deciles):
    """Return GIFT-Eval's two sums: twice the pinball loss, and the values."""
    values = observed.to_numpy()
    loss = pinball_loss(values, np.array(deciles), DECILES)
    return 2 * loss * values.size, np.abs(values).sum()


def m4():
    """M4 Hourly, 48 hours ahead."""
    X = days_to_the_end("m4_hourly")
    past, observed = X[:-2], X[-2:]
    model = bands().fit(past)
    low, *deciles, high = model.forecast_quantiles(2, [0.025, *DECILES, 0.975])
    naive = past.diff().abs().T.groupby(level=0, sort=False)
    scale = naive.sum().sum(axis=1) / naive.count().sum(axis=1)
    beyond = (low - observed).clip(lower=0) + (observed - high).clip(lower=0)
    msis = (high - low + 40 * beyond).div(scale, level=0).mean(axis=None)
    forecast = model.forecast(2)
    errors = (forecast - observed).abs()
    smape = (200 * errors / (forecast.abs() + observed.abs())).mean(axis=None)
    mase = errors.div(scale, level=0).mean(axis=None)
    owa = (smape / 18.383 + mase / 2.395) / 2  # Over the organisers' Naive2.
    crps = np.divide(*crps_and_size(observed, deciles))
    table(["sMAPE", "MASE", "OWA", "CRPS", "MSIS"], [(smape, mase, owa, crps, msis)])


def on_windows(case):
    steps, count = case
    X = days_to_the_end("ett1_hourly")
    starts = len(X) - steps * np.arange(count, 0, -1)
    model, sums = bands().fit(X[: starts[0]]), []
    for start in starts:
        window = X[start : start + steps]
        sums.append(crps_and_size(window, model.forecast_quantiles(steps, DECILES)))
        model.update(window)
    return 24 * steps, count, np.divide(*np.sum(sums, axis=0))


def ett():
    """ETT1 on GIFT-Eval's windows."""
    table(["Hours ahead", "Windows", "CRPS"], each(on_windows, [(2, 20), (30, 3)]))


def on_months(has_weather):
    X = folded("gefcom2014_load")
    given = X if has_weather else X["load"]
    model = bands(holidays="US", target="load" if has_weather else None)
    model.fit(given.loc[:"2010"])
    losses, jumps = [], []
    for month in pd.period_range("2011-01", "2011-12", freq="M").astype(str):
        observed, known = X["load"].loc[month], None
        if has_weather:
            past = X[X.index < observed.index[0]]
            known = covariate_scenarios(past, len(observed), "load", random_state=0)
        quantiles = model.forecast_quantiles(len(observed), PERCENTILES, known)
        losses.append(pinball_loss(observed, quantiles, PERCENTILES))
        steps = np.abs(np.diff(quantiles[89].to_numpy().ravel()))
        jumps.append(steps[23::24].max() / np.delete(steps, np.s_[23::24]).max())
        model.update(given.loc[month])
    name = "With scenarios of temperature" if has_weather else "The load alone"
    return name, np.mean(losses), max(jumps)


def gefcom():
    """GEFCom2014's load: each month of 2011, from its eve."""
    table(["From", "Pinball loss", "Jump at midnight"], each(on_months, [False, True]))


def weather_errors(rng):
    """Return a week of hourly errors, whose memory is about a day."""
    memory = 0.96
    shocks = rng.normal(size=24 * 14) * np.sqrt(1 - memory**2)
    return WEATHER_ERRORS[:, None] * lfilter([1], [1, -memory], shocks)[-168:].reshape(
        7, 24
    )


def on_wrong_weather(name):
    X = folded("isone_load").loc["2010":]
    target, covariate = X.columns.unique(0)
    model = bands(target=target, holidays="US")
    if name == "RidgeForecaster":
        model = PredictionBands(RidgeForecaster(target=target, holidays="US"))
    rng, held = np.random.default_rng(0), {}
    for number, start in enumerate(range(len(X.loc[:"2012"]), len(X) - 7, 6)):
        past, week = X[:start], X[start : start + 7]
        if number % 20 == 0:
            model.fit(past[-1096:])
        forecast = week[[covariate]] + weather_errors(rng)
        stated = {covariate: WEATHER_ERRORS}
        knowns = {
            "Taken as exact": forecast,
            "30 members": Scenarios(forecast + weather_errors(rng) for _ in range(30)),
            "Stated size": covariate_scenarios(
                past, 7, target, forecast, random_state=start, errors=stated
            ),
        }
        for way, known in knowns.items():
            low, high = model.forecast_interval(7, known)
            is_held = ((low <= week[target]) & (week[target] <= high)).all(axis=1)
            held.setdefault(way, []).append(is_held.to_numpy()[[0, 6]])
        model.update(week[:6])
    return [(name, way, *np.mean(hits, axis=0)) for way, hits in held.items()]


def weather():
    """The share of whole curves that 90% bands hold, when the weather is a forecast."""
    found = each(on_wrong_weather, ["AutoForecaster", "RidgeForecaster"])
    table(
        ["Model", "Weather", "Day 1", "Day 7"], (row for rows in found for row in rows)
    )


def on_years(name):
    if name == "adelaide_demand":
        X = complete_calendar(read_curves(data_path(f"{name}.csv.gz")))
    else:
        X = folded(name).loc[:"2019"]
        X = X[X.columns[0][0]]
    rows = []
    for start in np.linspace(730, len(X) - 375, 4).astype(int):
        model = bands(holidays=YEARS[name]).fit(X[start - 730 : start])
        later = X[start : start + 365]
        low, high = model.forecast_quantiles(365, [0.05, 0.95])
        lower, upper = model.forecast_interval(365)
        last_year = X[start - 364 : start + 1].set_axis(later.index)[:-1]
        rows.append(
            (
                mae(later[:-1], model.forecast(364)) / mae(later[:-1], last_year),
                ((low <= later) & (later <= high)).mean(axis=None),
                ((lower <= later) & (later <= upper)).all(axis=1).mean(),
            )
        )
    return name, *np.mean(rows, axis=0)


def year():
    """A year ahead from two years of days, at four origins."""
    rows = each(on_years, YEARS)
    rows.append(("mean", *np.mean([row[1:] for row in rows], axis=0)))
    table(["Data", "MAE over last year's", "5% to 95%", "90% band"], rows)


def cost():
    """Seconds for a call with one weather, and the ratio for thirty scenarios."""
    X = folded("isone_load").loc["2012":]
    target, past = X.columns[0][0], X[:-31]
    model, rows = bands(target=target, holidays="US").fit(past), []
    for steps in (1, 7, 31):
        many = covariate_scenarios(past, steps, target, random_state=0)
        for call in (model.forecast, model.forecast_interval, model.forecast_quantiles):
            one, thirty = (
                seconds(lambda: call(steps, known=known))  # noqa: B023
                for known in (many[0], many)
            )
            rows.append((steps, call.__name__, one, thirty / one))
    table(["Steps", "Call", "One", "Ratio for thirty"], rows)


if __name__ == "__main__":
    run(m4, ett, gefcom, weather, year, cost)

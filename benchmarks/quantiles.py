"""Quantiles, sample paths, and forecasts of the rest of the day."""

import time
from functools import cache, partial

import numpy as np
import pandas as pd
from holidays import country_holidays

from skfts import AutoForecaster, PredictionBands, ReconciledForecaster, backtest
from skfts.datasets import make_demand
from skfts.metrics import pinball_loss, rmse

from ._harness import load, run, seconds, table
from .day_ahead import CASES, case, each

DECILES = np.arange(1, 10) / 10
LOADS = ("isone_load", "france_load", "adelaide_demand.csv.gz")
WIDE = (
    "callcenter.csv",
    "adelaide_demand.csv.gz",
    "graz_pm10.csv",
    "spain_electricity_price.csv",
)


def problem(name):
    """Return the curves, the target's alone, a forecaster, and how many are fitted."""
    if name in CASES:
        X, target, country, n = case(name)
        return (
            X,
            X[target],
            AutoForecaster(target=target, holidays=country, verbose=False),
            n,
        )
    X = load(name)[-1461:].reset_index(drop=True)
    X = X.rename(columns=float, level=-1)
    return X, X, AutoForecaster(verbose=False), int(0.8 * len(X))


def deciles_of(bands, X, y, n):
    observed, deciles = (
        y[n:].to_numpy(),
        np.array(bands.predict_quantiles(X[n:], DECILES)),
    )
    # The baseline knows the test's own errors at each point, but not when they come.
    forecast = bands.predict(X[n:]).to_numpy()
    fixed = forecast + np.nanquantile(observed - forecast, DECILES, axis=0)[:, None]
    ours, theirs = (pinball_loss(observed, q, DECILES) for q in (deciles, fixed))
    # A value that equals its quantile, as at night, may count on either side.
    is_open = (deciles[-1] > deciles[0]) & ~np.isnan(observed)
    below, up_to = (
        test(observed, deciles)[:, is_open].mean(axis=1)
        for test in (np.less, np.less_equal)
    )
    miss = np.maximum(below - DECILES, DECILES - up_to).max()
    return ours, ours / theirs, float(miss)


def holds(draws, observed):
    low, high = np.quantile(draws, [0.1, 0.9], axis=0)
    return float(np.mean(((low <= observed) & (observed <= high))[~np.isnan(observed)]))


def totals_of(bands, X, y, n):
    observed, target = y[n:].to_numpy(), bands.forecaster.target
    days = bands.predict_paths(X[n:], 500, random_state=0)
    weeks, sums = [], []
    for start in range(n, len(X) - 6, 8):
        known = X[start : start + 7].drop(columns=target, level=0) if target else None
        weeks.append(
            bands.sample_paths(7, 500, known, random_state=start).sum(axis=(1, 2))
        )
        sums.append(y[start : start + 7].to_numpy().sum())
        bands.update(X[start : start + 8])
    return (
        holds(days.sum(axis=2), observed.sum(axis=1)),
        holds(days.max(axis=2), observed.max(axis=1)),
        holds(np.transpose(weeks), np.array(sums)),
    )


def half_day_of(bands, X, y, n):
    points = y.columns.unique(-1)
    noon = points[len(points) // 2]
    rest = backtest(bands.forecaster, X, n, refit=False, verbose=False, issued_at=noon)
    return rest.rmse, rest.rmse / rmse(rest.observed, bands.predict(X[n:]))


def measures_of(name):
    X, y, model, n = problem(name)
    bands, measures = PredictionBands(model).fit(X[:n]), [deciles_of, half_day_of]
    measures += [totals_of] * (name in LOADS)  # Last, as it updates the model.
    return {m.__name__: (name.split(".")[0], *m(bands, X, y, n)) for m in measures}


@cache
def measured():
    """Fit each series once, for all sections."""
    return each(measures_of, [*CASES, *WIDE])


def rows_of(measure):
    return [found[measure] for found in measured() if measure in found]


def deciles():
    """Pinball loss, and the largest gap between a decile's frequency and its level."""
    header = ["Data", "Pinball loss", "Over fixed deciles", "Largest gap"]
    table(header, rows_of("deciles_of"))


def totals():
    """How often 80% intervals from the paths hold a total or a peak."""
    table(["Data", "Daily total", "Daily peak", "Weekly total"], rows_of("totals_of"))


def rest_of_day():
    """RMSE on the second half of the day given the first, over the day-ahead one."""
    table(["Data", "RMSE", "Over day-ahead"], rows_of("half_day_of"))


def cost_of(name):
    X, _, model, n = problem(name)
    known = X[n : n + 7].drop(columns=model.target, level=0) if model.target else None
    model.fit(X[:100])  # Compile and import first.
    times = [time.process_time()]
    model.fit(X[:n])
    times.append(time.process_time())
    PredictionBands(model).fit(X[:n]).forecast_quantiles(7, DECILES, known)
    alone, both = np.diff([*times, time.process_time()])
    return name.split(".")[0], alone, both, both / alone


def cost():
    """CPU seconds of AutoForecaster's fit, and of a fit with a week of deciles."""
    header = ["Data", "Fit", "With deciles", "Ratio"]
    table(header, each(cost_of, ["epf_np", "isone_load", *WIDE[:2]]))


def days_of(name):
    X, target, country, _ = case(name)
    X, model = X[-1460:], AutoForecaster(target=target, holidays=country, verbose=False)
    lower, upper = PredictionBands(model).fit(X[:730]).predict_interval(X[730:])
    observed = X[target][730:]
    is_held = ~((observed < lower) | (observed > upper)).any(axis=1)
    calendar = country_holidays(country)
    on_holidays = is_held[[day in calendar for day in is_held.index]]
    by_weekday = is_held.groupby(is_held.index.day_of_week).mean()
    return name, is_held.mean(), on_holidays.mean(), len(on_holidays), by_weekday.min()


def kinds_of_day():
    """The share of whole curves that 90% bands hold, over two years."""
    header = ["Data", "All days", "Holidays", "Their number", "The worst weekday"]
    table(header, each(days_of, LOADS[:2]))


def upkeep():
    """Seconds for a week's band as the history grows, and for reconciled quantiles."""
    X, rows = make_demand(11 * 365, random_state=0)["load"], []
    bands = PredictionBands(AutoForecaster(verbose=False)).fit(X[:365])
    times = [
        seconds(partial(bands.update(X[start:stop]).forecast_interval, 7))
        for start, stop in [(365, 730), (730, None)]
    ]
    rows.append(("A band after one year of updates, and after ten", *times))
    parts = {i: make_demand(200, random_state=i)["load"] for i in range(6)}
    X = pd.concat(parts | {"all": sum(parts.values())}, axis=1)
    plain = PredictionBands(AutoForecaster(verbose=False))
    reconciled = ReconciledForecaster(plain.forecaster, {"all": list(parts)})
    times = [
        seconds(partial(m.fit(X).forecast_quantiles, 7)) for m in (plain, reconciled)
    ]
    rows.append(("Quantiles of seven series, plain and reconciled", *times))
    table(["Work", "First", "Second", "Ratio"], [(*r, r[2] / r[1]) for r in rows])


if __name__ == "__main__":
    run(deciles, kinds_of_day, totals, rest_of_day, cost, upkeep)

"""Fleets of meters: learning across series, new meters, totals, and size."""

import time
import warnings

import numpy as np
import pandas as pd
from scipy import stats

from skfts import (
    AutoForecaster,
    BatchForecaster,
    PredictionBands,
    ReconciledForecaster,
)
from skfts.preprocessing import fold_series, unfold_series

from ._harness import data_path, isolated, run, table
from .day_ahead import each, folded
from .large_panels import meters

N_TESTED, N_SEARCHED = 365, 6
WEATHER = 2  # The last series of Cambridge's file.


def auto(**params):
    warnings.simplefilter("ignore")
    return AutoForecaster(verbose=False, **params)


def cambridge():
    X = folded("cambridge_electricity")
    names = X.columns.unique(0).tolist()
    return X, names[:-WEATHER], names[-WEATHER:]


def errors_by_series(forecasts, observed):
    errors = (forecasts - observed[forecasts.columns].loc[forecasts.index]).T
    groups = {"MAE": errors.abs(), "RMSE": errors**2}
    both = pd.DataFrame(
        {k: e.stack().groupby(level=0).mean() for k, e in groups.items()}
    )
    return both.assign(RMSE=np.sqrt(both["RMSE"]))


def scores(forecasts, X):
    """Return the geometric means of MAE and RMSE over those of yesterday's curve."""
    naive = X[forecasts.columns].ffill().bfill().shift().loc[forecasts.index]
    return stats.gmean(
        errors_by_series(forecasts, X) / errors_by_series(naive, X)
    ).tolist()


def day_ahead(model, X, n_tested=N_TESTED):
    started = time.process_time()
    forecasts = model.fit(X[:-n_tested]).predict(X[-n_tested:])
    return forecasts, time.process_time() - started


def lightgbm(X, names, weather):
    """One untuned model of changes from the day before, scaled, with the weather."""
    import holidays
    from lightgbm import LGBMRegressor
    from mlforecast import MLForecast
    from mlforecast.target_transforms import Differences, LocalStandardScaler

    started, hours = time.process_time(), unfold_series(X.ffill().bfill())
    calendar = holidays.country_holidays("GB", "ENG", years=[2018, 2019])
    outside = hours[weather].assign(
        off=hours.index.normalize().isin(pd.DatetimeIndex(calendar))
    )
    outside = outside.astype(float).join(
        outside.astype(float).diff(24).fillna(0), rsuffix=" change"
    )
    rows = hours[names].rename_axis(index="ds", columns="unique_id").stack().rename("y")
    rows = rows.reset_index().join(
        outside.rename(columns=lambda c: c.replace(" ", "_")), on="ds"
    )
    days = dict(list(rows.groupby(rows["ds"].dt.normalize())))
    model = MLForecast(
        LGBMRegressor(n_jobs=1, verbose=-1, random_state=0),
        "h",
        lags=[1, 2, 3, 24, 48, 72, 168, 336],
        date_features=["hour", "dayofweek"],
        target_transforms=[Differences([24]), LocalStandardScaler()],
    )
    model.fit(rows[rows["ds"] < X.index[-N_TESTED]], static_features=[])
    forecasts = []
    for day in X.index[-N_TESTED:]:
        forecasts.append(model.predict(24, X_df=days[day].drop(columns="y")))
        model.update(days[day])
    curves = fold_series(pd.concat(forecasts), time="ds", by="unique_id")
    return curves.clip(lower=0), time.process_time() - started


def on_cambridge(method):
    X, names, weather = cambridge()
    roles, some = (
        {"holidays": "GB-ENG"},
        names[:: len(names) // N_SEARCHED][:N_SEARCHED],
    )
    if method == "A search per building":
        pairs = [day_ahead(auto(target=n, **roles), X[[n, *weather]]) for n in some]
        forecasts = pd.concat([pair[0] for pair in pairs], axis=1, keys=some)
        seconds = np.mean([pair[1] for pair in pairs]) * len(names)
        return method, np.nan, np.nan, scores(forecasts, X)[0], seconds
    if method == "mlforecast":
        forecasts, seconds = lightgbm(X, names, weather)
    else:
        make = auto if method == "AutoForecaster" else BatchForecaster
        forecasts, seconds = day_ahead(make(target=names, **roles), X)
    return method, *scores(forecasts, X), scores(forecasts[some], X)[0], seconds


def buildings():
    """Cambridge's 65 buildings a day ahead in 2019, over yesterday's curve."""
    methods = [
        "A search per building",
        "AutoForecaster",
        "mlforecast",
        "BatchForecaster",
    ]
    header = ["Method", "MAE", "RMSE", f"MAE on {N_SEARCHED}", "CPU seconds"]
    table(header, each(on_cambridge, methods))


def with_a_week(start):
    """Return a fifth of the buildings' MAE on the next day, with a week and a year."""
    X, names, _ = cambridge()
    number, errors = X.index.get_loc(start), []
    X, new = X[number - 365 : number + 1], names[number % 5 :: 5]
    cut = X.copy()
    cut.loc[cut.index[:-8], new] = np.nan
    for given in (cut, X):
        forecast = day_ahead(auto(target=names, holidays="GB-ENG"), given, 1)[0]
        errors.append(errors_by_series(forecast[new], X)["MAE"])
    return pd.concat(errors, axis=1).dropna()


def new_meters():
    """The MAE of a building with seven days of history, over that with a year."""
    days = pd.date_range("2019-01-15", periods=10, freq="36D")
    errors = pd.concat(each(with_a_week, days))
    ratios = errors.iloc[:, 0] / errors.iloc[:, 1]
    totals = errors.sum()
    row = (
        len(errors),
        stats.gmean(ratios),
        ratios.median(),
        totals.iloc[0] / totals.iloc[1],
    )
    table(["Cases", "Geometric mean", "Median", "Of the totals"], [row])


def one_more(case):
    name, first = case
    if name == "Cambridge":
        X, names, weather = cambridge()
        X, roles, n_tested = X.loc[:"2019-03"], {"holidays": "GB-ENG"}, 90
    else:
        X, weather, roles, n_tested = folded("m4_hourly"), [], {}, 14
        names = X.columns.unique(0).tolist()
    errors = []
    for count in (25, 26):
        targets = names[first : first + count]
        model = auto(target=targets if weather else None, **roles)
        forecasts = day_ahead(model, X[targets + weather], n_tested)[0]
        errors.append(errors_by_series(forecasts, X)["MAE"])
    ratios = (errors[1] / errors[0]).dropna()
    return name, first + 1, ratios.median(), f"{(ratios - 1).abs().median():.1%}"


def sizes():
    """Each series' MAE in a panel of 26, over that in one of 25."""
    cases = [("Cambridge", 0), ("Cambridge", 30), ("M4", 0), ("M4", 200), ("M4", 380)]
    header = ["Panel", "From series", "Median ratio", "Median change"]
    table(header, each(one_more, cases))


def hierarchy(name):
    hours = pd.read_csv(data_path(f"{name}.csv.gz"), index_col=0, parse_dates=True)
    n_zones = 20 if name == "gefcom2012_zones" else hours.shape[1]
    zones, stations = hours.iloc[:, :n_zones], hours.iloc[:, n_zones:]
    parts = zones.assign(system=zones.sum(axis=1, skipna=False))
    weather = {"temperature": stations.mean(axis=1)} if stations.size else {}
    X = fold_series(parts.assign(**weather))[-910:]
    base = auto(target=list(parts) if weather else None, holidays="US")
    model = ReconciledForecaster(base, {"system": list(zones)})
    after = day_ahead(model, X, 180)[0]
    before = model.forecaster_.predict(X[-180:])
    ours, theirs = (errors_by_series(forecasts, X) for forecasts in (after, before))
    of_zones = ours.drop("system").sum() / theirs.drop("system").sum()
    of_system = ours.loc["system"] / theirs.loc["system"]
    mape = [
        (forecasts["system"] / X["system"] - 1).abs().mean(axis=None)
        for forecasts in (before, after)
    ]
    gap = (
        (sum(after[zone] for zone in zones) / after["system"] - 1).abs().max(axis=None)
    )
    return name, *of_zones, *of_system, *(f"{x:.3%}" for x in mape), f"{gap:.0e}"


def totals():
    """Errors after reconciling over those before, and the system's MAPE."""
    header = [
        "Data",
        "Zones, MAE",
        "RMSE",
        "System, MAE",
        "RMSE",
        "MAPE before",
        "After",
    ]
    table(
        [*header, "Largest gap"], each(hierarchy, ["gefcom2012_zones", "nyiso_zones"])
    )


def with_weather(n_series):
    """Return 366 days of a fleet in which each meter has a temperature of its own."""
    rng, days = np.random.default_rng(1), pd.date_range("2023", periods=366)
    values = np.empty((len(days), n_series, 2, 24))
    values[:, :, 0] = meters(n_series, len(days)).swapaxes(1, 2)
    season = 10 - 8 * np.cos(np.arange(len(days)) / 58.1)
    for meter in values.swapaxes(0, 1):
        heat = season + rng.normal(0, 3, len(days))
        meter[:, 1] = heat[:, None] + 3 * np.sin(np.arange(24) / 3.8)
        meter[:, 0] *= 1 + 0.02 * np.maximum(15 - meter[:, 1], 0)
    levels = [range(n_series), ["y", "temperature"], range(24)]
    columns = pd.MultiIndex.from_product(levels)
    return pd.DataFrame(values.reshape(len(days), -1), days, columns, copy=False)


def quantiles_of(n_series):
    X, started = with_weather(n_series), time.process_time()
    model = PredictionBands(auto(target="y"), n_refits=1).fit(X[:-1])
    fitted = time.process_time()
    known = X[-1:].drop(columns="y", level=1)
    low, high = model.forecast_quantiles(1, [0.1, 0.9], known)
    observed = X[-1:].xs("y", axis=1, level=1)
    share = ((low <= observed) & (observed <= high)).mean(axis=None)
    return fitted - started, time.process_time() - fitted, share


def growth():
    """A fit with one refit, and the quantiles of a day. The peak includes the frame."""
    rows = ((n, *isolated(quantiles_of, n)) for n in (1000, 10_000))
    header = ["Series", "CPU seconds, fit", "Quantiles", "Within 80%", "Peak MB"]
    table(header, ((n, *result, peak) for n, result, peak in rows))


if __name__ == "__main__":
    run(buildings, new_meters, sizes, totals, growth)

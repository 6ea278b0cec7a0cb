"""Day-ahead forecasts of prices, load, solar and wind, with and without covariates."""

import time

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy import stats

from skfts import AutoForecaster
from skfts.diagnostics import diebold_mariano
from skfts.metrics import mae, rmse
from skfts.preprocessing import CurveImputer, fold_series

from ._day_ahead_peers import lear_day, mlforecast_days, weekday_ridge
from ._harness import data_path, isolated, run, table
from .auto import DAILY, series

# The holidays, the last day that is used, and how many days up to it are the test.
CASES = {
    "epf_np": ("NO", None, 728),
    "epf_be": ("BE", None, 728),
    "isone_load": ("US", "2006", 365),
    "france_load": ("FR", "2019", 365),
    "gefcom2014_solar": (None, None, 182),
    "gefcom2014_wind": (None, None, 182),
}
MARKETS = ("epf_np", "epf_be")
PANELS = ("nyc_taxi", "nyiso_zones", "auckland_pedestrians")
ACCUMULATED = ["ssrd", "strd", "tsr", "tp"]
N_LEAR_DAYS = 6
N_WINDOWS = 14


def folded(name):
    frame = pd.read_csv(data_path(f"{name}.csv.gz"), index_col=0, parse_dates=True)
    if name == "gefcom2014_solar":
        totals = frame[ACCUMULATED]
        frame[ACCUMULATED] = (
            totals.groupby(frame.index.normalize()).diff().fillna(totals)
        )
    return fold_series(frame, partial="drop")


def case(name):
    """Return the panel, its target, its holidays and how many days are fitted."""
    country, last, n_tested = CASES[name]
    X = folded(name).loc[:last]
    return X, X.columns[0][0], country, len(X) - n_tested


def forecast_days(X, target, country, n):
    """Return the forecasts of the test days, and the seconds taken, with the fit."""
    started = time.perf_counter()
    model = AutoForecaster(target=target, holidays=country, verbose=False)
    return model.fit(X[:n]).predict(X[n:]), time.perf_counter() - started


def each(function, names):
    return Parallel(-1)(delayed(function)(name) for name in names)


def against_records(name):
    X, target, country, n = case(name)
    observed, published = X[target][n:], folded(f"{name}_published")
    forecasts = [forecast_days(X, target, country, n)[0]]
    forecasts += [published["lear_ensemble"], published["dnn_ensemble"]]
    tests = [
        diebold_mariano(observed, forecasts[0], other, alternative="less").pvalue
        for other in forecasts[1:]
    ]
    return name, *(f"{mae(observed, each):.4f}" for each in forecasts), *tests


def records():
    """MAE on the benchmark of Lago et al., and p-values that ours is no better."""
    header = ["Market", "Ours", "LEAR", "DNN", "p, LEAR", "p, DNN"]
    table(header, each(against_records, MARKETS))


def against_mlforecast(name):
    X, target, country, n = case(name)
    observed = X[target][n:]
    ours = mae(observed, forecast_days(X, target, country, n)[0])
    alone = mae(observed, forecast_days(X[target], None, None, n)[0])
    theirs = mae(observed.to_numpy(), mlforecast_days(X, target, n, country))
    return name, ours, alone, theirs, ours / theirs


def covariates():
    """MAE with covariates and holidays, with neither, and of mlforecast with both."""
    header = [
        "Data",
        "Ours",
        "Ours, target alone",
        "mlforecast",
        "Ours over mlforecast",
    ]
    table(header, each(against_mlforecast, CASES))


def timed(name):
    return forecast_days(*case(name))[1]


def against_lear(name):
    X, _, _, n = case(name)
    seconds, megabytes = isolated(timed, name)
    panel = X.to_numpy().reshape(len(X), -1, 24).transpose(0, 2, 1)
    started = time.perf_counter()
    for day in np.linspace(n, len(X) - 1, N_LEAR_DAYS).astype(int):
        lear_day(panel, X.index.day_of_week.to_numpy(), day)
    lear = (time.perf_counter() - started) / N_LEAR_DAYS * (len(X) - n)
    return name, seconds, megabytes, lear, lear / seconds


def cost():
    """A fit and 728 forecasts, against LEAR refitted daily, scaled up from six days."""
    header = ["Market", "Seconds", "Peak MB", "LEAR, seconds", "Ratio"]
    table(header, map(against_lear, MARKETS))


def with_noise(name):
    X, target, country, n = case(name)
    observed = X[target][n:]
    noise = np.random.default_rng(0).normal(size=X[target].shape)
    noise = pd.DataFrame(noise, X.index, X[target].columns)
    noisy = X.join(pd.concat({"noise": noise}, axis=1))
    plain, added = (
        mae(observed, forecast_days(panel, target, country, n)[0])
        for panel in (X, noisy)
    )
    return name, added / plain


def noise():
    """MAE with one more covariate, of pure noise, over that without."""
    table(["Data", "Ratio"], each(with_noise, CASES))


def target_alone(name):
    """Return the curves, and the same with gaps filled, of at most four years."""
    if name in DAILY:
        curves, filled, n = series(name)
        return curves, filled.values.reshape(len(curves), -1, curves.layout.n_series), n
    X = folded(name)[-1461:]
    X = X[X.columns[0][0]] if name in CASES else X
    n, size = int(0.8 * len(X)), len(X.columns.unique(-1))
    filled = CurveImputer().fit(X[:n]).transform(X).to_numpy()
    return X, filled.reshape(len(X), -1, size).transpose(0, 2, 1), n


def against_weekday_ridge(name):
    X, panel, n = target_alone(name)
    ours = -AutoForecaster(verbose=False).fit(X[:n]).score(X[n:])
    theirs = np.array([weekday_ridge(values, n) for values in panel.transpose(2, 0, 1)])
    # A frame has the series outermost, and the library's own series the points.
    order = (1, 0, 2) if isinstance(X, pd.DataFrame) else (1, 2, 0)
    errors = np.asarray(X[n:].values) - theirs.transpose(order).reshape(len(X) - n, -1)
    return name.split(".")[0], ours, ours / np.sqrt(np.nanmean(errors**2))


def plain():
    """With no covariates: RMSE on the last 20%, over weekday means plus a ridge's."""
    rows = each(against_weekday_ridge, [*DAILY, *CASES, *PANELS])
    mean = stats.gmean([row[-1] for row in rows])
    table(["Data", "RMSE", "Ratio"], [*rows, ("geometric mean", np.nan, float(mean))])


def loads():
    return {
        "adelaide_demand": series("adelaide_demand.csv.gz")[1].values,
        "france_load": folded("france_load")["load"].to_numpy(),
        "isone_load": folded("isone_load")["load"].to_numpy(),
        "nyiso_zones, nyc": folded("nyiso_zones")["nyc"].interpolate().to_numpy(),
    }


def on_windows(item):
    name, values = item
    starts = np.linspace(0, len(values) - 98, N_WINDOWS).astype(int)
    windows = [values[start : start + 98] for start in starts]
    observed = np.vstack([window[84:] for window in windows])
    ours = [AutoForecaster(verbose=False).fit(w[:84]).predict(w[84:]) for w in windows]
    theirs = [weekday_ridge(window, 84) for window in windows]
    error = rmse(observed, np.vstack(ours))
    return name, error, error / rmse(observed, np.vstack(theirs))


def short():
    """Fitted on twelve weeks of load: RMSE on the next two, over that baseline's."""
    table(["Data", "RMSE", "Ratio"], each(on_windows, loads().items()))


if __name__ == "__main__":
    run(records, covariates, cost, noise, plain, short)

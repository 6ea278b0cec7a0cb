"""AutoForecaster on hundreds and thousands of series, its peers, and a cluster."""

import os
import signal
import threading
import time

import numpy as np
import pandas as pd
from joblib import parallel_config
from scipy import stats
from scipy.signal import lfilter

from skfts import AutoForecaster, BatchForecaster

from ._harness import isolated, load, run, table
from .day_ahead import folded
from .scale import cpu_seconds, searched, sensor

N_FITTED, N_TESTED = 365, 56
N_SAMPLED = 4  # Series of each real panel, for the methods that take one at a time.
MSTL_STRIDE = 8


def meters(n_series, n=N_FITTED):
    """Return hourly loads with their own size, profile, week and memory."""
    rng, hours = np.random.default_rng(0), np.arange(24)
    panel = np.empty((n, 24, n_series))
    is_weekend = (np.arange(n) % 7 >= 5)[:, None]
    for i in range(n_series):
        profile = 2 + np.sin(2 * np.pi * (hours / 24 + rng.random()))
        swings = lfilter([0.03], [1, -0.97], rng.normal(size=24 * n)).reshape(n, 24)
        noise = swings + 0.1 * rng.normal(size=(n, 24))
        week = 1 + rng.uniform(-0.4, 0.2) * is_weekend
        panel[..., i] = rng.lognormal() * profile * week * np.exp(noise)
    return panel


def fit_and_forecast(n_series):
    AutoForecaster(verbose=False).fit(meters(30, 60))  # To import.
    X, model = meters(n_series), AutoForecaster(verbose=False)
    return cpu_seconds(lambda: model.fit(X).forecast(1))


def growth():
    """CPU seconds and peak memory of a fit and a forecast, on 365 days of 24 points."""
    searched(sensor(24, 60), 50)
    one = searched(sensor(144), 200)[0]
    results = {n: isolated(fit_and_forecast, n) for n in (30, 300, 10_000)}
    rows = [(n, t, t / results[30][0], t / one, mb) for n, (t, mb) in results.items()]
    table(["Series", "CPU seconds", "Over 30", "Over one search", "Peak MB"], rows)


def mstl(values):
    """Forecast a day of one series from all of its curves."""
    from statsforecast.models import MSTL

    width = values.shape[1]
    return MSTL([width, 7 * width]).forecast(_filled(values).ravel(), width)["mean"]


def _filled(values):
    flat = pd.Series(values.ravel()).ffill().bfill()
    return flat.to_numpy().reshape(values.shape)


def lightgbm(panel, n, n_days):
    """Fit one untuned model to all series, and forecast each of the next days."""
    from lightgbm import LGBMRegressor
    from mlforecast import MLForecast
    from mlforecast.target_transforms import LocalStandardScaler

    n_rows, width, n_series = panel.shape
    times = pd.date_range(
        "2021-01-04", periods=n_rows * width, freq=pd.Timedelta(days=1) / width
    )
    frame = pd.DataFrame(
        {
            "unique_id": np.repeat(np.arange(n_series), len(times)),
            "ds": np.tile(times, n_series),
            "y": np.concatenate(
                [_filled(panel[..., i]).ravel() for i in range(n_series)]
            ),
        }
    )
    model = MLForecast(
        LGBMRegressor(n_jobs=1, verbose=-1, random_state=0),
        times.freq,
        lags=[1, 2, 3, width, 2 * width, 3 * width, 7 * width, 14 * width],
        date_features=["hour", "dayofweek"],
        target_transforms=[LocalStandardScaler()],
    )
    days = (frame["ds"] - times[0]).dt.days
    model.fit(frame[days < n])
    forecasts = []
    for day in range(n, n + n_days):
        forecasts.append(model.predict(width)["LGBMRegressor"].to_numpy())
        if day < n_rows:
            model.update(frame[days == day])
    return np.reshape(forecasts, (n_days, n_series, width)).swapaxes(1, 2)


def speed():
    """CPU seconds for a day ahead of 1,000 series. MSTL is scaled up from three."""
    X, ours = meters(1000), fit_and_forecast(1000)
    mstl(X[:30, :, 0])
    one_by_one = cpu_seconds(lambda: [mstl(X[..., i]) for i in range(3)]) * 1000 / 3
    boosted = cpu_seconds(lambda: lightgbm(X, N_FITTED, 1))
    header = ["Ours", "MSTL", "Over ours", "mlforecast", "Over ours"]
    table(header, [(ours, one_by_one, one_by_one / ours, boosted, boosted / ours)])


def real_panels():
    frames = {name: folded(name) for name in ("nyiso_zones", "auckland_pedestrians")}
    frames |= {
        k: load(f"{k}.csv.gz") for k in ("taiwan_south_pm25", "sgsc_smart_meters")
    }
    for name, frame in frames.items():
        values = frame.to_numpy(float)[-N_FITTED - N_TESTED :]
        panel = values.reshape(len(values), len(frame.columns.unique(0)), -1)
        yield name, panel.swapaxes(1, 2)


def error_ratio(observed, ours, theirs):
    """Return the geometric mean, over series, of our RMSE over theirs."""
    errors = [np.nanmean((observed - f) ** 2, axis=(0, 1)) for f in (ours, theirs)]
    return float(stats.gmean(np.sqrt(errors[0] / errors[1]), nan_policy="omit"))


def sampled(panel):
    return np.linspace(0, panel.shape[2] - 1, N_SAMPLED).astype(int)


def peers(panel):
    n, some = len(panel) - N_TESTED, panel[..., sampled(panel)].transpose(2, 0, 1)
    searches = [AutoForecaster(verbose=False).fit(X[:n]).predict(X[n:]) for X in some]
    days = range(n, len(panel), MSTL_STRIDE)
    decomposed = [[mstl(X[day - 84 : day]) for day in days] for X in some]
    return np.dstack(searches), np.dstack(decomposed), lightgbm(panel, n, N_TESTED)


def against_peers(name, panel):
    n, some = len(panel) - N_TESTED, sampled(panel)
    observed, ours = panel[n:], BatchForecaster().fit(panel[:n]).predict(panel[n:])
    searches, decomposed, boosted = peers(panel)
    few = observed[..., some], ours[..., some]
    return (
        name,
        error_ratio(*few, searches),
        error_ratio(*(x[::MSTL_STRIDE] for x in few), decomposed),
        error_ratio(observed, ours, boosted),
    )


def accuracy():
    """BatchForecaster's RMSE on the last 56 days of real panels, over others'."""
    rows = [against_peers(*item) for item in real_panels()]
    means = stats.gmean([row[1:] for row in rows]).tolist()
    header = ["Panel", "A search per series", "MSTL", "mlforecast"]
    table(header, [*rows, ("geometric mean", *means)])


def cluster():
    """4,000 series on two Dask workers on loopback, of which one is then killed."""
    from distributed import Client, LocalCluster

    X = meters(4000)

    def timed():
        started = time.perf_counter()
        model = AutoForecaster(verbose=False).fit(X)
        return time.perf_counter() - started, model.forecast(1)

    AutoForecaster(verbose=False).fit(X[..., :100])  # To import.
    serial, expected = timed()
    local = LocalCluster(
        2, threads_per_worker=1, dashboard_address=None, silence_logs=50
    )
    with local, Client(local) as client, parallel_config(backend="dask"):
        AutoForecaster(verbose=False).fit(X[..., :200])
        both, same = timed()
        victim = next(iter(client.run(os.getpid).values()))
        threading.Timer(both / 2, os.kill, (victim, signal.SIGKILL)).start()
        wounded, still = timed()
    is_same = np.array_equal(same, expected) and np.array_equal(still, expected)
    header = ["Seconds, serial", "Speed-up", "With one killed", "Same numbers"]
    table(header, [(serial, serial / both, serial / wounded, is_same)])


if __name__ == "__main__":
    run(growth, speed, accuracy, cluster)

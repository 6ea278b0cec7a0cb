"""AutoForecaster up to two weeks ahead, beside simple rivals and its own parts."""

import time
import warnings

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy import stats

from skfts import (
    AutoForecaster,
    EnsembleForecaster,
    NaiveForecaster,
    RidgeForecaster,
    SmoothingForecaster,
)
from skfts.datasets import load_departures
from skfts.pipeline import with_filling

from ._harness import load, run, table
from .day_ahead import folded

STEPS, STRIDE = 14, 5
LEADS = {"1": slice(1), "2 to 7": slice(1, 7), "8 to 14": slice(7, 14)}


def cases():
    """Return each series, and how many of its last curves are tested."""

    def dated(name):
        X = load(name)
        return X.set_axis(pd.to_datetime(X.index))

    def first(X):
        return X[X.columns[0][0]]

    adelaide, taxis = dated("adelaide_demand.csv.gz"), folded("nyc_taxi")
    return {
        "departures": (load_departures(as_frame=True), 128),
        "calls": (dated("callcenter.csv"), 120),
        "PM10": (dated("graz_pm10.csv"), 60),
        "PM2.5": (first(dated("taiwan_south_pm25.csv.gz"))[-700:], 200),
        "Spain": (dated("spain_electricity_price.csv"), 120),
        "Nord Pool": (first(folded("epf_np"))[-1100:], 365),
        "Adelaide": (adelaide[-900:], 200),
        "solar": (first(folded("gefcom2014_solar")), 200),
        "taxis": (taxis, 70),
        "Adelaide, 8 weeks": (adelaide[-112:], 56),
        "taxis, 8 weeks": (taxis[:112], 56),
    }


def errors(model, X, n_tested):
    """Return the MAE at each group of leads, and the CPU seconds of the fit."""
    warnings.simplefilter("ignore")
    first, started = len(X) - n_tested, time.process_time()
    model.fit(X[:first])
    seconds, misses = time.process_time() - started, []
    for origin in range(first, len(X) - STEPS + 1, STRIDE):
        if origin > first:
            model.update(X[origin - STRIDE : origin])
        later = X[origin : origin + STEPS].to_numpy(float)
        misses.append(np.abs(later - model.forecast(STEPS).to_numpy()))
    by_lead = np.swapaxes(misses, 0, 1)
    return np.array([*(np.nanmean(by_lead[at]) for at in LEADS.values()), seconds])


def over_rivals(X, n_tested):
    auto = AutoForecaster(verbose=False)
    ours = errors(auto, X, n_tested)
    rivals = [
        with_filling(NaiveForecaster("seasonal", 7)),
        with_filling(SmoothingForecaster(7)),
        RidgeForecaster(),
        EnsembleForecaster(auto.ensemble_.forecasters, "equal"),
    ]
    return [ours / errors(rival, X, n_tested) for rival in rivals]


def rivals():
    """Our MAE and CPU over a rival's: geometric means, and the worst series."""
    found = np.array(Parallel(-1)(delayed(over_rivals)(*c) for c in cases().values()))
    names = ["Seasonal naive", "Smoothing", "Ridge", "Plain mean of our members"]
    rows = []
    for name, ratios in zip(names, found.swapaxes(0, 1), strict=True):
        errors, cpu = ratios[:, :-1], ratios[:, -1]
        rows.append((name, *stats.gmean(errors), errors.max(), stats.gmean(cpu)))
    table(["Rival", *(f"Lead {k}" for k in LEADS), "Worst", "CPU of the fit"], rows)


def without_each(X, n_tested):
    members = dict(
        AutoForecaster(verbose=False).fit(X[:-n_tested]).ensemble_.forecasters
    )

    def of(kept):
        return errors(AutoForecaster(kept, verbose=False), X, n_tested)[:-1]

    whole = of(members)
    return {
        name: of({k: m for k, m in members.items() if k != name}) / whole
        for name in members
    }


def members():
    """The MAE without a member over that with all, on the series that have it."""
    found = Parallel(-1)(delayed(without_each)(*case) for case in cases().values())
    rows = []
    for name in dict.fromkeys(name for ratios in found for name in ratios):
        by_series = np.array([ratios[name] for ratios in found if name in ratios])
        rows.append((name, len(by_series), *stats.gmean(by_series), by_series.max()))
    table(["Without", "Series", *(f"Lead {k}" for k in LEADS), "Worst"], rows)


if __name__ == "__main__":
    run(rivals, members)

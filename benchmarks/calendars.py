"""Holidays by name, explanations, and the test of two forecasts."""

from itertools import product

import holidays
import numpy as np
import pandas as pd
from scipy.signal import lfilter

from skfts import AutoForecaster, KernelRidgeForecaster, RidgeForecaster
from skfts.diagnostics import diebold_mariano
from skfts.inspection import explain_forecast

from ._harness import draws, run, seconds, table
from .day_ahead import each, folded

# The data, its holidays, the first year fitted, and the first and last tested.
SPANS = [
    ("isone_load", "US", "2007", "2013", "2014"),
    ("france_load", "FR", "2012", "2018", "2019"),
    ("isone_load", "US", "2012", "2013", "2013"),
    ("isone_load", "US", "2013", "2014", "2014"),
    ("france_load", "FR", "2017", "2018", "2018"),
    ("france_load", "FR", "2018", "2019", "2019"),
]
HOURS = np.arange(24)
DAYTIME = np.exp(-(((HOURS - 13) / 5) ** 2))
MODELS = {
    "auto": AutoForecaster(verbose=False),
    "ridge": RidgeForecaster(),
    "kernel": KernelRidgeForecaster(),
}
LAST_DAYS = {"Thanksgiving": "2024-11-28", "Christmas": "2024-12-25"}
# The polynomials of moving averages and of autoregressions.
DEPENDENCE = {
    "none": ([1], [1]),
    "AR(1), 0.5": ([1], [1, -0.5]),
    "AR(1), 0.9": ([1], [1, -0.9]),
    "seven steps ahead": (np.ones(7), [1]),
    "week to week, 0.8": ([1], [1, 0, 0, 0, 0, 0, 0, -0.8]),
}


def on_span(span):
    name, country, first, start, last = span
    X = folded(name).loc[first:last]
    listed = holidays.country_holidays(country, years=range(int(first), int(last) + 1))
    is_holiday = X.index.isin(pd.DatetimeIndex(listed))
    flag = pd.DataFrame({("holiday", 0): is_holiday}, X.index)
    n, errors = int(np.sum(X.index < start)), []
    for panel, code in ((X, country), (pd.concat([X, flag], axis=1), None)):
        model = AutoForecaster(target="load", holidays=code, verbose=False)
        forecasts = model.fit(panel[:n]).predict(panel[n:])
        by_day = (forecasts - X["load"][n:]).abs().mean(axis=1)
        errors.append([by_day[is_holiday[n:] == kind].mean() for kind in (True, False)])
    tested = " to ".join(dict.fromkeys([start, last]))
    return name, first, tested, *np.transpose(errors).ravel()


def named():
    """MAE a day ahead with `holidays=`, and with one flag as a covariate."""
    header = ["Data", "Fitted from", "Tested on", "Holidays", "With one flag"]
    table([*header, "Other days", "With one flag"], each(on_span, SPANS))


def known_effects(seed, last):
    """Return three years of load, and what each input adds to the last day."""
    rng, days = np.random.default_rng(seed), pd.date_range("2022", last)
    n = len(days)
    season = 12 - 8 * np.cos(2 * np.pi * days.day_of_year.to_numpy() / 365.25)
    weather = season + lfilter([1], [1, -0.7], rng.normal(0, 2.5, n))
    weather[-1] = 2
    temperature = weather[:, None] + 4 * DAYTIME
    is_sale = np.append(rng.random(n - 1) < 0.1, True)
    names = [holidays.US(years=year) for year in (2022, 2023, 2024)]
    depths = {
        date: 30 if "Christmas" in name else 12
        for calendar in names
        for date, name in calendar.items()
    }
    depth = np.array([depths.get(day.date(), 0) for day in days])
    effects = {
        "temperature": -2 * (temperature - temperature[:-1].mean(axis=0)),
        "sale": np.outer(15 * is_sale, DAYTIME),
        "holidays": np.outer(-depth * (days.day_of_week < 5), DAYTIME),
        "baseline": 100 + np.outer(np.where(days.day_of_week < 5, 50, 20), DAYTIME),
    }
    level = lfilter([1], [1, -0.6], rng.normal(0, 1, n))
    load = sum(effects.values()) + level[:, None] + rng.normal(0, 1, (n, 24))
    tables = {
        "load": load,
        "temperature": temperature,
        "sale": is_sale[:, None],
        "noise": rng.normal(size=(n, 24)),
    }
    X = pd.concat({k: pd.DataFrame(v, days) for k, v in tables.items()}, axis=1)
    return X, {name: effect[-1] for name, effect in effects.items()}


def explained(seed, name, last):
    X, truth = known_effects(seed, last)
    model = MODELS[name].set_params(target="load", holidays="US").fit(X[:-1])
    known = X[-1:][["temperature", "sale", "noise"]]
    parts = explain_forecast(model, known=known)
    parts = {key: part.to_numpy()[0] for key, part in parts.items()}
    misses = [np.abs(parts[k] - truth[k]).sum() / np.abs(truth[k]).sum() for k in truth]
    sizes = {key: np.abs(parts[key]).sum() for key in parts if key != "baseline"}
    cost = seconds(lambda: explain_forecast(model, known=known))
    cost /= seconds(lambda: model.forecast(1, known))
    return *misses, sizes["noise"] / sum(sizes.values()), cost


def explanations():
    """The worst of six simulations: each part's miss, noise's share, and the cost."""
    header = ["Day", "Model", "Temperature", "Sale", "Holidays", "Baseline", "Noise"]
    rows = []
    for day, name in product(LAST_DAYS, MODELS):
        *shares, cost = draws(explained, 6, name, LAST_DAYS[day]).max(axis=0)
        rows.append([day, name, *(f"{share:.1%}" for share in shares), f"{cost:.1f}"])
    table([*header, "Cost, in forecasts"], rows)


def is_rejected(seed, kind, n):
    rng = np.random.default_rng(seed)
    shocks = rng.normal(size=(2, n + 200, 1)) + 0.5 * rng.normal(size=(2, n + 200, 6))
    first, second = lfilter(*DEPENDENCE[kind], shocks, axis=1)[:, -n:]
    return diebold_mariano(np.zeros((n, 6)), first, second).pvalue < 0.05


def size():
    """How often equally good forecasts are told apart at 5%, in 2,000 draws."""
    lengths = (30, 100, 365)
    rows = (
        [kind, *(f"{draws(is_rejected, 2000, kind, n).mean():.1%}" for n in lengths)]
        for kind in DEPENDENCE
    )
    table(["Dependence of the errors", *(f"{n} curves" for n in lengths)], rows)


if __name__ == "__main__":
    run(named, explanations, size)

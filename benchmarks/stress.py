"""Real series cut short and spoilt, lockdowns, and bands far ahead."""

import warnings
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from skfts import AutoForecaster, NaiveForecaster, PredictionBands
from skfts._core.data.curves import as_curves
from skfts.metrics import coverage
from skfts.preprocessing import CurveImputer

from ._harness import draws, run, table
from .auto import DAILY, OTHERS, series
from .day_ahead import CASES, PANELS, each, folded

NAMES = [*DAILY, *CASES, *PANELS, *OTHERS]
LENGTHS = (14, 18, 24, 32, 45, 60, 90, 150, 300)
FAULTS = ("spike", "shift", "gap")
STEPS = (1, 7, 30)
MOST_SERIES = 3  # Of a panel.
LOCKDOWNS = [
    ("france_load", "2020-03-17"),
    ("auckland_pedestrians", "2020-03-26"),
    ("auckland_pedestrians", "2021-08-18"),
]


class Cut(NamedTuple):
    """Curves to fit, the same without a spike or a gap, and the 30 that follow."""

    fault: str
    given: np.ndarray
    clean: np.ndarray
    future: np.ndarray


def values_of(name):
    """Return an array of curves, points and the first few series."""
    if name in DAILY or name in OTHERS:
        curves = series(name)[0]
    else:
        X = folded(name)
        curves = as_curves(X[X.columns[0][0]] if name in CASES else X, allow_nan=True)
    panel = curves.values.reshape(len(curves), -1, curves.layout.n_series)
    return panel[..., :MOST_SERIES]


def cuts_of(name, seed=0):
    """Yield each length twice at random places: as it is, and with a fault."""
    values, rng = values_of(name), np.random.default_rng([seed, NAMES.index(name)])
    for i, n in enumerate(length for length in LENGTHS if length < len(values) - 7):
        for fault in ("none", FAULTS[i % 3]):
            start = rng.integers(max(len(values) - n - 30, 0) + 1)
            window = values[start : start + n + 30].copy()
            is_seen = np.isnan(window).mean(axis=(0, 1)).max() < 0.3
            if is_seen and np.nanstd(window[:n], axis=(0, 1)).min() > 0:
                yield spoilt(window, n, fault, rng)


def spoilt(window, n, fault, rng):
    low, high = np.nanquantile(window[:n], [0.01, 0.99], axis=(0, 1))
    if fault == "shift":
        window[n - rng.integers(3, min(n // 3, 20) + 1) :] += (high - low) / 2
    given = window[:n].copy()
    if fault == "spike":
        row = rng.choice([n - 1, rng.integers(n)])
        points = [slice(None), rng.integers(given.shape[1])][rng.integers(2)]
        given[row, points] += 10 * (high - low)
    if fault == "gap":
        given[rng.integers(1, n - n // 7) :][: n // 7] = np.nan
    return Cut(fault, given, window[:n], window[n:])


def naive_forecasts(past, is_daily):
    filled = CurveImputer().fit_transform(past)
    models = [NaiveForecaster(strategy) for strategy in ("last", "mean", "drift")]
    models += [NaiveForecaster("seasonal", 7)] if is_daily else []
    return [model.fit(filled).forecast(30) for model in models]


def judged(name, cut, forecast):
    """Return mean squared errors by step and model, ours first, and our overshoot."""
    paths = np.array([forecast, *naive_forecasts(cut.clean, name not in OTHERS)])
    squares = (paths[:, : len(cut.future)] - cut.future) ** 2
    low, high = np.nanmin(cut.clean, (0, 1)), np.nanmax(cut.clean, (0, 1))
    overshoot = (np.maximum(forecast - high, low - forecast) / (high - low)).max()
    return [np.nanmean(squares[:, :h], axis=(1, 2, 3)) for h in STEPS], overshoot


def on_cuts(name):
    warnings.simplefilter("ignore")
    results = [
        judged(name, cut, AutoForecaster(verbose=False).fit(cut.given).forecast(30))
        for cut in cuts_of(name)
    ]
    squares, overshoots = zip(*results, strict=True)
    errors = np.sqrt(np.nanmean(squares, axis=0))
    ratios = errors[:, 0] / errors[:, 1:].min(axis=1)
    return name.split(".")[0], len(results), *ratios, max(overshoots)


def cuts():
    """Pooled RMSE over the best naive forecast's, and the furthest beyond the range."""
    rows = each(on_cuts, NAMES)
    numbers = np.array([row[2:] for row in rows])
    rows += [("mean", "", *numbers.mean(axis=0)), ("worst", "", *numbers.max(axis=0))]
    table(["Data", "Cuts", *(f"{h} step(s)" for h in STEPS), "Overshoot"], rows)


def after_lockdown(case):
    warnings.simplefilter("ignore")
    name, day = case
    X = folded(name)
    X = X[X.columns[0][0]] if name in CASES else X.T.groupby(level=1).mean().T
    start = X.index.get_loc(pd.Timestamp(day))
    values = CurveImputer().fit_transform(X.to_numpy()[: start + 35])[start - 420 :]
    model, squares = AutoForecaster(verbose=False).fit(values[:406]), []
    for origin in range(421, 449):
        model.update(
            values[406:origin] if origin == 421 else values[origin - 1 : origin]
        )
        paths = [model.forecast(7), values[origin - 1], values[origin - 7 : origin]]
        squares.append([np.mean((p - values[origin : origin + 7]) ** 2) for p in paths])
    rows = []
    for first, last in ((1, 2), (3, 7), (8, 14), (15, 28)):
        ours, *naive = np.sqrt(np.mean(squares[first - 1 : last], axis=0))
        rows.append(ours / min(naive))
    return name, day, *rows


def lockdowns():
    """RMSE of the next week over the better naive one's, by days since the lockdown."""
    header = ["Data", "From", "1 to 2", "3 to 7", "8 to 14", "15 to 28"]
    table(header, each(after_lockdown, LOCKDOWNS))


def held_at_steps(bands, past, future):
    lower, upper = bands.fit(past).forecast_interval(30)
    return [
        coverage(future[h - 1 : h], lower[h - 1 : h], upper[h - 1 : h]) for h in STEPS
    ]


def on_simulation(seed, kind):
    warnings.simplefilter("ignore")
    rng = np.random.default_rng(seed)
    memory = {"random walk": 1, "autoregression": 0.7, "weekly cycle": 0}[kind]
    X = lfilter([1], [1, -memory], rng.normal(size=(330, 1)), axis=0)
    X = X + 0.3 * rng.normal(size=(330, 24)) + 100
    model = NaiveForecaster() if kind == "random walk" else None
    if kind == "weekly cycle":
        X += np.resize(3 * rng.normal(size=(7, 24)), X.shape)
    return held_at_steps(PredictionBands(model), X[:300], X[300:])


def simulated_bands():
    """The share of 400 series of 300 curves whose later curve a 90% band holds."""
    kinds = ("random walk", "autoregression", "weekly cycle")
    rows = ((kind, *draws(on_simulation, 400, kind).mean(axis=0)) for kind in kinds)
    table(["Series", *(f"Step {h}" for h in STEPS)], rows)


def on_real(name):
    warnings.simplefilter("ignore")
    values = values_of(name)[-730:, :, 0]
    n, held = int(0.6 * len(values)), []
    bands = PredictionBands(AutoForecaster(verbose=False), n_refits=2).fit(values[:n])
    for h in STEPS:
        band = bands.set_params(horizon=h).predict_interval(values[n:])
        held.append(coverage(values[n:], *band))
    return name.split(".")[0], *held


def real_bands():
    """The share of the last 40% of up to 730 days that AutoForecaster's band holds."""
    rows = each(on_real, [*DAILY, *CASES, *PANELS])
    rows.append(("mean", *np.mean([row[1:] for row in rows], axis=0)))
    table(["Data", *(f"Step {h}" for h in STEPS)], rows)


if __name__ == "__main__":
    run(cuts, lockdowns, simulated_bands, real_bands)

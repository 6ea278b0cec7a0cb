"""Chronos-2, AutoForecaster, and the two together. It needs the extra "pretrained"."""

import copy
import time
import warnings
from importlib.util import find_spec

import numpy as np
from scipy import stats

from skfts import AutoForecaster, PredictionBands, PretrainedForecaster
from skfts.metrics import mae, pinball_loss

from ._harness import run, table
from .day_ahead import CASES, MARKETS, case

MODEL = "amazon/chronos-2"
DECILES = np.arange(1, 10) / 10
N_WINDOWS, N_FITTED, N_TESTED = 4, 84, 14
HEADER = [
    f"{measure}, {model}"
    for measure in ("MAE", "Pinball", "Seconds")
    for model in ("Chronos-2", "Auto", "both")
]


def with_cpu_seconds(function, *args):
    started = time.process_time()
    return function(*args), time.process_time() - started


def on_days(model, X, n, days):
    """Return the forecast and the deciles of each day, from all days before it."""
    model, results = copy.deepcopy(model), []
    for day in days:
        if day > n:
            model.update(X[n:day])
        n, known = day, X[day : day + 1].copy()
        known[X.columns[0][0]] = np.nan
        deciles = model.forecast_quantiles(1, DECILES, known)
        results.append(np.vstack([model.forecast(1, known), *deciles]))
    return np.stack(results, axis=1)


def compare(X, country, n, days):
    """Return what was observed, the three models' answers, and their CPU seconds.

    The seconds are those of the three fits, and then of a day of `predict` by each.
    """
    roles = {"target": X.columns[0][0], "holidays": country, "verbose": False}
    models = [
        PretrainedForecaster(MODEL, **roles),
        PredictionBands(AutoForecaster(**roles)),
        PredictionBands(AutoForecaster(pretrained=MODEL, **roles)),
    ]
    fits = [with_cpu_seconds(model.fit, X[:n])[1] for model in models]
    first, chronos = with_cpu_seconds(on_days, models[0], X, n, days)
    alone, auto = with_cpu_seconds(models[1].predict, X[n:])
    every = np.array([alone, *models[1].predict_quantiles(X[n:], DECILES)])
    answers = [first, every[:, days - n], on_days(models[2], X, n, days)]
    chronos, auto = chronos / len(days), auto / (len(X) - n)
    weight = models[2].forecaster_.weights_.get("pretrained", 0.0)
    # Timing the two together would flatter them: the model's answers are kept by now.
    daily = [chronos, auto, auto + chronos * (weight > 0)]
    observed = X[roles["target"]].to_numpy()[days]
    return observed, np.array(answers), fits, daily, weight


def scores(observed, answers):
    errors = [mae(observed, answer[0]) for answer in answers]
    return errors + [pinball_loss(observed, list(a[1:]), DECILES) for a in answers]


def report(rows, more):
    table(["Data", *HEADER, *more], rows)
    chronos, auto, both = np.array([row[1:4] for row in rows]).T
    print(f"\nMAE over Chronos-2's: Auto {stats.gmean(auto / chronos):.3f}, ", end="")
    print(f"both {stats.gmean(both / chronos):.3f}.")


def long_row(name):
    X, _, country, n = case(name)
    stride = 6 if name in MARKETS or len(X) - n > 200 else 3
    observed, answers, fits, daily, weight = compare(
        X, country, n, np.arange(n, len(X), stride)
    )
    return name, *scores(observed, answers), *daily, *fits[1:], len(observed), weight


def long():
    """Evenly spaced test days, with covariates and holidays. Seconds are for a day."""
    rows = [long_row(name) for name in CASES]
    report(rows, ["Fit, Auto", "Fit, both", "Days", "Weight"])


def short_row(name):
    X, target, _, _ = case(name)
    size = N_FITTED + N_TESTED
    starts = np.linspace(0, len(X) - size, N_WINDOWS).astype(int)
    days = np.arange(N_FITTED, size)
    windows = [compare(X[[target]][s : s + size], None, N_FITTED, days) for s in starts]
    observed, answers, fits, daily, weights = zip(*windows, strict=True)
    errors = scores(np.vstack(observed), np.concatenate(answers, axis=2))
    fits, daily = np.mean(fits, axis=0).tolist(), np.mean(daily, axis=0).tolist()
    return name, *errors, *daily, *fits[1:], float(np.mean(weights))


def short():
    """Four windows of the target alone: twelve weeks to fit, and two to test."""
    report([short_row(name) for name in CASES], ["Fit, Auto", "Fit, both", "Weight"])


if __name__ == "__main__":
    warnings.filterwarnings("ignore", "The last curve")
    if find_spec("chronos"):
        run(long, short)
    else:
        print('Skipped: install the extra "pretrained".')

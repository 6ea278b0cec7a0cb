"""FSSA: the paper's Table 1, speed and scaling."""

import numpy as np

from skfts import ForecastPipeline, FSSAForecaster, NaiveForecaster, backtest
from skfts._core.stats.bases import spline_maps, trapezoid_weights
from skfts.preprocessing import PowerScaler

from ._harness import isolated, load, run, seconds, table


def call_centre(model):
    roots = np.sqrt(load("callcenter.csv"))
    return backtest(model, roots, 308, window=308, verbose=False).rmse


def accuracy():
    """RMSE on the call-centre protocol."""
    printed_form = FSSAForecaster(28, 7, 22, method="vector", full_extension=False)
    models = [
        ("recurrent", FSSAForecaster(28, 7, 22), 0.569),
        ("vector, as printed", printed_form, 0.567),
        ("vector, full extension", FSSAForecaster(28, 7, 22, method="vector"), ""),
        ("no arguments", FSSAForecaster(), ""),
        ("mean of 4 weekdays, unsmoothed", NaiveForecaster("seasonal", 7, 4), ""),
    ]
    rows = ((name, call_centre(model), printed) for name, model, printed in models)
    table(["Model", "RMSE", "Printed"], rows)


def speed():
    """The 57-fit backtest against a full SVD of the trajectory matrix per origin."""
    counts = load("callcenter.csv")
    roots = np.sqrt(counts)
    grid = roots.columns.to_numpy(float)
    analysis = spline_maps((grid,), 22)[0][0]
    Z = roots.to_numpy() * np.sqrt(trapezoid_weights(grid)) @ analysis

    def dense():
        for start in range(57):
            lagged = [Z[start + j : start + j + 28].ravel() for j in range(281)]
            np.linalg.svd(np.column_stack(lagged), full_matrices=False)

    def row(name, model, X):
        ours = seconds(lambda: backtest(model, X, 308, 308, verbose=False), 5)
        return name, ours, baseline, baseline / ours

    baseline = seconds(dense, 5)
    recurrent, vector = (
        FSSAForecaster(28, 7, 22, method=m) for m in ("recurrent", "vector")
    )
    rooted = ForecastPipeline([("root", PowerScaler()), ("fssa", recurrent)])
    rows = [
        row("recurrent", recurrent, roots),
        row("vector", vector, roots),
        row("recurrent, in a pipeline behind a root", rooted, counts),
    ]
    table(["Method", "Seconds", "Full SVDs", "Ratio"], rows)


def long_fit(n):
    rng = np.random.default_rng(0)
    X = rng.standard_normal((n, 48))
    for period in (7, 30, 365):
        X += np.outer(np.sin(2 * np.pi * np.arange(n) / period), rng.normal(size=48))
    return seconds(lambda: FSSAForecaster(365, 6).fit(X).forecast(7))


def scaling():
    """Curves of 48 points, window 365, 6 components."""
    results = {n: isolated(long_fit, n) for n in (10_000, 100_000)}
    rows = ((n, t, t / results[10_000][0], mb) for n, (t, mb) in results.items())
    table(["Curves", "Seconds", "Ratio", "Peak MB"], rows)


if __name__ == "__main__":
    run(accuracy, speed, scaling)

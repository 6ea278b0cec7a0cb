"""Prediction error and bands: bias, coverage and speed."""

import warnings

import numpy as np

from skfts import (
    FARForecaster,
    FPCAForecaster,
    PredictionBands,
    SmoothFPCA,
    prediction_error,
)
from skfts._core.stats.var import fit_var, iterate
from skfts.datasets import make_far, make_moving_average
from skfts.metrics import band_width, coverage

from ._harness import draws, load, run, seconds, table

HORIZONS = list(range(1, 11))


def one_draw(seed):
    X = make_moving_average(2100, random_state=seed).data_matrix[..., 0]
    model = FPCAForecaster(5, 2)
    estimates = prediction_error(model, X[:100], horizon=HORIZONS, verbose=False)
    # The true error of this fit, from 2,000 later curves.
    model.fit(X[:100])
    misses = (X[100:] - model.set_params(horizon=h).predict(X[100:]) for h in HORIZONS)
    return np.array(estimates) - [np.trapezoid(e**2, dx=1 / 49).mean() for e in misses]


def bias():
    """Section 4.5: mean (standard deviation) of estimate minus truth, in 500 draws."""
    errors = draws(one_draw, 500)
    cells = np.char.add(
        np.char.mod("%+.3f", errors.mean(0)), np.char.mod(" (%.3f)", errors.std(0))
    )
    header = [
        "Horizon",
        "Empirical",
        "Rissanen",
        "Modified empirical",
        "Modified Rissanen",
    ]
    table(header, zip(HORIZONS, *cells, strict=True))


def both_methods(forecaster, X, start, horizon=1):
    model, row = PredictionBands(forecaster, horizon=horizon).fit(X[:start]), []
    for method in ("conformal", "scheffe"):
        band = model.set_params(method=method).predict_interval(X[start:])
        row += [coverage(X[start:], *band), band_width(*band)]
    return row


def simulated_draw(seed, make, horizon):
    return both_methods(FARForecaster(), make(300, random_state=seed), 200, horizon)


def bands():
    """Whole-curve coverage and width of 90% bands."""
    rows = [
        (f"{make.__name__}, horizon {h}", *draws(simulated_draw, 50, make, h).mean(0))
        for make in (make_far, make_moving_average)
        for h in (1, 5)
    ]
    for name in [
        "callcenter.csv",
        "graz_pm10.csv",
        "spain_electricity_price.csv",
        "adelaide_demand.csv.gz",
    ]:
        X = load(name)
        rows.append((name.split(".")[0], *both_methods(None, X, int(0.7 * len(X)))))
    table(["Data", "Conformal", "Width", "Scheffé", "Width"], rows)


def refit_var(X):
    scores, n = SmoothFPCA(5).fit_transform(X), len(X)
    for k in range(int(0.6 * n), n + 1):
        paths = iterate(scores, np.arange(2, k + 1), 10, 2, fit_var(scores[:k], 2))
        for h in HORIZONS:
            targets = scores[h + 1 : k + h]
            ((targets - paths[: len(targets), h - 1]) ** 2).sum(axis=1)


def speed():
    """Seconds for all four estimates at horizons 1 to 10, VAR(2) on 5 components."""

    def row(n):
        X, model = make_moving_average(n, random_state=0), FPCAForecaster(5, 2)
        fast, full = (
            seconds(
                lambda f=f: prediction_error(
                    model, X, horizon=HORIZONS, fixed_components=f, verbose=False
                )
            )
            for f in (True, False)
        )
        bare = seconds(lambda: refit_var(X))
        return n, fast, full / fast, bare / fast

    table(
        [
            "Curves",
            "Fixed components",
            "Refitting / that",
            "A bare loop of VAR refits / that",
        ],
        map(row, (100, 1000)),
    )


if __name__ == "__main__":
    warnings.filterwarnings("ignore", "The time labels")
    run(bias, bands, speed)

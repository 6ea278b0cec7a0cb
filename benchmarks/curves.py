"""Sparse curves, densities, yields and changes of covariance."""

import warnings

import numpy as np
from scipy.integrate import trapezoid
from scipy.signal import lfilter

from skfts import (
    AutoForecaster,
    CurveChangePointDetector,
    ForecastPipeline,
    NaiveForecaster,
    PredictionBands,
)
from skfts.io import read_curves
from skfts.metrics import rmse
from skfts.preprocessing import CurveImputer, DensityTransformer, IrregularSmoother

from ._harness import data_path, draws, run, table

N_DRAWS = 200


def auto(**options):
    return AutoForecaster(verbose=False, **options)


def sparse():
    """A sixth of the points seen: errors on the last fifth, from a fit on the rest."""
    rows = []
    for name in (
        "adelaide_demand.csv.gz",
        "spain_electricity_price.csv",
        "graz_pm10.csv",
    ):
        X = read_curves(data_path(name))
        ranks = np.random.default_rng(0).random(X.shape).argsort(axis=1)
        few, n = X.where(ranks < X.shape[1] // 6), int(0.8 * len(X))
        lines = rmse(X[n:], few[n:].interpolate(axis=1, limit_direction="both"))
        steps = [IrregularSmoother(), CurveImputer()]
        fills = [rmse(X[n:], step.fit(few[:n]).transform(few[n:])) for step in steps]
        model = ForecastPipeline([("smooth", IrregularSmoother()), ("auto", auto())])
        ahead = rmse(X[n:], model.fit(few[:n]).predict(few[n:]))
        loss = ahead / -auto().fit(X[:n]).score(X[n:])
        rows.append((name.split(".")[0], *np.divide(fills, lines), loss))
    header = [
        "Smoother over lines",
        "Imputer over lines",
        "Next day, over whole curves",
    ]
    table(["Data", *header], rows)


def densities():
    """One step ahead on the last fifth of the NDVI densities, and 200 paths of 10."""
    X, rows = read_curves(data_path("jambi_ndvi_density.csv.gz")), []
    n, steps = int(0.8 * len(X)), [("ratio", DensityTransformer()), ("auto", auto())]
    for name, model in {
        "As they are": auto(),
        "Log-ratio": ForecastPipeline(steps),
    }.items():
        bands = PredictionBands(model, n_refits=1).fit(X[:n])
        paths = np.concatenate(bands.sample_paths(10, 200, random_state=0))
        drawn = np.vstack([bands.predict(X[n:]), paths])
        misses = np.abs(trapezoid(drawn, X.columns) - 1)
        rows.append((name, -bands.score(X[n:]), drawn.min(), misses.max()))
    table(["Curves", "RMSE", "Least value", "Largest error of the mass"], rows)


def yields():
    """Month-end Treasury yields from 1990: RMSE over the random walk's, after a fit."""
    daily = read_curves(data_path("us_treasury_yields.csv.gz"))
    X = daily.groupby(daily.index.to_period("M")).tail(1).to_period("M")

    def ratio(year, fitted_for, horizon):
        n = X.index.searchsorted(f"{year}-01")
        walk = ForecastPipeline([("fill", CurveImputer()), ("last", NaiveForecaster())])
        ours, theirs = (
            model.fit(X[:n]).set_params(horizon=horizon).score(X[n:])
            for model in (auto(horizon=fitted_for), walk)
        )
        return ours / theirs

    table(
        ["Tested from", "1 month", "12 months", "12 months, fitted for 1"],
        (
            (year, ratio(year, 1, 1), ratio(year, 12, 12), ratio(year, 1, 12))
            for year in (2005, 2010, 2015, 2020)
        ),
    )


def one_draw(seed, n_directions, memory, has_tails):
    rng = np.random.default_rng([1, seed])
    shocks = rng.normal(size=(300, n_directions))
    if has_tails:
        shocks /= np.sqrt(rng.chisquare(5, (300, 1)) / 5)
    turns = np.arange(n_directions)[:, None]
    shapes = np.cos(turns * np.pi * (np.arange(24) + 0.5) / 24) / (1 + turns)
    X = lfilter([1], [1, -memory], shocks @ shapes, axis=0)
    detector, start = (
        CurveChangePointDetector(kind="covariance"),
        rng.integers(100, 200),
    )
    is_false = len(detector.fit(X).change_points_) > 0
    X[start:] *= 2
    return is_false, (np.abs(detector.fit(X).change_points_ - start) <= 10).any()


def covariance():
    """300 curves: a point with no change, and one within 10 rows of a doubling."""
    noises = {"Normal": (0, False), "AR(1) of 0.7": (0.7, False), "t(5)": (0, True)}
    table(
        ["Directions", "Noise", "False", "Placed"],
        (
            (count, name, *draws(one_draw, N_DRAWS, count, *noise).mean(axis=0))
            for count in (24, 3, 1)
            for name, noise in noises.items()
        ),
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    run(sparse, densities, yields, covariance)

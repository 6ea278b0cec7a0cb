"""Point selection: Tables 1 and 2 of Bueno-Larraz and Klepsch, recovery and speed."""

from functools import partial

import numpy as np
import pandas as pd

from skfts import (
    FPCAForecaster,
    NaiveForecaster,
    RKHSPointForecaster,
    RKHSPointSelector,
)
from skfts._core.stats.bases import spline_design, trapezoid_weights
from skfts.datasets import make_fourier_far, make_ornstein_uhlenbeck, make_sparse_far
from skfts.metrics import relative_error

from ._harness import draws, isolated, load, run, seconds, table

ERRORS = {
    "e1 L2": {"squared": True},
    "e1 sup": {"norm": "sup"},
    "e2 L2": {"squared": True, "pooled": True},
    "e2 sup": {"norm": "sup", "pooled": True},
}
# Per data set and form, a row per error: cluster, CV, fFPE, KR, exact, naive.
PRINTED = {
    ("log", "grid"): [
        [0.64, 0.71, 0.65, 0.66, 0.55, 3.24],
        [0.68, 0.71, 0.68, 0.82, 0.65, 1.64],
        [0.16, 0.18, 0.17, 0.18, 0.14, 1.32],
        [0.30, 0.32, 0.30, 0.39, 0.29, 0.80],
    ],
    ("log", "splines"): [
        [0.65, 0.64, 0.67, 0.67, 0.56, 3.32],
        [0.65, 0.65, 0.65, 0.83, 0.62, 1.67],
        [0.32, 0.32, 0.33, 0.34, 0.28, 2.63],
        [0.55, 0.55, 0.56, 0.77, 0.53, 1.57],
    ],
    ("half-sine", "grid"): [
        [0.72, 0.74, 0.83, 0.94, 0.60, 2.42],
        [0.71, 0.73, 0.84, 0.95, 0.67, 1.50],
        [0.38, 0.38, 0.42, 0.48, 0.33, 1.10],
        [0.36, 0.37, 0.42, 0.49, 0.34, 0.75],
    ],
    ("half-sine", "splines"): [
        [0.78, 0.81, 0.81, 0.94, 0.65, 2.60],
        [0.77, 0.77, 0.77, 0.95, 0.69, 1.53],
        [0.78, 0.79, 0.80, 0.91, 0.69, 2.19],
        [0.75, 0.75, 0.75, 0.94, 0.68, 1.47],
    ],
    ("O-U", "grid"): [
        [1.07, 1.01, 1.00, 1.15, 0.83, 2.33],
        [0.88, 0.88, 0.93, 0.98, 0.88, 1.35],
        [0.31, 0.31, 0.35, 0.42, 0.30, 0.65],
        [0.44, 0.44, 0.47, 0.50, 0.44, 0.65],
    ],
    ("O-U", "splines"): [
        [1.00, 1.00, 1.05, 1.20, 0.85, 2.49],
        [0.91, 0.91, 0.92, 0.98, 0.86, 1.34],
        [0.66, 0.66, 0.68, 0.83, 0.59, 1.26],
        [0.85, 0.85, 0.86, 0.94, 0.81, 1.21],
    ],
    ("Fourier", "grid"): [
        [1.00, 1.01, 1.01, 1.13, 0.85, 2.20],
        [1.00, 1.00, 1.00, 1.04, 0.91, 1.45],
        [0.96, 0.96, 0.97, 1.08, 0.81, 1.96],
        [0.98, 0.98, 0.98, 1.02, 0.89, 1.39],
    ],
}
PRINTED_PM10 = {
    "grid": [
        [0.97, 0.74, 0.82, 1.48, 1.65],
        [0.92, 0.86, 0.86, 1.06, 1.15],
        [0.56, 0.47, 0.50, 0.86, 0.80],
        [0.85, 0.81, 0.80, 0.98, 1.02],
    ],
    "splines": [
        [0.73, 0.81, 0.82, 1.59, 1.68],
        [np.nan] * 5,
        [0.52, 0.51, 0.48, 0.85, 0.76],
        [np.nan] * 5,
    ],
}
MAKERS = {
    "log": partial(make_sparse_far, coefficients="log"),
    "sine": make_sparse_far,
    "half-sine": partial(make_sparse_far, coefficients="half-sine"),
    "O-U": make_ornstein_uhlenbeck,
    "Fourier": make_fourier_far,
}


def in_form(X, form, n_basis=10):
    design = spline_design(np.linspace(0, 1, X.shape[1]), n_basis)
    return X if form == "grid" else X @ design @ np.linalg.pinv(design)


def errors(X, order, exact=()):
    models = [
        RKHSPointForecaster(order=order),
        RKHSPointForecaster("cv", order=order),
        FPCAForecaster(max_order=3),
        FPCAForecaster(score_model="bosq", max_order=3),
        NaiveForecaster(),
    ]
    forecasts = [model.fit(X[:100]).predict(X[100:]) for model in models]
    forecasts[4:4] = exact
    return [
        [relative_error(X[100:], f, **how) for f in forecasts]
        for how in ERRORS.values()
    ]


def one_draw(seed, name, form):
    pair = MAKERS[name](return_exact=True, random_state=seed)
    n_basis = 30 if name == "half-sine" else 10
    X, exact = (in_form(curves.data_matrix[..., 0], form, n_basis) for curves in pair)
    return errors(X, "cv" if name == "O-U" else 1, [exact[100:]])


def beside(label, ours, printed):
    for error, *pair in zip(ERRORS, ours, printed, strict=True):
        cells = (f"{a:.2f} ({b:.2f})" for a, b in zip(*pair, strict=True))
        yield label, error, *(cell.removesuffix(" (nan)") for cell in cells)


def table1():
    """Means of 100 draws, with the printed values in brackets; L2 norms are squared."""
    rows = (
        row
        for key, printed in PRINTED.items()
        for row in beside(", ".join(key), draws(one_draw, 100, *key).mean(0), printed)
    )
    table(["Data", "Error", "Cluster", "CV", "fFPE", "KR", "Exact", "Naive"], rows)


def table2():
    """Root PM10 less its weekday means, without New Year week; five even windows."""
    roots = np.sqrt(load("graz_pm10.csv").to_numpy())
    frame = pd.DataFrame(roots).drop(range(87, 94))
    X, rows = (frame - frame.groupby(frame.index % 7).transform("mean")).to_numpy(), []
    for form, printed in PRINTED_PM10.items():
        ours = [errors(in_form(X[i : i + 115], form), "cv") for i in range(0, 61, 15)]
        rows += beside(form, np.mean(ours, axis=0), printed)
    table(["Form", "Error", "Cluster", "CV", "fFPE", "KR", "Naive"], rows)


def recovered(seed, name, truth):
    X = MAKERS[name](2000, random_state=seed)
    fits = (RKHSPointSelector(exchange=flag).fit(X) for flag in (True, False))
    return [sorted(fit.points_.round(9)) == truth for fit in fits]


def recovery():
    """Share of 100 draws of 2,000 curves in which exactly the true points are found."""
    cases = [(name, [0.3, 0.5, 0.9]) for name in ("sine", "half-sine", "log")]
    cases.append(("O-U", [1]))
    rows = ((name, *draws(recovered, 100, name, t).mean(axis=0)) for name, t in cases)
    table(["Model", "No arguments", "Without exchange"], rows)


def one_by_one(X, count):
    size = X.shape[1]
    past, following = X[:-1] - X[:-1].mean(axis=0), X[1:] - X[1:].mean(axis=0)
    c0, c1, chosen = past.T @ past, following.T @ past, []
    weights = trapezoid_weights(np.linspace(0, 1, size))
    for _ in range(count):
        gains = np.zeros(size)
        for t in set(range(size)) - set(chosen):
            w = np.linalg.solve(c0[np.ix_(chosen, chosen)], c0[chosen, t])
            top = weights @ (c1[:, chosen] @ w - c1[:, t]) ** 2
            gains[t] = top / (c0[t, t] - c0[t, chosen] @ w)
        chosen.append(int(gains.argmax()))
    return chosen


def walks(n, n_points):
    return np.random.default_rng(0).standard_normal((n, n_points)).cumsum(axis=1)


def wide_fit():
    X = walks(500, 20_000)
    return seconds(lambda: RKHSPointForecaster().fit(X).forecast(), 1)


def speed():
    """Ten points from 200 curves of 1,000, against (21) candidate by candidate."""
    X = walks(200, 1000)
    plain = seconds(lambda: one_by_one(X, 10))
    rows = (
        (
            flag,
            t := seconds(lambda f=flag: RKHSPointSelector(10, exchange=f).fit(X)),
            plain,
            plain / t,
        )
        for flag in (False, True)
    )
    table(["Exchange", "Seconds", "One by one, no exchange", "Ratio"], rows)
    print(
        "\n500 curves of 20,000 points: {:.1f} s, {:.0f} MB.".format(
            *isolated(wide_fit)
        )
    )


if __name__ == "__main__":
    run(table1, table2, recovery, speed)

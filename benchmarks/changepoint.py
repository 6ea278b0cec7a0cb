"""Change points: Table 1 of Rinaldo et al., robustness, speed and scaling."""

import os
import subprocess
import sys
import tempfile
import warnings

import numpy as np
from scipy.signal import lfilter
from sklearn.linear_model import Lasso

from skfts import ChangePointRegressor, ChangePointRegressorCV, CurveChangePointDetector
from skfts.datasets import make_changing_regression
from skfts.metrics import hausdorff

from ._harness import draws, isolated, run, seconds, table

PAPER = np.array([120, 220, 350, 450])
# (kappa, d0): the printed DP.LR and EBSA.
PRINTED = {
    (4, 10): (0.008, 0.104),
    (4, 15): (0.017, 0.104),
    (4, 20): (0.019, 0.104),
    (5, 10): (0.007, 0.102),
    (5, 15): (0.015, 0.102),
    (5, 20): (0.016, 0.102),
    (6, 10): (0.007, 0.100),
    (6, 15): (0.009, 0.101),
    (6, 20): (0.010, 0.102),
}


def distance(seed, kappa, d0, moved=False, model=None):
    rng = np.random.default_rng([seed, kappa, d0, moved])
    points = PAPER + moved * rng.integers(1, 10, 4) * rng.choice([-1, 1], 4)
    X, y, _ = make_changing_regression(
        600, 200, points, n_informative=d0, jump=kappa, random_state=rng
    )
    found = (model or ChangePointRegressor()).fit(X, y).change_points_
    return hausdorff(points, found, 600)


def accuracy():
    """Mean scaled Hausdorff distance over 100 draws, with no arguments."""
    rows = (
        (
            *key,
            *(draws(distance, 100, *key, moved).mean() for moved in (0, 1)),
            value[0],
        )
        for key, value in PRINTED.items()
    )
    table(["kappa", "d0", "Ours", "Points moved", "Printed DP.LR"], rows)


def variants():
    """The same at kappa = 5 and d0 = 10, over 20 draws, for other settings."""
    models = [
        ChangePointRegressor(refine=False),
        ChangePointRegressor(solver="binary", refine=False),
        ChangePointRegressorCV(),
    ]
    rows = ((f"`{m}`", draws(distance, 20, 5, 10, 0, m).mean()) for m in models)
    table(["Model", "Distance"], rows)


def autoregressive(noise, axis=0):
    return lfilter([np.sqrt(0.75)], [1, -0.5], noise, axis=axis)


def disturbed(seed, kind, p):
    rng = np.random.default_rng(seed)
    X, noise = rng.standard_normal((600, p)), rng.standard_normal(600)
    if kind == "correlated columns":
        X = autoregressive(X, axis=1)
    elif kind == "t(4) noise":
        noise = rng.standard_t(4, 600) / np.sqrt(2)
    elif kind == "AR(1) noise":
        noise = autoregressive(noise)
    signal = X[:, :10].sum(axis=1) * 2.5 / np.sqrt(10)
    signs = (-1) ** np.searchsorted(PAPER, np.arange(600), side="right")
    idle, steady, changing = (
        ChangePointRegressor().fit(X, factor * signal + noise).change_points_
        for factor in (0, 1, signs)
    )
    return len(idle) == 0, len(steady) == 0, hausdorff(PAPER, changing, 600)


def curve_draw(seed, memory):
    noise = np.random.default_rng(seed).standard_normal((250, 50)).cumsum(axis=1) / 7
    X = lfilter([1], [1, -memory], noise, axis=0)[50:]
    steady = CurveChangePointDetector().fit(X).change_points_
    X[77:] += 1 / (1 - memory)
    changing = CurveChangePointDetector().fit(X).change_points_
    return len(steady) == 0, hausdorff([77], changing, 200)


def robustness():
    """Share of draws with no false point, and the distance when there are changes."""
    kinds = ["as in the paper", "correlated columns", "t(4) noise", "AR(1) noise"]
    rows = (
        (k, p, *draws(disturbed, 100, k, p).mean(0)) for p in (200, 10) for k in kinds
    )
    table(["Design", "p", "None, no signal", "None, steady signal", "Distance"], rows)


def curves():
    """The same for 200 curves with AR(1) memory, over 200 draws."""
    rows = ((rho, *draws(curve_draw, 200, rho).mean(axis=0)) for rho in (0.0, 0.5, 0.8))
    table(["Memory of the curves", "None", "Distance"], rows)


def speed():
    """Seconds at n = 600 and p = 200."""
    import fastcpd

    X, y, _ = make_changing_regression(random_state=0)
    model = ChangePointRegressor().fit(X, y)
    exact = ChangePointRegressor(model.alpha_, model.penalty_, "exact", refine=False)
    # A random sample of the 180,300 intervals stands for them all.
    ends = np.sort(np.random.default_rng(0).integers(0, 601, (3000, 2)))
    ends = ends[ends[:, 0] < ends[:, 1]]

    def lassos():
        for start, stop in ends:
            weight = model.alpha_ * np.sqrt(max(stop - start, np.log(600)))
            Lasso(weight / (2 * (stop - start))).fit(X[start:stop], y[start:stop])

    plain = seconds(lassos, 1) * 180_300 / len(ends)
    peer = seconds(lambda: fastcpd.detect_lasso(np.column_stack([y, X])), 1)
    cases = [
        ("default", model, "fastcpd", peer),
        ("exact", exact, "Lasso per interval", plain),
    ]
    rows = (
        (name, t := seconds(lambda m=m: m.fit(X, y)), other, theirs, theirs / t)
        for name, m, other, theirs in cases
    )
    table(["Solver", "Seconds", "Baseline", "Its seconds", "Ratio"], rows)
    code = (
        "import skfts.datasets as d, skfts; "
        "skfts.ChangePointRegressor().fit(*d.make_changing_regression()[:2])"
    )
    with tempfile.TemporaryDirectory() as cache:
        environment = os.environ | {"NUMBA_CACHE_DIR": cache}
        for name in ("compiling", "cached"):
            t = seconds(
                lambda: subprocess.run(
                    [sys.executable, "-c", code], env=environment, check=True
                ),
                1,
            )
            print(f"\nA new process, {name}: {t:.1f} s.")


def long_fit(n):
    rng = np.random.default_rng(0)
    points = ((np.arange(1, 51) + rng.uniform(-0.2, 0.2, 50)) * n / 51).astype(int)
    X, y, _ = make_changing_regression(n, 100, points, random_state=rng)
    model = ChangePointRegressor().fit(X[:100], y[:100])
    t = seconds(lambda: model.fit(X, y), 1)
    return t, len(model.change_points_), hausdorff(points, model.change_points_)


def scaling():
    """100 columns and 50 changes."""
    results = {n: isolated(long_fit, n) for n in (10_000, 100_000)}
    rows = ((n, *result, mb) for n, (result, mb) in results.items())
    table(["Rows", "Seconds", "Points found", "Worst miss, rows", "Peak MB"], rows)


if __name__ == "__main__":
    warnings.filterwarnings("ignore", module="sklearn")
    run(accuracy, variants, robustness, curves, speed, scaling)

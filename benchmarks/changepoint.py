"""Change points: Table 1 of Rinaldo et al., robustness, speed and scaling."""

import os
import subprocess
import sys
import tempfile
import warnings

import numpy as np
import pandas as pd
from scipy.signal import lfilter
from sklearn.linear_model import Lasso

from skfts import ChangePointRegressor, ChangePointRegressorCV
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
    elif kind == "t(3) noise":
        noise = rng.standard_t(3, 600) / np.sqrt(3)
    elif kind == "AR(1) noise":
        noise = autoregressive(noise)
    elif kind == "changing variance":
        noise *= np.where(np.arange(600) < rng.integers(100, 500), 0.5, 1.5)
    elif kind == "seasons":
        noise += np.resize(rng.normal(size=7), 600)
        noise += 2 * np.sin(2 * np.pi * (np.arange(600) / 365.25 + rng.random()))
    elif kind == "gaps":
        noise[rng.random(600) < 0.1] = noise[260:310] = np.nan
    signal = X[:, :10].sum(axis=1) * 2.5 / np.sqrt(10)
    signs = (-1) ** np.searchsorted(PAPER, np.arange(600), side="right")
    X = pd.DataFrame(X, pd.date_range("2020-01-01", periods=600))
    steady, changing = (
        ChangePointRegressor().fit(X, factor * signal + noise) for factor in (1, signs)
    )
    first, last = changing.confidence_intervals().T
    is_held = ((first[:, None] <= PAPER) & (last[:, None] >= PAPER)).any(axis=0)
    distance = hausdorff(PAPER, changing.change_points_, 600)
    return len(steady.change_points_) > 0, distance, is_held.mean()


def robustness():
    """Share of 200 draws with a false point; with four changes, how they are found."""
    kinds = ["as in the paper", "correlated columns", "t(3) noise", "AR(1) noise"]
    kinds += ["changing variance", "seasons", "gaps"]
    designs = [(kind, 10) for kind in kinds] + [("t(3) noise", 200)]
    rows = ((*design, *draws(disturbed, 200, *design).mean(0)) for design in designs)
    table(["Design", "p", "False", "Distance", "95% intervals hold"], rows)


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
    run(accuracy, variants, robustness, speed, scaling)

"""Fine grids, years of updates, and the time to start."""

import copy
import subprocess
import sys
import time

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from skfts import AutoForecaster, PredictionBands, RidgeForecaster
from skfts.auto import _candidates
from skfts.datasets import make_demand

from ._harness import load, run, seconds, table

SPIKE = 0.3  # Where in the day the sharp feature lies.


def cpu_seconds(function):
    started = time.process_time()
    function()
    return time.process_time() - started


def sensor(n_points, n=240):
    """Return days with a week, memory, noise, and a spike of one point on workdays."""
    rng, grid = np.random.default_rng(0), np.arange(n_points) / n_points
    scores = lfilter([1], [1, -0.7], rng.normal(size=(n, 7)), axis=0)
    is_workday = np.arange(n) % 7 < 5
    waves = np.cos(np.pi * np.outer(np.arange(6), grid)) / np.arange(1, 7)[:, None]
    X = (
        50
        + np.outer(5 + 5 * is_workday, np.sin(np.pi * grid))
        + 2 * scores[:, :6] @ waves
    )
    X[:, int(SPIKE * n_points)] += is_workday * (30 + 3 * scores[:, 6])
    X += rng.normal(size=X.shape)
    return pd.DataFrame(X, pd.date_range("2021-01-04", periods=n), 24 * grid)


def searched(X, n, on_whole_grid=False):
    """Return the CPU seconds of the search on n curves, and the errors on the rest."""
    usual = _candidates._FINE_GRID
    _candidates._FINE_GRID = np.inf if on_whole_grid else usual
    model = AutoForecaster(verbose=False)
    cost = cpu_seconds(lambda: model.fit(X[:n]))
    _candidates._FINE_GRID = usual
    return cost, np.asarray(X[n:] - model.predict(X[n:]))


def grids():
    """The search on 200 curves, and RMSE on the next 40."""
    searched(sensor(24, 60), 50)  # To import and compile.
    rows = []
    for n_points, on_whole_grid in [(144, False), (1440, False), (1440, True)]:
        cost, errors = searched(sensor(n_points), 200, on_whole_grid)
        at_spike = errors[:, int(SPIKE * n_points)]
        name = f"{n_points}{', with no blocks' * on_whole_grid}"
        ratio = cost / rows[0][1] if rows else 1
        rows.append(
            (name, cost, ratio, *(np.sqrt(np.mean(e**2)) for e in (errors, at_spike)))
        )
    table(["Points", "Seconds", "Ratio", "RMSE", "RMSE at the spike"], rows)
    X = load("jambi_ndvi_density.csv.gz").to_numpy()
    (ours, errors), (whole, others) = (searched(X, 358, flag) for flag in (False, True))
    error = np.linalg.norm(errors) / np.linalg.norm(others)
    print(
        f"\nOn the 512 points of the NDVI densities, blocks take {ours / whole:.2f} of "
        f"the time, for {error:.3f} of the RMSE."
    )


def updates():
    """CPU seconds of an update, its forecast and quantiles, by the days seen."""
    X = make_demand(3760, random_state=0)
    auto = AutoForecaster(target="load", holidays="US", verbose=False)
    young = PredictionBands(auto).fit(X[:200]).update(X[200:365])
    old = copy.deepcopy(young).update(X[365:3650])

    def one_day(model, day, steps):
        new, known = X[day : day + 1], X[["temperature"]][day + 1 : day + 1 + steps]
        started = time.process_time()
        model.update(new).forecast(steps, known)
        model.forecast_quantiles(steps, known=known)
        return time.process_time() - started

    rows = []
    for steps in (1, 7):
        models = {365: copy.deepcopy(young), 3650: copy.deepcopy(old)}
        costs = [
            [one_day(m, n + i, steps) for n, m in models.items()] for i in range(100)
        ]
        early, late = np.mean(costs, axis=0)
        rows.append((steps, early, late, late / early))
    table(["Steps", "After one year", "After ten", "Ratio"], rows)


def gaps():
    """Seconds of a ridge's predict, when five days in ten are absent."""
    X = make_demand(1700, random_state=0)["load"]
    model = RidgeForecaster().fit(X[:200])
    few, many = (
        seconds(lambda n=n: model.predict(X[200 : 200 + n][np.arange(n) % 10 < 5]))
        for n in (150, 1500)
    )
    table(["150 days", "1,500 days", "Ratio"], [(few, many, many / few)])


def start():
    """Seconds of a new process."""

    def timed(*arguments):
        command = [sys.executable, *arguments]
        return seconds(
            lambda: subprocess.run(command, check=True, capture_output=True), 9
        )

    ours, theirs = timed("-m", "skfts", "--help"), timed("-c", "import numpy")
    table(["skfts --help", "import numpy", "Ratio"], [(ours, theirs, ours / theirs)])


if __name__ == "__main__":
    run(grids, updates, gaps, start)

"""Changes in curves: false points, intervals, stationarity, alarms and real events."""

import warnings

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from skfts import ChangeMonitor, CurveChangePointDetector, CurveOutlierDetector
from skfts.diagnostics import stationarity_test
from skfts.metrics import hausdorff

from ._harness import draws, run, seconds, table
from .command import ROOT, python, with_baseline
from .day_ahead import folded

N_POINTS = 24
KINDS = [
    "normal",
    "t(3) values",
    "t(3) curves",
    "memory 0.5",
    "memory 0.8",
    "changing variance",
    "seasons",
    "gaps",
    "trend",
    "all but the trend",
]
EVENTS = {
    "marathon": ["2014-11-01", "2014-11-02"],
    "Thanksgiving": ["2014-11-27"],
    "Christmas": ["2014-12-25"],
    "New Year": ["2015-01-01"],
    "snowstorm": ["2015-01-27"],
}


def noise(rng, n, is_smooth, memory=0.0, heavy=None):
    """Return white or Brownian curves of variance 1 in the mean."""
    size = (n + 50, N_POINTS)
    shocks = (
        rng.standard_t(3, size) / np.sqrt(3)
        if heavy == "values"
        else rng.normal(size=size)
    )
    if heavy == "curves":
        shocks /= np.sqrt(rng.chisquare(3, (n + 50, 1)))
    if is_smooth:
        shocks = shocks.cumsum(axis=1) / np.sqrt((N_POINTS + 1) / 2)
    return lfilter([np.sqrt(1 - memory**2)], [1, -memory], shocks, axis=0)[50:]


def disturbed(rng, n, kind, is_smooth):
    def has(name):
        return kind in (name, "all but the trend")

    memory = 0.8 if kind == "memory 0.8" else 0.5 * has("memory 0.5")
    heavy = "values" if kind == "t(3) values" else "curves" * has("t(3) curves")
    X, days = noise(rng, n, is_smooth, memory, heavy), np.arange(n)
    if has("changing variance"):
        X *= np.where(days < rng.integers(n // 6, 5 * n // 6), 0.5, 1.5)[:, None]
    if has("seasons"):
        X += rng.normal(size=(7, N_POINTS))[days % 7]
        X += 3 * np.sin(2 * np.pi * (days / 365.25 + rng.random()))[:, None]
    if kind == "trend":
        X += 5 * days[:, None] / n
    if has("gaps"):
        X[rng.random(X.shape) < 0.1] = X[rng.random(n) < 0.05] = np.nan
        X[n // 8 : n // 4] = X[3 * n // 4 :, :6] = np.nan
    return pd.DataFrame(X, pd.date_range("2020-01-01", periods=n))


def false_and_true(seed, kind, is_smooth):
    X = disturbed(np.random.default_rng(seed), 400, kind, is_smooth)
    steady = CurveChangePointDetector().fit(X).change_points_
    X[157:] += 3
    changing = CurveChangePointDetector().fit(X).change_points_
    return len(steady) > 0, hausdorff([157], changing, 400) <= 0.025


def false_points():
    """Of 200 series of 400 days: the share with a false point, or a step found."""
    rows = (
        (kind, *np.ravel([draws(false_and_true, 200, kind, s).mean(0) for s in (0, 1)]))
        for kind in KINDS
    )
    header = ["False, white", "Found, white", "False, Brownian", "Found, Brownian"]
    table(["Noise", *header], rows)


def all_regimes(seed, is_smooth, memory, weekend):
    rng = np.random.default_rng(seed)
    lengths = rng.integers(10, 41, rng.integers(3, 16))
    jumps = rng.choice([-1, 1], len(lengths)) * rng.uniform(8, 16, len(lengths))
    days = np.arange(lengths.sum())
    level = jumps.cumsum().repeat(lengths) + weekend * (days % 7 >= 5)
    X = noise(rng, len(days), is_smooth, memory) + level[:, None]
    found = CurveChangePointDetector().fit(X).change_points_
    return np.array_equal(found, lengths.cumsum()[:-1])


def regimes():
    """The share of 200 series of 3 to 15 regimes in which every point is right."""
    designs = [(0, 0), (0.5, 0), (0, 5), (0.5, 5)]
    rows = (
        (*d, *(draws(all_regimes, 200, s, *d).mean() for s in (False, True)))
        for d in designs
    )
    table(["Memory", "Weekend", "White", "Brownian"], rows)


def any_point(seed, kind, n, memory):
    rng = np.random.default_rng(seed)
    shocks = rng.standard_t(5, (n + 50, N_POINTS)).cumsum(axis=1)
    X = lfilter([1], [1, -memory], shocks, axis=0)[50:]
    return CurveChangePointDetector(kind=kind).fit(X).change_points_.size > 0


def kinds():
    """The share of 200 Brownian series with t(5) steps that get a false point."""
    names = ["mean", "covariance", "operator"]
    rows = (
        (n, memory, *(draws(any_point, 200, k, n, memory).mean() for k in names))
        for n in (40, 100, 300)
        for memory in (0, 0.5, 0.9)
    )
    table(["Curves", "Memory", *names], rows)


def far_from_bends(seed, is_smooth, memory):
    rng, rows = np.random.default_rng(seed), np.arange(400)
    knots = rng.integers(60, 340, rng.integers(1, 4))
    slopes = rng.choice([-1, 1], len(knots)) * rng.uniform(0.02, 0.08, len(knots))
    level = 0.01 * rows + np.maximum(rows[:, None] - knots, 0) @ slopes
    X = noise(rng, 400, is_smooth, memory) + level[:, None]
    found = CurveChangePointDetector().fit(X).change_points_
    return (np.abs(found[:, None] - knots).min(axis=1) > 25).any()


def bends():
    """The share of 200 bent trends that get a jump over 25 rows from any bend."""
    rows = (
        (m, *(draws(far_from_bends, 200, s, m).mean() for s in (False, True)))
        for m in (0, 0.5)
    )
    table(["Memory", "White", "Brownian"], rows)


def changed_operator(seed, is_smooth, before, after):
    rng = np.random.default_rng(seed)
    X, change = noise(rng, 300, is_smooth), rng.integers(100, 200)
    for row in range(1, 300):
        X[row] += (before if row < change else after) * X[row - 1]
    detector = CurveChangePointDetector(kind="operator").fit(X)
    if len(detector.change_points_) != 1:
        return False, np.nan
    [(first, last)] = detector.confidence_intervals()
    return abs(detector.change_points_[0] - change) <= 15, first <= change <= last


def operators():
    """Of 200 series of 300 curves: one point within 15 rows, and its 95% interval."""
    designs = [(s, 0.8, after) for s in (False, True) for after in (-0.8, 0.3)]
    rows = (
        (
            ["white", "Brownian"][d[0]],
            *d[1:],
            *np.nanmean(draws(changed_operator, 200, *d), 0),
        )
        for d in designs
    )
    table(["Curves", "Before", "After", "Placed", "Held"], rows)


STEPS = """
import numpy as np
rng = np.random.default_rng(0)
X = rng.normal(size=({n}, {width})) + (np.arange({n}) * 5 // {n} % 2)[:, None]
"""
TIMED = """
import timeit
assert np.allclose(find()[:4], np.arange(1, 5) * len(X) // 5, atol=2)
print(min(timeit.repeat(find, number=1, repeat=15)))
"""
OURS = """
from skfts import CurveChangePointDetector
find = lambda: CurveChangePointDetector({penalty!r}).fit(X).change_points_
"""
# Our cost is a mean over the points of a curve, and theirs a sum.
PEERS = [
    """
from ruptures import KernelCPD
find = lambda: KernelCPD("linear", min_size=5).fit(X).predict(pen=3.0 * X.shape[1])
""",
    """
from skchange.detectors import PELT
from skchange.interval_scorers import L2Cost
find = lambda: PELT(L2Cost(), 3.0 * X.shape[1], min_segment_length=5).fit(X).predict(X)
""",
]


def speed():
    """Milliseconds to find four changes, and our time over that of the others."""

    def rows(trees):
        for n, width in ((300, 24), (3000, 96)):
            for penalty in (3.0, "auto"):
                ours = OURS.format(penalty=penalty)
                runs = [(tree, ours) for tree in trees]
                runs += [(ROOT, peer) for peer in PEERS if penalty != "auto"]
                data = STEPS.format(n=n, width=width)
                now, *others = (
                    float(python(tree, ["-c", data + code + TIMED])[2])
                    for tree, code in runs
                )
                ratios = [now / other for other in others] + [""] * (3 - len(others))
                yield f"{n} x {width}", penalty, 1000 * now, *ratios

    header = ["Curves", "Penalty", "ms", "Over 0.2.0", "Over ruptures", "Over skchange"]
    table(header, with_baseline(rows, "5c7bb2a"))


def interval(seed, jump, memory, is_smooth):
    X = noise(np.random.default_rng(seed), 200, is_smooth, memory)
    X[77:] += jump
    detector = CurveChangePointDetector().fit(X)
    if len(detector.change_points_) == 0:
        return 0, np.nan, np.nan
    nearest = np.abs(detector.change_points_ - 77).argmin()
    first, last = detector.confidence_intervals()[nearest]
    return 1, first <= 77 <= last, last - first + 1


def intervals():
    """95% intervals among 200 curves, over the draws of 200 that find a change."""
    designs = [(jump, 0.5, False) for jump in (0.5, 1)]
    designs += [(jump, 0.5, True) for jump in (1, 1.5, 3)] + [(2, 0.8, True)]
    rows = (
        (
            ["white", "Brownian"][d[2]],
            d[1],
            d[0],
            *np.nanmean(draws(interval, 200, *d), 0),
        )
        for d in designs
    )
    table(["Curves", "Memory", "Jump", "Found", "Held", "Mean width"], rows)


def rejections(seed, shape):
    rng, results = np.random.default_rng(seed), []
    shocks = noise(rng, 250, shape != "white")
    if shape == "one direction":
        shocks = np.outer(shocks[:, -1], np.ones(N_POINTS))
    for memory in (0, 0.5, 0.8, 1):
        X = lfilter([1], [1, -memory], shocks, axis=0)[50:]
        results.append(stationarity_test(X).pvalue < 0.05)
    return results


def stationarity():
    """The share of 1,000 series of 200 curves that is rejected at 5%, by memory."""
    shapes = ["white", "Brownian", "one direction"]
    rows = ((shape, *draws(rejections, 1000, shape).mean(0)) for shape in shapes)
    table(["Curves", "0", "0.5", "0.8", "Random walk"], rows)


def false_alarms(seed, kind, n, run_length):
    X = disturbed(np.random.default_rng(seed), n + 1000, kind, is_smooth=True)
    monitor = ChangeMonitor(run_length).fit(X[:n])
    return monitor.predict(X[n:]).sum() / (X[n:].notna().any(axis=1).sum() / run_length)


def alarms():
    """False alarms over those due, in 1,000 rows after each of 200 fits."""
    designs = [("normal", 100, 500), ("memory 0.5", 100, 500), ("memory 0.5", 300, 500)]
    designs += [("memory 0.5", 300, 100), ("memory 0.8", 300, 500)]
    designs += [("t(3) curves", 300, 500), ("seasons", 730, 500)]
    rows = ((*design, draws(false_alarms, 200, *design).mean()) for design in designs)
    table(["Noise", "Rows fitted", "run_length", "Ratio"], rows)


JUMPS = (0.5, 1, 2, 4)


def delays(seed, memory, is_smooth):
    X = noise(np.random.default_rng(seed), 850, is_smooth, memory)
    monitor = ChangeMonitor().fit(X[:300]).update(X[300:350])
    return [np.append(monitor.predict(X[350:] + j), True).argmax() + 1 for j in JUMPS]


def delay():
    """The median number of rows to the alarm, by the jump in standard deviations."""
    designs = [(0, False), (0.5, False), (0, True), (0.5, True)]
    rows = (
        (["white", "Brownian"][d[1]], d[0], *np.median(draws(delays, 200, *d), axis=0))
        for d in designs
    )
    table(["Curves", "Memory", *map(str, JUMPS)], rows)
    X = noise(np.random.default_rng(0), 36_800, True)
    monitor = ChangeMonitor().fit(X[:300])
    early = seconds(lambda: monitor.update(X[300:301]), 20)
    monitor.update(X[300:])
    late = seconds(lambda: monitor.update(X[300:301]), 20)
    print(
        f"\nAn update after 36,500 rows takes {late / early:.2f} of the first's time."
    )


def lockdowns():
    france, auckland = folded("france_load"), folded("auckland_pedestrians")
    weather = {"target": "load", "holidays": "FR"}
    return [
        ("France", france, weather, "2020-03-17"),
        ("France, from 2018", france["2018":], weather, "2020-03-17"),
        ("France, load alone", france["load"], {"holidays": "FR"}, "2020-03-17"),
        ("Auckland", auckland, {}, "2020-03-26"),
        ("Auckland", auckland, {}, "2021-08-18"),
        ("Auckland, to 2020", auckland[:"2020"], {"holidays": "NZ"}, "2020-03-26"),
    ]


def dated(name, X, params, day):
    detector = CurveChangePointDetector(**params).fit(X)
    misses = (pd.DatetimeIndex(detector.change_times_) - pd.Timestamp(day)).days
    if len(misses) == 0:
        return name, day, "none", "", 0
    nearest = np.abs(misses).argmin()
    first, last = X.index[detector.confidence_intervals()[nearest]]
    return name, day, misses[nearest], f"{first:%m-%d} to {last:%m-%d}", len(misses)


def real():
    """The rank of Numenta's events among 215 days, and the dates of lockdowns."""
    taxi = folded("nyc_taxi")
    scores = CurveOutlierDetector().fit(taxi).score_samples(taxi)
    ranks = pd.Series(scores, taxi.index).rank().astype(int)
    table(
        list(EVENTS), [[ranks[pd.to_datetime(days)].min() for days in EVENTS.values()]]
    )
    print()
    header = ["Data", "Lockdown", "Days off", "95% interval", "Changes in all"]
    table(header, (dated(*case) for case in lockdowns()))


if __name__ == "__main__":
    warnings.filterwarnings("ignore", "The calm stretch")
    run(
        false_points,
        regimes,
        kinds,
        bends,
        operators,
        speed,
        intervals,
        stationarity,
        alarms,
        delay,
        real,
    )

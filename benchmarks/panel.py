"""Panels: Tables 1 to 5 of Chang, Fang, Qiao and Yao, speed and memory."""

import warnings

import numpy as np
import pandas as pd
from scipy.stats import gmean

from skfts import (
    ForecastPipeline,
    NaiveForecaster,
    PanelSegmenter,
    SegmentedVARForecaster,
)
from skfts._core.data.curves import as_curves
from skfts._core.stats.bases import fourier_basis
from skfts.datasets import make_large_panel, make_panel
from skfts.metrics import subspace_distance
from skfts.panel._base import whiten
from skfts.preprocessing import CurveImputer

from ._harness import data_path, draws, isolated, load, run, seconds, table

# (example, n): all groups, all or one fewer, MaxE, AvgE, SegV, UniV.
TABLE_1 = {
    (1, 200): (0.626, 0.930, 0.128, 0.079, 1.081, 1.584),
    (1, 400): (0.722, 0.988, 0.089, 0.053, 1.048, 1.598),
    (1, 800): (0.772, 0.998, 0.053, 0.030, 1.026, 1.596),
    (1, 1600): (0.880, 1.000, 0.035, 0.019, 1.014, 1.651),
    (2, 200): (0.324, 0.490, 0.301, 0.183, 1.291, 1.708),
    (2, 400): (0.444, 0.688, 0.193, 0.115, 1.174, 1.836),
    (2, 800): (0.644, 0.874, 0.117, 0.069, 1.089, 1.841),
    (2, 1600): (0.806, 0.972, 0.072, 0.041, 1.059, 1.862),
    (3, 200): (0.032, 0.086, 0.426, 0.273, 1.477, 1.805),
    (3, 400): (0.178, 0.344, 0.347, 0.195, 1.363, 1.967),
    (3, 800): (0.410, 0.616, 0.241, 0.128, 1.166, 2.033),
    (3, 1600): (0.622, 0.832, 0.157, 0.077, 1.091, 2.001),
}
# (p, delta, n): effective share at R = 1, 5, 10; error at those; SegV; UniV.
TABLES_2_AND_3 = {
    (30, 0.1, 200): (0.706, 0.556, 0.546, 1.243, 1.225, 1.222, 1.814, 1.631),
    (30, 0.1, 400): (1.000, 1.000, 1.000, 1.095, 1.091, 1.087, 1.901, 1.735),
    (30, 0.5, 200): (0.588, 0.436, 0.420, 1.268, 1.255, 1.250, 1.815, 1.635),
    (30, 0.5, 400): (1.000, 1.000, 1.000, 1.134, 1.128, 1.128, 1.903, 1.740),
    (60, 0.1, 200): (0.298, 0.148, 0.144, 1.249, 1.250, 1.249, 1.813, 1.599),
    (60, 0.1, 400): (1.000, 1.000, 1.000, 1.110, 1.104, 1.099, 1.907, 1.682),
    (60, 0.5, 200): (0.194, 0.078, 0.072, 1.285, 1.282, 1.281, 1.813, 1.603),
    (60, 0.5, 400): (0.996, 0.990, 0.990, 1.149, 1.142, 1.141, 1.905, 1.684),
}
PAPER = {"n_components": "ratio", "period": 1}
UNIV = {"segmentation": "none", **PAPER}
SEGV = {"method": "eigen", **PAPER}
FTSEGV = {
    rounds: {"threshold": "cv", "n_rounds": rounds, **SEGV} for rounds in (1, 5, 10)
}
N_TEST = 20


def judge(model, Y, mixing, groups):
    """Return how many groups an effective segmentation lacks, MaxE and AvgE."""
    white = whiten(Y - Y.mean(axis=0))[0]
    found = [white @ model.mixing_[:, group] for group in model.groups_]
    squares = np.array(
        [
            [subspace_distance(white @ mixing[:, g], B) ** 2 for B in found]
            for g in groups
        ]
    )
    ranks = np.bincount(squares.argmin(axis=1), list(map(len, groups)), len(found))
    effective = len(found) > 1 and list(ranks) == list(map(len, model.groups_))
    short = len(groups) - len(found) if effective else np.inf
    errors = squares.min(axis=1) if short == 0 else np.array([np.nan])
    return short, errors.max(), errors.mean()


def oracle_error(Y, mixing, groups):
    Z = Y @ np.linalg.inv(mixing).T
    misses = np.empty_like(Z[-N_TEST:])
    for group in groups:
        # As one long curve, a group is neither mixed nor split.
        grid = np.linspace(0, 1, Z.shape[1])
        part = np.ascontiguousarray(
            Z[:, :, group] * np.sqrt(np.where(grid % 1, 1, 0.5))[:, None]
        )
        part = np.pad(part.reshape(len(Z), -1), ((0, 0), (1, 1)))
        model = SegmentedVARForecaster(**UNIV).fit(part[:-N_TEST])
        miss = (part[-N_TEST:] - model.predict(part[-N_TEST:]))[:, 1:-1]
        misses[:, :, group] = (
            miss.reshape(N_TEST, -1, len(group))
            / np.sqrt(np.where(grid % 1, 1, 0.5))[:, None]
        )
    return np.mean((misses @ mixing.T) ** 2)


def one_draw(seed, make, n, design, settings):
    X, *truth = make(n + N_TEST, return_truth=True, random_state=seed, **design)
    Y = X.data_matrix
    oracle, rows = oracle_error(Y, *truth), []
    for options in settings:
        model = SegmentedVARForecaster(**options).fit(Y[:n])
        error = model.score(Y[n:]) ** 2 / oracle
        rows.append((*judge(model, Y[:n], *truth), error, len(model.groups_)))
    return rows


def beside(ours, printed):
    return [f"{a:.2f} ({b:.2f})" for a, b in zip(ours, printed, strict=True)]


def fixed_p(scaling, methods):
    for (example, n), printed in TABLE_1.items():
        design, settings = {"example": example, "scaling": scaling}, [*methods.values()]
        count = 200 if n == 200 else 50
        results = draws(one_draw, count, make_panel, n, design, [*settings, UNIV])
        for i, name in enumerate(methods):
            short = results[:, i, 0]
            ours = [np.mean(short == 0), np.mean(short <= 1)]
            ours += [*np.nanmean(results[:, i, 1:4], axis=0), results[:, -1, 3].mean()]
            yield (6, 10, 15)[example - 1], n, name, *beside(ours, printed)


FIXED_P = ["p", "n", "Method", "All groups", "Or one fewer", "MaxE", "AvgE", "Error"]


def table1():
    """200 draws at n = 200 and 50 otherwise, with the printed values in brackets."""
    table([*FIXED_P, "UniV"], fixed_p("norm", {"default": {}, "SegV": SEGV}))


def large_p(scaling, settings, count):
    """Yield each design with its effective shares, errors and numbers of groups."""
    for p, leakage, n in TABLES_2_AND_3:
        design = {"n_series": p, "leakage": leakage, "scaling": scaling}
        results = draws(one_draw, count, make_large_panel, n, design, settings)
        effective = np.isfinite(results[..., 0]).mean(axis=0)
        yield (p, leakage, n), effective, *results[..., 3:].mean(axis=0).T


def tables23():
    """50 draws: effective shares, errors over the oracle's, and numbers of groups."""
    names = ["default", *(f"R = {rounds}" for rounds in FTSEGV), "SegV", "UniV"]

    def rows():
        settings = [{}, *FTSEGV.values(), SEGV, UNIV]
        for design, effective, errors, groups in large_p("norm", settings, 50):
            printed, label = TABLES_2_AND_3[design], "{}, {}, {}".format(*design)
            shares = beside(effective[1:5], (*printed[:3], 0))
            yield label, "effective", f"{effective[0]:.2f}", *shares, ""
            yield "", f"groups, of {design[0] // 3}", *groups[:5].round(1), ""
            yield "", "error", f"{errors[0]:.2f}", *beside(errors[1:], printed[3:])

    table(["p, delta, n", "Measure", *names], rows())


def radius():
    """The same designs under the scaling that the paper's text gives."""
    table([*FIXED_P, "UniV"], fixed_p("radius", {"default": {}}))
    print()
    results = large_p("radius", [{}, FTSEGV[1], FTSEGV[5]], 20)
    names = ["default", "R = 1", "R = 5"]
    table(
        ["p, delta, n", *(f"{m}: {n}" for m in ("Effective", "Error") for n in names)],
        (
            ("{}, {}, {}".format(*design), *effective, *errors.round(2))
            for design, effective, errors, _ in results
        ),
    )


def panel(name):
    curves = as_curves(load(name), allow_nan=True)
    return curves.values.reshape(len(curves), *curves.layout.shape)


def on_fourier(Y, count):
    basis = fourier_basis((np.arange(Y.shape[1]) + 0.5) / Y.shape[1], count)
    return np.linalg.pinv(basis) @ basis @ Y


def log_mortality(sex):
    rates = panel(f"japan_mortality_{sex}_smoothed.csv.gz")[:43, :96]
    logs = np.log(np.where(rates > 0, rates, np.nan))
    # Hyogo's few zeros take the median of the other prefectures.
    return np.where(np.isnan(logs), np.nanmedian(logs, axis=2, keepdims=True), logs)


def rolling_errors(model, Y, start):
    errors = np.full((len(Y), 3, 2), np.nan)
    for origin in range(start, len(Y)):
        future = Y[origin : origin + 3]
        misses = future - model.fit(Y[:origin]).forecast(len(future))
        errors[origin, : len(future)] = np.transpose(
            [np.nanmean(np.abs(misses) ** k, axis=(1, 2)) for k in (1, 2)]
        )
    return np.nanmean(errors, axis=0).T.ravel()


def with_gaps_filled(model, Y):
    steps = [("fill", CurveImputer()), ("model", model)]
    return ForecastPipeline(steps) if np.isnan(Y).any() else model


def tables45():
    """MAE, then MSE, at horizons 1 to 3 on an expanding window; printed in brackets."""
    cases = [
        ("UK", on_fourier(panel("uk_temperature.csv"), 10), 41),
        ("Japan, female", log_mortality("female"), 33),
        ("Japan, male", log_mortality("male"), 33),
    ]
    printed = {
        ("UK", "SegV"): (0.786, 0.806, 0.827, 1.073, 1.075, 1.155),
        ("UK", "FTSegV"): (0.789, 0.806, 0.828, 1.077, 1.073, 1.158),
        ("UK", "UniV"): (0.936, 0.951, 0.976, 1.450, 1.450, 1.458),
        ("Japan, female", "SegV"): (0.1393, 0.1414, 0.1468, 0.0482, 0.0470, 0.0486),
        ("Japan, female", "FTSegV"): (0.1392, 0.1417, 0.1468, 0.0484, 0.0471, 0.0484),
        ("Japan, female", "UniV"): (0.1602, 0.1858, 0.2136, 0.0523, 0.0618, 0.0737),
        ("Japan, male", "SegV"): (0.1374, 0.1461, 0.1543, 0.0436, 0.0453, 0.0481),
        ("Japan, male", "FTSegV"): (0.1376, 0.1444, 0.1521, 0.0435, 0.0446, 0.0473),
        ("Japan, male", "UniV"): (0.1568, 0.1855, 0.2167, 0.0485, 0.0595, 0.0743),
    }
    models = {
        "default": SegmentedVARForecaster(),
        "alone": SegmentedVARForecaster(segmentation="none"),
        "SegV": SegmentedVARForecaster(**SEGV),
        "FTSegV": SegmentedVARForecaster(**FTSEGV[1]),
        "UniV": SegmentedVARForecaster(**UNIV),
        "mean": NaiveForecaster("mean"),
        "last": NaiveForecaster(),
    }

    def rows():
        for data, Y, start in cases:
            for name, model in models.items():
                model = with_gaps_filled(model, Y)
                cells = [f"{e:.3g}" for e in rolling_errors(model, Y, start)]
                for i, value in enumerate(printed.get((data, name), ())):
                    cells[i] += f" ({value:.3g})"
                yield data, name, *cells

    table(
        ["Data", "Model", *(f"{e} {h}" for e in ("MAE", "MSE") for h in (1, 2, 3))],
        rows(),
    )


def hourly(name, first_year):
    """Return two years of an hourly file, without the series that start later."""
    frame = pd.read_csv(data_path(name), index_col=0, parse_dates=True)
    hours = pd.date_range(f"{first_year}", periods=730 * 24, freq="h")
    frame = frame.groupby(level=0).mean().reindex(hours)
    return frame.loc[:, frame.notna().mean() > 0.8].to_numpy().reshape(730, 24, -1)


def daily():
    """One-step RMSE on the days after one fit, and the default's over the others'."""
    cases = [
        ("NYISO, 2016-17", hourly("nyiso_zones.csv.gz", 2016), 550),
        ("Auckland, 2024-25", hourly("auckland_pedestrians.csv.gz", 2024) ** 0.5, 550),
        ("Smart meters", panel("sgsc_smart_meters.csv.gz"), 312),
        ("Taiwan", panel("taiwan_south_pm25.csv.gz"), 3285),
    ]
    ratios = []

    def rows():
        for name, Y, n in cases:
            models = [
                with_gaps_filled(SegmentedVARForecaster(**options), Y).fit(Y[:n])
                for options in ({}, {"segmentation": "none"}, UNIV)
            ]
            misses = np.array([Y[n:] - model.predict(Y[n:]) for model in models])
            errors = np.sqrt(np.nanmean(misses**2, axis=(1, 2, 3)))
            ratios.append(errors[0] / errors[1:])
            yield name, errors[0], *ratios[-1]
        yield "geometric mean of the first two", np.nan, *gmean(ratios[:2])

    table(["Data", "Default", "Over each series alone", "Over UniV"], rows())


def design(n, p, noise=0.0):
    Y = make_large_panel(n, 48, n_series=p, random_state=0).data_matrix
    return Y + np.random.default_rng(0).normal(0, noise, Y.shape)


def large_fit(method, n, p):
    Y = design(n, p, 0.1)
    return seconds(lambda: SegmentedVARForecaster(method).fit(Y).forecast(), 1)


def speed():
    """Seconds to segment 60 series of 48 points, and memory on larger panels."""

    def row(n, noise):
        Y = design(n, 60, noise)
        flat = Y.reshape(n, -1)
        dense = seconds(
            lambda: [np.square(flat[: n - k].T @ flat[k:]).sum() for k in range(6)]
        )
        eigen, joint = (
            seconds(lambda m=m: PanelSegmenter(m).fit(Y), 5) for m in ("eigen", "joint")
        )
        return n, noise, eigen, dense / eigen, joint / eigen

    header = [
        "Curves",
        "Added noise",
        "eigen",
        "Autocovariances on the grid / eigen",
        "joint / eigen",
    ]
    table(header, (row(n, noise) for n in (200, 400) for noise in (0.0, 0.1)))
    print()
    cases = [("joint", 400, 200), ("eigen", 200, 1000)]
    table(
        ["Method", "Curves", "Series", "Seconds", "Peak MB"],
        ((*c, *isolated(large_fit, *c)) for c in cases),
    )


if __name__ == "__main__":
    warnings.filterwarnings("ignore", "Mean of empty slice")
    run(table1, tables23, radius, tables45, daily, speed)

"""Seasons, gaps, outliers and changing noise are no changes, and hide none."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import lfilter
from sklearn.linear_model import Lasso

from skfts import ChangePointRegressor, ChangePointRegressorCV, CurveChangePointDetector
from skfts.changepoint._costs import LassoCost, MeanCost
from skfts.changepoint._design import Design
from skfts.changepoint._joint import Problem
from skfts.changepoint._weights import Weights
from skfts.datasets import make_changing_regression
from skfts.preprocessing import fold_series

ROWS = np.arange(800)
DAYS = pd.date_range("2021-01-04", periods=800)


def dated(values, freq="D"):
    return pd.DataFrame(values, pd.date_range(DAYS[0], periods=len(values), freq=freq))


def points(X, **params):
    return CurveChangePointDetector(**params).fit(X).change_points_.tolist()


def test_weighted_costs_equal_direct_fits(rng):
    rows, weights = (
        rng.normal(size=(20, 3)),
        rng.random((20, 3)) * (rng.random((20, 3)) > 0.2),
    )
    means = np.average(rows[4:15], 0, weights[4:15])
    expected = np.sum(weights[4:15] * (rows[4:15] - means) ** 2)
    assert_allclose(MeanCost(rows, weights).from_first(np.array([4, 15])), expected)
    row_weights = 0.1 * rng.random(20)
    table = np.column_stack([rows + 3, np.ones(20)]) * np.sqrt(row_weights)[:, None]
    beta, intercept, _ = LassoCost(Design(table), 0.01, 1e-9).fit(0, 20)
    lasso = Lasso(0.01 * np.sqrt(20) / (2 * row_weights.sum()), tol=1e-12)
    lasso.fit(rows[:, :2] + 3, rows[:, 2] + 3, row_weights)
    assert_allclose([*beta[0], *intercept], [*lasso.coef_, lasso.intercept_], atol=1e-6)


def test_the_joint_fit_equals_least_squares_in_each_column(rng):
    rows, weights = rng.normal(size=(40, 3)), rng.random(40)
    is_used, block = rng.random((40, 3)) > 0.2, rng.normal(size=(40, 2))
    problem = Problem(
        rows * is_used, Weights(weights, is_used), {"block": block}, ROWS[:40]
    )

    def squares(edges, terms=block):
        design = np.column_stack([ROWS[:40, None] >= edges, terms])
        roots = (np.sqrt(weights)[:, None] * is_used).T
        fits = zip(roots, rows.T, strict=True)
        return sum(np.linalg.lstsq(r[:, None] * design, r * y)[1][0] for r, y in fits)

    fit, whole = problem.regress([12, 30], ["block"]), squares([0, 12, 30])
    assert_allclose(weights @ (fit.residuals**2).sum(axis=1), whole)
    assert_allclose(fit.losses, np.array([squares([0, 30]), squares([0, 12])]) - whole)
    without = squares([0, 12, 30], block[:, :0])
    assert_allclose(problem.block_losses(fit)["block"], without - whole)


def yearly(X, rng):
    return X + 10 * np.sin(2 * np.pi * ROWS / 365.25 + 1)[:, None]


def weekly_with_absent_days(X, rng):
    X = X + 9 * (DAYS.day_of_week >= 5)[:, None]
    return X.drop(DAYS[rng.choice(300, 40, replace=False)])


def gaps(X, rng):
    X = X.mask(rng.random(X.shape) < 0.4)
    X.iloc[100:160] = X.iloc[:450, :4] = np.nan
    return X


def wild(X, rng):
    X.iloc[40, 7], X.iloc[600], X.iloc[-1, 2] = 9999, -999, 1e7
    return X


def noisier(X, rng):
    return X + 5 * rng.standard_t(3, (800, 1)) * (ROWS >= 600)[:, None]


def trending(X, rng):
    return X + 0.03 * ROWS[:, None]


def undated_year(X, rng):
    return yearly(X, rng).reset_index(drop=True)


@pytest.mark.parametrize("step", [0, 2])
@pytest.mark.parametrize(
    "disturb",
    [yearly, undated_year, weekly_with_absent_days, gaps, wild, noisier, trending],
)
def test_only_the_step_is_found(rng, disturb, step):
    X = disturb(dated(rng.normal(size=(800, 12)) + step * (ROWS >= 333)[:, None]), rng)
    model = CurveChangePointDetector().fit(X)
    found = X.index[model.change_points_].tolist()
    assert found == [333 if disturb is undated_year else DAYS[333]] * bool(step)
    assert_allclose(model.jump_sizes_, [step] * bool(step), rtol=0.25)
    assert model.trend_ == (disturb is trending)


def test_a_week_of_hourly_curves_is_a_cycle(rng):
    hours = np.arange(4 * 168)
    X = dated(rng.normal(size=(len(hours), 4)) + 8 * (hours % 168 < 120)[:, None], "h")
    model = CurveChangePointDetector().fit(X)
    assert (model.periods_, model.change_points_.size) == ([168], 0)
    assert len(points(X, period=1)) == 7


def test_spells_and_staircases_are_changes(rng):
    noise = rng.normal(size=(300, 12))
    assert points(noise + 4 * np.isin(ROWS[:300], range(140, 146))[:, None]) == [
        140,
        146,
    ]
    assert points(noise + 2 * (ROWS[:300] // 60)[:, None]) == [60, 120, 180, 240]
    assert_allclose(
        points(noise + 0.8 * (ROWS[:300] // 75 % 2)[:, None]), [75, 150, 225], atol=2
    )
    ramp = noise + ROWS[:300, None] / 30
    assert points(ramp) == []
    assert points(ramp, trend=False) != []


def test_an_explicit_penalty_weighs_every_value_alike(rng):
    X = rng.normal(size=(100, 4))
    X[40, 2] = 9999
    first, second = points(X, penalty=30.0)
    assert first <= 40 < second == first + 5


def test_holidays_and_covariates_explain_a_change(rng):
    heat = rng.normal(size=(400, 6)) + 3 * (ROWS[:400] >= 100)[:, None]
    is_closed = np.isin(ROWS[:400], [*range(200, 210), *range(350, 360)])
    load = 2 * heat + rng.normal(size=heat.shape) - 9 * is_closed[:, None]
    load[300:] += np.arange(6)
    X = pd.concat({"load": dated(load), "heat": dated(heat)}, axis=1)
    assert {100, 200, 210} <= set(points(X["load"]))
    model = CurveChangePointDetector(target="load", holidays=DAYS[:400][is_closed]).fit(
        X
    )
    assert model.change_points_.tolist() == [300]
    assert_allclose(model.jumps_.data_matrix.ravel(), np.arange(6), atol=0.4)
    assert model.transform(X).shape == load.shape
    assert_allclose(model.inverse_transform(model.transform(X)), load, atol=1e-9)


def test_counts_are_searched_on_a_steadier_scale(rng):
    rates = np.outer(np.where(ROWS[:300] < 170, 1, 0.5), np.geomspace(5, 500, 12))
    model = CurveChangePointDetector().fit(rng.poisson(rates))
    assert (model.power_, model.change_points_.tolist()) == (0.5, [170])
    assert_allclose(model.jumps_.data_matrix.ravel(), -rates[-1], rtol=0.2)


def test_intervals_cover_and_narrow(rng):
    draws = lfilter([1], [1, -0.5], rng.normal(size=(25, 150, 1)), axis=1)
    widths = []
    for jump in (2.5, 6):
        step = jump * (ROWS[:150] >= 60)[:, None]
        models = [CurveChangePointDetector().fit(X + step) for X in draws]
        ends = np.vstack([model.confidence_intervals() for model in models])
        assert ((ends[:, 0] <= 60) & (ends[:, 1] >= 60)).sum() >= 22
        widths.append(np.ptp(ends, axis=1).mean())
    assert widths[1] < widths[0] / 3 < 6
    assert CurveChangePointDetector().fit(draws[0]).confidence_intervals().shape == (
        0,
        2,
    )
    with pytest.raises(ValueError, match="confidence_level"):
        models[0].confidence_intervals(95)


def test_a_change_in_a_gap_may_lie_anywhere_in_it(rng):
    X = rng.normal(size=(100, 6)) + 9 * (ROWS[:100] >= 50)[:, None]
    X[45:58] = np.nan
    model = CurveChangePointDetector().fit(X)
    assert_array_equal(model.confidence_intervals(), [[45, 58]])
    assert_array_equal(model.change_points_, [58])


NOISES = {
    "heavy": lambda rng: rng.standard_t(2.5, 800),
    "wild": lambda rng: rng.normal(size=800) + 9999 * (ROWS == 40),
    "memory": lambda rng: lfilter([0.6], [1, -0.8], rng.normal(size=800)),
    "growing": lambda rng: rng.normal(size=800) * np.where(ROWS < 600, 0.5, 4),
    "year": lambda rng: rng.normal(size=800) + 4 * np.sin(ROWS / 58.13),
    "gaps": lambda rng: np.where(ROWS % 100 < 10, np.nan, rng.normal(size=800)),
}


@pytest.mark.parametrize("changes", [[], [333]])
@pytest.mark.parametrize("noise", NOISES)
def test_only_the_regressions_change_is_found(rng, noise, changes):
    X, y, _ = make_changing_regression(
        800, 5, changes, n_informative=3, noise=0, random_state=0
    )
    model = ChangePointRegressor().fit(dated(X), y + NOISES[noise](rng))
    assert_allclose(model.change_points_, changes, atol=2)
    assert_allclose(model.jump_sizes_, [5] * len(changes), rtol=0.15)
    for (first, last), change in zip(
        model.confidence_intervals(), changes, strict=True
    ):
        assert change - 9 < first <= change <= last < change + 9


def test_a_regressions_season_is_predicted(rng):
    X = dated(rng.normal(size=(800, 3)))
    signal = X[0] + 3 * (DAYS.day_of_week == 6) + 4 * np.sin(ROWS / 58.13)
    model = ChangePointRegressor().fit(X[:700], (signal + rng.normal(size=800))[:700])
    assert model.periods_ == [7, 365.25]
    assert_allclose(model.predict(X[703:]), signal[703:], atol=0.6)
    assert_allclose(model.transform(X[703:])[:, 0], model.predict(X[703:]))


def test_a_short_spell_in_a_regression_is_two_changes(rng):
    X = rng.normal(size=(400, 4))
    y = X[:, 0] + rng.normal(size=400) + 12 * np.isin(ROWS[:400], range(200, 208))
    assert ChangePointRegressor().fit(X, y).change_points_.tolist() == [200, 208]


def test_explicit_penalties_and_cross_validation_skip_only_the_gaps():
    X, y, _ = make_changing_regression(200, 10, [83], jump=9, random_state=0)
    X[5, 2], y[20] = np.nan, 40
    for model in (ChangePointRegressor(1.0, 3000.0), ChangePointRegressorCV()):
        assert_array_equal(model.fit(X, y).weights_, ROWS[:200] != 5)
        assert 83 in model.change_points_


@pytest.mark.parametrize(
    ("name", "params", "day"),
    [
        ("france_load", {"target": "load", "holidays": "FR"}, "2020-03-17"),
        ("auckland_pedestrians", {}, "2021-08-18"),
    ],
)
def test_lockdowns_are_dated(data_dir, name, params, day):
    frame = pd.read_csv(data_dir / f"{name}.csv.gz", index_col=0, parse_dates=True)
    X = fold_series(frame["2020":"2021"], partial="drop")
    times = pd.DatetimeIndex(CurveChangePointDetector(**params).fit(X).change_times_)
    assert np.abs((times - pd.Timestamp(day)).days).min() <= 3

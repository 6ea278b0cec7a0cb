"""Forecasts of a curve of which some points have been seen."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone

import skfts
from skfts import NaiveForecaster, PredictionBands, backtest
from skfts.metrics import rmse
from skfts.preprocessing import PowerScaler

POINTS = np.arange(8)
COVARIANCE = 0.8 ** np.abs(POINTS - POINTS[:, None])
MODELS = [
    NaiveForecaster(),
    skfts.FARForecaster(),
    skfts.FPCAForecaster(),
    skfts.FSSAForecaster(),
    skfts.RKHSPointForecaster(),
    skfts.SegmentedVARForecaster(),
    skfts.SmoothingForecaster(),
    skfts.RidgeForecaster(),
    skfts.KernelRidgeForecaster(),
    skfts.ForecastPipeline([("log", PowerScaler(0)), ("far", skfts.FARForecaster())]),
    skfts.EnsembleForecaster([NaiveForecaster(), skfts.FARForecaster()]),
    skfts.AutoForecaster([NaiveForecaster(), skfts.RidgeForecaster()]),
    PredictionBands(skfts.FARForecaster()),
]


def gaussian(n):
    rng = np.random.default_rng(0)
    return rng.multivariate_normal(np.full(8, 50), COVARIANCE, n, method="cholesky")


def showing(rows, points):
    return np.where(np.isin(POINTS, points), rows, np.nan)


@pytest.mark.parametrize("seen", [[0, 1, 2, 3], [7], [1, 4, 5]])
def test_the_rest_is_the_gaussian_conditional_mean(seen):
    X = gaussian(820)
    model = NaiveForecaster("mean").fit(X[:800])
    found = [model.forecast(1, showing(row[None], seen))[0] for row in X[800:]]
    gain = np.linalg.solve(COVARIANCE[np.ix_(seen, seen)], COVARIANCE[seen])
    assert rmse(50 + (X[800:, seen] - 50) @ gain, found) < 0.13


@pytest.mark.parametrize("model", MODELS, ids=lambda model: type(model).__name__)
def test_every_forecaster_keeps_the_seen_points_and_learns_from_them(model):
    X = gaussian(120)
    model = clone(model).fit(X)
    plain = model.forecast(2)
    known = showing(plain[:1] + 2, [0, 1, 2])
    given = model.forecast(2, known)
    assert_array_equal(given[0, :3], known[0, :3])
    assert 0.8 < given[0, 3] - plain[0, 3] < 2.4
    assert_array_equal(model.forecast(2), plain)
    assert_array_equal(model.forecast(2, showing(known, [])), plain)


def test_later_days_follow_the_finished_one():
    X = (gaussian(200) - 50).cumsum(axis=0)
    today, tomorrow = NaiveForecaster().fit(X).forecast(2, showing(X[-1:] + 3, [0, 1]))
    assert_allclose(tomorrow, today)


def test_a_whole_known_curve_acts_as_an_update():
    X = gaussian(101)
    model = skfts.RidgeForecaster().fit(X[:100])
    given = model.forecast(3, X[100:])
    assert_allclose(given, np.vstack([X[100:], model.update(X[100:]).forecast(2)]))
    with pytest.warns(UserWarning, match="every value of the target"):
        model.forecast(1, X[:1])


def test_bands_quantiles_and_paths_narrow_near_the_seen_points():
    X = gaussian(600)
    model = PredictionBands(NaiveForecaster("mean")).fit(X)
    known, due = showing(X[:1], [0, 1, 2, 3]), np.sqrt(1 - COVARIANCE[3, 4:] ** 2)
    for widths in (
        lambda known: np.ptp(model.forecast_interval(1, known), axis=0)[0],
        lambda known: np.ptp(model.forecast_quantiles(known=known), axis=0)[0],
        lambda known: np.ptp(
            np.quantile(model.sample_paths(1, 2000, known, 0), [0.1, 0.9], axis=0), 0
        )[0],
    ):
        assert_allclose(widths(known) / widths(None), [0, 0, 0, 0, *due], atol=0.13)


def test_one_series_of_a_panel_informs_another():
    a = gaussian(300)
    b = a + 0.1 * np.random.default_rng(1).normal(size=a.shape)
    X = pd.concat({"a": pd.DataFrame(a), "b": pd.DataFrame(b)}, axis=1)
    model = NaiveForecaster("mean").fit(X)
    known = pd.DataFrame(np.nan, [300], X.columns)
    known["a"] = np.full((1, 8), 52.0)
    assert_allclose(model.forecast(1, known)["b"], 52, atol=0.6)


def test_too_few_errors_are_reported():
    X = gaussian(6)
    with pytest.warns(UserWarning, match="too few"):
        NaiveForecaster().fit(X).forecast(1, showing(X[:1], [0]))


@pytest.mark.parametrize("ahead", [0, 1])
@pytest.mark.parametrize("model", [MODELS[1], MODELS[7], MODELS[11]], ids=str)
def test_backtest_replays_forecast(model, ahead):
    X = pd.DataFrame(gaussian(106), pd.date_range("2022-01-01", periods=106))
    result = backtest(model, X, 100, refit=False, issued_at=3, curves_ahead=ahead)
    model = clone(model).fit(X[: 100 - ahead])
    for i in range(6):
        today = X[100 - ahead + i :][:1]
        known = today.where(np.tile(POINTS < 3, (1, 1)))
        expected = model.forecast(1 + ahead, known).iloc[-1]
        assert_allclose(result.forecasts.iloc[i], expected, rtol=1e-7)
        model.update(today)
    scored = (result.forecasts - X[100:]).iloc[:, 0 if ahead else 3 :]
    assert result.rmse == pytest.approx(np.sqrt(np.mean(scored.to_numpy() ** 2)))


@pytest.mark.parametrize("model", MODELS, ids=lambda model: type(model).__name__)
def test_an_unseen_point_changes_no_forecast(model):
    X = pd.DataFrame(gaussian(84))
    changed = X.copy()
    changed.iloc[82, 3:] += 5
    changed.iloc[83] += 5
    before, after = (
        backtest(model, data, 80, refit=False, issued_at=3).forecasts
        for data in (X, changed)
    )
    assert_allclose(after[:3], before[:3], rtol=1e-10)
    assert not np.allclose(after[3:], before[3:])


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"issued_at": 0}, "within the grid"),
        ({"issued_at": 8}, "within the grid"),
        ({"curves_ahead": 1}, "needs issued_at"),
    ],
)
def test_a_wrong_point_of_issue_is_named(options, cause):
    with pytest.raises(ValueError, match=cause):
        backtest(NaiveForecaster(), pd.DataFrame(gaussian(40)), 30, **options)

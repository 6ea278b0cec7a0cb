"""Spikes, shifts of level and short series."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import lfilter

from skfts import (
    AutoForecaster,
    FARForecaster,
    NaiveForecaster,
    RidgeForecaster,
    SmoothingForecaster,
    forecast_report,
)
from skfts.metrics import rmse
from skfts.plotting import plot_forecast
from skfts.preprocessing import CurveImputer, SeasonalAdjuster, fold_series

FEW = [NaiveForecaster("mean"), FARForecaster(), SmoothingForecaster()]


def days(n, seed, memory=0.0, weekend=0.0):
    rng = np.random.default_rng(seed)
    level = lfilter([1], [1, -memory], rng.normal(size=(n, 1)), axis=0)
    level += weekend * (np.arange(n) % 7 > 4)[:, None]
    return 50 + 10 * np.sin(np.arange(12) / 2) + level + rng.normal(size=(n, 12))


def auto(candidates=None, **options):
    return AutoForecaster(candidates, verbose=False, **options)


@pytest.mark.parametrize("seed", range(30))
def test_a_wild_cell_or_day_is_found_anywhere_and_nothing_else(seed):
    rng = np.random.default_rng(seed)
    n = rng.integers(14, 150)
    X = days(n, seed, rng.choice([0, 0.7, 1]), rng.choice([0, -8]))
    assert CurveImputer(spikes=True).fit(X).n_missing_ == 0
    is_wild = np.zeros(X.shape, bool)
    is_wild[rng.choice([0, n - 1, rng.integers(n)]), [slice(None), 5][seed % 2]] = True
    spoilt = np.where(is_wild, rng.choice([-999, 500, 1e9]), X)
    expected = CurveImputer().fit_transform(np.where(is_wild, np.nan, X))
    assert_array_equal(CurveImputer(spikes=True).fit_transform(spoilt), expected)


def test_a_second_odd_day_is_believed_and_no_later_one_read():
    X = days(100, 0)
    X[80:] += 200
    imputer = CurveImputer(spikes=True).fit(X[:60])
    filled = imputer.transform(X)
    assert list(np.flatnonzero((filled != X).any(axis=1))) == [80]
    assert_array_equal(imputer.transform(X[:81]), filled[:81])


@pytest.mark.filterwarnings("ignore:The last curve")
@pytest.mark.parametrize(("seed", "row"), [(0, 59), (1, 59), (2, 45), (3, 3)])
def test_a_spike_steers_neither_fit_nor_forecast(seed, row):
    X = days(74, seed, 0.7, -8)
    spoilt = X[:60].copy()
    spoilt[row] *= 10
    model = auto().fit(spoilt)
    assert model.n_spikes_ == 12
    clean = rmse(X[60:], auto().fit(X[:60]).forecast(14))
    assert rmse(X[60:], model.forecast(14)) < 1.3 * clean


def test_a_spike_that_comes_after_the_fit_is_left_out_too():
    X = days(90, 0, 0.7)
    model, spoilt = auto(FEW).fit(X[:70]), X[70:].copy()
    spoilt[9, 3] = 9999
    predicted = model.predict(spoilt)
    assert rmse(model.predict(X[70:]), predicted) < 0.1
    with pytest.warns(UserWarning, match=r"last curve, row 79, has 1 wild value"):
        assert_allclose(model.update(spoilt[:10]).forecast(1)[0], predicted[10])


@pytest.mark.filterwarnings("ignore:The last curve")
def test_a_spike_takes_over_neither_the_report_nor_the_picture():
    X = days(70, 0)
    X[69, 3] = 9999
    report = forecast_report(X, auto(FEW))
    assert report.backtest.rmse == pytest.approx(9949 / np.sqrt(14 * 12), rel=0.01)
    kept = np.where(report.baseline.observed == 9999, np.nan, report.baseline.observed)
    assert report.rmse_without_spikes < 2
    assert report.rmse_without_spikes < rmse(kept, report.baseline.forecasts) < 3
    low, high = plot_forecast(X, report.forecast, interval=report.interval).get_ylim()
    assert low < X.min() < report.interval[1].max() < high < 80


def test_a_rare_event_that_a_covariate_explains_is_no_spike():
    is_event = np.arange(260) % 65 == 60
    X = np.dstack([days(260, 0) + 200 * is_event[:, None], 0 * days(260, 0)])
    X[is_event, :, 1] = 1
    model = auto([RidgeForecaster(robust=False)], target=0).fit(X[:255])
    assert model.n_spikes_ == 0
    assert rmse(X[255:256, :, 0], model.forecast(1, X[255:256, :, 1:])) < 20


def test_a_report_warns_of_spikes_that_its_model_would_follow():
    X = days(60, 0)
    X[59, 2] = 9999
    with pytest.warns(
        UserWarning, match=r"1 value\(s\) look wild, the first at row 59"
    ):
        forecast_report(X, NaiveForecaster(), confidence_level=None)


@pytest.mark.parametrize("seed", range(12))
def test_a_new_level_is_held_from_its_third_day(seed):
    rng = np.random.default_rng(seed)
    age, size = rng.choice([3, 5, 14, 25]), rng.choice([-30, 25, 300])
    X = days(134, seed, weekend=rng.choice([0, -6]))
    X[120 - age :] += size
    n_fitted = [120, 110 - age][seed % 2]
    model = auto(FEW).fit(X[:n_fitted])
    if n_fitted < 120:
        model.update(X[n_fitted:120])
    assert rmse(X[120:], model.forecast(14)) < 3.5
    assert_allclose(model.forecast(2), model.forecast(14)[:2])


def test_a_shift_is_let_go_when_it_ends_and_keeps_to_its_series():
    X = np.dstack([days(130, 0), days(130, 1)])
    X[100:115, :, 0] += 30
    model = auto(FEW[:1]).fit(X[:95])
    predicted = model.predict(X[95:])
    errors = np.sqrt(((predicted - X[95:]) ** 2).mean(axis=1))
    assert list(95 + np.flatnonzero(errors[:, 0] > 10)) == [100, 101, 102, 115]
    assert errors[:, 1].max() < 4
    assert_allclose(model.update(X[95:110]).forecast(1)[0], predicted[15])


def test_aucklands_lockdown_is_followed(data_dir):
    path = data_dir / "auckland_pedestrians.csv.gz"
    counts = pd.read_csv(path, index_col=0, parse_dates=True).mean(axis=1)
    X = fold_series(counts["2021-03":"2021-08"])
    forecast = auto().fit(X[:"2021-08-21"]).forecast(7)
    observed, usual = X.loc[forecast.index], X["2021-07":"2021-07"].mean(axis=None)
    assert rmse(observed, forecast) < 0.1 * usual


@pytest.mark.parametrize(("memory", "weekend"), [(0, 0), (0.7, 0), (1, 0), (0, -8)])
def test_short_series_get_sensible_forecasts(memory, weekend):
    models = [auto(), *(NaiveForecaster(k, 7) for k in ("last", "mean", "seasonal"))]
    squares = np.zeros(len(models))
    for n in range(14, 22):
        X = days(n + 30, n, memory, weekend)
        squares += [rmse(X[n:], model.fit(X[:n]).forecast(30)) ** 2 for model in models]
    assert np.sqrt(squares[0] / squares[1:].min()) < 1.35


@pytest.mark.parametrize("n", [1095, 1300, 2000])
def test_the_year_has_a_quarter_day(n):
    wave = 10 * np.sin(2 * np.pi * np.arange(n + 3000) / 365.25)[:, None] * [1, 2]
    noisy = days(n, n) + wave[:n, :1]
    assert auto(FEW[:1]).fit(noisy).slow_period_ == 365
    far = dict(auto().fit(noisy).ensemble_.forecasters)["FAR"]
    assert far[1].period == 365.25
    adjuster = SeasonalAdjuster(365.25, n_harmonics=2).fit(wave[:n])
    assert_allclose(adjuster.transform(wave), 0, atol=1e-8)


@pytest.mark.parametrize("seed", range(10))
def test_a_week_that_slips_is_found_and_none_invented(seed):
    rng, X = np.random.default_rng(seed), days(320, seed, 0.5)
    assert auto(FEW[:1]).fit(X).period_ == 1
    X += np.resize([8, 2, 0, -1, -9], 320)[:, None]
    undated = np.delete(X, rng.choice(320, 12, replace=False), axis=0)
    assert auto(FEW[:1]).fit(undated).period_ == 5

"""What the size of an error depends on, against processes whose errors are known."""

import numpy as np
import pandas as pd
import pytest
from holidays import country_holidays
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from scipy.signal import lfilter

from skfts import (
    AutoForecaster,
    FARForecaster,
    NaiveForecaster,
    PredictionBands,
    ReconciledForecaster,
    RidgeForecaster,
    SmoothingForecaster,
)


def dated(values):
    return pd.DataFrame(values, pd.date_range("2018-01-01", periods=len(values)))


def is_held(X, band):
    return np.asarray((band[0] <= X) & (band[1] >= X)).all(axis=1)


def test_a_band_holds_on_each_weekday_and_on_holidays(rng):
    days = pd.date_range("2018-01-01", periods=2200)
    is_holiday = days.isin(
        pd.to_datetime(list(country_holidays("DE", years=range(2018, 2025))))
    )
    sizes = np.where(is_holiday, 3, np.where(days.day_of_week == 0, 2, 1))[:, None]
    X = dated(100 + sizes * (rng.normal(size=(2200, 1)) + rng.normal(size=(2200, 8))))
    bands = PredictionBands(RidgeForecaster(holidays="DE")).fit(X[:730])
    held = pd.Series(is_held(X[730:], bands.predict_interval(X[730:])))
    assert held.groupby(days.day_of_week[730:]).mean().between(0.83, 0.96).all()
    assert held[is_holiday[730:]].mean() > 0.8


def test_errors_grow_with_the_height_of_the_forecast(rng):
    levels = np.exp(lfilter([1], [1, -0.9], rng.normal(0, 0.3, 900)))[:, None]
    X = levels * rng.lognormal(0, 0.1, (900, 6))
    bands = PredictionBands(NaiveForecaster()).fit(X[:500])
    low, high = bands.predict_quantiles(X[500:], [0.1, 0.9])
    is_inside = ((low < X[500:]) & (X[500:] < high)).mean(axis=1)
    by_height = is_inside[levels[499:-1, 0].argsort()].reshape(4, -1).mean(axis=1)
    assert_allclose(by_height, 0.8, atol=0.08)


def test_a_silent_series_gets_the_errors_of_its_true_lead(rng):
    X = 500 + rng.normal(size=(400, 5, 2)).cumsum(axis=0)
    whole = PredictionBands(SmoothingForecaster()).fit(X[:384])
    silent = X.copy()
    silent[384:, :, 1] = np.nan
    model = PredictionBands(RidgeForecaster()).fit(silent[:384]).update(silent[384:])
    for call in ("forecast_interval", "forecast_quantiles"):
        due = np.ptp(getattr(whole, call)(17), axis=0)[[0, 16]].mean(axis=(1, 2))
        found = np.ptp(getattr(model, call)(1), axis=0)[0].mean(axis=0)
        assert_allclose(found, due, rtol=0.35)


@pytest.mark.parametrize("law", [stats.norm, stats.laplace])
def test_far_quantiles_come_from_a_fitted_tail(law):
    levels, found = np.array([1e-5, 1e-3, 1 - 1e-3, 1 - 1e-5]), []
    for seed in range(10):
        X = law.rvs(size=(60, 10), random_state=seed)
        bands = PredictionBands(NaiveForecaster("mean")).fit(X)
        found.append(np.mean(bands.forecast_quantiles(1, levels), axis=(1, 2)))
    assert np.all(np.diff(found, axis=1) > 0.5)
    # An exponential tail is wider than a normal one.
    assert_allclose(np.mean(found, axis=0) / law.ppf(levels), 1.15, atol=0.25)


def test_paths_of_counts_are_whole_numbers_and_add_up(rng):
    a, b = (dated(rng.poisson(rate, (120, 4))) for rate in (3, 20))
    X = pd.concat({"a": a, "b": b, "all": a + b, "other": a / 7}, axis=1)
    model = ReconciledForecaster(RidgeForecaster(), {"all": ["a", "b"]}).fit(X)
    paths = model.sample_paths(2, 300, random_state=0).reshape(-1, 4, 4)
    assert_array_equal(paths[:, :3], np.rint(paths[:, :3]))
    assert_array_equal(paths[:, 0] + paths[:, 1], paths[:, 2])
    assert np.any(paths[:, 3] % 1)
    assert_allclose(paths[:, :2].mean(axis=(0, 2)), [3, 20], rtol=0.1)


@pytest.mark.parametrize("simultaneous", [True, False])
def test_a_band_from_few_curves_holds(simultaneous):
    held = []
    for seed in range(60):
        X = np.random.default_rng(seed).normal(size=(46, 12))
        bands = PredictionBands(NaiveForecaster(), simultaneous=simultaneous)
        lower, upper = bands.fit(X[:40]).predict_interval(X[40:])
        is_inside = (lower < X[40:]) & (X[40:] < upper)
        held.append(is_inside.all(axis=1) if simultaneous else is_inside)
    assert 0.87 < np.mean(held) < 0.98


@pytest.mark.parametrize("memory", [0.5, 1])
def test_scheffes_band_holds_with_automatic_settings(memory, rng):
    """The errors are rough along the curve, so that few components leave much."""
    shocks = lfilter([1], [1, -memory], rng.normal(size=(3000, 30)))
    X = lfilter([1], [1, -0.5], shocks, axis=0)
    bands = PredictionBands(FARForecaster(), method="scheffe").fit(X[:800])
    assert is_held(X[800:], bands.predict_interval(X[800:])).mean() > 0.87


@pytest.mark.parametrize("model", [RidgeForecaster(), AutoForecaster(verbose=False)])
def test_later_leads_are_learnt_as_curves_arrive(model, rng):
    # The errors of the first lead keep their size, while later ones grow.
    X = 200 + rng.normal(size=(800, 4))
    X[200:] = 200 + 2**0.5 * rng.normal(size=(600, 4)).cumsum(axis=0)
    bands = PredictionBands(model, n_refits=1).fit(X[:200]).update(X[200:])
    widths = np.ptp(bands.forecast_quantiles(16), axis=0).mean(axis=1)
    assert widths[15] / widths[0] == pytest.approx(4, rel=0.3)


def test_a_band_forecasts_no_curve_since_the_fit_again(monkeypatch, rng):
    X = 100 + rng.normal(size=(900, 3))
    bands = PredictionBands(RidgeForecaster(), n_refits=1).fit(X[:100]).update(X[100:])
    forecast, origins = RidgeForecaster._forecast_series, set()
    monkeypatch.setattr(
        RidgeForecaster,
        "_forecast_series",
        lambda *a: origins.update(a[2]) or forecast(*a),
    )
    bands.forecast_interval(7)
    assert {origin for origin in origins if origin >= 100} == {900}


@pytest.mark.parametrize("rest", [0, 500])
@pytest.mark.parametrize(
    ("n_fitted", "n_rows"), [(170, 230), (170, 260), (230, 230), (290, 290)]
)
def test_a_series_that_wakes_gets_the_errors_that_it_now_has(
    rest, n_fitted, n_rows, rng
):
    X = 1000 + 20 * (rng.normal(size=(n_rows, 1)) + rng.normal(size=(n_rows, 12)))
    X[:220] = rest
    bands = PredictionBands(NaiveForecaster()).fit(X[:n_fitted])
    if n_rows > n_fitted:
        bands.update(X[n_fitted:])
    paths = bands.sample_paths(3, 200, random_state=0)
    for spread in (paths.std(axis=0), np.ptp(bands.forecast_interval(3), axis=0) / 5):
        assert 20 < spread.mean() < 400  # The errors have a deviation of 40.


def test_a_day_that_opens_gets_the_errors_of_the_others(rng):
    X = dated(rng.poisson(20, (280, 6)))
    X.iloc[6:210:7] = X.iloc[5::7, 3:] = 0
    bands = PredictionBands(NaiveForecaster("seasonal", 7)).fit(X[:200])
    widths = np.ptp(bands.predict_interval(X[200:]), axis=0).mean(axis=1)
    sundays = widths[X.index[200:].day_of_week == 6]
    assert_allclose(sundays[4:] / np.median(widths), 1.25, atol=0.75)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("gaps", [np.s_[::2], np.s_[..., 1]])
def test_gaps_leave_the_far_ranges_of_what_is_seen_finite(gaps, rng):
    X = 50 + rng.normal(size=(140, 6, 3))
    X[gaps] = np.nan
    band = PredictionBands(RidgeForecaster()).fit(X).forecast_interval(40)
    assert np.all(np.abs(np.array(band)[..., 0] - 50) < 30)

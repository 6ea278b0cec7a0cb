"""Forecasts and their spread from weeks to a year ahead, on known processes."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter

from skfts import (
    AutoForecaster,
    ClimatologyForecaster,
    NaiveForecaster,
    PredictionBands,
)

DAYS = pd.date_range("2021-01-15", periods=3 * 365)
WINTER = np.cos(2 * np.pi * np.arange(len(DAYS)) / 365.25)[:, None]
MEAN = 100 + 10 * WINTER * np.linspace(1, 2, 6) - 5 * (DAYS.day_of_week >= 5)[:, None]
SIZE = 2 + WINTER + np.zeros(6)


def weather(n_days, n_points, keep, seed):
    shocks = np.random.default_rng(seed).normal(size=n_days * n_points)
    return lfilter([np.sqrt(1 - keep**2)], [1, -keep], shocks).reshape(n_days, -1)


def seasonal(seed=0):
    return pd.DataFrame(MEAN + SIZE * weather(len(DAYS), 6, 0.9, seed), DAYS)


@pytest.fixture(scope="module")
def auto():
    return PredictionBands(AutoForecaster(verbose=False)).fit(seasonal()[:730])


def test_two_years_give_the_season_and_its_spread(auto):
    assert np.abs(auto.forecast(365) - MEAN[730:]).mean(axis=None) < 0.8
    low, high = auto.forecast_quantiles(365, [0.05, 0.95])
    lower, upper = auto.forecast_interval(365)
    ratios = (high - low).to_numpy() / (2 * 1.645 * SIZE[730:])
    for season in (ratios[150:210], ratios[-60:]):
        assert 0.85 < season.mean() < 1.5
    widths = (upper - lower).mean(axis=1)
    assert widths[-60:].mean() > 2 * widths[150:210].mean()
    later = np.array([seasonal(seed)[730:] for seed in range(1, 9)])
    assert 0.85 < np.mean((low.values < later) & (later < high.values)) < 0.95
    assert (
        0.85
        < ((lower.values < later) & (later < upper.values)).all(axis=2).mean()
        < 0.98
    )


def test_far_paths_agree_with_the_quantiles_and_run_on(auto):
    paths = auto.sample_paths(120, 400, random_state=0)
    low, high = np.array(auto.forecast_quantiles(120, [0.1, 0.9]))
    assert np.mean(((low < paths) & (paths < high))[:, 60:]) == pytest.approx(
        0.8, abs=0.04
    )
    errors = (paths - paths.mean(axis=0))[:, 60:]
    assert np.corrcoef(errors[:, :-1, -1].ravel(), errors[:, 1:, 0].ravel())[0, 1] > 0.8


def test_near_steps_do_not_depend_on_how_many_are_asked_for(auto):
    for call in (auto.forecast_interval, auto.forecast_quantiles):
        assert_allclose(call(20), np.array(call(90))[:, :20])


def test_more_than_half_the_history_ahead_is_warned_of(auto):
    with pytest.warns(UserWarning, match="too few to measure errors 500 steps"):
        auto.forecast_quantiles(500)


def test_a_model_that_misses_the_season_gets_room_for_it():
    X = seasonal()
    bands = PredictionBands(NaiveForecaster("seasonal", 7)).fit(X[:730])
    low, high = bands.forecast_quantiles(365, [0.05, 0.95])
    assert ((low < X[730:]) & (X[730:] < high))[150:210].mean(axis=None) > 0.85


def test_the_climatology_finds_no_season_in_random_walks():
    ratios = []
    for seed in range(12):
        walk = pd.DataFrame(weather(len(DAYS), 2, 0, seed).cumsum(axis=0), DAYS)
        forecast = ClimatologyForecaster(1).fit(walk[:730]).forecast(180)
        guesses = forecast, walk.iloc[729]
        ratios.append([np.mean((guess - walk[730:910]) ** 2) for guess in guesses])
    ours, best = np.mean(ratios, axis=0)
    assert ours < 1.3 * best


def test_the_climatology_follows_growth_through_gaps():
    growth = np.arange(len(DAYS))[:, None] / 30
    X = (seasonal() + growth)[:730].drop(DAYS[300:330])
    forecast = ClimatologyForecaster().fit(X).forecast(365)
    assert np.abs(forecast - (MEAN + growth)[730:]).mean(axis=None) < 2


def test_a_short_run_of_errors_is_no_bias():
    X = 0.05 * weather(40, 8, 0, 0) + np.r_[np.zeros(20), np.ones(20)][:, None]
    bands = PredictionBands(NaiveForecaster("mean"), n_refits=1).fit(X + 5)
    assert_allclose(bands.forecast_quantiles(2, [0.5])[0], bands.forecast(2), atol=1e-6)


def test_quantiles_of_curves_that_run_on_have_no_jump_at_midnight():
    X = 50 + weather(400, 24, 0.98, 0)
    X[-20:, :3] += 0.5 * weather(20, 3, 0, 1)
    bands = PredictionBands(NaiveForecaster("mean"), n_refits=1).fit(X)
    [high] = bands.forecast_quantiles(20, [0.9])
    steps = np.abs(np.diff(high[2:].ravel()))
    assert np.median(steps[23::24]) < np.delete(steps, np.s_[23::24]).max()


def test_intermittent_counts_get_counts(rng):
    X = rng.integers(1, 6, (300, 12)) * (rng.random((300, 12)) < 0.06)
    bands = PredictionBands(NaiveForecaster("seasonal", 7, 4), n_refits=1).fit(X)
    median, high = bands.forecast_quantiles(7, [0.5, 0.99])
    assert_allclose(median, 0, atol=1e-12)
    assert 3 < np.median(high) < 5.01
    paths = bands.sample_paths(7, 500, random_state=0)
    assert paths.mean() == pytest.approx(X.mean(), rel=0.3)
    assert np.mean(paths > 1e-9) == pytest.approx(0.06, abs=0.02)


def test_rare_events_that_are_foreseen_keep_their_size(rng):
    sizes = 100 * (np.arange(420) % 7 == 0)[:, None] * np.linspace(1, 3, 6)
    X = sizes * rng.normal(1, 0.05, sizes.shape)
    bands = PredictionBands(NaiveForecaster("seasonal", 7, 4), n_refits=1).fit(X)
    for found, factor in zip(
        bands.forecast_quantiles(7, [0.1, 0.9]), (0.93, 1.07), strict=True
    ):
        assert_allclose(found, factor * sizes[:7], rtol=0.07, atol=1e-9)


def test_paths_of_smooth_curves_are_smooth(rng):
    grid = np.linspace(-4, 4, 300)
    X = 1 + np.exp(-((grid - rng.normal(0, 0.7, (200, 1))) ** 2))
    paths = (
        PredictionBands(NaiveForecaster("mean"))
        .fit(X)
        .sample_paths(1, 100, random_state=0)
    )
    ours, theirs = (np.median(np.abs(np.diff(x, 2)).max(axis=-1)) for x in (paths, X))
    assert ours < 2 * theirs


@pytest.mark.parametrize("length", [60, 100])
def test_a_season_that_was_never_seen_is_bridged_and_warned_of(length):
    X = seasonal()[:730]
    X.iloc[np.isin(np.arange(730) % 365, range(140, 140 + length))] = np.nan
    with pytest.warns(UserWarning, match="no value at this time of any year"):
        forecast = ClimatologyForecaster().fit(X).forecast(365)
    assert np.abs(forecast - MEAN[730:]).max(axis=None) < 9


def test_quantiles_reach_a_bound_that_the_series_often_does():
    X = np.maximum(weather(300, 6, 0.95, 0) + 0.5, 0) ** 2
    bands = PredictionBands(NaiveForecaster("mean"), n_refits=1).fit(X)
    [low] = bands.forecast_quantiles(20, [0.05])
    assert low[10:].mean() < 0.1 * X.mean()


def test_a_site_that_is_closed_for_the_winter_opens_again():
    is_open = WINTER < 0.6
    X = seasonal() * is_open
    bands = PredictionBands(ClimatologyForecaster(), n_refits=1).fit(X[:730])
    [low] = bands.forecast_quantiles(200, [0.2])
    assert low[150:].mean(axis=None) > 0.8 * MEAN[880:930].mean()

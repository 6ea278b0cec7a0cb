import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import lfilter
from scipy.special import expit

from skfts import (
    AutoForecaster,
    FARForecaster,
    ForecastPipeline,
    FPCAForecaster,
    NaiveForecaster,
    PredictionBands,
    RidgeForecaster,
    forecast_report,
)
from skfts.cli import main
from skfts.preprocessing import SeasonalAdjuster

DRIFT = NaiveForecaster("drift")
# Its noise shrinks with it, as that of sales does.
FALLING = np.arange(40.0, 0, -1)[:, None] * np.random.default_rng(0).uniform(
    0.8, 1.1, (40, 3)
)
WRAPPERS = {
    "auto": lambda bounds: AutoForecaster([DRIFT], verbose=False, bounds=bounds),
    "pipeline": lambda bounds: ForecastPipeline([("drift", DRIFT)], bounds=bounds),
    "bands": lambda bounds: PredictionBands(DRIFT, bounds=bounds),
}
each_wrapper = pytest.mark.parametrize("make", WRAPPERS.values(), ids=WRAPPERS)


def free(X, steps=8):
    return NaiveForecaster("drift").fit(X).forecast(steps)


@each_wrapper
@pytest.mark.parametrize(
    ("bounds", "low", "high"),
    [
        ("auto", 0, None),
        (None, None, None),
        ((-2, None), -2, None),
        (("auto", 50), 0, 50),
    ],
)
def test_forecasts_keep_within(make, bounds, low, high):
    for X in (FALLING, 48 - FALLING):
        expected = np.clip(free(X), -np.inf if low is None else low, high)
        assert_allclose(make(bounds).fit(X).forecast(8), expected)


@each_wrapper
def test_zero_holds_until_a_series_has_been_negative(make):
    later = FALLING[:8] - 41.5
    model = make("auto").fit(FALLING)
    predicted = model.predict(np.vstack([0 * later[:1], later[1:]]))
    assert (predicted[1] == 0).all()
    assert (predicted[2:] < 0).all()
    assert (model.update(later).forecast(1) < 0).all()


@each_wrapper
def test_each_series_has_its_own(make):
    X = pd.concat({k: pd.DataFrame(FALLING - (k == "b") * 5) for k in "abc"}, axis=1)
    lowest = make({"c": (-3, None)}).fit(X).forecast(8).min().groupby(level=0).min()
    assert_allclose(lowest, [0, free(FALLING - 5).min(), -3])
    with pytest.raises(ValueError, match="bounds names 'd'"):
        make({"d": None}).fit(X)


@each_wrapper
@pytest.mark.parametrize(
    "bounds", [0, (1, 0), (0, "any"), (0, np.nan), (1, 2, 3), "on"]
)
def test_bad_bounds(make, bounds):
    with pytest.raises(ValueError, match="bounds must be"):
        make(bounds).fit(FALLING)


@each_wrapper
def test_data_beyond_stated_bounds_warns(make):
    with pytest.warns(UserWarning, match="outside bounds=.*row 0"):
        make((0, 30)).fit(FALLING)


@pytest.fixture
def solar(rng):
    sun = np.maximum(
        1 - ((np.arange(24) - 12) / np.linspace(7, 4, 120)[:, None]) ** 2, 0
    )
    return np.minimum(sun * rng.uniform(30, 130, (120, 1)), 100)


@pytest.mark.parametrize(
    ("bounds", "is_floored", "is_capped"),
    [
        ("auto", True, True),
        (("auto", None), True, False),
        ((0, 100), True, True),
        (None, False, False),
    ],
)
def test_bands_follow_the_forecaster(solar, bounds, is_floored, is_capped):
    inner = AutoForecaster([FARForecaster()], verbose=False, bounds=bounds)
    last = [
        ("centre", SeasonalAdjuster(1)),
        ("bands", PredictionBands(FARForecaster())),
    ]
    for model in (PredictionBands(inner), ForecastPipeline(last, bounds=bounds)):
        lower, upper = model.fit(solar).forecast_interval(3)
        assert (lower.min() == 0, upper.max() == 100) == (is_floored, is_capped)
        assert (lower <= model.forecast(3)).all()


def test_report_and_command_share_the_rule(solar, tmp_path):
    assert FPCAForecaster().fit(solar).forecast(7).min() < 0
    report = forecast_report(solar, FPCAForecaster(), bounds=("auto", 100))
    source, target = tmp_path / "in.csv", tmp_path / "out.csv"
    pd.DataFrame(solar, pd.date_range("2024", periods=120, name="day")).to_csv(source)
    line = ["forecast", str(source), "--model", "fpca", "--output", str(target)]
    assert main([*line, "--upper", "100"]) == 0
    assert_allclose(pd.read_csv(target, index_col=0), report.forecast, atol=1e-3)
    assert report.forecast.min() == report.interval[0].min() == 0
    assert pd.read_csv(tmp_path / "out_upper.csv", index_col=0).max(axis=None) == 100
    assert main([*line, "--lower=-inf"]) == 0
    assert pd.read_csv(target, index_col=0).min(axis=None) < 0


def dated(values):
    return pd.DataFrame(values, pd.date_range("2024-01-01", periods=len(values)))


def everything(model, steps):
    """Return the forecast, a band, far quantiles and paths, by draw, step and point."""
    edges = (
        *model.forecast_interval(steps),
        *model.forecast_quantiles(steps, [0.01, 0.99]),
    )
    paths = model.sample_paths(steps, 50, random_state=0)
    return np.concatenate([[model.forecast(steps), *edges], paths])


@pytest.mark.parametrize("is_clipped", [True, False])
def test_a_capacity_is_kept_until_it_is_clearly_passed(is_clipped, rng):
    wind = lfilter([1], [1, -0.9], rng.normal(size=2400)).reshape(200, 12)
    X = 30 * (np.clip(0.5 + wind / 6, 0, 1) if is_clipped else expit(wind))
    model = PredictionBands(NaiveForecaster()).fit(X)
    assert everything(model, 2).max() == X.max()
    assert everything(model.update(np.full((1, 12), 40)), 2).max() > 40


@pytest.mark.parametrize("seed", range(5))
def test_noise_and_trends_show_no_ceiling(seed):
    noise = np.random.default_rng(seed).normal(size=(150, 6))
    rounded = np.floor(np.arange(150) / 15)[:, None] + 0 * noise
    for X in (noise, noise.cumsum(axis=0), rounded, np.rint(noise)):
        free = PredictionBands(DRIFT, bounds=None).fit(X).forecast_interval(20)[1]
        assert_allclose(PredictionBands(DRIFT).fit(X).forecast_interval(20)[1], free)


@each_wrapper
@pytest.mark.filterwarnings("ignore:The trend reaches zero")
def test_a_falling_temperature_may_freeze_and_falling_counts_may_not(make, rng):
    level = np.linspace(40, 4, 90)[:, None] + np.zeros(8)
    temperature, counts = level + rng.normal(size=level.shape), rng.poisson(2 * level)
    assert min(temperature.min(), counts.min()) > 0
    assert make("auto").fit(temperature).forecast(30).min() < -5
    assert make("auto").fit(counts).forecast(30).min() == 0


def test_a_limit_is_read_again_as_the_series_grows(rng):
    level = np.r_[np.full(60, 30), np.linspace(30, 4, 120)][:, None]
    X = level + rng.normal(size=(180, 8))
    model = PredictionBands(NaiveForecaster()).fit(X[:60])
    lower = model.predict_interval(X[60:])[0]
    assert lower.min() < 0 < X.min()
    assert_allclose(model.update(X[60:-1]).forecast_interval()[0], lower[-1:])


def test_hours_that_are_always_closed_stay_zero_until_they_open(rng):
    is_open = np.ones((140, 6))
    is_open[5::7, 3:] = is_open[6::7] = 0
    X = dated(is_open * rng.poisson(20, is_open.shape))
    model = PredictionBands(RidgeForecaster()).fit(X[:126])
    assert_array_equal(everything(model, 7).any(axis=0), is_open[:7])
    X.iloc[132] = 15
    assert model.update(X[126:133]).forecast_interval(7)[1].iloc[6].all()


def test_a_share_that_rises_into_saturation_stays_there(rng):
    X = np.minimum(
        50 + 0.26 * np.arange(200)[:, None] + rng.normal(0, 3, (200, 6)), 100
    )
    assert everything(PredictionBands(DRIFT).fit(X), 14).max() == 100


def test_quiet_hours_are_not_closed(rng):
    rates = np.full((210, 40), 5.0)
    rates[6::7, :20] = 0.03
    model = PredictionBands(RidgeForecaster()).fit(dated(rng.poisson(rates)))
    assert model.forecast_interval(7)[1].iloc[6].all()


def test_days_at_a_capacity_are_not_stuck(rng):
    X = np.minimum(60 + np.arange(150)[:, None] / 2 + rng.normal(0, 3, (150, 12)), 100)
    model = AutoForecaster([NaiveForecaster()], verbose=False).fit(X)
    assert model.n_spikes_ == 0
    assert_allclose(model.forecast(3), 100)

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from skfts import (
    AutoForecaster,
    FARForecaster,
    ForecastPipeline,
    FPCAForecaster,
    NaiveForecaster,
    PredictionBands,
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

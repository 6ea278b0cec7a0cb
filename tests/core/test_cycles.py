import numpy as np
import pandas as pd
import pytest

import skfts
from skfts.diagnostics import find_period
from skfts.preprocessing import CovariateAdjuster, CurveImputer, SeasonalAdjuster


def weeks(rng):
    t = np.arange(312)[:, None]
    year = np.where(t % 52 >= 48, 15, 0) + 10 * np.sin(2 * np.pi * t / 52)
    dates = pd.date_range("2015-01-05", periods=312, freq="7D")
    return pd.DataFrame(100 + year + rng.normal(size=(312, 3)), dates)


@pytest.mark.parametrize(
    "model",
    [
        skfts.AutoForecaster([skfts.NaiveForecaster()]),
        skfts.BatchForecaster(),
        skfts.DoubleSeasonalForecaster(),
        skfts.NaiveForecaster("seasonal"),
        skfts.RidgeForecaster(),
        skfts.SmoothingForecaster(),
        CovariateAdjuster(),
        CurveImputer(),
        SeasonalAdjuster(),
    ],
    ids=lambda model: type(model).__name__,
)
def test_every_estimator_finds_the_same_period(model, rng):
    assert model.fit(weeks(rng)).period_ == 52


def test_a_step_that_removes_a_cycle_passes_none_on(rng):
    steps = [("cycle", SeasonalAdjuster()), ("model", skfts.SmoothingForecaster())]
    assert skfts.ForecastPipeline(steps).fit(weeks(rng))[-1].period_ == 1


def test_series_in_large_units_do_not_hide_the_period_of_another(rng):
    X = rng.normal(size=(140, 8, 2))
    X[..., 0] += 3 * (np.arange(140) % 7 > 4)[:, None]
    assert find_period(X * [1, 1e6]) == 7

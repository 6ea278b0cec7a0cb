import numpy as np
import pandas as pd
from numpy.testing import assert_allclose

from skfts import AutoForecaster, EnsembleForecaster, NaiveForecaster

MEMBERS = {"last": NaiveForecaster(), "drift": NaiveForecaster("drift")}


def test_a_baseline_gives_way_only_to_clear_gains(rng):
    def weights(drift, baseline):
        model = EnsembleForecaster(MEMBERS, baseline=baseline, horizon=12)
        return [model.fit(X).weights_.get("drift", 0) for X in walks + drift]

    walks = rng.normal(size=(30, 200, 1)).cumsum(axis=1)
    assert np.mean(weights(0, "last")) < 0.05 < 0.25 < np.mean(weights(0, None))
    assert np.mean(weights(2 * np.arange(200)[:, None], "last")) > 0.85


def test_a_walk_of_days_is_not_drawn_to_its_climatology(rng):
    factors = rng.normal(size=(700, 2)).cumsum(axis=0)
    days = pd.date_range("2020", periods=700)
    X = pd.DataFrame(100 + factors @ [[1, 1, 1, 1], [0, 0.3, 0.6, 1]], days)
    model = AutoForecaster(verbose=False).fit(X)
    assert_allclose(model.forecast(90).iloc[-1], X.iloc[-1], atol=1)


def test_yields_are_forecast_as_the_walks_that_they_are(rng):
    factors = rng.normal(size=(240, 2)).cumsum(axis=0)
    months = pd.period_range("2000-01", periods=240, freq="M")
    X = pd.DataFrame(50 + factors @ [[1, 1, 1, 1], [0, 0.3, 0.6, 1]], months)
    model = AutoForecaster(verbose=False).fit(X)
    assert model.step_weights_["last curve"][12] > 0.9

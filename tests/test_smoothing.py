import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose
from statsmodels.tsa.api import ExponentialSmoothing

from skfts import DoubleSeasonalForecaster, SmoothingForecaster
from skfts.datasets import make_demand
from skfts.smoothing._curves import _smooth


def test_recursion_matches_statsmodels(rng):
    y, start = rng.normal(size=30).cumsum(), np.array([0, 0.5, 1, -2, 1])
    theirs = ExponentialSmoothing(
        y,
        seasonal="add",
        seasonal_periods=3,
        initialization_method="known",
        initial_level=0.5,
        initial_seasonal=start[2:],
    ).fit(0.3, smoothing_seasonal=0.2 * 0.7, optimized=False)
    states = _smooth(
        y[:, None], start[:, None], np.array([[0.3], [0.2], [0]]), np.ones(30)
    )
    assert_allclose([state[0][0] for state in states], theirs.resid)


def test_follows_a_moving_level_through_a_holiday(rng):
    level = rng.normal(0, 0.1, (210, 1)).cumsum(axis=0)
    signal = level + np.resize(rng.normal(size=(7, 10)), (210, 10))
    X = signal + rng.normal(0, 0.2, signal.shape)
    X[[50, 120, 199]] -= 10
    model = SmoothingForecaster(7).fit(X[:200])
    assert np.sqrt(np.mean((model.predict(X[200:]) - signal[200:]) ** 2)) < 0.3


def test_double_seasonal_is_taylors_recursion_point_by_point():
    X = make_demand(50, random_state=0)["load"].to_numpy()
    model = DoubleSeasonalForecaster(7, robust=False).fit(X)
    level, shape = 0, np.zeros(24)
    cycle = np.median(X[:21].reshape(3, 168), axis=0)
    for t, y in enumerate(X.ravel()):
        error = y - level - shape[t % 24] - cycle[t % 168]
        level += model.rates_[0] * error
        shape[t % 24] += model.rates_[1] * error
        cycle[t % 168] += model.rates_[2] * error
    ahead = X.size + np.arange(48)
    expected = level + shape[ahead % 24] + cycle[ahead % 168]
    expected += error * model.memory_ ** np.arange(1, 49)
    assert_allclose(model.forecast(2).ravel(), expected)


def test_double_seasonal_carries_on_from_the_end_of_a_curve(rng):
    walk = rng.normal(size=120 * 12).cumsum().reshape(120, 12)
    X = walk + 10 * np.resize(rng.normal(size=(7, 12)), walk.shape)
    first_errors = [
        np.std((model.fit(X[:84]).predict(X[84:]) - X[84:])[:, 0])
        for model in (DoubleSeasonalForecaster(7), SmoothingForecaster(7))
    ]
    assert first_errors[0] < 0.8 * first_errors[1]


@pytest.mark.parametrize(
    "model", [SmoothingForecaster(7, trend=True), DoubleSeasonalForecaster(7)], ids=repr
)
def test_updates_go_on_from_a_stored_state(model, rng, monkeypatch):
    X = rng.normal(size=(120, 6)).cumsum(axis=0) + np.resize(
        rng.normal(size=(7, 6)), (120, 6)
    )
    X[70] += 40
    expected = model.fit(X[:60]).predict(X)
    for start, stop in [(60, 63), (63, 64), (64, 71), (71, 75)]:
        assert_allclose(model.update(X[start:stop]).forecast(1)[0], expected[stop])
    assert_allclose(model.predict(X), expected)
    module, lengths = sys.modules[type(model).__module__], []
    smooth = module._smooth

    def counted(rows, *more):
        lengths.append(len(rows))
        return smooth(rows, *more)

    monkeypatch.setattr(module, "_smooth", counted)
    model.update(X[75:76]).forecast(1)
    assert lengths == [1, 1]

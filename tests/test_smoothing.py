import numpy as np
from numpy.testing import assert_allclose
from statsmodels.tsa.api import ExponentialSmoothing

from skfts import SmoothingForecaster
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

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import trapezoid
from sklearn.base import clone

from skfts import (
    AutoForecaster,
    FARForecaster,
    ForecastPipeline,
    NaiveForecaster,
    PredictionBands,
)
from skfts.preprocessing import DensityTransformer

GRID = np.linspace(0, 2, 41) ** 2


def densities(rng, n=60):
    bumps = np.maximum(1 - (GRID - rng.uniform(1, 3, (n, 1))) ** 2, 0)
    return pd.DataFrame(bumps / trapezoid(bumps, GRID)[:, None], columns=GRID)


@pytest.mark.parametrize("floor", [1e-3, 1])
def test_zeros_come_back(floor, rng):
    X = pd.concat({"a": densities(rng), "b": densities(rng)}, axis=1)
    transformer = DensityTransformer(floor).fit(X)
    ratios = transformer.transform(X)
    assert_allclose(trapezoid(ratios["b"], GRID), 0, atol=1e-12)
    assert_allclose(transformer.inverse_transform(ratios), X, atol=1e-12)


def test_a_drift_of_the_log_ratio_moves_a_normal_density():
    grid = np.linspace(-12, 12, 97)
    normal = np.exp(-((grid - np.arange(6)[:, None] / 2) ** 2) / 2) / np.sqrt(2 * np.pi)
    steps = [("ratio", DensityTransformer(0)), ("drift", NaiveForecaster("drift"))]
    model = ForecastPipeline(steps).fit(pd.DataFrame(normal[:4], columns=grid))
    assert_allclose(model.forecast(2), normal[4:], atol=1e-12)


@pytest.mark.parametrize("wrap", [clone, lambda model: AutoForecaster([model])])
def test_forecasts_and_paths_are_densities(wrap, rng):
    X = densities(rng)
    steps = [("ratio", DensityTransformer()), ("far", FARForecaster())]
    model = PredictionBands(wrap(ForecastPipeline(steps))).fit(X[:50])
    seen = X[50:51].copy()
    seen.iloc[0, 25:] = np.nan
    finished = model.sample_paths(2, 20, seen, random_state=0)
    assert_allclose(finished[:, 0, :25], np.tile(seen.iloc[0, :25], (20, 1)))
    for drawn in (
        model.forecast(3),
        model.forecast(2, seen),
        model.sample_paths(3, 20, random_state=0),
        model.predict_paths(X[50:], 20, random_state=0),
        finished,
    ):
        assert np.min(np.asarray(drawn)) >= 0
        assert_allclose(trapezoid(drawn, GRID), 1)


def test_what_is_no_density_is_named(rng):
    X = densities(rng)
    with pytest.warns(UserWarning, match="integrate to between 100 and 100"):
        DensityTransformer().fit(100 * X)
    for given, floor, cause in [
        (X - 0.1, 1, "Negative"),
        (0 * X, 1, "zeros"),
        (X, 0, "floor=0"),
    ]:
        with pytest.raises(ValueError, match=cause):
            DensityTransformer(floor).fit(given)

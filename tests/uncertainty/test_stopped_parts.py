"""Totals whose parts stop, or leave them, after the fit."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from skfts import ReconciledForecaster, RidgeForecaster

pytestmark = pytest.mark.filterwarnings("ignore:.*have stopped", "ignore:.*has stopped")

LEVELS = {"a": 100, "b": 40, "c": 300, "d": 10}
SUMS = {"all": list(LEVELS)}


def meters(silent, rng, leaves_total=True):
    days = pd.date_range("2024", periods=140)
    parts = {
        name: pd.DataFrame(level * (1 + 0.02 * rng.normal(size=(140, 3))), days)
        for name, level in LEVELS.items()
    }
    total = sum(parts.values())
    for name in silent:
        total.iloc[80:] -= leaves_total * parts[name].iloc[80:]
        parts[name].iloc[80:] = np.nan
    return pd.concat(parts | {"all": total}, axis=1)


@pytest.mark.parametrize("n_fitted", [70, 120])
@pytest.mark.parametrize(
    ("silent", "leaves_total", "total"),
    [
        ("c", True, 150),
        ("cd", True, 140),
        ("c", False, 450),
    ],
)
def test_the_other_parts_and_the_total_keep_their_levels(
    silent, leaves_total, total, n_fitted, rng
):
    X = meters(silent, rng, leaves_total)
    model = ReconciledForecaster(RidgeForecaster(), SUMS).fit(X[:n_fitted])
    predicted = model.predict(X[n_fitted:])
    forecast = model.update(X[n_fitted:-1]).forecast(1)
    assert_allclose(forecast, predicted[-1:])
    assert_allclose(forecast["all"], total, rtol=0.1)
    assert_allclose(forecast["a"], LEVELS["a"], rtol=0.05)
    assert_allclose(forecast["all"], sum(forecast[name] for name in LEVELS))


def test_an_update_warns_when_a_total_leaves_its_parts(rng):
    X = meters("", rng)
    model = (
        ReconciledForecaster(RidgeForecaster(), SUMS).fit(X[:100]).update(X[100:120])
    )
    with pytest.warns(UserWarning, match="'all' differs from the sum of its parts"):
        model.update(X[120:] + np.repeat([0, 0, 0, 0, 9], 3))

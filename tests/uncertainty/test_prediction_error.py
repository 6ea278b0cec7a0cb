import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone

from skfts import (
    ForecastPipeline,
    FPCAForecaster,
    NaiveForecaster,
    SmoothFPCA,
    prediction_error,
)
from skfts.datasets import make_moving_average
from skfts.preprocessing import CurveImputer, SeasonalAdjuster

X = make_moving_average(40, 12, random_state=0).data_matrix[..., 0]


def by_the_formulas(forecast, p, h, n=40, m=24):
    """`forecast(k, j)` is made at origin j by the fit on k curves."""

    def loss(k, j):
        return np.trapezoid((X[j + h - 1] - forecast(k, j)) ** 2, dx=1 / 11)

    def empirical(k):
        return np.mean([loss(k, j) for j in range(p, k - h + 1)])

    k = np.arange(m, n - h + 1)
    fresh, inside = np.array([(loss(i, i), empirical(i)) for i in k]).T
    slope = (np.mean(n / k) - 1) / (np.mean(k / n) * np.mean(n / k) - 1)
    weights = 1 - np.mean(k / n) * slope + slope * k / n
    modified = empirical(n) + np.mean(k / n * (fresh - inside))
    return empirical(n), fresh.mean(), modified, np.mean(weights * fresh)


@pytest.mark.parametrize("h", [1, 3])
def test_estimates_equal_plain_refitting(h):
    steps = [("cycle", SeasonalAdjuster(2)), ("var", FPCAForecaster(3, 2))]
    model = ForecastPipeline(steps, horizon=h)
    fits = {k: clone(model).fit(X[:k]).predict(X) for k in range(24, 41)}
    expected = by_the_formulas(lambda k, j: fits[k][j + h - 1], 2, h)
    assert_allclose(prediction_error(model, X), expected)


@pytest.mark.parametrize("p", [0, 1, 2])
def test_fixed_components_equal_refitting_the_var(p):
    fpca = SmoothFPCA(3)
    S = fpca.fit_transform(X)
    ours = prediction_error(
        FPCAForecaster(3, p), X, horizon=[1, 4], fixed_components=True
    )
    for column, h in enumerate([1, 4]):

        def forecast(k, j, h=h):
            lags = np.array([S[t - p : t].ravel() for t in range(p, k)])
            B, path = np.linalg.pinv(lags) @ S[p:k], S[:j]
            for _ in range(h):
                path = np.vstack([path, path[len(path) - p :].ravel() @ B])
            return fpca.inverse_transform(path[-1:])[0]

        assert_allclose(np.array(ours)[:, column], by_the_formulas(forecast, p, h))


def test_missing_curves_are_skipped():
    gappy = X.copy()
    gappy[30] = gappy[33, :4] = np.nan
    model = ForecastPipeline(
        [("fill", CurveImputer()), ("mean", NaiveForecaster("mean"))]
    )
    assert_allclose(
        prediction_error(model, gappy), prediction_error(model, X), rtol=0.3
    )


def test_too_long_a_horizon_is_explained():
    with pytest.raises(
        ValueError, match=r"horizon 20 with delta=0\.6 needs at least 50"
    ):
        prediction_error(NaiveForecaster(), X, horizon=20)

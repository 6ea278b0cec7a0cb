import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone
from sklearn.preprocessing import FunctionTransformer

from skfts import (
    ForecastPipeline,
    FSSAForecaster,
    NaiveForecaster,
    RollingOriginSplit,
    backtest,
)
from skfts.preprocessing import PowerScaler, SeasonalAdjuster
from skfts.testing._examples import example


@pytest.mark.parametrize("refit", [1, 3, 7])
@pytest.mark.parametrize("window", [None, 4])
@pytest.mark.parametrize("horizon", [1, 2])
def test_backtest_equals_a_plain_loop(rng, refit, window, horizon):
    X = rng.normal(size=(20, 3))
    result = backtest(NaiveForecaster("mean", horizon=horizon), X, 10, window, refit)
    origins = [10 + i // refit * refit - horizon + 1 for i in range(10)]
    expected = np.array([X[:origin][-(window or 20) :].mean(0) for origin in origins])
    squares = (X[10:] - expected) ** 2
    assert_allclose(result.forecasts, expected)
    assert_allclose(result.rmse**2, squares.mean())
    assert_allclose(result.rmse_by_time**2, squares.mean(axis=1))
    assert_allclose(result.rmse_by_point**2, squares.mean(axis=0))


def test_backtest_keeps_labels_and_shows_progress(rng, capsys):
    X = pd.DataFrame(rng.normal(size=(10, 3)), pd.date_range("2020", periods=10))
    result = backtest(NaiveForecaster(), X, -3, n_jobs=2, verbose=True)
    assert result.forecasts.index.equals(X.index[-3:])
    assert_allclose(result.forecasts, X[-4:-1])
    assert "3/3" in capsys.readouterr().err


def test_split_with_a_gap():
    splitter = RollingOriginSplit(4, window=2, step=2, gap=1)
    splits = [(list(a), list(b)) for a, b in splitter.split(range(8))]
    assert splits == [([2, 3], [5, 6]), ([4, 5], [7])]
    assert splitter.get_n_splits(range(8)) == 2


@pytest.mark.parametrize(
    "step",
    [
        PowerScaler(),
        SeasonalAdjuster(5),
        FunctionTransformer(lambda X: X - X[:1], lambda X: X, check_inverse=False),
    ],
    ids=["learns nothing", "learns", "reads other rows"],
)
@pytest.mark.parametrize("horizon", [1, 2])
def test_shared_refits_in_a_pipeline_equal_plain_ones(step, horizon):
    X = example()
    model = ForecastPipeline([("step", step), ("fssa", FSSAForecaster(10, 3))])
    model.set_params(horizon=horizon)
    origins = np.arange(75, len(X)) - horizon + 1
    expected = [clone(model).fit(X[t - 60 : t]).forecast(horizon)[-1] for t in origins]
    np.testing.assert_allclose(
        backtest(model, X, 75, 60).forecasts, expected, rtol=1e-7
    )

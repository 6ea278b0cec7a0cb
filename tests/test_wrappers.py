"""Wrappers pass the series whole."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from skfts import (
    AutoForecaster,
    BaseForecaster,
    EnsembleForecaster,
    ForecastPipeline,
    PredictionBands,
    backtest,
    prediction_error,
)
from skfts._core.data.curves import as_curves
from skfts.preprocessing import CurveImputer, PowerScaler

DAYS = pd.bdate_range("2021-01-04", periods=70)
WRAPPERS = {
    "pipeline": lambda m: ForecastPipeline([("fill", CurveImputer()), ("m", m)]),
    "ensemble": lambda m: EnsembleForecaster([m]),
    "auto": lambda m: AutoForecaster([m]),
    "bands": PredictionBands,
    "nested": lambda m: PredictionBands(
        EnsembleForecaster([ForecastPipeline([("same", PowerScaler(1)), ("m", m)])])
    ),
}
each_wrapper = pytest.mark.parametrize("wrap", WRAPPERS.values(), ids=WRAPPERS)


class DayOfMonth(BaseForecaster):
    def __init__(self, horizon=1):
        self.horizon = horizon

    def _fit_series(self, series):
        assert_allclose(series.values[:, 0], self._clue(series))

    def _forecast_series(self, series, origins, steps):
        rows = origins[:, None] + np.arange(steps)
        return np.repeat(self._clue(series)[rows, None], 2, axis=2).astype(float)

    def _clue(self, series):
        return series.labels.day.to_numpy()


class FromCovariate(DayOfMonth):
    def _clue(self, series):
        return series.covariates.values[:, 0]


@each_wrapper
def test_dates_reach_the_innermost_model(wrap):
    X, model = pd.DataFrame({0: DAYS.day, 1: DAYS.day}, DAYS), wrap(DayOfMonth())
    assert_allclose(model.fit(X[:60]).forecast(10), X[60:])
    assert_allclose(model.predict(X[65:]), X[65:])
    assert backtest(model, X, 60, window=50, refit=4).rmse == 0
    assert prediction_error(model, X, horizon=2, refit=9).rissanen == 0


@each_wrapper
def test_covariates_reach_the_innermost_model(wrap, rng):
    clues = rng.random((70, 1))
    X = replace(as_curves(np.tile(clues, 2)), covariates=as_curves(clues))
    predicted = wrap(FromCovariate()).fit(X[:60]).predict(X[60:])
    assert_allclose(predicted.values, X.values[60:])


def test_a_series_cannot_be_changed():
    series = as_curves(np.ones((3, 2)))
    with pytest.raises(ValueError, match="read-only"):
        series[1:].values[0] = 0

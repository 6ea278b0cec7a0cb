"""An absent day or month is a missing curve."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from skfts import (
    FSSA,
    AutoForecaster,
    FARForecaster,
    ForecastPipeline,
    NaiveForecaster,
    PredictionBands,
    RidgeForecaster,
    SmoothingForecaster,
    backtest,
)
from skfts.metrics import rmse
from skfts.preprocessing import CurveImputer, SeasonalAdjuster, complete_calendar
from skfts.uncertainty import prediction_error

pytestmark = pytest.mark.filterwarnings("ignore:.*absent from the calendar")

N = 110
CALENDARS = {
    "days": (pd.date_range("2021", periods=N), 7),
    "text": (pd.date_range("2021", periods=N).strftime("%Y-%m-%d"), 7),
    "working days": (pd.bdate_range("2021", periods=N), 5),
    "six days": (pd.bdate_range("2021", periods=N, freq="C", weekmask="1111110"), 6),
    "Sunday first": (
        pd.bdate_range("2021", periods=N, freq="C", weekmask="1111001"),
        5,
    ),
    "zoned": (pd.bdate_range("2021-02", periods=N, tz="Europe/Paris"), 5),
    "hours": (pd.date_range("2021-03-26", periods=N, freq="h", tz="Europe/Paris"), 6),
    "weeks": (pd.date_range("2021", periods=N, freq="W-WED"), 4),
    "month starts": (pd.date_range("2001", periods=N, freq="MS"), 12),
    "month ends": (pd.date_range("2001", periods=N, freq="ME"), 12),
    "quarters": (pd.date_range("2001", periods=N, freq="QS"), 4),
    "periods": (pd.period_range("2001", periods=N, freq="M"), 12),
    "years": (pd.Index(np.arange(1900, 1900 + N)), 4),
}


def cycle(name, seed=0):
    """Return a noisy cycle, and its first 100 rows with a few left out."""
    (labels, period), rng = CALENDARS[name], np.random.default_rng(seed)
    values = np.resize(10 * rng.normal(size=(period, 3)), (N, 3))
    X = pd.DataFrame(values + 0.1 * rng.normal(size=(N, 3)), labels)
    return X, X[:100].drop(labels[rng.choice(range(1, 99), 5, replace=False)])


@pytest.mark.parametrize("name", CALENDARS)
@pytest.mark.parametrize("seed", range(2))
def test_the_cycle_and_the_dates_go_on(name, seed):
    X, holed = cycle(name, seed)
    assert list(complete_calendar(holed).index) == list(X.index[:100])
    with pytest.warns(UserWarning, match=r"5 curve\(s\) are absent"):
        model = pickle.loads(pickle.dumps(SmoothingForecaster().fit(holed)))
    forecast = model.forecast(10)
    assert list(forecast.index) == list(X.index[100:])
    assert rmse(X[100:], forecast) < 0.3
    later = X[100:].drop(X.index[[100, 104]])
    assert rmse(later, model.predict(later)) < 0.3


def adjusted():
    return ForecastPipeline([("cycle", SeasonalAdjuster()), ("far", FARForecaster())])


def test_python_does_what_the_commands_do():
    holed = cycle("days")[1]
    filled = CurveImputer().fit_transform(complete_calendar(holed))
    assert_allclose(
        adjusted().fit(holed).forecast(9), adjusted().fit(filled).forecast(9)
    )


@pytest.mark.parametrize(
    "model",
    [
        adjusted(),
        RidgeForecaster(),
        PredictionBands(adjusted()),
        AutoForecaster([adjusted(), NaiveForecaster()], verbose=False),
    ],
    ids=lambda model: type(model).__name__,
)
def test_wrappers_answer_for_the_rows_given(model):
    holed = cycle("working days")[1]
    result = backtest(model, holed, 60, refit=10, verbose=False)
    assert list(result.forecasts.index) == list(holed.index[60:])
    assert result.rmse < 1
    predicted = model.fit(holed[:60]).predict(holed[60:])
    assert_allclose(model.update(holed[60:-1]).forecast(1), predicted[-1:])


def test_transformers_and_errors_keep_the_cycle():
    holed = cycle("month ends")[1]
    assert SeasonalAdjuster().fit_transform(holed).abs().max(axis=None) < 0.5
    assert rmse(holed, FSSA(24, 12).fit(holed).reconstruct()) < 0.2
    assert prediction_error(adjusted(), holed, refit=10).rissanen < 0.05


def test_rows_to_come_may_leave_out_a_holiday_too():
    X, holed = cycle("working days")
    panel = pd.concat({"y": X, "x": X[[0]] * 0 + np.arange(N)[:, None] % 3}, axis=1)
    model = RidgeForecaster(target="y").fit(panel.loc[holed.index])
    known = panel[["x"]].iloc[[101, 102, 104]]
    forecast = model.forecast(3, known)
    assert list(forecast.index) == list(known.index)
    assert rmse(X.loc[known.index], forecast) < 1
    with pytest.raises(ValueError, match="the forecast starts at"):
        model.forecast(2, panel[["x"]][106:])


def test_labels_with_a_calendar_of_their_own_stay():
    numbered_weekdays = np.arange(70).reshape(10, 7)[:, :5].ravel()
    X = pd.DataFrame(np.arange(50.0), numbered_weekdays)
    assert complete_calendar(X) is X
    assert NaiveForecaster("drift").fit(X).forecast(1).iloc[0, 0] == 50

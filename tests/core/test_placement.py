"""Where new rows lie in time, on every kind of calendar."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from skfts import BaseForecaster, NaiveForecaster, SmoothingForecaster
from skfts.preprocessing import SeasonalAdjuster, complete_calendar

N = 60
OPEN_DAYS = pd.offsets.CustomBusinessDay(holidays=["2019-01-21", "2019-02-26"])
CALENDARS = {
    "days": pd.date_range("2019-01-07", periods=N),
    "holidays": pd.date_range("2019-01-07", periods=N, freq=OPEN_DAYS),
    "month ends": pd.date_range("2010-01-31", periods=N, freq="ME"),
    "quarters": pd.period_range("1990Q1", periods=N, freq="Q"),
    "years": pd.Index(range(1900, 1900 + 5 * N, 5)),
    "clock change": pd.date_range("2019-02-20", periods=N, tz="Europe/Berlin"),
    "no midnight": pd.date_range("2019-02-01", periods=N).tz_localize(
        "America/Havana", nonexistent="shift_forward"
    ),
}
each_calendar = pytest.mark.parametrize("times", CALENDARS.values(), ids=CALENDARS)


@pytest.fixture
def line(rng):
    return np.outer(np.arange(N), [1.0, -3.0]) + rng.random(2)


@each_calendar
def test_labels_are_continued_and_gaps_bridged(times, line):
    X = pd.DataFrame(line, times)
    model = NaiveForecaster("drift").fit(X.iloc[:30])
    assert list(model.forecast(30).index) == list(times[30:])
    assert_allclose(model.predict(X.iloc[45:]), line[45:])


@each_calendar
def test_rows_before_the_fit_keep_their_phase(times, rng):
    X = pd.DataFrame(np.resize(rng.random((7, 2)), (N, 2)), times)
    assert_allclose(SeasonalAdjuster(7).fit(X.iloc[25:]).transform(X.iloc[:9]), 0)
    predicted = SmoothingForecaster(7).fit(X.iloc[25:]).predict(X)
    assert_allclose(predicted.iloc[7:], X.iloc[7:], atol=1e-6)


class Clock(BaseForecaster):
    def __init__(self, horizon=1):
        self.horizon = horizon

    def _fit(self, Z):
        self._first, self._step = Z[0], Z[1] - Z[0]

    def _forecast(self, Z, origins, steps):
        times = origins[:, None, None] + np.arange(steps)[:, None]
        return self._first + times * self._step


def test_a_subclass_counts_from_its_first_fitted_curve(line):
    X = pd.DataFrame(line, CALENDARS["days"])
    with pytest.warns(UserWarning, match="curves before that"):
        assert_allclose(Clock().fit(X[25:]).predict(X)[25:], X[25:])


def test_unlabelled_rows_of_the_history_are_recognised(line):
    model = NaiveForecaster("drift").fit(line[:40])
    assert_allclose(model.predict(line[11:17]), line[11:17])
    model.update(line[40:44]).update(line[40:44])
    assert_allclose(model.forecast(), line[[44]])
    with pytest.warns(UserWarning, match="equals row 43"):
        model.predict(line[43:44])


def test_a_frame_that_restarts_its_index_follows_with_a_warning(line):
    model = NaiveForecaster("drift").fit(pd.DataFrame(line).iloc[20:40])
    with pytest.warns(UserWarning, match="starts at 0"):
        assert_allclose(model.predict(pd.DataFrame(line[40:45])), line[40:45])


@pytest.mark.parametrize("name", ["days", "years", "clock change", "no midnight"])
def test_absent_rows_are_named_and_can_be_inserted(name, line):
    X = pd.DataFrame(line, CALENDARS[name])
    holed = X.drop(X.index[[9, 37, 38]])
    with pytest.warns(UserWarning, match=r"3 curve\(s\) are absent"):
        NaiveForecaster().fit(holed)
    completed = complete_calendar(holed)
    assert list(completed.index) == list(X.index)
    assert list(np.flatnonzero(completed[0].isna())) == [9, 37, 38]

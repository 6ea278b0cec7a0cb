import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter
from sklearn.metrics import mean_absolute_percentage_error

from benchmarks.calendars import DEPENDENCE
from skfts import NaiveForecaster, RidgeForecaster, RollingOriginSplit, backtest
from skfts.datasets import make_demand
from skfts.diagnostics import diebold_mariano
from skfts.metrics import bias, mape

X = make_demand(120, random_state=0) + 50
LOAD = X["load"]


@pytest.fixture(scope="module")
def weekly():
    return backtest(NaiveForecaster("seasonal", 7), LOAD, "2022-02-01")


@pytest.mark.parametrize("zone", [None, "Asia/Tokyo"])
@pytest.mark.parametrize(
    "start", ["2022-03-01", pd.Timestamp("2022-03-01").date(), pd.Period("2022-03")]
)
def test_a_date_is_the_first_row_tested(start, zone):
    curves = LOAD.tz_localize(zone).drop(LOAD.tz_localize(zone).index[10])
    assert (
        backtest(NaiveForecaster(), curves, start).observed.index[0].day_of_year == 60
    )
    assert next(RollingOriginSplit(start).split(curves))[1][0] == 58


@pytest.mark.parametrize(
    ("curves", "start", "cause"),
    [
        (LOAD, "2030-01-01", "runs from 2022-01-01 to 2022-04-30"),
        (LOAD, "soon", "no date"),
        (LOAD.to_numpy(), "2022-03-01", "rows of X have none"),
    ],
)
def test_a_bad_date_is_refused(curves, start, cause):
    with pytest.raises(ValueError, match=cause):
        backtest(NaiveForecaster(), curves, start)


def test_each_row_of_the_table_is_its_own_value():
    table = backtest(NaiveForecaster(), X, -10).to_frame()
    assert len(table) == 10 * 48
    for time, series, point, observed, forecast, error in table[::7].to_numpy():
        assert observed == X.loc[time, (series, point)]
        assert forecast == pytest.approx(X.shift().loc[time, (series, point)])
        assert error == pytest.approx(forecast - observed)


def test_summaries_are_the_metrics_of_their_groups(weekly):
    observed, forecasts = weekly.observed, weekly.forecasts
    groups = {
        ("weekday", "Friday"): np.s_[observed.index.day_of_week == 4, :],
        ("month", 3): np.s_[observed.index.month == 3, :],
        ("point", 7): np.s_[:, [7]],
        (None, "all"): np.s_[:, :],
    }
    for (by, key), cells in groups.items():
        true, ours = (x.to_numpy()[cells] for x in (observed, forecasts))
        errors, share = ours - true, mean_absolute_percentage_error(true, ours)
        expected = [np.sqrt(np.mean(errors**2)), np.abs(errors).mean(), share]
        expected += [errors.mean(), errors.size]
        assert_allclose(weekly.summary(by).loc[key], expected)
        assert_allclose([mape(true, ours), bias(true, ours)], expected[2:4])


def test_zeros_are_left_out_of_the_mape_with_a_warning():
    with pytest.warns(UserWarning, match="1 observed value"):
        assert mape([[0, 10, np.nan]], [[5, 11, 3]]) == pytest.approx(0.1)


@pytest.mark.parametrize("kind", DEPENDENCE)
def test_equal_forecasts_are_seldom_told_apart(rng, kind):
    errors = lfilter(*DEPENDENCE[kind], rng.normal(size=(800, 2, 300, 1)), axis=2)
    tests = [diebold_mariano(np.zeros((150, 1)), *pair[:, 150:]) for pair in errors]
    assert 0.03 <= np.mean([test.pvalue < 0.05 for test in tests]) <= 0.08


def test_on_independent_errors_the_statistic_is_students(rng):
    first, second = rng.normal(size=(2, 5000, 1)) * [[[1]], [[1.1]]]
    gaps = first**2 - second**2
    test = diebold_mariano(0 * first, first, second, loss="squared", alternative="less")
    assert test.statistic == pytest.approx(
        gaps.mean() / gaps.std() * 5000**0.5, rel=0.2
    )
    assert test.pvalue < 1e-3


def test_other_forecasts_are_matched_by_date(weekly):
    theirs = LOAD.shift()
    expected = diebold_mariano(
        *(x.to_numpy()[31:] for x in (LOAD, LOAD.shift(7), theirs))
    )
    assert_allclose(diebold_mariano(weekly, theirs), expected)
    assert diebold_mariano(weekly, weekly) == (0, 1)
    with pytest.warns(UserWarning, match="2 curve.* the first at 2022-04-29"):
        diebold_mariano(weekly, theirs[:-2])
    with pytest.raises(ValueError, match="no time of y_true"):
        diebold_mariano(weekly, theirs[:20])


def test_a_year_starts_yearly_curves_and_a_target_keeps_its_name():
    years = LOAD.set_axis(range(1900, 2020))
    assert backtest(NaiveForecaster(), years, "1990").observed.index[0] == 1990
    result = backtest(RidgeForecaster(target="load"), X, -2)
    assert result.summary("series").index.tolist() == ["load"]

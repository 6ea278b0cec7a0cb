"""A value that was not observed never counts as observed."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from skfts import (
    ChangeMonitor,
    CurveChangePointDetector,
    CurveOutlierDetector,
    NaiveForecaster,
    PredictionBands,
    RidgeForecaster,
    backtest,
)
from skfts.datasets import make_demand
from skfts.preprocessing import fold_series, unfold_series


def dated(values):
    days = pd.date_range("2023-03-06", periods=len(values))  # From a Monday.
    return pd.DataFrame(values, days, np.arange(values.shape[1], dtype=float))


def heated(rng, n):
    heat = 6 * rng.normal(size=(n, 1)) + rng.normal(size=(n, 6))
    load = 100 + 5 * heat + rng.normal(size=(n, 6))
    return pd.concat({"load": dated(load), "heat": dated(heat)}, axis=1)


def test_empty_rows_are_as_absent_ones(rng):
    X = dated(50 + rng.normal(size=(190, 1)).cumsum(axis=0) + rng.random((190, 4)))
    bands = PredictionBands(RidgeForecaster(), n_refits=1).fit(X[:170])
    due = np.array(bands.forecast_interval(21))[:, -1]
    edges = bands.update(X[170:] * np.nan).forecast_interval()
    assert_allclose(np.array(edges)[:, 0], due)


@pytest.mark.filterwarnings("ignore:.*'heat'")
class TestAGapInACovariate:
    def test_raises_no_alarm(self, rng):
        X = heated(rng, 260)
        X.iloc[215:245, 6:] = np.nan
        assert not ChangeMonitor(target="load").fit(X[:200]).predict(X[200:]).any()

    def test_makes_no_outlier(self, rng):
        X = heated(rng, 260)
        X.iloc[215:245, 6:] = np.nan
        labels = CurveOutlierDetector(target="load").fit(X[:200]).predict(X[200:])
        assert (labels[15:45] == 1).all()

    def test_makes_no_change_point(self, rng):
        X = heated(rng, 260)
        X.iloc[100:150] += np.repeat([75, 15], 6)  # A heat wave.
        X.iloc[100:150, 6:] = np.nan
        assert len(CurveChangePointDetector(target="load").fit(X).change_points_) == 0


def test_a_few_points_are_judged_by_the_same_few(rng):
    X = dated(rng.normal(size=(350, 20)))
    detector, early = CurveOutlierDetector().fit(X[:250]), X[250:].copy()
    early.iloc[:, 3:] = np.nan
    early.iloc[7, :3] = 12
    labels = detector.predict(early)
    assert labels[7] == -1
    assert (labels < 0).mean() < 0.05


def test_a_backtest_reads_no_past_only_value_from_after_the_issue(rng):
    X = make_demand(70, random_state=0)
    name = X.columns.unique(0)[1]
    model, changed = RidgeForecaster(target="load", past_only=name), X.copy()
    is_late = (X.columns.get_level_values(0) == name) & (
        X.columns.get_level_values(1) > 12
    )
    changed.loc[X.index[-2], is_late] += 3
    first, second = (
        backtest(model, curves, -2, refit=False, issued_at=12, curves_ahead=1).forecasts
        for curves in (X, changed)
    )
    assert_array_equal(first, second)


def test_a_long_series_with_no_sundays_folds_to_its_wide_form():
    wide = make_demand(42, random_state=0)["load"]
    wide = wide[wide.index.day_of_week < 6]
    long = unfold_series(wide).dropna()
    assert_array_equal(fold_series(long).index, wide.index)


def test_one_open_sunday_leaves_the_week_in_step():
    X = dated(np.arange(70)[:, None] % 7 + np.zeros(3))
    model = NaiveForecaster("seasonal", 6).fit(X[X.index.day_of_week < 6][:48])
    with pytest.warns(UserWarning, match="never has the weekday of 2023-05-07"):
        model.update(X[56:63])
    pd.testing.assert_frame_equal(model.forecast(6), X[63:69], check_freq=False)

"""Each feature is a wrapper that works alone, and AutoForecaster is made of them."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from sklearn import config_context
from sklearn.base import clone

from skfts import (
    AutoForecaster,
    BatchForecaster,
    EnsembleForecaster,
    ForecastPipeline,
    NaiveForecaster,
    PredictionBands,
    RidgeForecaster,
    Scenarios,
    SmoothingForecaster,
)
from skfts.compose._constrained import Constrained
from skfts.compose._groups import Groupwise
from skfts.compose._logs import LogScale
from skfts.compose._outliers import OutlierScreen
from skfts.compose._shifts import LevelShift
from skfts.compose._wrapping import WrappingForecaster
from skfts.datasets import make_demand, make_mortality
from skfts.preprocessing import CurveImputer, PowerScaler
from skfts.testing import parametrize_with_contract

DEMAND = make_demand(150, random_state=0).iloc[:, ::6]
LOAD, WEATHER = DEMAND["load"], DEMAND[["temperature"]]
ROLES = {"target": "load", "holidays": "US"}


class Scaled(WrappingForecaster):
    def __init__(self, forecaster, factor=1.0, horizon=None):
        self.forecaster = forecaster
        self.factor = factor
        self.horizon = horizon

    def _backward(self, paths, series, origins):
        return self.factor * paths


@pytest.mark.filterwarnings("ignore::UserWarning")
@parametrize_with_contract(
    [
        wrap(RidgeForecaster())
        for wrap in (Scaled, Constrained, OutlierScreen, LevelShift, LogScale)
    ]
)
def test_contract(estimator, check):
    check(estimator)


def test_a_new_wrapper_needs_no_change_elsewhere():
    auto = AutoForecaster([RidgeForecaster(), SmoothingForecaster()], **ROLES)
    plain, doubled = (
        PredictionBands(model).fit(DEMAND[:130]).update(DEMAND[130:145])
        for model in (auto, Scaled(auto, 2))
    )
    for model in (plain, doubled):
        model.update(DEMAND[138:146] * 1.01, revise=True)
    doubled = pickle.loads(pickle.dumps(doubled))
    known = Scenarios([WEATHER[146:] - 2, WEATHER[146:] + 3])
    assert_allclose(doubled.forecast(3, known), 2 * plain.forecast(3, known))
    observed = LOAD[:146].copy()
    observed.iloc[138:] *= 1.01
    forecasts = (observed - plain.residuals()).dropna()
    assert_allclose(doubled.residuals(), (observed - 2 * forecasts).dropna())
    lower, upper = doubled.forecast_interval(3, known)
    assert ((lower >= 0) & (lower < LOAD[146:149] * 1.2) & (upper > lower)).all(
        axis=None
    )


def parts_of(model):
    while model is not None:
        yield type(model)
        model = getattr(model, "forecaster_", None)


@pytest.mark.parametrize(
    ("X", "options", "wrappers"),
    [
        (LOAD, {}, [LevelShift, OutlierScreen]),
        (LOAD, {"spikes": False, "level_shifts": False}, []),
        (make_mortality(random_state=0), {}, [LogScale, OutlierScreen]),
    ],
)
def test_auto_builds_a_model_that_can_be_printed_and_fitted_again(X, options, wrappers):
    auto = AutoForecaster(verbose=False, **options).fit(X)
    parts = [Constrained, *wrappers, EnsembleForecaster]
    assert list(parts_of(auto.forecaster_)) == parts
    printed = str(auto.forecaster_)
    assert all(
        name in printed for name in (*(p.__name__ for p in parts), *auto.weights_)
    )
    assert max(map(len, printed.splitlines())) <= 100
    assert_frame_equal(clone(auto.forecaster_).fit(X).forecast(3), auto.forecast(3))


def test_each_group_is_forecast_as_if_alone():
    X = pd.concat(
        {"a": LOAD, "b": 2 * LOAD[::-1].set_axis(LOAD.index), "c": LOAD}, axis=1
    )
    groups = [(np.array([1]), NaiveForecaster()), (np.array([0]), RidgeForecaster())]
    forecast = Groupwise(groups).fit(X[:120]).update(X[120:]).forecast(2)
    for name, (_, model) in zip("ba", groups, strict=True):
        alone = clone(model).fit(X[name][:120]).update(X[name][120:])
        assert_allclose(forecast[name], alone.forecast(2))
    assert forecast["c"].isna().all(axis=None)


@pytest.mark.parametrize(
    "model",
    [
        BatchForecaster(**ROLES),
        LevelShift(RidgeForecaster(**ROLES), 7),
        EnsembleForecaster([RidgeForecaster(**ROLES), NaiveForecaster()], half_life=20),
    ],
)
def test_scenarios_give_the_mean_of_the_forecasts_under_each(model):
    model = clone(model).fit(DEMAND[:130]).update(DEMAND[130:146])
    each = [WEATHER[146:] + change for change in (-6, 0, 9)]
    expected = np.mean([model.forecast(3, known) for known in each], axis=0)
    assert_allclose(model.forecast(3, Scenarios(each)), expected)


def test_a_step_that_screens_excuses_the_holidays_of_a_later_one():
    X = make_demand(400, random_state=0)["load"]
    [day] = X.index[(X.index.month == 7) & (X.index.day == 4)]
    X.loc[day] *= 3
    for holidays in ("US", None):
        steps = [
            ("fill", CurveImputer(spikes=True)),
            ("model", RidgeForecaster(holidays=holidays)),
        ]
        flags = ForecastPipeline(steps).fit(X)["fill"].spikes_
        assert flags.loc[day].any() == (holidays is None)


def test_bands_on_a_signed_root_cover_negative_values(rng):
    X = rng.normal(size=(200, 4))
    steps = [("root", PowerScaler(signed=True)), ("mean", NaiveForecaster("mean"))]
    bands = PredictionBands(ForecastPipeline(steps), simultaneous=False).fit(X[:150])
    lower, upper = bands.predict_interval(X[150:])
    assert 0.8 < np.mean((lower < X[150:]) & (X[150:] < upper)) < 0.98


def test_the_working_memory_changes_no_forecast():
    model = PredictionBands(AutoForecaster(verbose=False, **ROLES))
    expected = clone(model).fit(DEMAND[:140]).predict_interval(DEMAND[140:])
    with config_context(working_memory=1):
        found = model.fit(DEMAND[:140]).predict_interval(DEMAND[140:])
    assert_allclose(found, expected, rtol=1e-6)


@pytest.mark.parametrize("factor", [1000, -1])
def test_inner_bounds_stay_in_the_inner_units(factor):
    inner = Constrained(NaiveForecaster(), bounds=(0, 2000))
    expected = factor * clone(inner).fit(LOAD).forecast(2)
    assert_allclose(Scaled(inner, factor).fit(LOAD).forecast(2), expected)

"""`update` moves every model on, and nothing else changes one."""

import pickle
import pickletools

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone
from sklearn.linear_model import Ridge

from skfts import (
    AutoForecaster,
    CoarseGridForecaster,
    DoubleSeasonalForecaster,
    EnsembleForecaster,
    FARForecaster,
    ForecastPipeline,
    KernelRidgeForecaster,
    NaiveForecaster,
    PredictionBands,
    RegressionForecaster,
    RidgeForecaster,
    SmoothingForecaster,
)
from skfts.datasets import make_demand
from skfts.preprocessing import (
    CovariateAdjuster,
    CurveImputer,
    PowerScaler,
    SeasonalAdjuster,
)

pytestmark = pytest.mark.filterwarnings("ignore:The last curve")

DEMAND = make_demand(260, random_state=0).iloc[:, ::6]
AWKWARD = DEMAND.copy()
AWKWARD.iloc[[40, 150, 151, 199], :4] = np.nan
AWKWARD.iloc[[148, 178, 179], 1] = np.nan
AWKWARD.iloc[[60, 170], 2] = 1e5
ROLES = {"target": "load", "holidays": "US"}
ADJUSTED = [
    ("fill", CurveImputer(spikes=True)),
    ("weather", CovariateAdjuster()),
    ("model", SmoothingForecaster()),
]
MEMBERS = [
    ("ridge", RidgeForecaster()),
    ("adjusted", ForecastPipeline(ADJUSTED)),
    ("unfolded", DoubleSeasonalForecaster()),
]
MODELS = {
    "kernel": KernelRidgeForecaster(window=70, **ROLES),
    "regressor": RegressionForecaster(Ridge(), window=50, refit=9, **ROLES),
    "pipeline": ForecastPipeline(ADJUSTED, **ROLES),
    "nested": ForecastPipeline(
        [ADJUSTED[0], ("inner", ForecastPipeline(ADJUSTED[1:]))], **ROLES
    ),
    "coarse": CoarseGridForecaster(RidgeForecaster(**ROLES), 2),
    "later horizon": AutoForecaster(MEMBERS, horizon=3, **ROLES),
    "bands": PredictionBands(AutoForecaster(MEMBERS, **ROLES)),
}
each_model = pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)


def weather(start, steps=3):
    return DEMAND[["temperature"]][start : start + steps]


@each_model
def test_small_updates_equal_one_pass_from_the_fit(model):
    model = clone(model).fit(AWKWARD[:120])
    horizon, expected = model.horizon or 1, model.predict(AWKWARD[120:])
    for start, stop in [(120, 149), (149, 152), (152, 171), (171, 179), (179, 230)]:
        model = pickle.loads(pickle.dumps(model.update(AWKWARD[start:stop])))
        forecast = model.forecast(horizon, weather(stop))
        assert_allclose(forecast.iloc[-1], expected.iloc[stop - 121 + horizon])
    assert_allclose(model.predict(AWKWARD[120:]), expected)


@each_model
@pytest.mark.parametrize("column", [0, 5])
def test_other_values_for_updated_rows_are_not_taken_from_the_state(model, column):
    revised = AWKWARD[120:].copy()
    revised.iloc[20, column] *= 1.2
    model = clone(model).fit(AWKWARD[:120])
    expected = model.predict(revised)
    model.update(AWKWARD[120:200])
    assert_allclose(model.predict(revised), expected)
    assert not np.allclose(model.predict(AWKWARD[120:]), expected)


def test_the_models_within_are_as_far_on_as_the_wrapper():
    model = clone(MODELS["bands"]).fit(AWKWARD[:120]).update(AWKWARD[120:190])
    auto, known = model.forecaster_, weather(190, 1)
    members = auto.ensemble_.forecasters_
    assert len(members) > 1
    total = sum(
        w * members[name].forecast(1, known) for name, w in auto.weights_.items()
    )
    for inner in (total, auto.ensemble_.forecast(1, known), auto.forecast(1, known)):
        pd.testing.assert_frame_equal(inner, model.forecast(1, known))


def test_the_steps_of_a_pipeline_stay_in_phase():
    X = np.tile(np.arange(7.0)[:, None], (5, 2))
    steps = [("cycle", SeasonalAdjuster(7)), ("model", NaiveForecaster())]
    model = ForecastPipeline(steps).fit(X[:21]).update(X[21:24])
    assert_allclose(model["cycle"].transform(X[24:26] + 0.5), 0.5)


def test_a_forecaster_that_two_pipelines_share_does_not_mix_their_scales():
    X, last = np.arange(1.0, 21).reshape(10, 2), NaiveForecaster()
    root, log = (
        ForecastPipeline([("scale", PowerScaler(power)), ("last", last)]).fit(X)
        for power in (0.5, 0)
    )
    assert_allclose(root.predict(X)[1:], X[:-1])
    assert_allclose(log.predict(X)[1:], X[:-1])


@pytest.mark.parametrize("method", ["conformal", "scheffe"])
def test_no_other_call_changes_what_is_stored(method):
    model = PredictionBands(AutoForecaster(MEMBERS[::2], **ROLES), n_refits=1)
    model.fit(AWKWARD[:100]).update(AWKWARD[100:110]).set_params(method=method)
    stored = pickle.dumps(model)
    with_gaps = AWKWARD[110:][np.arange(150) % 15 < 8]
    model.predict_interval(with_gaps)
    model.predict_quantiles(with_gaps)
    model.sample_paths(3, known=weather(110))
    model.residuals()
    assert pickle.dumps(model) == stored


def test_gaps_are_bridged_as_by_updates_and_no_row_is_learnt_for_each(monkeypatch):
    X = DEMAND["load"]
    model, given = RidgeForecaster(refit=1).fit(X[:60]), X[60:][np.arange(200) % 10 < 5]
    learn_more, calls = RidgeForecaster._learn_more, []
    monkeypatch.setattr(
        RidgeForecaster, "_learn_more", lambda *a: calls.append(1) or learn_more(*a)
    )
    predicted = model.predict(given)
    assert len(calls) < 3 * len(given)
    for start in range(0, 95, 5):
        model.update(given[start : start + 5])
    assert_allclose(model.predict(given[95:]), predicted[95:])


def test_models_that_see_the_same_rows_store_them_once(rng):
    X = rng.normal(size=(300, 5))
    members = [NaiveForecaster(), FARForecaster(), SmoothingForecaster()]
    model = EnsembleForecaster([AutoForecaster(members), *members], "equal").fit(
        X[:250]
    )
    for n_rows in (251, 300):
        model = pickle.loads(pickle.dumps(model.update(X[:n_rows])))
        parts = [part for _, part, _ in pickletools.genops(pickle.dumps(model))]
        copies = [p for p in parts if isinstance(p, bytes) and X[:250].tobytes() in p]
        assert len(copies) == 1

import pickle

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit

from benchmarks.calendars import known_effects
from skfts import (
    AutoForecaster,
    BatchForecaster,
    ClimatologyForecaster,
    FARForecaster,
    ForecastPipeline,
    FunctionalStochasticVolatility,
    KernelRidgeForecaster,
    NaiveForecaster,
    PredictionBands,
    PretrainedForecaster,
    RidgeForecaster,
    Scenarios,
)
from skfts.datasets import load_departures, make_demand
from skfts.inspection import explain_forecast, response_curve
from skfts.plotting import plot_explanation, plot_fan, plot_forecast, plot_response
from skfts.preprocessing import CovariateAdjuster

ROLES = {"target": "load", "holidays": "US"}
ADJUSTED = [("adjust", CovariateAdjuster()), ("far", FARForecaster())]
DEMAND = make_demand(187, random_state=0)  # It ends two days after 4 July.
PAST, WEATHER = DEMAND[:-3], DEMAND[-3:][["temperature"]]


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")


@pytest.fixture(scope="module")
def ridge():
    return RidgeForecaster(**ROLES).fit(PAST)


@pytest.mark.parametrize(
    "model",
    [
        RidgeForecaster(**ROLES),
        KernelRidgeForecaster(**ROLES),
        ForecastPipeline(ADJUSTED, **ROLES),
        ClimatologyForecaster(**ROLES),
    ],
)
def test_the_parts_are_the_known_effects(model):
    X, truth = known_effects(0, "2024-11-28")
    known = X[-1:].drop(columns="load")
    parts = explain_forecast(model.fit(X[:-1]), known=known)
    for name, effect in truth.items():
        assert parts[name].values.sum() == pytest.approx(effect.sum(), rel=0.1)
        assert_allclose(parts[name].iloc[0], effect, atol=0.12 * np.abs(effect).max())
    sizes = {k: part.abs().values.sum() for k, part in parts.items() if k != "baseline"}
    assert sizes["noise"] < 0.02 * sum(sizes.values())


@pytest.mark.parametrize(
    "model",
    [
        PredictionBands(AutoForecaster(verbose=False, **ROLES)),
        BatchForecaster(**ROLES),
        PretrainedForecaster(**ROLES),
        GridSearchCV(RidgeForecaster(**ROLES), {"lags": [1, 2]}, cv=TimeSeriesSplit(2)),
    ],
)
def test_the_parts_add_up_and_leave_the_model_alone(model, fake_model):
    forecaster = getattr(model.fit(PAST), "best_estimator_", model)
    begun = DEMAND[-3:].copy()
    begun.iloc[0, 9:24] = begun.iloc[1:, :24] = np.nan
    for known in (WEATHER, Scenarios([WEATHER, WEATHER + 3]), begun):
        expected, before = forecaster.forecast(3, known), pickle.dumps(forecaster)
        parts = explain_forecast(model, 3, known)
        assert list(parts) == ["baseline", "temperature", "holidays", "recent past"]
        pd.testing.assert_frame_equal(sum(parts.values()), expected)
        assert parts["holidays"].loc["2022-07-04"].mean() < -10
        assert pickle.dumps(forecaster) == before


@pytest.mark.parametrize("kind", ["grid", "array"])
@pytest.mark.parametrize("model", [NaiveForecaster(), FARForecaster()])
def test_a_model_without_inputs_has_a_baseline_and_a_recent_past(model, kind):
    X = load_departures() if kind == "grid" else load_departures().data_matrix[..., 0]
    parts = explain_forecast(model.fit(X), 2)
    values = {k: getattr(part, "data_matrix", part) for k, part in parts.items()}
    forecast = model.forecast(2)
    assert_allclose(sum(values.values()), getattr(forecast, "data_matrix", forecast))
    assert not values["holidays"].any()


def test_the_recent_past_is_the_departure_of_an_autoregression(rng):
    X = np.zeros((1000, 3))
    for row in range(1, 1000):
        X[row] = 0.8 * X[row - 1] + rng.normal(size=3)
    X[-1] = 5
    parts = explain_forecast(FARForecaster().fit(X + 20))
    assert_allclose(parts["baseline"], 20, atol=0.5)
    assert_allclose(parts["recent past"], 4, atol=0.7)


def test_the_baseline_of_volatility_is_a_spread(rng):
    model = FunctionalStochasticVolatility().fit(rng.normal(0, 3, (300, 10)))
    parts = explain_forecast(model)
    assert_allclose(sum(parts.values()), model.forecast(1))
    assert np.abs(parts["recent past"]).mean() < 0.2 * parts["baseline"].mean()


def test_a_past_only_covariate_and_a_category_each_get_one_part(rng):
    days, lead = pd.date_range("2023", periods=400), rng.normal(size=400)
    kind = rng.choice(["plain", "sale", "fair"], 400, p=[0.8, 0.1, 0.1])
    lead[-2], kind[-1] = 2, "sale"
    level = 50 + 5 * np.roll(lead, 1) + 20 * (kind == "sale") - 9 * (kind == "fair")
    tables = {
        "y": level[:, None] + rng.normal(0, 0.3, (400, 3)),
        "lead": lead,
        "kind": kind,
    }
    X = pd.concat({k: pd.DataFrame(v, days) for k, v in tables.items()}, axis=1)
    model = RidgeForecaster(target="y", past_only="lead").fit(X[:-1])
    parts = explain_forecast(model, known=X[-1:][["kind"]])
    assert_allclose(parts["lead"], 5 * (2 - lead.mean()), rtol=0.1)
    assert_allclose(parts["kind"], 20, rtol=0.1)
    means = response_curve(model, "kind").mean(axis=1)
    assert_allclose(means[["fair", "sale"]] - means["plain"], [-9, 20], rtol=0.1)
    labels = plot_response(response_curve(model, "kind")).get_xticklabels()
    assert [label.get_text() for label in labels] == ["fair", "plain", "sale"]


def test_a_response_is_the_forecast_at_each_value(ridge):
    response = response_curve(ridge, "temperature", values=[5, 20])
    for value in response.index:
        assert_allclose(response.loc[[value]], ridge.forecast(1, 0 * WEATHER + value))
    assert_allclose(plot_response(response).lines[0].get_ydata(), response.mean(axis=1))


def test_bad_questions_are_refused(ridge):
    with pytest.raises(ValueError, match=r"names 'wind', but .* \['temperature'\]"):
        response_curve(ridge, "wind")
    with pytest.raises(ValueError, match="reads no covariates"):
        response_curve(NaiveForecaster().fit(PAST["load"]), "temperature")
    with pytest.raises(ValueError, match="'temperature' has no value for 2022-07-04"):
        explain_forecast(ridge)
    with pytest.raises(NotFittedError):
        explain_forecast(RidgeForecaster())


def test_the_picture_piles_the_parts_between_baseline_and_forecast(ridge):
    parts = explain_forecast(ridge, 3, WEATHER)
    parts[r"_$\odd$"] = parts.pop("temperature")
    above, below = plot_explanation(parts)
    above.figure.canvas.draw()
    assert_allclose(above.lines[1].get_ydata(), ridge.forecast(3, WEATHER).stack())
    assert len(below.get_legend().get_texts()) == 3
    lowest = sum(np.minimum(part, 0) for k, part in parts.items() if k != "baseline")
    assert below.dataLim.y0 == pytest.approx(lowest.min(axis=None))


def test_seen_points_are_drawn_as_history(ridge):
    begun = DEMAND[-3:-2].copy()
    begun.iloc[0, 9:24] = np.nan
    forecast = ridge.forecast(1, begun)
    options = {"known": begun, "observed": DEMAND[-3:-2], "series": "load"}
    for ax in (
        plot_forecast(PAST, forecast, **options),
        plot_fan(PAST, [forecast - 9, forecast + 9], [0.1, 0.9], **options),
    ):
        history, ahead, observed = (line.get_ydata() for line in ax.lines)
        assert_allclose(history[-24:], begun["load"].iloc[0])
        assert np.isnan(ahead).tolist() == [True] * 8 + [False] * 16
        assert_allclose(observed, DEMAND["load"].iloc[-3])


def test_dates_with_a_zone_are_brief():
    X = PAST["load"].tz_localize("Europe/Paris")
    labels = plot_forecast(X[:-1], X[-1:]).get_xticklabels()
    assert labels[-1].get_text() == "2022-07-03"


@pytest.mark.filterwarnings("ignore:.*are new")
def test_a_meter_that_joins_later_is_explained_against_its_own_weather():
    meters = {k: make_demand(90, random_state=k).iloc[:, ::6] for k in range(3)}
    X = pd.concat(meters, axis=1, names=["series", "variable", "hour"])
    model = AutoForecaster(target="load", verbose=False).fit(X[[0, 1]][:50])
    known = X[89:].drop(columns="load", level="variable")
    parts = explain_forecast(model.update(X[50:89]), 1, known)
    usual = meters[2]["load"][50:89].mean(axis=None)
    assert parts["baseline"][2].mean(axis=None) == pytest.approx(usual, rel=0.1)

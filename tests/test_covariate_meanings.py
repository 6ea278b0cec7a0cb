import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter

from skfts import AutoForecaster, PredictionBands, RidgeForecaster, Scenarios
from skfts.datasets import make_demand

DAYS = pd.date_range("2023", periods=300)
DEMAND = make_demand(120, random_state=0)


def panel(**tables):
    return pd.concat({k: pd.DataFrame(v, DAYS) for k, v in tables.items()}, axis=1)


def auto(**roles):
    return AutoForecaster(verbose=False, **roles)


@pytest.mark.parametrize("model", [RidgeForecaster, auto])
def test_a_rare_linear_effect_is_not_bent(rng, model):
    discount = np.where(rng.random(300) < 0.06, rng.uniform(5, 40, 300), 0)
    discount[-1] = 35
    sales = 50 + 2 * discount[:, None] + rng.normal(size=(300, 4))
    X = panel(sales=sales, discount=discount)
    forecast = model(target="sales").fit(X[:-1]).forecast(1, X[-1:][["discount"]])
    assert_allclose(forecast, 120, atol=5)


def test_a_word_marks_its_own_hours(rng):
    words = np.full((300, 12), None)
    for day in [*range(5, 290, 9), 299]:
        start = 4 if day == 299 else rng.integers(0, 10)
        words[day, start : start + 2] = "match"
    X = panel(load=50 + 20 * pd.notna(words) + rng.normal(size=(300, 12)), event=words)
    model = RidgeForecaster(target="load").fit(X[:-1])
    assert_allclose(model.forecast(1, X[-1:][["event"]]), X["load"][-1:], atol=6)


def test_a_stray_word_among_numbers_is_missing():
    X = DEMAND.astype({("temperature", 3): object})
    X.loc[X.index[50], ("temperature", 3)] = "n/a"
    with pytest.warns(UserWarning, match="such as 'n/a', which count as missing"):
        model = RidgeForecaster(target="load").fit(X[:-1])
    gappy = X.replace("n/a", np.nan).astype(float)
    expected = RidgeForecaster(target="load").fit(gappy[:-1]).predict(gappy[-1:])
    assert_allclose(model.predict(gappy[-1:]), expected)


@pytest.fixture
def shop(rng):
    is_open = rng.random(300) > 0.05
    is_open[-3:] = True, False, True
    return panel(sales=rng.poisson(30, (300, 4)) * is_open[:, None], is_open=is_open)


def test_a_flag_that_has_always_meant_zero_gives_zero(shop):
    model = PredictionBands(RidgeForecaster(target="sales")).fit(shop[:-3])
    known = shop[-3:][["is_open"]]
    answers = [
        model.forecast(3, known),
        model.predict(shop[-3:]),
        model.forecast_interval(3, known)[1],
        *model.forecast_quantiles(3, [0.9], known),
        *model.sample_paths(3, 2, known, random_state=0),
    ]
    for curves in map(np.asarray, answers):
        assert not curves[1].any()
        assert (curves[[0, 2]] > 10).all()


def test_a_shop_that_may_be_closed_sells_half(shop):
    model = RidgeForecaster(target="sales").fit(shop[:-1])
    known = shop[-1:][["is_open"]]
    either = model.forecast(1, Scenarios([known, ~known]))
    assert_allclose(either, model.forecast(1, known) / 2)


def test_a_flag_that_once_met_a_sale_is_not_forced_to_zero(shop):
    shop.loc[shop["is_open"][0].idxmin(), "sales"] = 30
    forecast = RidgeForecaster(target="sales").fit(shop[:-3]).predict(shop[-3:])
    assert forecast.iloc[1].abs().sum() > 0


@pytest.mark.parametrize("call", ["forecast", "predict", "update"])
@pytest.mark.parametrize("wrong", [lambda x: 0 * x - 999, lambda x: 1.8 * x + 32])
def test_a_value_far_outside_the_range_warns_with_name_and_date(call, wrong):
    model, last = RidgeForecaster(target="load").fit(DEMAND[:-1]), DEMAND[-1:].copy()
    last["temperature"] = wrong(last["temperature"])
    arguments = (1, last[["temperature"]]) if call == "forecast" else (last,)
    with pytest.warns(UserWarning, match="'temperature' is .* at 2022-04-30, far out"):
        getattr(model, call)(*arguments)


def test_a_season_that_the_fit_did_not_see_is_no_stray(recwarn):
    X = make_demand(300, random_state=0)
    RidgeForecaster(target="load").fit(X[:60]).predict(X[60:])
    assert not recwarn.list


def test_the_stand_in_for_a_past_only_covariate_reverts_as_it_does(rng):
    heat, level = rng.normal(size=300), lfilter([0.3], [1, -0.95], rng.normal(size=300))
    heat[-1] = 2
    load = (100 + 8 * heat + level)[:, None] + rng.normal(0, 0.3, (300, 4))
    model = RidgeForecaster(target="load", past_only="heat").fit(
        panel(load=load, heat=heat)
    )
    assert_allclose(model.forecast(14)[1:], 100, atol=5)

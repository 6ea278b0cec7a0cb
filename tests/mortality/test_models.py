import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize

from skfts import (
    CoherentForecaster,
    FARForecaster,
    FPCAForecaster,
    LeeCarterForecaster,
    NaiveForecaster,
    RKHSPointForecaster,
    TrendForecaster,
)
from skfts._core.stats.walks import filtered, fit_walk
from skfts.datasets import make_mortality


@pytest.fixture(scope="module")
def large():
    return make_mortality(40, 1e9, random_state=0)


def test_lee_carter_is_the_first_singular_vector(large):
    logs = np.log(large["male"].to_numpy())
    left, values, right = np.linalg.svd(logs - logs.mean(axis=0))
    k, b = left[:, 0] * values[0] * right[0].sum(), right[0] / right[0].sum()
    moves = np.outer(np.arange(1, 6) * (k[-1] - k[0]) / 39, b)
    model = LeeCarterForecaster().fit(large["male"])
    assert_allclose([*model.bx_, *model.kt_], [*b, *k], atol=1e-7)
    assert_allclose(np.log(model.forecast(5)), logs.mean(axis=0) + k[-1] * b + moves)
    observed = LeeCarterForecaster("observed").fit(large)
    assert_allclose(np.log(observed.forecast(5)["male"]), logs[-1] + moves)


@pytest.mark.parametrize("jump_off", ["fitted", "observed"])
def test_one_drifting_score_is_lee_carter(large, jump_off):
    logs = np.log(large["male"])
    fpca = FPCAForecaster(1, score_model="drift", jump_off=jump_off).fit(logs)
    expected = np.log(LeeCarterForecaster(jump_off).fit(large["male"]).forecast(20))
    # They differ by the half weights of the trapezoid rule at both ends.
    assert_allclose(fpca.forecast(20), expected, atol=0.003)


def test_all_drifting_scores_are_a_drift_at_each_point(rng):
    X = rng.normal(0.3, 1, (30, 4)).cumsum(axis=0)
    expected = NaiveForecaster("drift").fit(X).forecast(5)
    assert_allclose(FPCAForecaster(score_model="drift").fit(X).forecast(5), expected)


def test_the_poisson_fit_has_the_greatest_likelihood(rng):
    exposure = rng.uniform(200, 4000, (12, 5)) * [3, 1, 1, 1, 1]
    exposure[-3:, 0] = 300
    logs = np.linspace(-6.5, -2, 5) + np.outer(
        np.linspace(1, -1, 12), [1, 0.8, 0.6, 0.4, 0.2]
    )
    deaths = rng.poisson(exposure * np.exp(logs)).astype(float)
    deaths[3, 2] = np.nan
    assert (deaths == 0).any()

    def loss(parameters):
        a, b, k = np.split(parameters, [5, 10])
        fitted = a + np.outer(k, b)
        return np.nansum(exposure * np.exp(fitted) - deaths * fitted)

    best = minimize(loss, np.r_[logs.mean(axis=0), np.ones(5), np.linspace(1, -1, 12)])
    panel = np.dstack([deaths / exposure, exposure])
    model = LeeCarterForecaster(target=0, exposure=1).fit(panel)
    found = np.r_[model.ax_, model.bx_, model.kt_]
    assert loss(found) == pytest.approx(best.fun, abs=1e-5)
    assert (model.forecast(3) > 0).all()


def test_the_poisson_fit_of_a_town_stays_near_the_truth(large, rng):
    exposure = pd.DataFrame(300.0, large.index, large["male"].columns)
    rates = rng.poisson(exposure * large["male"]) / exposure
    town = pd.concat({"m": rates, "e": exposure}, axis=1)
    ours = LeeCarterForecaster(target="m", exposure="e").fit(town).forecast(20)
    errors = np.log(ours / LeeCarterForecaster().fit(large["male"]).forecast(20))
    assert errors.abs().max(axis=None) < 3
    assert errors.loc[:, 50:].abs().mean(axis=None) < 0.15


def test_lee_carter_passes_over_empty_years_and_ages():
    rates = np.exp(
        np.linspace(-7, -1, 6) - np.outer(range(20), np.linspace(5, 1, 6) / 99)
    )
    gappy = rates[:17].copy()
    gappy[[0, 7, 16]], gappy[9, 2:], gappy[:6, 5] = np.nan, np.nan, np.nan
    assert_allclose(LeeCarterForecaster().fit(gappy).forecast(3), rates[17:], 1e-6)


def test_exposures_are_checked(large):
    X = pd.concat({"m": large["male"], "e": 0 * large["male"] + 1e6}, axis=1)
    with pytest.raises(ValueError, match="needs a target"):
        LeeCarterForecaster(exposure="e").fit(X)
    model = LeeCarterForecaster(target="m", exposure="e")
    with pytest.raises(ValueError, match="'e' is negative at 1981"):
        model.fit(X.mul(np.repeat([1, -1], 101)))
    with pytest.warns(UserWarning, match="Divide deaths"):
        model.fit((X * 1e6).round())


def test_the_filter_is_near_the_kalman_filter_that_knows_the_truth(rng):
    n, size = 200, 40
    steps = np.cos(np.outer(range(3), np.linspace(0, np.pi, size))) * [[2], [1], [0.6]]
    noise = np.geomspace(10, 1, size)
    truth = rng.normal(size=(n, 3)).cumsum(axis=0) @ steps
    X = truth + noise * rng.normal(size=truth.shape)
    level, variance, best = np.zeros(size), np.zeros((size, size)), []
    for row in X:
        variance = variance + steps.T @ steps
        gain = variance @ np.linalg.inv(variance + np.diag(noise**2))
        level, variance = level + gain @ (row - level), variance - gain @ variance
        best.append(level)
    ours = filtered(fit_walk(X, (size,), 100), X)
    assert np.std(ours - truth) < 1.8 * np.std(best - truth) < 0.5 * np.std(X - truth)


def test_pooling_draws_the_drifts_together():
    lines = np.outer(range(12), [1.0, 2, 6])
    assert_allclose(TrendForecaster(pooling=0).fit(lines).drift_, [1, 2, 6])
    assert_allclose(TrendForecaster(pooling=1).fit(lines).drift_, 3)


def test_departures_revert_at_their_own_pace(rng):
    gap = np.zeros(2000)
    for t in range(1, len(gap)):
        gap[t] = 0.8 * gap[t - 1] + rng.normal()
    gap[-3:] = 10
    X = np.arange(2000.0)[:, None, None] + gap[:, None, None] * [[1, -1]] * np.ones(
        (3, 1)
    )
    model = CoherentForecaster(NaiveForecaster("drift")).fit(X[:-3])
    forecast = model.update(X[-3:]).forecast(60)
    assert_allclose(model.memory_, 0.8, atol=0.1)
    assert_allclose(forecast.mean(axis=(1, 2)), np.arange(2000, 2060))
    assert forecast[0, 0, 0] - 2000 > 5
    assert_allclose(np.diff(forecast[-2:], axis=0), 1, atol=1e-3)


@pytest.mark.parametrize("inner", [None, LeeCarterForecaster()])
def test_sexes_that_converge_do_not_cross(large, inner):
    closing = np.exp(np.linspace(0.6, 0, 40))[:, None]
    X = pd.concat({"female": large["female"], "male": large["male"] * closing}, axis=1)
    X.iloc[-3:, -2:] = np.nan
    apart, together = (
        model.fit(X).forecast(80).iloc[-1]
        for model in (LeeCarterForecaster(), CoherentForecaster(inner))
    )
    assert (apart["male"] < apart["female"]).mean() > 0.5
    assert (together["male"] > together["female"]).all()


@pytest.mark.parametrize(
    "model", [FPCAForecaster(), FARForecaster(), RKHSPointForecaster()]
)
def test_a_stationary_model_warns_of_a_trend(large, model, rng):
    with pytest.warns(UserWarning, match="clear trend, but .* is a stationary"):
        model.fit(np.log(large["male"]) + rng.normal(0, 0.1, (40, 101)))

import copy
import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import approx_fprime
from sklearn.gaussian_process.kernels import Matern
from sklearn.kernel_ridge import KernelRidge
from sklearn.linear_model import LinearRegression, Ridge
from sklearn.tree import DecisionTreeRegressor

from skfts import (
    KernelRidgeForecaster,
    RegressionForecaster,
    RidgeForecaster,
)
from skfts.datasets import make_demand
from skfts.regression._likelihood import _loss

DEMAND = make_demand(260, random_state=0)
LOAD = DEMAND["load"]
PLAIN = {"target": "load", "level_window": 0, "lags": [1, 7]}
MODELS = {
    "ridge": lambda **k: RidgeForecaster(**k),
    "whole curves": lambda **k: RidgeForecaster(pointwise=False, squash=1, **k),
    "kernel": lambda **k: KernelRidgeForecaster(squash=3, **k),
    "tree": lambda **k: RegressionForecaster(
        DecisionTreeRegressor(max_depth=4, random_state=0), **k
    ),
}
each_model = pytest.mark.parametrize("make", MODELS.values(), ids=MODELS)


def standardised(model):
    scale = model._design.targets[0]
    return (LOAD - scale.mean) / scale.spread, scale


def fading(n, half_life):
    return 0.5 ** (np.arange(n)[::-1] / half_life)


@pytest.mark.parametrize("n_learnt", [200, 230])
def test_ridge_is_scikit_learns_at_each_point(n_learnt):
    """After the fit it is what a new fit on the same features would be."""
    model = RidgeForecaster(3.0, 50, robust=False, refit=10, **PLAIN).fit(DEMAND[:200])
    features, (responses, scale) = model.features(DEMAND[7:]), standardised(model)
    predicted = model.predict(DEMAND[200:])[n_learnt - 200 :][:10]
    for hour in (0, 13, 23):
        table, n = features.xs(hour, level="point").to_numpy(), n_learnt - 7
        ridge = Ridge(3.0, fit_intercept=False)
        ridge.fit(table[:n], responses[hour][7:n_learnt], fading(n, 50))
        expected = scale.mean[hour] + scale.spread * ridge.predict(table[n:][:10])
        assert_allclose(predicted[hour], expected, rtol=1e-7)


def test_ridge_of_whole_curves_is_scikit_learns():
    model = RidgeForecaster(
        2.0, None, pointwise=False, robust=False, refit=False, **PLAIN
    ).fit(DEMAND[:200])
    features, (responses, scale) = model.features(DEMAND[7:]), standardised(model)
    ridge = Ridge(2.0, fit_intercept=False).fit(features[:193], responses[7:200])
    expected = scale.mean + scale.spread * ridge.predict(features[193:])
    assert_allclose(model.predict(DEMAND[200:]), expected, rtol=1e-7)


def test_kernel_ridge_is_scikit_learns():
    model = KernelRidgeForecaster(0.1, 80, robust=False, refit=False, **PLAIN)
    model.fit(DEMAND[:200])
    kernel, (responses, scale) = model._fitted[0][0].kernel, standardised(model)
    rows = model.features(DEMAND[7:]).to_numpy() - kernel.centre
    matrix = Matern(kernel.curved**-0.5, nu=1.5)(rows)
    matrix += (rows * kernel.straight) @ rows.T + 1
    ridge = KernelRidge(alpha=0.1, kernel="precomputed")
    ridge.fit(matrix[:193, :193], responses[7:200], fading(193, 80))
    expected = scale.mean + scale.spread * ridge.predict(matrix[193:, :193])
    assert_allclose(model.predict(DEMAND[200:]), expected, rtol=1e-6)


def test_gradient_of_the_marginal_likelihood(rng):
    groups = rng.normal(size=(3, 30, 2))
    products = groups @ groups.transpose(0, 2, 1)
    squares = ((groups[:, :, None] - groups[:, None]) ** 2).sum(axis=3)
    pairs = np.tri(30, dtype=bool)
    fixed = np.zeros(7), squares[:, pairs], products[:, pairs], groups[0] ** 2
    logs = rng.normal(size=7)
    expected = approx_fprime(logs, lambda x: _loss(x, *fixed)[0], 1e-7)
    assert_allclose(_loss(logs, *fixed)[1], expected, atol=1e-4)


def test_a_regressor_learns_from_the_table_that_is_shown():
    model = RegressionForecaster(Ridge(), linear_start=False, refit=False, **PLAIN).fit(
        DEMAND[:200]
    )
    responses, scale = standardised(model)
    ridge = Ridge().fit(model.features(DEMAND[7:200]), responses[7:200].stack())
    fitted = ridge.predict(model.features(DEMAND[200:])).reshape(-1, 24)
    expected = scale.mean + scale.spread * fitted
    assert_allclose(model.predict(DEMAND[200:]), expected, rtol=1e-5)
    assert_allclose(model.regressors_[0].coef_, ridge.coef_, atol=1e-4)


def test_features_are_the_named_lags_and_days():
    model = RidgeForecaster(holidays="US", **PLAIN).fit(DEMAND[:150])
    features = model.features(DEMAND[150:]).xs(9, level="point")
    plain = RidgeForecaster(**PLAIN).fit(DEMAND[:150])
    lags = plain.features(DEMAND[150:]).xs(9, level="point")["lag 7"]
    assert_allclose(lags, standardised(plain)[0][9].shift(7)[150:])
    assert features["lag 7"]["2022-07-11"] > lags["2022-07-11"] + 1  # Less the holiday.
    assert_allclose(features["Mon"], features.index.day_of_week == 0)
    holidays = features.index[features["holiday"] == 1].strftime("%m-%d")
    assert list(holidays) == ["06-20", "07-04", "09-05"]
    assert features["temperature"].corr(DEMAND["temperature"][9][150:]) > 0.99


@each_model
def test_a_covariate_helps(make, rng):
    driver = rng.normal(size=(260, 1)) + 0.3 * rng.normal(size=LOAD.shape) + 0 * LOAD
    X = pd.concat({"load": LOAD + 100 * driver, "driver": driver}, axis=1)
    helped, alone = (
        -make(target="load").fit(Y[:200]).score(Y[200:]) for Y in (X, X[["load"]])
    )
    assert helped < 0.8 * alone


@each_model
@pytest.mark.parametrize("horizon", [1, 3])
def test_predict_is_a_loop_of_forecast_and_update(make, horizon):
    model = make(target="load", refit=4, horizon=horizon).fit(DEMAND[:80])
    predicted = model.predict(DEMAND[80:95])
    for origin in range(80, 96 - horizon):
        known = DEMAND[origin : origin + horizon][["temperature"]]
        last = model.forecast(horizon, known)[-1:]
        pd.testing.assert_frame_equal(last, predicted.loc[last.index], check_freq=False)
        model = pickle.loads(pickle.dumps(model.update(DEMAND[origin : origin + 1])))


@each_model
def test_later_steps_feed_on_earlier_forecasts(make):
    model = make(refit=False).fit(LOAD[:80])
    fed = copy.deepcopy(model).update(model.forecast(2))
    assert_allclose(fed.forecast(1), model.forecast(3)[-1:], rtol=1e-6)


def test_learning_on_follows_a_new_relation(rng):
    driver = rng.normal(size=(400, 4))
    slopes = np.where(np.arange(400) < 150, 1, -1)[:, None]
    X = np.dstack([slopes * driver + 0.1 * rng.normal(size=driver.shape), driver])

    def late_error(refit):
        model = RidgeForecaster(half_life=20, target=0, refit=refit).fit(X[:150])
        return np.std((model.predict(X[150:]) - X[150:, :, 0])[-50:])

    assert late_error("auto") < 0.4 < 1.5 < late_error(False)


@pytest.mark.parametrize("model", [RidgeForecaster, KernelRidgeForecaster])
def test_a_robust_fit_resists_wild_days(model):
    X = DEMAND.copy()
    X.iloc[[40, 90, 140], :24] += 3000
    robust, trusting = (
        -model(target="load", robust=robust, squash=3).fit(X[:200]).score(X[200:])
        for robust in (True, False)
    )
    assert robust < 0.9 * trusting


@each_model
def test_several_targets_are_forecast_as_if_alone(make):
    X = DEMAND[:80].join(pd.concat({"half": LOAD**0.5}, axis=1))
    both = make(target=["half", "load"], period=7).fit(X[:70]).predict(X[70:])
    alone = make(target="load", period=7).fit(DEMAND[:70]).predict(DEMAND[70:80])
    assert list(both.columns.unique(0)) == ["half", "load"]
    assert_allclose(both["load"], alone, rtol=1e-6)


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (RidgeForecaster(0), "alpha"),
        (RidgeForecaster(half_life=0), "half_life"),
        (RidgeForecaster(lags=[0, 1]), "lags"),
        (RidgeForecaster(lags=[]), "lags"),
        (RidgeForecaster(lags=[90]), "lag 90"),
        (RidgeForecaster(refit=-1), "refit"),
        (KernelRidgeForecaster(window=0), "window"),
        (KernelRidgeForecaster(squash=0), "squash"),
        (RegressionForecaster("forest"), "regressor"),
        (RegressionForecaster(LinearRegression(), level_window=-1), "level_window"),
    ],
)
def test_bad_parameters(model, message):
    with pytest.raises(ValueError, match=message):
        model.fit(LOAD[:60])

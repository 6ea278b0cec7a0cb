import warnings

import joblib
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit

from skfts import (
    AutoForecaster,
    EnsembleForecaster,
    FARForecaster,
    FunctionalStochasticVolatility,
    NaiveForecaster,
    RidgeForecaster,
)
from skfts.datasets import make_stochastic_volatility

LAST, MEAN = NaiveForecaster(), NaiveForecaster("mean")


@pytest.fixture
def persistent(rng):
    X = rng.standard_normal((1500, 4))
    for t in range(1, len(X)):
        X[t] += 0.7 * X[t - 1]
    return X


def test_learnt_weights_are_those_of_the_autoregression(persistent):
    model = EnsembleForecaster({"last": LAST, "mean": MEAN}).fit(persistent)
    assert model.weights_ == pytest.approx({"last": 0.7, "mean": 0.3}, abs=0.04)
    assert model.validation_rmse_ == pytest.approx(1, abs=0.04)
    assert list(model.leaderboard_.index) == ["last", "mean"]


@pytest.mark.parametrize(("weights", "share"), [([3, 1], 0.75), ("equal", 0.5)])
def test_given_weights(persistent, weights, share):
    model = EnsembleForecaster([LAST, MEAN], weights).fit(persistent)
    expected = share * persistent[-1] + (1 - share) * persistent.mean(axis=0)
    assert_allclose(model.forecast(1)[0], expected)
    assert list(model.weights_) == ["naiveforecaster-1", "naiveforecaster-2"]


def test_a_search_reaches_replaces_and_drops_members(rng):
    X = np.tile(rng.standard_normal((5, 3)), (20, 1)) + 0.01 * rng.random((100, 3))
    members = [("cycle", NaiveForecaster("seasonal", 2)), ("other", MEAN)]
    grid = {"cycle__period": [3, 5], "other": [LAST, "drop"]}
    search = GridSearchCV(
        EnsembleForecaster(members, "equal"), grid, cv=TimeSeriesSplit(2)
    ).fit(X)
    assert search.best_params_ == {"cycle__period": 5, "other": "drop"}
    assert_allclose(search.best_estimator_.forecast(5), X[-5:])
    assert members[0][1].period == 2


def test_it_takes_the_horizon_of_its_members(persistent):
    ahead = NaiveForecaster(horizon=3)
    model = EnsembleForecaster([ahead]).fit(persistent[:50])
    assert_allclose(model.predict(persistent[50:60]), persistent[47:57])
    with pytest.raises(ValueError, match=r"horizons \[1, 3\]"):
        EnsembleForecaster([ahead, MEAN]).fit(persistent)


def test_a_failing_member_is_named_or_skipped(persistent):
    model = EnsembleForecaster({"deep": FARForecaster(90), "last": LAST})
    with pytest.raises(ValueError, match="Forecaster 'deep' failed"):
        model.fit(persistent[:40])
    model.set_params(on_error="skip").fit(persistent[:40])
    assert model.weights_ == {"last": 1}
    assert model.leaderboard_.note["deep"].startswith("Failed")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([],), "at least one"),
        (([("a", "drop")],), "at least one"),
        (([("a", LAST), ("a", MEAN)],), "called 'a'"),
        (([LAST, "mean"],), "skfts forecaster"),
        (([LAST, MEAN], [1]), "weights must"),
        (([LAST, MEAN], [2, -1]), "weights must"),
        (([LAST, MEAN], "best"), "weights must"),
    ],
)
def test_bad_parameters_are_named(persistent, arguments, message):
    with pytest.raises(ValueError, match=message):
        EnsembleForecaster(*arguments).fit(persistent[:30])


def test_an_even_mix_of_volatility_models_keeps_their_score():
    X = make_stochastic_volatility(120, 6, random_state=0).data_matrix[..., 0]
    X[5, 2] = X[110] = np.nan
    member = FunctionalStochasticVolatility(1)
    mix = EnsembleForecaster([member, member], "equal").fit(X[:100])
    assert mix.score(X[100:]) == pytest.approx(
        clone(member).fit(X[:100]).score(X[100:])
    )
    with pytest.warns(UserWarning, match="means nothing for forecasts of volatility"):
        mix.set_params(weights="auto").fit(X)


class Grumbler(NaiveForecaster):
    def _fit(self, Z):
        warnings.warn(f"I am {self.strategy}", stacklevel=1)
        super()._fit(Z)


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_each_warning_stays_with_its_member(persistent, n_jobs):
    members = {name: Grumbler(name) for name in ("mean", "last", "drift")}
    with joblib.parallel_config(backend="threading"):
        auto = AutoForecaster(members, n_jobs=n_jobs).fit(persistent[:200])
        with pytest.warns(UserWarning, match=r"Forecaster '(\w+)': I am \1"):
            EnsembleForecaster(members, n_jobs=n_jobs).fit(persistent[:200])
    assert auto.leaderboard_.note.to_dict() == {k: f"I am {k}" for k in members}


def test_the_automatic_forecaster_is_its_ensemble(persistent):
    X = pd.DataFrame(persistent[:120], pd.date_range("2020", periods=120))
    X.iloc[[7, 118], 1] = np.nan
    auto = AutoForecaster(verbose=False).fit(X)
    pd.testing.assert_frame_equal(
        clone(auto.ensemble_).fit(X).forecast(3), auto.forecast(3)
    )


def test_each_step_has_the_weights_of_its_own_horizon(persistent):
    model = EnsembleForecaster({"last": LAST, "mean": MEAN}, by_step=True)
    weights = model.fit(persistent).step_weights_
    assert_allclose(
        weights["last"][[1, 2, 4, 28]], 0.7 ** np.r_[1, 2, 4, 28], atol=0.12
    )
    members = [persistent[-1], persistent.mean(axis=0)]
    assert_allclose(model.forecast(30)[[0, 5, 29]], weights.loc[[1, 6, 28]] @ members)


@pytest.mark.parametrize("horizon", [1, 2])
def test_weights_go_on_learning_from_what_was_observed(persistent, rng, horizon):
    fitted, noise = persistent[:300], rng.standard_normal((120, 4))
    model = EnsembleForecaster(
        {"last": LAST, "mean": MEAN}, half_life=10, horizon=horizon
    ).fit(fitted)
    predicted, first = model.predict(noise), model.weights_["last"]
    for row in range(121 - horizon):
        assert_allclose(model.forecast(horizon)[-1], predicted[row + horizon - 1])
        model.update(noise[row : row + 1])
    assert model.weights_.get("last", 0) < 0.4 * first


def test_the_weights_of_each_step_minimise_the_stated_loss(persistent):
    X, names = persistent[:120], ["last", "seasonal", "mean of 3"]
    members = [LAST, NaiveForecaster("seasonal", 2), NaiveForecaster("seasonal", 1, 3)]
    model = EnsembleForecaster(
        dict(zip(names, members, strict=True)), half_life=20, by_step=True
    )
    found = model.fit(X[:100]).update(X[100:]).step_weights_
    gram = np.zeros((3, 3))
    for lead in found.index:
        for origin in range(61, 121 - lead):
            row = origin + lead - 1
            # A later lead counts once its path is whole. Those of the fit end with it.
            counted = row if lead == 1 else origin + len(found) - 1
            if origin < 100 <= counted or counted >= 120:
                continue
            errors = np.array(
                [X[row] - m.fit(X[:origin]).forecast(lead)[-1] for m in members]
            )
            products = errors @ errors.T
            size = np.sqrt(np.diag(products).min() + 0.01 * np.diag(products).mean())
            gram += lead**3 * 0.5 ** ((119 - counted) / 20) * products / size
        loss = gram / np.diag(gram).min() + 0.02 * np.eye(3)
        best = minimize(
            lambda w, loss=loss: w @ loss @ w,
            np.full(3, 1 / 3),
            bounds=[(0, 1)] * 3,
            constraints={"type": "eq", "fun": lambda w: w.sum() - 1},
            tol=1e-12,
        )
        assert_allclose(found.loc[lead], best.x, atol=0.01)


def test_later_steps_go_on_learning_alike_by_one_curve_or_many(rng):
    walk = rng.standard_normal((300, 4)).cumsum(axis=0)
    noise = walk.mean(axis=0) + 3 * rng.standard_normal((90, 4))
    model = EnsembleForecaster({"last": LAST, "mean": MEAN}, half_life=15, by_step=True)
    daily, at_once = clone(model).fit(walk), model.fit(walk)
    assert daily.step_weights_["mean"][7] < 0.2
    for row in noise:
        daily.update([row])
    assert daily.step_weights_["mean"][7] > 0.5
    assert daily.leaderboard_["weight"].to_dict() == daily.weights_
    assert_allclose(at_once.update(noise).forecast(10), daily.forecast(10))


def test_a_series_that_starts_late_is_weighed_where_all_members_forecast_it(rng):
    X = 50 + rng.standard_normal((200, 4, 2)).cumsum(axis=0)
    X[:170, :, 1] = np.nan
    members = {"ridge": RidgeForecaster(), "mean": MEAN}
    model = EnsembleForecaster(members, standardize=True).fit(X)
    assert model.weights_["ridge"] > 0.8
    assert_allclose(model.forecast(1)[0], X[-1], atol=4)

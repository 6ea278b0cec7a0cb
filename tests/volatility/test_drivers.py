"""Leverage and long memory."""

import copy

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from skfda.representation.basis import ConstantBasis
from statsmodels.tsa.statespace.mlemodel import MLEModel

from skfts import FunctionalStochasticVolatility
from skfts._core.stats.var import companion
from skfts.testing import parametrize_with_contract

BOTH = {"leverage": True, "long_memory": True}
LEVEL = {"basis": ConstantBasis((0, 1))}


def simulate(n, leverage=0.0, month=0.0, seed=0):
    rng = np.random.default_rng(seed)
    returns, levels, h = rng.normal(size=(n, 40)), [0.0] * 22, 0.0
    for day in returns:
        levels.append(h + np.mean(np.log(day**2)) + 1.2704)  # Less E log chi-square.
        # Standardised by the moments of a normal's negative part.
        fall = (max(-day.sum(), 0) / np.linalg.norm(day) - 0.4) / 0.58
        day *= np.exp(h / 2)
        h = 0.5 * h + leverage * fall + month * np.mean(levels[-22:])
        h += rng.normal(0, 0.3)
    return returns


def test_likelihood_and_states_equal_statsmodels():
    returns = simulate(300, 0.3, 0.4)
    returns[[0, 100, 101]] = np.nan
    model = FunctionalStochasticVolatility(2, 2, **BOTH).fit(returns)
    shapes = model.components_.data_matrix[..., 0]
    areas = np.trapezoid(shapes, dx=1 / 39)
    falls = pd.Series(
        -returns.sum(axis=1).clip(max=0) / np.linalg.norm(returns, axis=1)
    )
    shift = model.leverage_ * ((falls - falls.mean()) / falls.std(ddof=0)).fillna(0)
    level = pd.Series(model.scores_ @ areas).ffill().fillna(0)
    for days, effect in zip((5, 22), model.long_memory_, strict=True):
        shift += effect * level.rolling(days, 1).sum() / days
    peer = MLEModel(model.scores_, 4, k_posdef=2, tolerance=0)
    peer["design"], peer["selection"] = np.eye(2, 4), np.eye(4, 2)
    peer["transition"] = companion(model.transition_.T)
    peer["state_cov"], peer["obs_cov"] = (
        model.state_covariance_,
        model.noise_covariance_,
    )
    peer.initialize_stationary()
    start = peer.ssm.filter().predicted_state_cov[..., 0]
    peer.initialize_known(np.zeros(4), start)
    peer["state_intercept"] = np.outer(np.append(areas, [0, 0]), shift)
    theirs = peer.ssm.smooth()
    assert_allclose(model.log_likelihood_, theirs.llf_obs.sum(), rtol=0, atol=1e-7)
    for ours, states in [
        (model.transform(returns), theirs.filtered_state),
        (model.smooth(returns), theirs.smoothed_state),
    ]:
        expected = np.diff(states[:2]).T @ shapes
        assert_allclose(np.diff(ours, axis=0), expected, atol=1e-7)


@pytest.mark.parametrize(("leverage", "month"), [(0, 0), (0.3, 0), (-0.2, 0.4)])
def test_effects_are_recovered(leverage, month):
    model = FunctionalStochasticVolatility(**LEVEL, **BOTH)
    model.fit(simulate(6000, leverage, month))
    assert model.leverage_ == pytest.approx(leverage, abs=0.03)
    assert_allclose(model.long_memory_, [0, month], atol=0.1)


def test_the_true_drivers_improve_forecasts():
    returns = simulate(2000, 0.3, 0.4)
    plain, with_leverage, with_both = (
        FunctionalStochasticVolatility(**options)
        .fit(returns[:1000])
        .score(returns[1000:])
        for options in ({}, {"leverage": True}, BOTH)
    )
    assert plain + 0.02 < with_leverage < with_both


def test_forecasts_are_the_mean_over_what_may_follow():
    """The variance k steps ahead is the mean of the one-step variance by then."""
    returns = simulate(600, 0.3, 0.4)
    returns[-10:] *= 3
    model = FunctionalStochasticVolatility(**LEVEL, **BOTH).fit(returns)
    paths = [model.sample(12, random_state=seed) for seed in range(400)]
    expected = np.mean(model.forecast(12) ** 2, axis=1)
    one_step = [np.mean(model.predict(path) ** 2, axis=1) for path in paths]
    assert_allclose(np.mean(one_step, axis=0), expected, rtol=0.1)
    assert_allclose(np.mean(np.square(paths), axis=(0, 2)), expected, rtol=0.15)


def test_samples_keep_the_effects():
    model = FunctionalStochasticVolatility(**LEVEL, **BOTH)
    model.fit(simulate(2000, 0.3, 0.4))
    again = copy.deepcopy(model).fit(model.sample(6000, random_state=0))
    assert again.leverage_ == pytest.approx(model.leverage_, abs=0.03)
    assert_allclose(again.long_memory_, model.long_memory_, atol=0.1)


@pytest.mark.parametrize("n", [6, 30, 400])
@pytest.mark.parametrize("growth", [0, 0.02])
def test_fits_are_stable_and_free_of_units(n, growth):
    returns = simulate(n, seed=n) * np.exp(growth * np.arange(n))[:, None]
    plain, scaled = (
        FunctionalStochasticVolatility(1, offset=1, **BOTH).fit(c * returns)
        for c in (1, 100)
    )
    assert plain.persistence_ < 1
    assert_allclose(scaled.forecast(30), 100 * plain.forecast(30), rtol=1e-3)


@pytest.mark.filterwarnings("ignore::UserWarning")
@parametrize_with_contract([FunctionalStochasticVolatility(**BOTH)])
def test_contract(estimator, check):
    check(estimator)

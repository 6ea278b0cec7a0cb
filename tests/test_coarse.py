"""A fine grid costs what a coarse one does, and keeps its sharp features."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from skfts import AutoForecaster, CoarseGridForecaster, NaiveForecaster, RidgeForecaster
from skfts.testing import parametrize_with_contract

DAYS = pd.date_range("2021-01-04", periods=160)


@parametrize_with_contract([CoarseGridForecaster(n_points=3)])
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_contract(estimator, check):
    check(estimator)


def test_the_inner_model_gets_block_means(rng):
    X = rng.normal(size=(30, 12, 2))
    model = CoarseGridForecaster(NaiveForecaster(), 4).fit(X)
    assert_allclose(
        model.forecaster_.forecast(1), X[-1:].reshape(1, 4, 3, 2).mean(axis=2)
    )


def test_sharp_features_are_kept_and_noise_is_not(rng):
    heat, rows = rng.normal(size=160), np.arange(160)
    signal = np.zeros((160, 200))
    signal[:, 23] = 20
    signal[:, 67] = 20 * (DAYS.day_of_week == 2)
    signal[:, 111] = 15 * heat
    signal[:, 155] = 20 * (rows >= 105)
    load = signal + rng.normal(size=signal.shape)
    load[rng.random(load.shape) < 0.02] = load[40] = np.nan
    frames = {"load": pd.DataFrame(load, DAYS), "heat": pd.DataFrame(heat, DAYS)}
    X = pd.concat(frames, axis=1)
    model = CoarseGridForecaster(RidgeForecaster(target="load"), 20).fit(X[:100])
    errors = np.sqrt(
        np.mean((model.predict(X[100:]).to_numpy()[40:] - signal[140:]) ** 2, 0)
    )
    assert errors[[23, 67, 111, 155]].max() < 3
    assert np.median(errors) < 0.35


def test_auto_searches_a_fine_grid_in_blocks(rng):
    X = 10 + rng.normal(size=(30, 500))
    X[:, 123] += 40
    model = AutoForecaster(verbose=False).fit(X)
    assert isinstance(dict(model.ensemble_.forecasters)["ridge"], CoarseGridForecaster)
    assert_allclose(model.forecast(2)[:, 122:125], [[10, 50, 10]] * 2, atol=1)

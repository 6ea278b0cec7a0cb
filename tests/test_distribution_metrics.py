"""Scores of quantiles and paths, against scoringrules."""

import numpy as np
import pytest
import scoringrules
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit

from skfts import NaiveForecaster, PredictionBands, metrics

RNG = np.random.default_rng(0)
Y, PATHS = RNG.normal(size=(6, 4)), RNG.normal(size=(15, 6, 4))
NUMPY = {"backend": "numpy"}


def test_pinball_loss():
    levels = [0.05, 0.6]
    expected = [
        scoringrules.quantile_score(Y, values, level, **NUMPY)
        for values, level in zip(PATHS, levels, strict=False)
    ]
    assert metrics.pinball_loss(Y, PATHS[:2], levels) == pytest.approx(
        np.mean(expected)
    )


def test_crps_skips_gaps():
    expected = scoringrules.crps_ensemble(Y, PATHS, 0, estimator="nrg", **NUMPY)
    assert metrics.crps(Y, PATHS) == pytest.approx(expected.mean())
    with_gaps = np.where(Y > 1, np.nan, Y)
    assert metrics.crps(with_gaps, PATHS) == pytest.approx(expected[Y <= 1].mean())


def test_energy_score():
    expected = scoringrules.es_ensemble(Y, PATHS.transpose(1, 0, 2), **NUMPY)
    assert metrics.energy_score(Y, PATHS) == pytest.approx(expected.mean())


def test_mase():
    train = PATHS[1]
    expected = np.abs(Y - PATHS[0]).mean() / np.abs(train[2:] - train[:-2]).mean()
    assert metrics.mase(Y, PATHS[0], train, period=2) == pytest.approx(expected)
    with pytest.raises(ValueError, match="no scale"):
        metrics.mase(Y, Y, np.ones((5, 4)))


@pytest.mark.parametrize("name", ["pinball_loss", "crps", "energy_score", "mase"])
def test_a_search_finds_the_random_walk(name):
    X = np.random.default_rng(0).normal(size=(130, 3)).cumsum(axis=0)
    scores = [
        GridSearchCV(
            PredictionBands(),
            {"forecaster": [NaiveForecaster("mean"), NaiveForecaster()]},
            scoring=getattr(metrics, each),
            cv=TimeSeriesSplit(2, test_size=15),
        )
        .fit(X)
        .cv_results_["mean_test_score"]
        .tolist()
        for each in (name, f"{name}_scorer")
    ]
    assert scores[0] == scores[1]
    assert scores[0][0] < scores[0][1] < 0


def test_mismatches_are_named():
    with pytest.raises(ValueError, match="each of the 9 levels"):
        metrics.pinball_loss(Y, PATHS[:2])
    with pytest.raises(ValueError, match="shape"):
        metrics.crps(Y, PATHS[:, :5])
    with pytest.raises(ValueError, match="inside PredictionBands"):
        metrics.crps(NaiveForecaster().fit(Y), Y)

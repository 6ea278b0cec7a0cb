"""No model diverges in silence, and none that chooses its own size diverges."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter

from skfts import (
    AutoForecaster,
    EnsembleForecaster,
    FARForecaster,
    FPCAForecaster,
    FSSAForecaster,
    NaiveForecaster,
    RidgeForecaster,
    RKHSPointForecaster,
    SegmentedVARForecaster,
)
from skfts._core.stats.var import companion, damped

GROWING = np.outer(1.1 ** np.arange(40), [1, 2, 3])
GROWING += np.random.default_rng(0).normal(0, 0.01, GROWING.shape)


def test_damping_scales_every_root_alike(rng):
    coefficients = rng.normal(size=(6, 2))
    roots, smaller = (
        np.sort(np.abs(np.linalg.eigvals(companion(c))))
        for c in (coefficients, damped(coefficients))
    )
    assert_allclose(smaller, roots / roots[-1])
    assert_allclose(damped(coefficients / 100), coefficients / 100)


@pytest.mark.parametrize(
    "model",
    [
        FARForecaster(alpha=1e-6),
        FPCAForecaster(1, 1),
        FSSAForecaster(4, 1),
        FSSAForecaster(4, 1, method="vector"),
        RKHSPointForecaster(1),
        RidgeForecaster(1e-6, lags=1, period=1, robust=False),
    ],
    ids=repr,
)
def test_an_explicit_model_warns_with_the_true_rate(model):
    with pytest.warns(UserWarning, match=r"explosive \(spectral radius 1\.(1|09)"):
        model.fit(GROWING)
    with pytest.warns(UserWarning, match="times the width of the observed range"):
        model.forecast(100)


@pytest.mark.filterwarnings("error", "ignore:.*look wild")
@pytest.mark.parametrize(
    "model",
    [
        FARForecaster(),
        FARForecaster(penalty="trace"),
        FPCAForecaster(),
        RKHSPointForecaster(),
        SegmentedVARForecaster(),
    ],
    ids=repr,
)
@pytest.mark.parametrize("seed", range(4))
def test_an_automatic_choice_is_stable(model, seed):
    rng = np.random.default_rng(seed)
    X = 50 + lfilter([1], [1, -0.7], rng.normal(size=(60, 1)), axis=0)
    X = X + 0.3 * rng.normal(size=(60, 3))
    X[-2:] *= [[2], [10]]
    for series in (X, GROWING):
        assert np.abs(model.fit(series).forecast(300)).max() < 30 * series.max()


def test_ridge_feeds_no_zigzag_on_smooth_curves(real):
    X = real("adelaide_demand.csv.gz").to_numpy()[:2800]
    forecast = RidgeForecaster().fit(X).forecast(120)
    assert X.min() < forecast.min() < forecast.max() < X.max()


@pytest.mark.filterwarnings("ignore:Forecaster")
def test_an_ensemble_leaves_out_a_member_that_runs_away(rng):
    X = np.vstack([np.ones((12, 3)), np.outer(1.3 ** np.arange(1, 7), [1, 1, 1])])
    X += rng.normal(0, 0.2, (18, 1))
    members = {"wild": FPCAForecaster(1, 1), "last": NaiveForecaster()}
    assert "wild" in EnsembleForecaster(members).fit(X).weights_
    model = EnsembleForecaster(members, by_step=True).fit(X)
    assert model.weights_ == {"last": 1}
    assert "run away" in model.leaderboard_["note"]["wild"]


def test_a_true_line_is_not_taken_to_run_away():
    line = np.outer(np.arange(44), [1, 2, 3])
    forecast = AutoForecaster(verbose=False).fit(line[:14]).forecast(30)
    assert_allclose(forecast, line[14:], rtol=0.02)

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize

from skfts import AutoForecaster, FSSAForecaster, NaiveForecaster, backtest
from skfts._core.data.curves import as_curves
from skfts._core.stats.weights import simplex_minimum
from skfts.auto._structure import find_structure


def test_weights_equal_a_general_optimiser(rng):
    errors = rng.normal(size=(5, 30)) + rng.normal(size=30) * [[1], [2], [3], [0], [1]]
    gram = errors @ errors.T
    total = {"type": "eq", "fun": lambda w: w.sum() - 1}
    best = minimize(
        lambda w: w @ gram @ w, np.full(5, 0.2), bounds=[(0, 1)] * 5, constraints=total
    )
    assert_allclose(simplex_minimum(gram), best.x, atol=1e-3)


def test_structure_is_found_and_not_invented(rng):
    t, noise = np.arange(1100)[:, None], rng.normal(size=(1100, 40))
    X = noise + (t % 7 == 0) + np.sin(2 * np.pi * t / 180) + t / 400
    period, slow, trend, n_basis, *_ = find_structure(as_curves(X), 700)
    assert (period, trend, n_basis) == (7, True, 5)
    assert slow == pytest.approx(180, abs=3)
    assert find_structure(as_curves(noise), 700)[:3] == (1, 1, False)


def test_own_candidates_and_the_leaderboard(rng):
    X = rng.normal(size=(60, 4)).cumsum(axis=0)
    candidates = [
        ("last", NaiveForecaster()),
        NaiveForecaster("mean"),
        ("long", FSSAForecaster(50)),
    ]
    model = AutoForecaster(candidates, n_jobs=2).fit(X)
    board = model.leaderboard_
    assert list(board.index) == ["last", "NaiveForecaster(strategy='mean')", "long"]
    assert_allclose(board.rmse["last"], np.sqrt(np.mean(np.diff(X, axis=0)[-23:] ** 2)))
    assert "too long" in board.note["long"]
    assert_allclose(model.forecast()[0], board.weight[:2] @ [X[-1], X.mean(axis=0)])
    with pytest.raises(ValueError, match=r"No candidate could run.*too long"):
        AutoForecaster(candidates[2:]).fit(X)


def test_short_series_with_gaps(rng):
    signal = np.resize(rng.normal(size=(3, 8)), (33, 8))
    X = signal + 0.1 * rng.normal(size=signal.shape)
    X[rng.random(X.shape) < 0.05] = X[20] = np.nan
    model = AutoForecaster().fit(X[:30])
    assert_allclose(model.predict(X[30:]), signal[30:], atol=0.4)


def test_beats_the_weekday_mean_on_the_call_centre(real):
    roots = np.sqrt(real("callcenter.csv"))
    assert backtest(AutoForecaster(), roots, 308, 308, refit=57).rmse < 0.55


@pytest.mark.parametrize("power", [0, 0.5, 1])
def test_the_power_that_steadies_the_noise_is_found(rng, power):
    level = np.geomspace(20, 400, 24)
    X = level + 0.1 * 20**power * level ** (1 - power) * rng.normal(size=(200, 24))
    assert find_structure(as_curves(X), 120).power == power


def test_curves_that_run_on_are_told_from_those_that_start_afresh(rng):
    steps = rng.normal(size=(200, 24))
    joined = steps.cumsum().reshape(steps.shape)
    assert find_structure(as_curves(joined), 120).run_on
    assert not find_structure(as_curves(steps.cumsum(axis=1)), 120).run_on

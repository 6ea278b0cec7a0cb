import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize
from skfda import FDataGrid

from skfts import AutoForecaster, FSSAForecaster, NaiveForecaster, backtest
from skfts._core.stats.scales import steadying_power
from skfts._core.stats.weights import simplex_minimum
from skfts.datasets import load_departures, make_demand, make_mortality
from skfts.metrics import mae


def test_weights_equal_a_general_optimiser(rng):
    errors = rng.normal(size=(5, 30)) + rng.normal(size=30) * [[1], [2], [3], [0], [1]]
    gram = errors @ errors.T
    total = {"type": "eq", "fun": lambda w: w.sum() - 1}
    best = minimize(
        lambda w: w @ gram @ w, np.full(5, 0.2), bounds=[(0, 1)] * 5, constraints=total
    )
    assert_allclose(simplex_minimum(gram), best.x, atol=1e-3)


def test_structure_is_found_and_not_invented(rng):
    def structure(X):
        model = AutoForecaster([NaiveForecaster()]).fit(X)
        return model.period_, model.slow_period_, model.trend_

    t, noise = np.arange(1100)[:, None], rng.normal(size=(1100, 40))
    X = noise + (t % 7 == 0) + np.sin(2 * np.pi * t / 180) + t / 200
    assert structure(X) == (7, pytest.approx(180, abs=3), True)
    assert structure(noise) == (1, 1, False)


def kinds():
    demand = make_demand(730, random_state=0).iloc[:, ::4]
    load = demand["load"]
    panel = pd.concat(
        {k: load[k : k + 60].set_axis(load.index[:60]) for k in range(9)}, axis=1
    )
    images = np.random.default_rng(0).normal(size=(50, 4, 4))
    yield "days", load, {}, {"kernel", "FAR", "climatology"}
    yield "weather", demand, {"target": "load"}, {"kernel, no level"}
    yield "few days", load[:20], {}, {"last curve", "seasonal naive"}
    yield "panel", panel, {}, {"segmented VAR", "FSSA", "batch"}
    yield "years", make_mortality(45, random_state=0)["male"], {}, {"Lee-Carter"}
    yield "surfaces", FDataGrid(images), {}, {"FSSA", "FAR"}


@pytest.mark.parametrize("kind", kinds(), ids=lambda kind: kind[0])
def test_each_kind_of_series_has_a_short_list_that_runs(kind):
    _, X, roles, expected = kind
    board = AutoForecaster(verbose=False, **roles).fit(X).leaderboard_
    assert expected <= set(board.index)
    assert len(board) <= 8
    assert board["rmse"][list(expected)].notna().all()


def test_the_second_week_is_forecast_better_than_by_the_last():
    X, misses = load_departures(as_frame=True), []
    models = [
        AutoForecaster(horizon=10, verbose=False),
        NaiveForecaster("seasonal", 7, horizon=10),
    ]
    for model in models:
        result = backtest(model, X.interpolate(), 237, refit=False)
        misses.append(mae(result.observed, result.forecasts))
    assert misses[0] < 0.9 * misses[1]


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
    assert steadying_power(X, 1, 1) == power


def test_curves_that_run_on_are_told_from_those_that_start_afresh(rng):
    def runs_on(X):
        members = AutoForecaster(verbose=False).fit(X).leaderboard_.index
        return any("double seasonal" in name for name in members)

    steps = rng.normal(size=(200, 24))
    assert runs_on(steps.cumsum().reshape(steps.shape))
    assert not runs_on(steps.cumsum(axis=1))


def test_rare_sales_are_forecast_by_their_mean_and_not_by_zero(rng):
    sales = (rng.random((8, 200, 8)) < 0.03) * rng.integers(1, 10, (8, 200, 8))
    forecasts = [AutoForecaster(verbose=False).fit(X).forecast(7) for X in sales]
    assert np.mean(forecasts) == pytest.approx(sales.mean(), rel=0.3)

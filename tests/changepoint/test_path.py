"""Many changes at once, a given number of them, and trends that bend."""

import pickle
from itertools import combinations, pairwise

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import lfilter

from skfts import ChangePointRegressor, CurveChangePointDetector
from skfts.datasets import make_changing_regression
from skfts.plotting import plot_segments

ROWS = np.arange(400)


def noise(rng, n, memory=0.0):
    shocks = rng.normal(size=(n + 30, 8)) + rng.normal(size=(n + 30, 1))
    return lfilter([np.sqrt((1 - memory**2) / 2)], [1, -memory], shocks, axis=0)[30:]


def points(X, **params):
    return CurveChangePointDetector(**params).fit(X).change_points_.tolist()


@pytest.mark.parametrize(("memory", "weekend"), [(0, 0), (0.5, 0), (0, 5)])
@pytest.mark.parametrize(("count", "length"), [(3, 10), (15, 10), (12, 30)])
def test_every_regime_is_found(rng, count, length, memory, weekend):
    rows, n_right = ROWS[: count * length], 0
    for size in (9, 12, 20, 100, 1000):
        levels = np.cumsum(rng.choice([-1, 1], count) * rng.uniform(1, 2, count) * size)
        mean = levels.repeat(length) + weekend * (rows % 7 >= 5)
        found = points(mean[:, None] + noise(rng, len(rows), memory))
        n_right += found == list(range(length, len(rows), length))
    assert n_right >= 4


@pytest.mark.parametrize("length", [10, 20])
@pytest.mark.parametrize("levels", [np.arange(12), np.arange(12) % 2])
@pytest.mark.parametrize("n_changes", [None, 11])
def test_equal_steps_at_even_intervals_are_no_cycle(rng, levels, length, n_changes):
    X = 8 * levels.repeat(length)[:, None] + noise(rng, 12 * length)
    assert points(X, n_changes=n_changes) == list(range(length, len(X), length))


@pytest.mark.parametrize("period", [7, 12, 40])
def test_a_wave_without_dates_is_a_cycle(rng, period):
    X = 8 * np.sin(2 * np.pi * ROWS / period)[:, None] + noise(rng, 400, 0.5)
    model = CurveChangePointDetector().fit(X)
    assert (model.periods_, model.change_points_.size) == ([period], 0)


@pytest.mark.parametrize("n", [40, 200])
def test_a_long_memory_is_no_change(rng, n):
    assert sum(bool(points(noise(rng, n, 0.9))) for _ in range(20)) <= 2


def test_a_memory_that_changes_is_no_change_of_the_mean(rng):
    X = rng.normal(size=(10, 300, 8))
    for row in range(1, 300):
        X[:, row] += (0.8 if row < 150 else -0.8) * X[:, row - 1]
    assert sum(bool(points(each)) for each in X) <= 1


@pytest.mark.parametrize("jump", [0, 5])
def test_a_trend_bends_without_a_jump(rng, jump):
    level = 0.2 * np.maximum(ROWS - 90, 0) - 0.5 * np.maximum(ROWS - 310, 0)
    X = noise(rng, 400) + (level + jump * (ROWS >= 200))[:, None]
    model = CurveChangePointDetector().fit(X)
    assert model.change_points_.tolist() == [200] * bool(jump)
    assert_allclose(model.bends_, [90, 310], atol=3)
    assert_allclose(model.jump_sizes_, [jump] * bool(jump), rtol=0.15)


@pytest.mark.parametrize("level", [np.exp(ROWS / 100), 30 * np.tanh(ROWS / 60 - 3)])
def test_a_smooth_trend_has_no_jump(rng, level):
    assert points(noise(rng, 400) + level[:, None] - 100) == []


def test_a_regression_goes_on_along_the_last_piece_of_a_trend(rng):
    X = rng.normal(size=(400, 3))
    signal = 2 * X[:, 0] + 0.1 * np.maximum(ROWS - 150, 0)
    model = ChangePointRegressor().fit(X[:380], signal[:380] + rng.normal(size=380))
    assert model.change_points_.size == 0
    assert_allclose(model.predict(X[380:]), signal[380:], atol=1)


@pytest.mark.parametrize("n_changes", range(5))
def test_a_given_number_is_the_best_of_that_number(rng, n_changes):
    X = rng.normal(size=(15, 1))

    def squares(points):
        parts = np.split(X, points)
        return sum(len(part) * part.var() for part in parts)

    allowed = [
        list(points)
        for points in combinations(range(1, 15), n_changes)
        if all(b - a >= 3 for a, b in pairwise([0, *points, 15]))
    ]
    model = CurveChangePointDetector(min_size=3, period=1, n_changes=n_changes)
    # Rows of a constant noise have equal weights, so only the squares count.
    assert model.fit(X).change_points_.tolist() == min(allowed, key=squares)


@pytest.mark.parametrize("solver", ["auto", "exact", "binary"])
def test_a_given_number_keeps_the_largest_changes(rng, solver):
    X = noise(rng, 400) + np.repeat([0, 20, 23, 3], 100)[:, None]
    settings = {"solver": solver, "trend": False, "period": 1}
    assert points(X, n_changes=2, **settings) == [100, 300]
    model = CurveChangePointDetector(n_changes=5, **settings).fit(X)
    is_true = np.isin(model.change_points_, [100, 200, 300])
    assert (len(is_true), is_true.sum()) == (5, 3)
    assert model.pvalues_[is_true].max() < 0.01 < model.pvalues_[~is_true].min()


@pytest.mark.parametrize("n_changes", [0, 1, 2, 4])
def test_a_regression_takes_a_given_number(n_changes):
    X, y, truth = make_changing_regression(300, 10, [93, 207], jump=7, random_state=1)
    found = ChangePointRegressor(n_changes=n_changes).fit(X, y).change_points_
    assert len(found) == n_changes
    assert sum(np.abs(truth - point).min() <= 2 for point in found) == min(n_changes, 2)


@pytest.mark.parametrize("kind", ["mean", "covariance", "operator"])
@pytest.mark.parametrize("size", [0, 1])
def test_every_kind_takes_a_given_number(rng, kind, size):
    model = CurveChangePointDetector(kind=kind, n_changes=2).fit(noise(rng, 120) * size)
    assert model.confidence_intervals().shape == (len(model.pvalues_), 2) == (2, 2)


@pytest.mark.parametrize(
    ("params", "cause"),
    [
        ({"n_changes": 6}, "n_changes=6"),
        ({"n_changes": -1}, "n_changes"),
        ({"n_changes": 1, "penalty": 2.0}, "not both"),
    ],
)
def test_a_number_that_cannot_be_is_refused(rng, params, cause):
    X = noise(rng, 30)
    with pytest.raises(ValueError, match=cause):
        CurveChangePointDetector(**params).fit(X)
    with pytest.raises(ValueError, match=cause):
        ChangePointRegressor(**params).fit(X, X[:, 0] + rng.normal(size=30))


@pytest.mark.parametrize("params", [{"n_changes": 11}, {"penalty": 50.0}])
def test_many_given_changes_do_not_hide_one_another_from_the_pvalues(rng, params):
    X = noise(rng, 120) + 10 * (ROWS[:120, None] // 10 % 2)
    model = CurveChangePointDetector(period=1, **params).fit(X)
    assert (model.pvalues_ < 1e-6).tolist() == [True] * 11


def test_what_is_worked_out_on_demand_is_of_the_latest_fit(rng):
    one, two = (noise(rng, 90) + 9 * (ROWS[:90, None] // k % 2) for k in (45, 30))
    model = CurveChangePointDetector(penalty=30.0).fit(one)
    assert len(model.pvalues_) == len(model.confidence_intervals()) == 1
    again = pickle.loads(pickle.dumps(model.fit(two)))
    for each in (model, again):
        assert_array_equal(each.confidence_intervals(), [[30, 30], [60, 60]])
        assert (each.pvalues_ < 0.05).tolist() == [True, True]
        assert each.path_change_points_[4].tolist() == [30, 60]


def test_a_change_is_labelled_with_its_date(rng):
    X = noise(rng, 60) + 9 * (ROWS[:60, None] >= 31)
    model = CurveChangePointDetector().fit(
        pd.DataFrame(X, pd.date_range("2024", periods=60))
    )
    assert [text.get_text() for text in plot_segments(model)[0].texts] == ["2024-02-01"]

from functools import cache
from itertools import combinations, pairwise

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import minimize
from scipy.signal import lfilter
from sklearn.linear_model import Lasso

from skfts import ChangePointRegressor, ChangePointRegressorCV, CurveChangePointDetector
from skfts.changepoint._descent import paired_lasso
from skfts.datasets import make_changing_regression
from skfts.metrics import hausdorff


def brute_force(cost, n, penalty, min_size):
    partitions = [
        (0, *points, n) for k in range(n) for points in combinations(range(1, n), k)
    ]
    allowed = [edges for edges in partitions if np.diff(edges).min() >= min_size]
    return min(allowed, key=lambda e: sum(cost(*i) + penalty for i in pairwise(e)))[
        1:-1
    ]


@pytest.mark.parametrize("min_size", [1, 2, 3, 5])
@pytest.mark.parametrize("intercept", [True, False])
def test_exact_solver_equals_brute_force(min_size, intercept):
    X, y, _ = make_changing_regression(
        12, 4, [4, 9], n_informative=2, random_state=min_size
    )

    @cache
    def lasso(start, stop):
        weight = 0.8 * np.sqrt(max(stop - start, np.log(12))) / (2 * (stop - start))
        model = Lasso(weight, fit_intercept=intercept, tol=1e-12, max_iter=10**5)
        return model.fit(X[start:stop], y[start:stop])

    @cache
    def cost(start, stop):
        return np.sum((y[start:stop] - lasso(start, stop).predict(X[start:stop])) ** 2)

    for penalty in (0.3, 2, 10):
        model = ChangePointRegressor(
            0.8, penalty, "exact", False, min_size, intercept, False
        )
        points = model.fit(X, y).change_points_
        assert_array_equal(points, brute_force(cost, 12, penalty, min_size))
        fits = [lasso(*ends) for ends in pairwise([0, *points, 12])]
        assert_allclose(model.coef_, [fit.coef_ for fit in fits], atol=1e-4)
        assert_allclose(model.intercept_, [fit.intercept_ for fit in fits], atol=1e-4)


def test_group_lasso_matches_a_general_optimiser(rng):
    rows = np.column_stack([rng.normal(size=(30, 3)), np.ones(30)])
    rows[:, 2] += rows[:, 0]
    parts, counts = np.split(rows, [12]), np.array([12.0, 18.0])

    def objective(flat):
        beta = flat.reshape(2, 2)
        loss = sum(
            len(r) * np.var(r[:, 2] - r[:, :2] @ b)
            for r, b in zip(parts, beta, strict=True)
        )
        return loss + 1.5 * np.sqrt(counts @ beta**2).sum()

    grams = [part.T @ part for part in parts]
    value, _ = paired_lasso(*grams, counts, np.zeros((2, 2)), 1.5, 1e-10)
    assert_allclose(value, minimize(objective, np.ones(4)).fun, rtol=1e-6)


@pytest.fixture(scope="module")
def data():
    return make_changing_regression(300, 40, [93, 207], jump=7, random_state=1)


@pytest.mark.parametrize(
    "model",
    [
        ChangePointRegressor(n_jobs=2),
        ChangePointRegressor(solver="exact"),
        ChangePointRegressor(solver="binary"),
        ChangePointRegressorCV(),
    ],
)
def test_points_are_found(data, model):
    X, y, truth = data
    assert hausdorff(truth, model.fit(X, y).change_points_) <= 1
    assert_array_equal(np.flatnonzero(np.diff(model.labels_)) + 1, model.change_points_)
    assert len(model.path_change_points_[-1]) == 0


def test_points_from_elsewhere_are_refined(data):
    X, y, truth = data
    assert hausdorff(truth, ChangePointRegressor().refine_points(X, y, [110, 190])) <= 1


def test_units_and_idle_columns_move_nothing(data, rng):
    X, y, _ = data
    plain = ChangePointRegressor().fit(X, y)
    wider = np.column_stack([X * rng.lognormal(0, 4, 40), np.full(300, 0.1), X[:, :3]])
    other = ChangePointRegressor().fit(wider, 1e4 * y + 1e7)
    assert_array_equal(other.change_points_, plain.change_points_)
    assert_allclose(other.predict(wider), 1e4 * plain.predict(X) + 1e7)


def test_labels_and_later_rows(data):
    X, y, _ = data
    frame = pd.DataFrame(X, pd.date_range("2020-01-01", periods=300)).add_prefix("x")
    model = ChangePointRegressor().fit(frame[:280], y[:280])
    assert_array_equal(model.change_times_, frame.index[model.change_points_])
    for rows, segment in [(slice(280, 300), -1), (slice(100, 110), 1)]:
        expected = X[rows] @ model.coef_[segment] + model.intercept_[segment]
        assert_allclose(model.predict(frame[rows]), expected)


@pytest.mark.parametrize("noise", [0, 1])
def test_steady_data_has_no_change(noise):
    for seed in range(5):
        X, y, _ = make_changing_regression(200, 30, [], noise=noise, random_state=seed)
        assert ChangePointRegressor().fit(X, y).change_points_.size == 0


def test_short_segment_in_a_long_series():
    X, y, truth = make_changing_regression(8000, 10, [5003, 5051], random_state=0)
    assert hausdorff(truth, ChangePointRegressor().fit(X, y).change_points_) <= 2


def test_curve_detector_equals_brute_force(rng):
    X = rng.normal(size=(11, 2))
    expected = brute_force(lambda a, b: (b - a) * X[a:b].var(0).mean(), 11, 0.5, 2)
    assert_array_equal(
        CurveChangePointDetector(0.5, min_size=2).fit(X).change_points_, expected
    )


def test_curve_detector_allows_for_memory(rng):
    draws = lfilter([1], [1, -0.6], rng.normal(size=(20, 200, 10)), axis=1)
    found = [CurveChangePointDetector().fit(X).change_points_.size for X in draws]
    assert found.count(0) >= 18
    X = draws[0] + 3 * (np.arange(200) >= 123)[:, None]
    assert hausdorff([123], CurveChangePointDetector().fit(X).change_points_) <= 1


def test_hausdorff():
    assert hausdorff([10, 50], [12], 100) == 0.38
    assert hausdorff([], []) == 0
    assert hausdorff([10], [], 100) == 1


@pytest.mark.parametrize("size", [2, 1000])
def test_many_large_changes_do_not_hide_one_another(rng, size):
    X = rng.normal(size=(300, 9)) + np.repeat([0, size] * 3, 50)[:, None]
    assert_array_equal(
        CurveChangePointDetector().fit(X).change_points_, range(50, 300, 50)
    )
    step = np.repeat([[0], [size]], [13, 17], axis=0)
    assert_array_equal(CurveChangePointDetector().fit(step).change_points_, [13])


def test_frames_with_any_headers_and_held_out_rows(data):
    X, y, _ = data
    frame = pd.DataFrame(X, np.arange(1000, 1300), list(map(str, range(40, 0, -1))))
    model = ChangePointRegressor().fit(frame[::2], y[::2])
    assert model.feature_names_in_[0] == "40"
    assert model.score(frame[1::2], y[1::2]) > 0.6

from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from skfda import FDataGrid
from sklearn.cluster import KMeans
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import KFold, cross_val_score
from sklearn.pipeline import make_pipeline

from skfts import RKHSPointForecaster, RKHSPointSelector
from skfts.datasets import make_ornstein_uhlenbeck, make_sparse_far
from skfts.points._greedy import cluster_count


@pytest.fixture
def X():
    curves = make_sparse_far(80, 14, coefficients="half-sine", random_state=0)
    return curves.data_matrix[..., 0]


@pytest.mark.parametrize(
    ("name", "function"),
    [
        ("log", lambda s, j: np.log(1 + s) - np.log(j)),
        ("sine", lambda s, j: np.sin(30 * np.pi * s / j)),
        ("half-sine", lambda s, j: np.sin(30 * np.pi * s / j) / 2),
    ],
)
def test_simulations_follow_their_formulas(name, function):
    pair = make_sparse_far(20, coefficients=name, return_exact=True, random_state=0)
    X, exact = (curves.data_matrix[..., 0] for curves in pair)
    functions = [function(np.linspace(0, 1, 101), j) for j in (1, 2, 3)]
    assert_allclose(exact[1:], X[:-1, [30, 50, 90]] @ functions, atol=1e-10)


def test_gains_equal_equation_21(X):
    model = RKHSPointSelector(4, exchange=False).fit(X)
    both = np.cov(X[1:].T, X[:-1].T, bias=True)
    c1, c0, chosen = both[:14, 14:], both[14:, 14:], []
    for gain, point in zip(model.gains_, model.points_, strict=True):
        offers = {}
        for t in set(range(1, 14)) - set(chosen):
            w = np.linalg.solve(c0[np.ix_(chosen, chosen)], c0[chosen, t])
            top = np.trapezoid((c1[:, chosen] @ w - c1[:, t]) ** 2, dx=1 / 13)
            offers[t] = top / (c0[t, t] - c0[t, chosen] @ w)
        chosen.append(max(offers, key=offers.get))
        assert_allclose([gain, point], [offers[chosen[-1]], chosen[-1] / 13])


def test_coefficients_and_forecasts_are_least_squares(X):
    model = RKHSPointForecaster(6, order=3).fit(X)
    columns = np.rint(model.points_ * 13).astype(int)
    assert len(set(model.lags_)) > 1
    plain = LinearRegression().fit(
        [X[t - model.lags_, columns] for t in range(3, 80)], X[3:]
    )
    assert_allclose(model.coef_.data_matrix[..., 0], plain.coef_.T, atol=1e-10)
    for _ in range(5):
        X = np.vstack([X, plain.predict([X[-model.lags_, columns]])])
    assert_allclose(model.forecast(5), X[-5:], atol=1e-10)


def test_exchange_reaches_the_best_subset():
    X = make_sparse_far(300, 21, random_state=0).data_matrix[..., 0]

    def error(columns):
        fitted = LinearRegression().fit(X[:-1, columns], X[1:]).predict(X[:-1, columns])
        return np.trapezoid((X[1:] - fitted) ** 2).sum()

    best = min(combinations(range(21), 3), key=error)
    assert_array_equal(RKHSPointSelector(3).fit(X).get_support(True), best)


@pytest.mark.parametrize(
    ("make", "truth"),
    [(make_sparse_far, [0.3, 0.5, 0.9]), (make_ornstein_uhlenbeck, [1])],
)
def test_true_points_are_recovered(make, truth):
    fits = [
        RKHSPointSelector().fit(make(2000, random_state=seed)) for seed in range(10)
    ]
    assert [sorted(fit.points_.round(9)) for fit in fits].count(truth) >= 9


def test_cluster_rule_equals_k_means(rng):
    for steps in -np.sort(-rng.lognormal(0, 3, (10, 8))):
        labels = KMeans(2, n_init=30, random_state=0).fit_predict(
            np.log(steps)[:, None]
        )
        assert cluster_count(steps) == np.sum(labels == labels[0])


def test_threshold_distance_and_order(X, rng):
    path = RKHSPointSelector(exchange=False).fit(X).gain_path_
    rule = RKHSPointSelector("threshold", threshold=path[1] * 1.01, exchange=False)
    assert rule.fit(X).n_points_ == 1
    spaced = RKHSPointSelector(3, min_distance=0.2).fit(X).points_
    assert np.diff(np.sort(spaced)).min() >= 0.2
    X = rng.normal(size=(300, 5))
    for t in range(2, 300):
        X[t] += 0.9 * X[t - 2, 3]
    model = RKHSPointSelector("cv", order="cv").fit(X)
    assert model.get_feature_names_out()[0] == "x3_lag2"


def test_flat_and_repeated_points_are_skipped(X):
    doubled = FDataGrid(np.repeat(X, 2, axis=1), np.arange(28))
    assert sorted(RKHSPointSelector(13).fit(doubled).points_ // 2) == list(range(1, 14))
    with pytest.raises(ValueError, match="only 13 points"):
        RKHSPointSelector(14).fit(doubled)


def test_selects_for_a_regressor(X):
    frame = pd.DataFrame(X).sample(frac=1, random_state=0)
    model = make_pipeline(RKHSPointSelector(2), LinearRegression())
    assert_allclose(cross_val_score(model, frame, frame[4] - frame[11], cv=KFold(3)), 1)


@pytest.mark.parametrize("options", [{}, {"order": 2}, {"exchange": False}])
def test_rounding_does_not_choose_among_collinear_points(options):
    polynomials = np.vander(np.linspace(0, 1, 200), 7).T
    for seed in range(8):
        rng = np.random.default_rng(seed)
        X = 30 + rng.standard_normal((80, 7)).cumsum(axis=1) @ polynomials
        first, second = (
            RKHSPointForecaster(**options).fit(copy[:70]).predict(X[70:])
            for copy in X * (1 + 1e-15 * rng.standard_normal((2, *X.shape)))
        )
        assert_allclose(first, second, atol=1e-4)

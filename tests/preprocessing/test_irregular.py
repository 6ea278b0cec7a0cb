import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.interpolate import BSpline
from scipy.linalg import block_diag
from scipy.signal import lfilter
from skfda import FDataIrregular
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit

from skfts import (
    FARForecaster,
    ForecastPipeline,
    NaiveForecaster,
    PredictionBands,
    backtest,
)
from skfts._core.stats.sparse import filtered, fit_sparse, smoothed
from skfts.metrics import coverage, rmse
from skfts.preprocessing import CurveImputer, IrregularSmoother

N, GRID = 300, np.linspace(0, 1, 21)


def curves_at(scores, points):
    return (
        3 * np.sin(6 * points)
        + scores[:, :1] * (1 + points)
        + scores[:, 1:] * points**2
    )


@pytest.fixture(scope="module")
def scores():
    return lfilter([1], [1, -0.8], np.random.default_rng(0).normal(size=(N, 2)), axis=0)


@pytest.fixture(scope="module")
def X(scores):
    rng = np.random.default_rng(1)
    points = rng.uniform(size=(N, 4))
    values = curves_at(scores, points) + rng.normal(0, 0.1, points.shape)
    days = pd.date_range("2020", periods=N).strftime("%Y-%m-%d")
    return FDataIrregular(
        4 * np.arange(N), points.ravel(), values.ravel(), sample_names=days
    )


def test_the_filter_is_the_conditional_mean_of_the_joint_gaussian(scores, rng):
    values = np.where(rng.random((N, 21)) < 0.2, curves_at(scores, GRID), np.nan)
    model = fit_sparse(values + rng.normal(0, 0.1, values.shape), GRID, 6)
    basis, first = BSpline(model["knots"], np.eye(6), 3)(GRID), values[:3].copy()
    first[1] = np.nan

    def conditional_mean(memory):
        def between(i, j):
            return np.linalg.matrix_power(memory, abs(i - j)) @ model["covariance"]

        design = block_diag(*[basis] * 3)
        prior = design @ np.block([[between(i, j) for j in range(3)] for i in range(3)])
        prior, rest = prior @ design.T, (first - model["mean"]).ravel()
        seen = ~np.isnan(rest)
        gram = prior[seen][:, seen] + model["noise"] * np.eye(seen.sum())
        return model["mean"] + prior[-21:, seen] @ np.linalg.solve(gram, rest[seen])

    assert_allclose(filtered(model, first)[-1], conditional_mean(model["memory"]))
    assert_allclose(smoothed(model, first)[-1], conditional_mean(np.zeros((6, 6))))


def test_curves_and_noise_are_recovered_between_the_grid_points(scores, X):
    smoother = IrregularSmoother(GRID).fit(X[:250])
    # Moving each reading to its grid point would alone leave a noise of 0.2.
    assert 0.06 < smoother.noise_[0] < 0.12
    later = smoother.transform(X[250:])
    assert later.sample_names == X.sample_names[250:]
    assert rmse(curves_at(scores[250:], GRID), later) < 0.15
    assert_allclose(smoother.transform(X[250:255]).data_matrix, later.data_matrix[:5])


def test_readings_on_shared_points_equal_a_grid_with_gaps(scores, rng):
    is_seen = rng.random((N, 21)) < 0.2
    is_seen[:, 3] = True
    values, (rows, columns) = curves_at(scores, GRID), is_seen.nonzero()
    X = FDataIrregular(rows.searchsorted(range(N)), GRID[columns], values[is_seen])
    frame = pd.DataFrame(np.where(is_seen, values, np.nan), columns=GRID)
    expected = IrregularSmoother().fit_transform(frame)
    assert_allclose(IrregularSmoother().fit_transform(X).data_matrix[..., 0], expected)
    finer = IrregularSmoother(np.linspace(0, 1, 41)).fit_transform(frame)
    assert rmse(curves_at(scores, finer.columns.to_numpy()), finer.to_numpy()) < 0.4


def test_a_pipeline_takes_them_in_every_call(scores, X):
    model = ForecastPipeline([("smooth", IrregularSmoother()), ("m", FARForecaster())])
    grid = {"m": [NaiveForecaster("mean"), FARForecaster()]}
    search = GridSearchCV(model, grid, cv=TimeSeriesSplit(2), error_score="raise").fit(
        X
    )
    assert search.best_index_ == 1
    bands = PredictionBands(model, simultaneous=False, n_refits=1).fit(X[:200])
    predicted = bands.predict(X[200:])
    best = 0.8 * curves_at(scores[199:-1], predicted.grid_points[0])
    best += 0.2 * 3 * np.sin(6 * predicted.grid_points[0])
    assert rmse(best, predicted) < 0.6
    assert -bands.score(X[200:]) == pytest.approx(
        backtest(model, X, 200, refit=False).rmse
    )
    assert coverage(X[200:], *bands.predict_interval(X[200:]), simultaneous=False) > 0.8
    restored = pickle.loads(pickle.dumps(bands)).update(X[200:-1])
    assert_allclose(restored.forecast(1).data_matrix, predicted.data_matrix[-1:])


def test_paths_and_seen_points_know_how_errors_go_together(scores, X):
    model = ForecastPipeline([("smooth", IrregularSmoother()), ("m", FARForecaster())])
    bands = PredictionBands(model, n_refits=1).fit(X[:280])
    paths = bands.sample_paths(1, 300, random_state=0)[:, 0]
    assert np.corrcoef(paths[:, 40], paths[:, 41])[0, 1] > 0.9
    # A day's mean has the news 1.5 a + b / 3, where a and b are standard normal.
    assert paths.mean(axis=1).std() == pytest.approx(np.hypot(1.5, 1 / 3), 0.3)
    finished = bands.forecast(1, known=X[280:281])
    assert rmse(curves_at(scores[280:281], finished.grid_points[0]), finished) < 0.4


def test_beyond_all_readings_a_curve_is_held(X):
    with pytest.warns(UserWarning, match=r"No curve has a reading from 1\.05 to 2"):
        whole = IrregularSmoother(np.linspace(0, 2, 41)).fit_transform(X).data_matrix
    assert_allclose(whole[:, 40], whole[:, 21])


def test_messages_name_the_smoother(X):
    with pytest.raises(ValueError, match=r"irregular.*IrregularSmoother"):
        FARForecaster().fit(X)
    with pytest.raises(ValueError, match=r"NaN.*IrregularSmoother"):
        FARForecaster().fit(X.to_grid())
    with pytest.warns(UserWarning, match=r"beyond the grid, which runs from 0 to 0\.5"):
        IrregularSmoother(GRID[:11]).fit(X)


@pytest.mark.parametrize("n_late", [20, 200])
def test_a_point_that_starts_late_is_filled_from_its_neighbours(n_late, rng):
    years = np.array([0.1, 0.25, 0.33, 0.5, 1, 2, 5, 10, 30])
    level = np.r_[np.full(n_late, 0.5), np.full(220 - n_late, 5.0)] + rng.normal(
        0, 0.2, 220
    )
    truth = level[:, None] + rng.uniform(0, 2, (220, 1)) * -np.expm1(-years / 3)
    X = pd.DataFrame(truth, columns=years, copy=True)
    X.iloc[:n_late, 2] = np.nan
    filled = CurveImputer().fit_transform(X)
    assert_allclose(filled, truth, atol=0.03)
    assert filled[X.notna()].equals(X)


def test_years_are_filled_about_their_trend(rng):
    truth = np.arange(50.0)[:, None] * [1, 2, 3] + rng.normal(0, 0.1, (50, 3))
    X = pd.DataFrame(truth, np.arange(1970, 2020), copy=True)
    X.iloc[35:45] = np.nan
    assert_allclose(CurveImputer().fit_transform(X), truth, atol=0.6)

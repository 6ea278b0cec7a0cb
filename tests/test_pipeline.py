import numpy as np
import pytest
from numpy.testing import assert_allclose
from skfda.preprocessing.dim_reduction import FPCA
from skfda.preprocessing.smoothing import BasisSmoother
from skfda.representation.basis import BSplineBasis
from sklearn.decomposition import PCA
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit, cross_val_score

from skfts import ForecastPipeline, FSSAForecaster, NaiveForecaster
from skfts.datasets import load_departures
from skfts.metrics import rmse
from skfts.preprocessing import PowerScaler


def test_search_scores_a_smoother_against_the_raw_curves():
    X = load_departures()[:120]
    coarse, fine = (BSplineBasis(X.domain_range, n_basis=k) for k in (4, 20))
    model = ForecastPipeline(
        [("smooth", BasisSmoother(coarse)), ("fssa", FSSAForecaster(14, 5))]
    )
    grid = {"smooth__basis": [coarse, fine]}
    search = GridSearchCV(model, grid, cv=TimeSeriesSplit(2), n_jobs=2).fit(X)
    assert search.best_params_["smooth__basis"] == fine
    smooth = BasisSmoother(fine).fit_transform(X)
    by_hand = FSSAForecaster(14, 5).fit(smooth[:80]).predict(smooth[80:])
    assert_allclose(search.cv_results_["split1_test_score"][1], -rmse(X[80:], by_hand))
    assert search.best_estimator_.forecast(7).data_matrix.shape == (7, 24, 1)


def test_steps_are_undone_in_reverse(rng):
    X = rng.uniform(1, 2, (20, 3))
    steps = [("log", PowerScaler(0)), ("pca", PCA()), ("mean", NaiveForecaster("mean"))]
    forecast = ForecastPipeline(steps).fit(X).forecast()
    assert_allclose(forecast[0], X.prod(axis=0) ** (1 / 20))


def test_scikit_learn_scorers_work_on_arrays(rng):
    X = rng.normal(size=(30, 3))
    options = {"cv": TimeSeriesSplit(2), "scoring": "neg_mean_squared_error"}
    scores = cross_val_score(NaiveForecaster(), X, X, **options)
    assert_allclose(scores[1], -np.mean((X[20:] - X[19:-1]) ** 2))


def test_last_step_must_forecast():
    with pytest.raises(ValueError, match="last step"):
        ForecastPipeline([("root", PowerScaler())]).fit([[1.0]])


def test_a_step_of_scikit_fda_that_gives_scores_is_undone():
    curves = load_departures()[:60]
    fpca = FPCA(3)
    model = ForecastPipeline([("fpca", fpca), ("model", NaiveForecaster())]).fit(curves)
    projected = fpca.inverse_transform(fpca.transform(curves[-1]))
    assert_allclose(model.forecast(1).data_matrix, projected.data_matrix)

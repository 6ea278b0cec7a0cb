"""What `transform` gives, for estimators whose main job is another."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.linear_model import Ridge
from sklearn.pipeline import make_pipeline

import skfts
from skfts.datasets import load_departures, make_changing_regression, make_panel
from skfts.preprocessing import CurveFlattener
from skfts.testing._examples import example


@pytest.mark.parametrize(
    ("forecaster", "transformer"),
    [
        (skfts.FSSAForecaster(10, 3), skfts.FSSA(10, 3)),
        (skfts.RKHSPointForecaster(3, order=2), skfts.RKHSPointSelector(3, order=2)),
        (skfts.SegmentedVARForecaster(), skfts.PanelSegmenter()),
    ],
)
def test_a_forecaster_transforms_as_its_transformer(forecaster, transformer):
    is_panel = isinstance(transformer, skfts.PanelSegmenter)
    X = make_panel(85, 6, random_state=0).data_matrix if is_panel else example()
    ours, theirs = (m.fit(X[:70]).transform(X[70:]) for m in (forecaster, transformer))
    assert_allclose(ours, theirs, atol=1e-9)


def test_fpca_gives_the_scores_of_a_weighted_svd():
    X, root = example(), np.sqrt(np.r_[0.5, np.ones(7), 0.5] / 8)
    left, values, _ = np.linalg.svd((X - X.mean(axis=0)) * root, full_matrices=False)
    scores = skfts.FPCAForecaster(2, 1).fit_transform(X)
    assert_allclose(np.abs(scores), np.abs(left * values)[:, :2])


def test_far_gives_the_forecast_made_at_each_row():
    X = example()
    model = skfts.FARForecaster(2).fit(X[:70])
    assert_allclose(model.transform(X[70:])[:-1], model.predict(X[70:])[1:])


def test_tomorrows_peak_is_predicted_from_a_grid():
    curves = load_departures()
    today, peaks = curves[:-1], curves.data_matrix.max(axis=(1, 2))[1:]
    model = make_pipeline(skfts.FARForecaster(7), CurveFlattener(), Ridge())
    model.fit(today[:250], peaks[:250])
    errors = model.predict(today[250:]) - peaks[250:]
    assert np.mean(errors**2) < np.mean(np.diff(peaks[249:]) ** 2)


def test_the_flattener_goes_there_and_back():
    panel = make_panel(10, 6, random_state=0)
    flattener = CurveFlattener().fit(panel)
    table = flattener.transform(panel)
    assert table.shape == (10, panel.data_matrix[0].size)
    assert flattener.inverse_transform(table).equals(panel)


def test_the_regressor_gives_each_segments_prediction():
    X, y, _ = make_changing_regression(
        90, 3, [45], n_informative=3, jump=9, random_state=0
    )
    model = skfts.ChangePointRegressor().fit(X, y)
    table = model.transform(X)
    assert table.shape == (90, 2)
    assert_allclose(table[np.arange(90), model.labels_], model.predict(X))
    assert_allclose(model.predict(X[10:30]), table[10:30, 0])


def test_the_detector_removes_and_restores_the_means(rng):
    X = pd.DataFrame(rng.standard_normal((60, 5)), pd.date_range("2020", periods=60))
    X[30:] += 5
    model = skfts.CurveChangePointDetector()
    assert_array_equal(model.fit_predict(X), np.arange(60) // 30)
    assert_allclose(model.transform(X[35:40]), X[35:40] - X[30:].mean())
    assert_allclose(model.inverse_transform(model.transform(X[5:40])), X[5:40])

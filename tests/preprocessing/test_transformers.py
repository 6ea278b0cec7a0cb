import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.interpolate import make_lsq_spline
from scipy.stats import median_abs_deviation

from skfts import ForecastPipeline, NaiveForecaster
from skfts._core.features.filling import _between
from skfts.datasets import load_departures
from skfts.preprocessing import (
    AsinhScaler,
    CurveImputer,
    OverlapSmoother,
    PowerScaler,
    SeasonalAdjuster,
)


def test_cycle_and_trend_are_removed_and_restored(rng):
    X = np.resize(rng.normal(size=(5, 3)), (43, 3)) + np.outer(np.arange(43), [1, 2, 3])
    steps = [("cycle", SeasonalAdjuster(trend=True)), ("mean", NaiveForecaster("mean"))]
    assert_allclose(ForecastPipeline(steps).fit(X[:32]).forecast(11), X[32:])
    X += rng.normal(size=X.shape)
    for data in (X, pd.DataFrame(X, pd.date_range("2020", periods=43))):
        adjuster = SeasonalAdjuster(5, True).fit(data[:32])
        for part in (data, data[32:]):
            assert_allclose(adjuster.inverse_transform(adjuster.transform(part)), part)


def test_means_are_those_of_each_phase(rng):
    X = rng.normal(size=(23, 3))
    expected = pd.DataFrame(X).groupby(np.arange(23) % 4).mean()
    for n_harmonics in (None, 2):
        means = SeasonalAdjuster(4, n_harmonics=n_harmonics).fit(X).means_
        assert_allclose(means.data_matrix[..., 0], expected)


def test_imputer_beats_the_mean_and_reads_no_later_curve(rng):
    X = load_departures().data_matrix[..., 0]
    gone = rng.random(X.shape) < 0.1
    gone[::17] = True
    gappy = np.where(gone, np.nan, X)
    imputer = CurveImputer().fit(gappy[:300])
    filled = imputer.transform(gappy)
    assert_array_equal(filled[~gone], X[~gone])
    assert_array_equal(imputer.transform(gappy[:324]), filled[:324])
    assert filled.min() >= 0
    assert np.std((filled - X)[gone]) < 0.8 * np.std((X.mean(axis=0) - X)[gone])


def test_gap_correction_is_the_gaussian_expectation():
    errors = np.array([np.nan, 1, np.nan, np.nan, -2, 3, np.nan])
    C, seen = 0.7 ** np.abs(np.subtract.outer(*[np.arange(7)] * 2)), ~np.isnan(errors)
    expected = C[~seen][:, seen] @ np.linalg.solve(C[seen][:, seen], errors[seen])
    assert_allclose(_between(errors[:, None], np.array([0.7]))[~seen, 0], expected)


def test_imputer_needs_a_value():
    with pytest.raises(ValueError, match="all NaN"):
        CurveImputer().fit(np.full((3, 2), np.nan))


def test_overlap_smoother_is_least_squares_on_the_extended_curve(rng):
    X = rng.normal(size=(3, 24))
    smoother = OverlapSmoother(0.25, 7, "bspline").fit(X)
    t, knots = np.arange(18, 54), np.r_[[18] * 3, np.linspace(18, 53, 5), [53] * 3]
    spline = make_lsq_spline(t, X.ravel()[t], knots)
    assert_allclose(smoother.smooth(X)[1], spline(np.arange(24, 48)))
    spline = make_lsq_spline(t[:30], X.ravel()[t[:30]], knots)
    assert_allclose(smoother.transform(X)[1], spline(np.arange(24, 48)))


def test_asinh_scales_each_series_by_its_median_and_mad(rng):
    X = rng.normal([-5, 300], [1, 40], (50, 6, 2))
    centre, spread = (
        np.median(X, (0, 1)),
        median_abs_deviation(X, (0, 1), scale="normal"),
    )
    scaler, later = AsinhScaler(2).fit(X), 50 * X
    expected = np.arcsinh((later - centre) / (2 * spread))
    assert_allclose(scaler.transform(later), expected, rtol=1e-4)
    assert_allclose(scaler.inverse_transform(scaler.transform(later)), later)


def test_a_signed_power_takes_negative_values():
    scaler = PowerScaler(0.5, signed=True).fit([[1, 4]])
    assert_allclose(scaler.transform([[-9, 16]]), [[-3, 4]])
    assert_allclose(scaler.inverse_transform([[-3, 4]]), [[-9, 16]])

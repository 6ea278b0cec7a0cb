import numpy as np
import pytest
from numpy.testing import assert_allclose

from skfts import AutoForecaster, NaiveForecaster, PredictionBands, forecast_report


def test_it_equals_its_parts(rng):
    X, model = rng.standard_normal((80, 3)), NaiveForecaster("mean")
    report = forecast_report(X, model, steps=2, confidence_level=0.8)
    bands = PredictionBands(model, 0.8, n_refits=2).fit(X)
    assert_allclose(report.forecast, np.tile(X.mean(axis=0), (2, 1)))
    assert_allclose(report.interval, bands.forecast_interval(2))
    expected = np.sqrt(np.mean((X[64:] - X[:64].mean(axis=0)) ** 2))
    assert report.backtest.rmse == pytest.approx(expected)


def test_gaps_are_filled_and_counts_get_no_negative_band(rng):
    X = rng.poisson(1, (80, 3)).astype(float)
    X[-1, 0] = np.nan
    report = forecast_report(X, NaiveForecaster())
    assert np.isfinite(report.forecast).all()
    assert report.interval[0].min() == 0


class Counting(NaiveForecaster):
    sizes = None

    def _fit(self, Z):
        self.sizes.append(len(Z))
        super()._fit(Z)


def test_a_band_that_fails_costs_no_second_fit(rng, monkeypatch):
    X = rng.standard_normal((12, 3))
    monkeypatch.setattr(Counting, "sizes", [])
    with pytest.warns(UserWarning, match="no bands"):
        report = forecast_report(X, Counting())
    assert (report.interval, report.confidence_level) == (None, None)
    assert Counting.sizes.count(12) == 1
    with pytest.raises(ValueError, match=r"band of level 0\.9"):
        forecast_report(X, Counting(), confidence_level=0.9)


def test_the_report_searches_once_and_its_error_is_out_of_sample(rng, monkeypatch):
    X = rng.standard_normal((100, 3)).cumsum(axis=0)
    members = [Counting(), NaiveForecaster("mean"), NaiveForecaster("drift")]
    monkeypatch.setattr(Counting, "sizes", [])
    AutoForecaster(members).fit(X)
    n_fits = len(Counting.sizes)
    report = forecast_report(X, AutoForecaster(members), quantiles=[0.1, 0.9])
    assert len(Counting.sizes) == 2 * n_fits
    assert_allclose(report.backtest.observed, X[80:])
    assert_allclose(report.baseline.observed, X[80:])
    # No forecast knows of a later row, through the members or through their weights.
    later = np.vstack([X[:90], X[90:] + rng.standard_normal((10, 3))])
    changed = forecast_report(later, AutoForecaster(members)).backtest
    assert_allclose(changed.forecasts[:11], report.backtest.forecasts[:11])

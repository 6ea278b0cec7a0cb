import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter
from scipy.stats import chi2

from skfts import (
    FARForecaster,
    ForecastPipeline,
    NaiveForecaster,
    PredictionBands,
    SmoothFPCA,
)
from skfts.datasets import make_far
from skfts.metrics import coverage
from skfts.preprocessing import CurveImputer, PowerScaler, SeasonalAdjuster


@pytest.fixture(scope="module")
def X():
    return make_far(900, strength=0.7, random_state=0).data_matrix[..., 0]


@pytest.mark.parametrize("horizon", [1, 5])
@pytest.mark.parametrize("simultaneous", [True, False])
def test_conformal_level_holds(X, horizon, simultaneous):
    model = PredictionBands(FARForecaster(horizon=horizon), simultaneous=simultaneous)
    band = model.fit(X[:200]).predict_interval(X[200:])
    assert 0.87 <= coverage(X[200:], *band, simultaneous=simultaneous) <= 0.93


def test_each_series_adapts_alone(rng):
    panel = rng.normal(size=(1200, 6, 2)) * [1, 100]
    panel[200:, :, 0] *= 2
    band = (
        PredictionBands(NaiveForecaster("mean"))
        .fit(panel[:200])
        .predict_interval(panel[200:])
    )
    for i in (0, 1):
        assert 0.87 <= coverage(*(A[..., i] for A in (panel[200:], *band))) <= 0.93


@pytest.mark.parametrize("method", ["conformal", "scheffe"])
def test_bands_are_causal_and_agree_with_forecasts(X, method):
    model = PredictionBands(NaiveForecaster(), method=method, horizon=2).fit(X[:80])
    band = np.array(model.predict_interval(X[80:100]))
    changed = model.predict_interval(np.vstack([X[80:90], 9 * X[90:100]]))
    assert_allclose(np.array(changed)[:, :12], band[:, :12])
    assert_allclose(np.array(model.predict_interval(X[:100]))[:, 80:], band)
    assert_allclose(
        np.array(model.update(X[80:90]).forecast_interval(3))[:, 1], band[:, 11]
    )


def test_scheffe_equals_equation_4_16(X):
    options = {"estimate": "empirical", "n_components": 3, "remainder": False}
    model = PredictionBands(NaiveForecaster(), 0.95, "scheffe", **options).fit(X[:60])
    fpca = SmoothFPCA(3)
    errors, phi = (
        np.diff(fpca.fit_transform(X[:60]), axis=0),
        fpca.components_.data_matrix[..., 0],
    )
    expected = np.sqrt(chi2.ppf(0.95, 3) * np.mean((errors @ phi) ** 2, axis=0))
    assert_allclose(model.forecast_interval()[1][0] - X[59], expected)


def test_bands_pass_through_inverse_transforms(X):
    X = np.exp(9 * X[:100])
    inner = np.exp(
        PredictionBands(NaiveForecaster()).fit(np.log(X)).forecast_interval(3)
    )
    log, last = ("log", PowerScaler(0)), ("last", NaiveForecaster())
    outside = PredictionBands(ForecastPipeline([log, last]))
    inside = ForecastPipeline(
        [log, ("mean", SeasonalAdjuster(1)), ("bands", PredictionBands(last[1]))]
    )
    for model in (outside, inside):
        assert_allclose(model.fit(X).forecast_interval(3), inner)
    assert not hasattr(outside.forecaster, "forecast_interval")
    with pytest.raises(ValueError, match="whole pipeline"):
        inside.set_params(mean=SmoothFPCA(2)).fit(X).forecast_interval()


def test_gaps(X):
    frame = pd.DataFrame(X[:130].copy(), np.arange(1000, 1130))
    frame.iloc[70:73] = frame.iloc[:, 3] = np.nan
    steps = [("fill", CurveImputer()), ("last", NaiveForecaster())]
    for simultaneous in (True, False):
        model = PredictionBands(ForecastPipeline(steps), simultaneous=simultaneous)
        lower, upper = model.fit(frame[:100]).predict_interval(frame[105:])
        assert (lower < upper).all(axis=None)


def test_too_few_curves_says_how_many(X):
    model = PredictionBands(NaiveForecaster(), 0.95)
    with pytest.raises(ValueError, match=r"level 0\.95 needs at least 37"):
        model.fit(X[:36]).forecast_interval(2)
    assert np.isfinite(model.fit(X[:37]).forecast_interval(2)).all()


@pytest.mark.parametrize("memory", [0, 0.7, 1])
def test_bands_widen_as_the_true_errors_do_also_beyond_what_is_measured(memory):
    steps, ratios = np.array([1, 7, 30, 90]), []
    variances = 2 * (1 - memory**steps) / (1 - memory**2) if memory < 1 else steps
    for seed in range(25):
        shocks = np.random.default_rng(seed).normal(size=(300, 1))
        X = lfilter([1], [1, -memory], shocks, axis=0) * np.ones(3)
        lower, upper = PredictionBands(NaiveForecaster()).fit(X).forecast_interval(90)
        ratios.append((upper - lower)[steps - 1, 0] / (2 * 1.645 * np.sqrt(variances)))
    # At step 90 a random walk is added, in case the series has one.
    assert np.all(np.abs(np.median(ratios, axis=0) - 1.1) < [0.3, 0.3, 0.3, 0.45])
    assert 0.2 < np.min(ratios) < np.max(ratios) < 5


def test_a_width_does_not_depend_on_how_many_steps_are_asked_for(rng):
    bands = PredictionBands(NaiveForecaster()).fit(rng.normal(size=(80, 4)).cumsum(0))
    assert_allclose(bands.forecast_interval(12)[0], bands.forecast_interval(30)[0][:12])


def test_one_wild_cell_does_not_widen_its_point(rng):
    X = rng.normal(size=(200, 6))
    spoilt = X.copy()
    spoilt[150, 2] = 1e4
    widths, wider = (
        np.ptp(PredictionBands(NaiveForecaster()).fit(Y).forecast_interval(2), axis=0)
        for Y in (X, spoilt)
    )
    assert (wider < 1.6 * widths).all()

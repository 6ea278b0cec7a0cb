"""Quantiles and sample paths, against processes whose distribution is known."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from skfda import FDataGrid

from skfts import AutoForecaster, EnsembleForecaster, NaiveForecaster, PredictionBands
from skfts.plotting import plot_calibration, plot_fan

LEVELS = np.array([0.1, 0.5, 0.9])
NORMAL = stats.norm.ppf(LEVELS)


def noise(*shape, seed=0):
    return np.random.default_rng(seed).normal(size=shape)


def around_mean(X, **options):
    return PredictionBands(NaiveForecaster("mean"), **options).fit(X)


def test_each_point_has_its_own_size():
    sizes = np.geomspace(1, 30, 40)
    found = np.array(around_mean(noise(600, 40) * sizes).forecast_quantiles())[:, 0]
    for part in np.split(found / sizes, 2, axis=1):
        assert_allclose(part.mean(axis=1), NORMAL, atol=0.2)


def test_skewed_errors_give_quantiles_that_hold():
    X = np.exp(noise(700, 12)) - 5
    found = np.array(around_mean(X[:400]).predict_quantiles(X[400:], LEVELS))
    assert_allclose(np.mean(X[400:] < found, axis=(1, 2)), LEVELS, atol=0.02)


def test_quantiles_hold_where_the_night_is_nearly_certain():
    daylight = np.r_[np.zeros(6), np.hanning(12)]
    X = daylight * np.random.default_rng(0).beta(3, 1, (700, 18))
    X[:, :6] = 1e-4 * (noise(700, 6) > 2)
    found = np.array(around_mean(X[:400]).predict_quantiles(X[400:], LEVELS))
    below, up_to = (
        f(X[400:], found).mean(axis=(1, 2)) for f in (np.less, np.less_equal)
    )
    assert np.all(below < LEVELS + 0.03)
    assert np.all(up_to > LEVELS - 0.03)


def test_a_point_that_has_stood_still_stays():
    X = 5 + noise(200, 4)
    X[-40:, 0] = 2
    found = np.array(around_mean(X).forecast_quantiles(1, [0.1, 0.9, 0.999]))[:, 0, 0]
    assert_allclose(found[:2], 2)
    assert found[2] > 2.1


def test_quantiles_follow_the_recent_errors():
    X = noise(400, 20)
    model = around_mean(X[:340])
    calm = np.ptp(model.forecast_quantiles(), axis=0).mean()
    rough = np.ptp(model.update(4 * X[340:]).forecast_quantiles(), axis=0).mean()
    assert rough / calm == pytest.approx(4, rel=0.25)


@pytest.mark.parametrize("lead", [1, 4, 16, 64])
def test_a_random_walk_spreads_by_the_root_of_the_lead(lead):
    X = noise(800, 30).cumsum(axis=0)
    model = PredictionBands(NaiveForecaster()).fit(X)
    low, _, high = np.array(model.forecast_quantiles(lead))[:, -1]
    paths = model.sample_paths(lead, 400, random_state=0)[:, -1]
    assert np.mean(high - low) == pytest.approx(2 * NORMAL[2] * lead**0.5, rel=0.25)
    assert paths.std(axis=0).mean() == pytest.approx(lead**0.5, rel=0.25)


@pytest.mark.parametrize("bounds", [("auto", None), "auto", (0, 1)])
def test_quantiles_never_cross_and_keep_to_the_bounds(bounds):
    X = np.clip(0.5 + noise(150, 6), 0, 1)
    model, levels = around_mean(X[:120], bounds=bounds), np.linspace(0.01, 0.99, 25)
    for found in (
        model.forecast_quantiles(3, levels),
        model.predict_quantiles(X[120:], levels),
    ):
        assert np.diff(found, axis=0).min() >= 0
        assert np.min(found) == 0
    paths = model.sample_paths(3, random_state=0)
    assert paths.min() == 0
    assert (paths.max() == 1) == (bounds != ("auto", None))


@pytest.mark.parametrize("wrap", [lambda m: m[0], EnsembleForecaster, AutoForecaster])
def test_predict_is_a_loop_of_forecast_and_update(wrap):
    X = noise(130, 4).cumsum(axis=0)
    members = [NaiveForecaster(), NaiveForecaster("drift")]
    model = PredictionBands(wrap(members)).fit(X[:120])
    together = np.array(model.predict_quantiles(X[120:]))
    for i, row in enumerate(X[120:]):
        assert_allclose(np.array(model.forecast_quantiles())[:, 0], together[:, i])
        model.update(row[None])


def test_paths_keep_the_dependence_along_curves_steps_and_series():
    steps = noise(500, 1, 1) + 0.5 * noise(500, 8, 2, seed=1)
    X = FDataGrid(steps.cumsum(axis=0))
    paths = PredictionBands(NaiveForecaster()).fit(X).sample_paths(4, 2000, None, 0)
    assert paths.shape == (2000, 4, 8, 2)
    others = [paths[:, 0, 7, 0], paths[:, 0, 0, 1], paths[:, 3, 0, 0]]
    found = np.corrcoef(paths[:, 0, 0, 0], others)[0, 1:]
    assert_allclose(found, [0.8, 0.8, 0.5], atol=0.1)


def test_intervals_of_totals_hold():
    X = noise(700, 1) + noise(700, 10, seed=1)
    paths = around_mean(X[:400]).predict_paths(X[400:], 200, random_state=0)
    for summary in (np.sum, np.max):
        low, high = np.quantile(summary(paths, axis=2), [0.1, 0.9], axis=0)
        truth = summary(X[400:], axis=1)
        assert np.mean((low < truth) & (truth < high)) == pytest.approx(0.8, abs=0.06)


def test_paths_repeat_with_their_seed_and_after_a_pickle():
    model = PredictionBands(AutoForecaster([NaiveForecaster()])).fit(noise(90, 3))
    paths = model.sample_paths(2, random_state=1)
    assert_array_equal(
        pickle.loads(pickle.dumps(model)).sample_paths(2, 100, None, 1), paths
    )
    assert not np.allclose(model.sample_paths(2, random_state=2), paths)


def test_frames_keep_their_labels_and_the_order_of_the_levels():
    X = pd.DataFrame(noise(90, 3), pd.date_range("2022-01-01", periods=90))
    model = around_mean(X)
    high, low = model.forecast_quantiles(2, [0.9, 0.1])
    pd.testing.assert_index_equal(low.index, model.forecast(2).index)
    assert (high > low).all(axis=None)


def test_a_constant_series_has_no_spread():
    assert_allclose(around_mean(np.full((80, 3), 7.0)).forecast_quantiles(2), 7)


@pytest.mark.parametrize("levels", [[0, 0.5], [10, 90], [], [np.nan], "low"])
def test_wrong_levels_are_named(levels):
    with pytest.raises(ValueError, match="quantiles"):
        around_mean(noise(80, 3)).forecast_quantiles(1, levels)


def test_plots_show_the_quantiles():
    X = noise(140, 5)
    model = around_mean(X[:100])
    fan = model.forecast_quantiles(2, LEVELS)
    (band,) = plot_fan(X[:100], fan, LEVELS).collections
    heights = band.get_paths()[0].vertices[:, 1]
    assert_allclose([heights.min(), heights.max()], [np.min(fan), np.max(fan)])
    past = model.predict_quantiles(X[100:], LEVELS)
    shares = plot_calibration(X[100:], past, LEVELS).lines[1].get_ydata()
    assert_allclose(shares, np.mean(X[100:] < np.array(past), axis=(1, 2)))

"""Large panels: each series is on its own, whatever the blocks."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter
from sklearn.linear_model import Ridge

from skfts import AutoForecaster, BatchForecaster, NaiveForecaster, PredictionBands
from skfts.batch import _block, _stage
from skfts.batch._features import OWN_FEATURES
from skfts.datasets import make_demand


def meters(rng, n=250, n_series=30):
    """Return series of their own sizes and weeks, of which only the odd have memory."""
    shocks = rng.normal(size=(n, 6, n_series))
    shocks[..., 1::2] = lfilter([1], [1, -0.9], shocks[..., 1::2], axis=0)
    weeks = 3 * rng.normal(size=(7, 6, n_series))[np.arange(n) % 7]
    sizes = 10.0 ** rng.integers(-3, 6, n_series)
    return sizes * (50 + weeks + shocks), sizes


def test_the_members_equal_scikit_learns_ridge(rng):
    width = len(OWN_FEATURES)
    table = rng.normal(size=(1, 3, 50, width + 1))
    members = _block._members(table.swapaxes(2, 3) @ table, np.array([150.0]))[0]
    X, y = table[0, ..., :-1], table[0, ..., -1]
    units = np.sqrt((X**2).sum(axis=(0, 1)) / 151 + 1e-4)

    def ridge(X, y, start, alpha):
        model = Ridge(alpha, fit_intercept=False).fit(X / units, y - X @ start)
        return start + model.coef_ / units

    prior = _block._coefficients(_block._PRIOR, table)
    shared = ridge(X.reshape(150, -1), y.ravel(), prior, 3 * _block._PRIOR_ROWS)
    assert_allclose(members[1, :, 2], shared)
    assert_allclose(members[1, :, 3], ridge(X[1], y[1], shared, 5.0))


def test_each_series_nears_its_own_best(rng):
    X, sizes = meters(rng)
    model = AutoForecaster(verbose=False).fit(X[:200])
    errors = np.sqrt(np.mean((model.predict(X[200:]) - X[200:]) ** 2, (0, 1))) / sizes
    assert (model.period_, list(model.weights_)) == (7, ["batch"])
    assert errors.max() < 1.25  # The shocks have a size of 1.
    summary = model.forecasters_["batch"].summary_
    assert_allclose(summary["rmse"] / sizes, 1, atol=0.25)
    assert np.abs(model.forecast(100) / sizes - 50).max() < 20


def test_blocks_and_neighbours_change_nothing(rng, monkeypatch):
    X = meters(rng, 100, 7)[0]
    X[rng.random(X.shape) < 0.05] = np.nan
    together = BatchForecaster(7).fit(X).forecast(3)
    assert_allclose(BatchForecaster(7).fit(X[..., 4]).forecast(3), together[..., 4])
    monkeypatch.setattr(_stage, "_VALUES_PER_BLOCK", 1200)
    assert_allclose(BatchForecaster(7, n_jobs=2).fit(X).forecast(3), together)


def test_long_updates_with_gaps_and_spikes_equal_predict(rng):
    X = meters(rng, 400, 3)[0]
    X[330:336, :, 0], X[390, 2, 1], X[300, 1, 2] = np.nan, 1e9, 1e9
    model = BatchForecaster().fit(X[:100])
    expected = model.predict(X[100:])
    assert np.abs(expected / np.nanmedian(X, axis=(0, 1))).max() < 2
    for start, stop in [(100, 337), (337, 391), (391, 399)]:
        assert_allclose(
            model.update(X[start:stop]).forecast(1)[0], expected[stop - 100]
        )


def test_bad_series_are_reported_and_stop_no_other(rng):
    X, sizes = meters(rng)
    clean = AutoForecaster(verbose=False).fit(X).forecast(2)
    X[..., 0], X[:240, :, 2], X[100:, :, 4], X[..., 6] = np.nan, np.nan, np.nan, 7
    with pytest.warns(UserWarning, match="1 series, such as") as caught:
        model = AutoForecaster(verbose=False).fit(X)
    assert ["[0]" in str(caught[0].message), "[4]" in str(caught[1].message)] == [1, 1]
    forecast = model.forecast(2)
    assert np.isnan(forecast[..., 0]).all()
    assert np.abs(forecast[..., [2, 4]] / sizes[[2, 4]] - 50).max() < 15
    assert_allclose(forecast[..., 6], 7)
    assert_allclose(forecast[..., 7:], clean[..., 7:], rtol=0.01)  # They share trees.


def test_covariates_reach_a_large_panel_and_it_gets_bands(rng):
    demand = make_demand(200, random_state=0)
    loads = {f"m{i}": demand["load"] * rng.uniform(1, 2) for i in range(26)}
    X = pd.concat(loads | {"temperature": demand["temperature"]}, axis=1)
    model = PredictionBands(
        AutoForecaster(target=list(loads), holidays="US"), n_refits=1
    )
    alone = BatchForecaster().fit(X[list(loads)][:180]).score(X[list(loads)][180:])
    naive = NaiveForecaster("seasonal").fit(X[list(loads)][:180])
    assert model.fit(X[:180]).score(X[180:]) > 0.7 * alone
    assert alone > naive.score(X[list(loads)][180:])
    lower, upper = model.forecast_interval(2, X[["temperature"]][180:182])
    assert (lower < upper).all(axis=None)

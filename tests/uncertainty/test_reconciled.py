import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from skfts import (
    AutoForecaster,
    ForecastPipeline,
    PredictionBands,
    ReconciledForecaster,
    RidgeForecaster,
    SmoothingForecaster,
    backtest,
)

PARTS = ["a", "b", "c", "d"]
SUMS = {"north": ["a", "b"], "south": ["c", "d"], "urban": ["a", "c"]}
SUMS["all"] = ["north", "south"]
S = np.vstack([[1, 1, 0, 0], [0, 0, 1, 1], [1, 0, 1, 0], [1, 1, 1, 1], np.eye(4)])


def hierarchy(level=50):
    rng = np.random.default_rng(0)
    shared = rng.normal(size=(150, 3, 1)).cumsum(axis=0) * 0.3
    parts = np.maximum(level + shared + rng.normal(size=(150, 3, 4)) * [1, 2, 3, 4], 0)
    days, panel = pd.date_range("2024", periods=150), (parts @ S.T).T
    tables = [pd.DataFrame(curves.T, days) for curves in panel]
    return pd.concat(tables, axis=1, keys=[*SUMS, *PARTS])


def by_series(curves):
    """Return (..., point, series)."""
    values = np.asarray(curves)
    return values.reshape(*values.shape[:-1], 8, 3).swapaxes(-1, -2)


def assert_adds_up(curves):
    values = by_series(curves)
    assert_allclose(values, values[..., 4:] @ S.T, rtol=1e-9, atol=1e-9)


@pytest.mark.parametrize(
    ("method", "theirs"),
    [("mint", "mint_shrink"), ("wls", "wls_var"), ("bottom_up", None)],
)
def test_forecasts_equal_hierarchicalforecasts(method, theirs):
    methods = pytest.importorskip("hierarchicalforecast.methods")
    model = ReconciledForecaster(RidgeForecaster(), SUMS, method).fit(hierarchy())
    base, errors = model.forecaster_.forecast(2), model.forecaster_.residuals()
    reconciler = methods.MinTrace(theirs) if theirs else methods.BottomUp()
    ours, base, errors = map(by_series, (model.forecast(2), base, errors))
    for point in range(3):
        expected = reconciler.fit_predict(
            S=S,
            y_hat=base[:, point].T,
            y_insample=errors[:, point].T.copy(),
            y_hat_insample=0 * errors[:, point].T,
        )
        assert_allclose(ours[:, point], expected["mean"].T, atol=1e-3)
    assert np.abs(ours - base).max() > 0.1


def bounded():
    steps = [("model", RidgeForecaster())]
    return ForecastPipeline(steps, bounds={"all": (0, 12), "a": (0, 2)})


@pytest.mark.filterwarnings("ignore:.*outside bounds")
@pytest.mark.parametrize(
    "model",
    [
        ReconciledForecaster(bounded(), SUMS),
        ReconciledForecaster(PredictionBands(bounded(), n_refits=1), SUMS, "wls"),
        PredictionBands(ReconciledForecaster(bounded(), SUMS, "bottom_up"), n_refits=1),
    ],
)
def test_forecasts_and_paths_add_up_within_their_bounds(model):
    X = hierarchy(level=3)
    model.fit(X[:140])
    paths = model.sample_paths(3, 2000, random_state=1)
    for curves in (
        model.forecast(3),
        model.predict(X[140:]),
        paths,
        model.predict_paths(X[140:], 9),
    ):
        assert_adds_up(curves)
        values = by_series(curves)
        assert values.min() >= 0
        assert (values[..., 3].max(), values[..., 4].max()) <= (12, 2)
    assert by_series(paths)[..., 3].max() == 12


def test_quantiles_are_those_of_the_paths_that_add_up():
    model = ReconciledForecaster(RidgeForecaster(), SUMS).fit(hierarchy())
    paths = model.sample_paths(3, 2000, random_state=1)
    low, high = np.array(model.forecast_quantiles(3, [0.2, 0.8]))
    shares = by_series((low < paths) & (paths < high)).mean(axis=(0, 1, 2))
    assert_allclose(shares, 0.6, atol=0.06)


@pytest.mark.parametrize("seen", [["all"], ["a", "north"], [*SUMS, *PARTS]])
def test_seen_points_stay_and_the_rest_adds_up(seen):
    X = hierarchy()
    model = PredictionBands(ReconciledForecaster(SmoothingForecaster(), SUMS)).fit(
        X[:-1]
    )
    is_seen = X.columns.isin(seen, level=0) & X.columns.isin([0], level=1)
    begun = X[-1:].where(is_seen[None])
    for curves in (model.forecast(2, begun), model.sample_paths(2, 4, begun, 0)):
        assert_adds_up(curves)
        first = np.asarray(curves)[..., 0, is_seen]
        assert_allclose(first, np.broadcast_to(begun.iloc[0, is_seen], first.shape))


@pytest.mark.filterwarnings("ignore:.* series, such as")
def test_an_empty_part_counts_as_zero():
    X = hierarchy()
    X = pd.concat([X, pd.concat({"e": X["a"] * np.nan}, axis=1)], axis=1)
    sums = SUMS | {"north": ["a", "b", "e"]}
    model = ReconciledForecaster(AutoForecaster(verbose=False), sums).fit(X[:-5])
    forecast = model.update(X[-5:]).forecast(2)
    assert forecast["e"].isna().all(axis=None)
    assert_adds_up(forecast.drop(columns="e"))


def test_reconciling_does_not_harm():
    base = RidgeForecaster()
    before, after = (
        backtest(model, hierarchy(), 100, refit=False)
        for model in (base, ReconciledForecaster(base, SUMS))
    )
    assert_adds_up(after.forecasts)
    assert after.rmse < 1.01 * before.rmse


@pytest.mark.parametrize(
    ("sums", "cause"),
    [
        ({"total": ["a", "b"]}, "names 'total', which is not among"),
        ({"all": ["north"], "north": ["all"]}, "a part of itself"),
        (SUMS | {"all": ["north", "urban"]}, "holds a part twice"),
        ({"all": []}, "has no parts"),
        (["all"], "must be a dict"),
    ],
)
def test_bad_sums_are_refused(sums, cause):
    with pytest.raises(ValueError, match=cause):
        ReconciledForecaster(SmoothingForecaster(), sums).fit(hierarchy())


def test_a_history_that_does_not_add_up_warns():
    with pytest.warns(
        UserWarning, match="'all' differs from the sum of its parts by 2"
    ):
        ReconciledForecaster(SmoothingForecaster(), {"all": PARTS[:3]}).fit(hierarchy())

"""The habits of scikit-learn, pandas, polars and scikit-fda users."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose
from skfda import FDataBasis, FDataGrid
from skfda.preprocessing.registration import LeastSquaresShiftRegistration
from skfda.preprocessing.smoothing import BasisSmoother
from skfda.representation.basis import BSplineBasis, FourierBasis, MonomialBasis
from sklearn import config_context
from sklearn.base import clone
from sklearn.inspection import permutation_importance
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit, cross_val_score
from sklearn.pipeline import make_pipeline, make_union
from sklearn.preprocessing import FunctionTransformer

from skfts import (
    FARForecaster,
    ForecastPipeline,
    FunctionalStochasticVolatility,
    NaiveForecaster,
    PredictionBands,
    RKHSPointSelector,
    SmoothFPCA,
    backtest,
    metrics,
)
from skfts.datasets import make_stochastic_volatility
from skfts.preprocessing import (
    CurveFlattener,
    CurveImputer,
    PowerScaler,
    SeasonalAdjuster,
    fold_series,
)

GRID = [0.0, 0.5, 3.0]
DAYS = pd.date_range("2022-03-01", periods=60)


@pytest.fixture
def frame(rng):
    return pd.DataFrame(4 + rng.random((60, 3)), DAYS, GRID)


def test_pandas_output_keeps_the_grid_and_the_series(frame):
    scaler = PowerScaler().set_output(transform="pandas")
    for X in (frame, FDataGrid(frame.to_numpy(), GRID)):
        output = scaler.fit_transform(X)
        assert list(output.columns) == GRID
        assert_allclose(output, np.sqrt(frame))
    panel = np.stack([frame, 4 * frame], axis=2)
    output = scaler.fit_transform(panel)
    assert_allclose(output[output.columns.unique(0)[1]], 2 * np.sqrt(frame))


@pytest.mark.parametrize("container", ["pandas", "polars"])
def test_global_output_changes_tables_but_no_forecast(frame, container):
    X = FDataGrid(frame.to_numpy(), GRID)
    model = ForecastPipeline([("pca", SmoothFPCA(2)), ("last", NaiveForecaster())])
    expected = model.fit(X).forecast(2)
    with config_context(transform_output=container):
        assert model.fit(X).forecast(2).equals(expected)
        scores = SmoothFPCA(2).fit_transform(X)
    assert type(scores).__module__.startswith(container)
    assert list(scores.columns) == ["smoothfpca0", "smoothfpca1"]


def test_polars_frames_come_back_with_their_dates(frame):
    X = pl.DataFrame(
        {"day": list(DAYS.date)} | {f"{k:g}": frame[k].to_numpy() for k in GRID}
    )
    model = PredictionBands(NaiveForecaster()).fit(X[:50])
    for output in (
        model.forecast(2),
        model.forecast_interval(2)[0],
        model.predict(X[50:52]),
    ):
        assert output.schema == X.schema
        assert output["day"].to_list() == X["day"][50:52].to_list()
    assert_allclose(model.predict(X[50:]).drop("day"), frame[49:59])
    assert_allclose(SmoothFPCA(1).fit(X).mean_.grid_points[0], GRID)


def test_polars_zones_nulls_and_lazy_frames():
    days = pl.Series(DAYS[:9].to_pydatetime().tolist())
    X = pl.DataFrame({"day": days.dt.replace_time_zone("Asia/Tokyo"), "0": np.ones(9)})
    tomorrow = NaiveForecaster().fit(X).forecast(1)
    assert tomorrow.schema == X.schema
    assert tomorrow["day"].to_list() == [DAYS[9].tz_localize("Asia/Tokyo")]
    with pytest.raises(ValueError, match=r"NaN|missing"):
        NaiveForecaster().fit(X.with_columns(pl.lit(None).alias("1")))
    with pytest.raises(ValueError, match="collect"):
        NaiveForecaster().fit(X.lazy())


@pytest.mark.parametrize("name", ["rmse", "mae", "relative_error"])
def test_metrics_serve_as_scoring(frame, name):
    metric, cv = getattr(metrics, name), TimeSeriesSplit(2, test_size=10)
    scores = cross_val_score(NaiveForecaster(), frame, scoring=metric, cv=cv)
    assert scores[-1] == pytest.approx(-metric(frame[50:], frame[49:59].to_numpy()))


def test_bands_are_scored_at_their_own_level(frame):
    model = PredictionBands(NaiveForecaster(), 0.6).fit(frame[:50])
    expected = metrics.interval_score(
        frame[50:], *model.predict_interval(frame[50:]), 0.6
    )
    assert metrics.interval_score(model, frame[50:]) == -expected
    with pytest.raises(ValueError, match="coverage is no score"):
        metrics.coverage(model, frame[50:])
    with pytest.raises(ValueError, match="inside PredictionBands"):
        metrics.interval_score(model.forecaster_, frame[50:])


@pytest.mark.parametrize("as_given", [np.asarray, pd.DataFrame])
def test_a_backtest_searches_again_at_each_refit(frame, as_given):
    X = as_given(frame + np.maximum(np.arange(60) - 30, 0)[:, None])
    grid, cv = {"strategy": ["mean", "last"]}, TimeSeriesSplit(2, test_size=5)
    search = GridSearchCV(NaiveForecaster(), grid, cv=cv)
    forecasts = np.asarray(backtest(search, X, 30, refit=15).forecasts)
    assert_allclose(forecasts[:15], np.tile(np.mean(X[:30], axis=0), (15, 1)))
    assert_allclose(forecasts[15:], X[44:59])
    with pytest.raises(ValueError, match="search changes the horizon"):
        backtest(GridSearchCV(NaiveForecaster(), {"horizon": [2]}, cv=cv), X)


def test_a_plain_pipeline_says_that_it_changes_the_scale(frame, recwarn):
    make_pipeline(CurveImputer(), NaiveForecaster()).fit(frame[:50]).score(frame[50:])
    assert not recwarn
    model = make_pipeline(PowerScaler(), NaiveForecaster()).fit(frame[:50])
    for call in (model.score, model.predict):
        with pytest.warns(UserWarning, match="does not undo step 'powerscaler'"):
            call(frame[50:])


def test_a_step_that_is_not_undone_is_named(frame):
    model = ForecastPipeline(
        [("log", FunctionTransformer(np.log)), ("m", NaiveForecaster())]
    )
    with pytest.warns(UserWarning, match="'log' changes the scale"):
        model.fit(frame)
    model.set_params(log__inverse_func=np.exp).fit(frame)
    assert_allclose(model.forecast(), frame[-1:])


def test_volatility_keeps_its_own_score_in_wrappers():
    X, model = (
        make_stochastic_volatility(90, 5, random_state=1),
        FunctionalStochasticVolatility(1),
    )
    expected = -metrics.qlike(X[70:], model.fit(X[:70]).predict(X[70:]))
    assert ForecastPipeline([("m", model)]).fit(X[:70]).score(X[70:]) == expected
    assert backtest(model, X, 70, refit=False).score == pytest.approx(expected)


def test_curves_in_y_are_not_ignored_in_silence(frame):
    with pytest.warns(UserWarning, match="fit ignores y"):
        NaiveForecaster().fit(frame, 2 * frame)


def test_a_support_follows_the_columns_of_the_frame(frame, rng):
    panel = pd.concat({"x": frame, "y": frame * 0 + rng.random(frame.shape)}, axis=1)
    selector = RKHSPointSelector(1).fit(panel, panel["x", 3.0])
    assert list(panel.columns[selector.get_support()]) == [("x", 3.0)]


@pytest.mark.parametrize(
    "basis",
    [
        FourierBasis((0, 1), 7, period=0.01),
        BSplineBasis(knots=[0, 0.9, 0.999, 0.9995, 1]),
    ],
)
def test_fine_detail_of_a_basis_is_kept(basis, rng):
    X = FDataBasis(basis, rng.standard_normal((4, basis.n_basis)))
    forecast = NaiveForecaster().fit(X).forecast()
    assert_allclose(forecast.coefficients, X.coefficients[-1:])


def test_ms_is_the_start_of_a_month():
    series = pd.Series(np.arange(36.0), pd.date_range("2001", periods=36, freq="MS"))
    assert_allclose(fold_series(series, "Y", step="MS"), np.arange(36).reshape(3, 12))


def test_a_subclass_of_the_wrong_shape_is_refused(frame):
    class Flat(NaiveForecaster):
        def _forecast(self, Z, origins, steps):
            return Z[origins - 1]

    with pytest.raises(ValueError, match=r"Flat._forecast must return the shape"):
        Flat().fit(frame).forecast(2)


def weekly(n=61):
    rng = np.random.default_rng(0)
    return 5 * np.resize(rng.normal(size=(7, 6)), (n, 6)) + rng.normal(size=(n, 6))


@pytest.mark.parametrize("n_jobs", [None, 2])
def test_a_union_gets_a_table_of_an_fdatagrid(n_jobs):
    nested = make_pipeline(SeasonalAdjuster(7), SmoothFPCA(2))
    union = make_union(FARForecaster(), nested, SeasonalAdjuster(7), n_jobs=n_jobs)
    expected, X = clone(union).fit_transform(weekly()), FDataGrid(weekly())
    assert_allclose(union.fit_transform(X), expected)
    assert_allclose(union.transform(X), expected)
    assert len(union.get_feature_names_out()) == 14
    assert isinstance(make_pipeline(FARForecaster()).fit_transform(X), FDataGrid)


def test_scorers_by_name_take_the_bare_values():
    model, splitter = NaiveForecaster("seasonal"), TimeSeriesSplit(2)
    X, name = FDataGrid(weekly()), "neg_mean_absolute_error"
    assert_allclose(
        cross_val_score(model, X, weekly(), cv=splitter, scoring=name),
        cross_val_score(model, X, cv=splitter, scoring=metrics.mae),
    )


def test_a_shuffled_column_leaves_fitted_curves_in_their_phase():
    X = weekly()
    y = SeasonalAdjuster(7).fit_transform(X)[:, 0]
    model = make_pipeline(
        SeasonalAdjuster(7), CurveFlattener(), LinearRegression()
    ).fit(FDataGrid(X), y)
    found = permutation_importance(model, X, y, random_state=0)
    assert found.importances_mean[0] > 1
    assert_allclose(found.importances_mean[1:], 0, atol=1e-9)


def test_a_gap_is_honoured_or_warned_of():
    model, splitter = NaiveForecaster("seasonal", 7), TimeSeriesSplit(2, gap=3)
    with pytest.warns(UserWarning, match="gap of 3 curve"):
        lost = cross_val_score(model, FDataGrid(weekly()), cv=splitter)
    kept = cross_val_score(model, pd.DataFrame(weekly()), cv=splitter)
    assert (-kept < 2).all()
    assert (-lost > 2).all()


def test_a_registration_is_a_step_that_is_not_undone(rng):
    grid = np.linspace(0, 1, 50)
    X = np.exp(-(((grid - rng.normal(0.5, 0.05, (40, 1))) / 0.1) ** 2))
    steps = [("align", LeastSquaresShiftRegistration()), ("m", NaiveForecaster("mean"))]
    assert X.mean(axis=0).max() < 0.9 < ForecastPipeline(steps).fit(X).forecast(2).max()


def test_volatility_warns_of_prices(rng):
    prices = 300 * np.exp(rng.normal(0, 1e-3, 600).cumsum()).reshape(50, 12)
    with pytest.warns(UserWarning, match="look like prices"):
        FunctionalStochasticVolatility(1, offset=1).fit(prices)


def test_a_smoother_that_moves_the_grid_of_a_frame():
    lines = pd.DataFrame(np.outer(np.ones(9), np.arange(24.0)), columns=np.arange(24.0))
    step = BasisSmoother(
        MonomialBasis(n_basis=2), output_points=np.geomspace(1, 24, 24) - 1
    )
    model = ForecastPipeline([("smooth", step), ("m", NaiveForecaster())])
    assert_allclose(model.fit(lines).forecast(1), lines[:1], atol=1e-6)
